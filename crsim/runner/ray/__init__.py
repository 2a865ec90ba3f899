"""All that knows Ray.

The driver reaches Ray through a `connection`, usually to a `relay` process that starts or joins it
at an `address`. At the far end, `remote` makes Ray's calls.
"""
