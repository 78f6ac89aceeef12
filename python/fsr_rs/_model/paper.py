"""The constants that Lee and Park fitted to their simulations."""

CLOSED_ATTEMPT_RATE = 0.045
OPEN_ATTEMPT_RATE = 0.108
PAPERS_EXPONENT = 0.27
