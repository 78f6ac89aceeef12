"""The public ways to run: each checks its settings, runs and shapes a table."""
