"""The evolutionary Iterated Prisoner's Dilemma with Choice and Refusal of partners.

The public names are listed in `__init__.pyi`. Each is imported on first use, so that importing
crsim starts none of Ray, Numba, Polars or matplotlib. The one exception is Polars on Windows.
"""

import sys as _sys

from crsim.version import __version__ as __version__

try:
    import lazy_loader
except ImportError:
    pass  # A cluster's nodes have only the engine's libraries, and their tasks use no public name.
else:
    __getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

    # Polars for Windows can crash once the thread that imported it has ended. Left to its first
    # use, it might be imported by the short-lived thread of a task. See docs/development.md.
    if _sys.platform == "win32":
        import polars as _polars  # noqa: F401
