"""The evolutionary Iterated Prisoner's Dilemma with Choice and Refusal of partners.

The names in `__all__` are the public interface. Each is imported on first use, so that importing
crsim starts none of Ray, Numba, Polars or matplotlib.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from crsim.version import __version__

if TYPE_CHECKING:
    from crsim.errors import CrsimError, InputError
    from crsim.model.machine import Machine
    from crsim.model.params import Params

_HOMES = {
    "CrsimError": "crsim.errors",
    "Experiment": "crsim.batch.experiment",
    "InputError": "crsim.errors",
    "Machine": "crsim.model.machine",
    "Params": "crsim.model.params",
    "Results": "crsim.analysis.results",
    "Tournament": "crsim.engine.played",
    "load": "crsim.analysis.results",
    "run": "crsim.batch.launch",
    "simulate": "crsim.engine.simulation",
    "tournament": "crsim.engine.played",
}

__all__ = ["CrsimError", "InputError", "Machine", "Params", "__version__"]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'crsim' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return __all__
