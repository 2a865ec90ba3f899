"""The results directory: its format, commits and lock."""
