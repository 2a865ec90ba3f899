"""The release, and the version of the numbers that it computes."""

__version__ = "1.2.0"

# Raised only when the same parameters, seed and run give other rows.
MODEL_VERSION = 1
