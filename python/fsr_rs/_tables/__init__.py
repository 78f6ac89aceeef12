"""The columns of every table, and tables as files and as text."""
