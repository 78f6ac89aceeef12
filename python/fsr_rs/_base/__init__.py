"""Checks, errors and files: what every other folder may use."""
