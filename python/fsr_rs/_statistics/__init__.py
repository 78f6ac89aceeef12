"""From the rows' totals to estimates with errors, and when to stop."""
