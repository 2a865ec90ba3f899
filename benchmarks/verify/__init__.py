"""The long statistical checks: crsim against plain.c, the Axelrod library and theory.

Neither program shares code or random numbers with crsim, so only the distributions of their results
can agree with its own.
"""
