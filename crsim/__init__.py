"""The evolutionary Iterated Prisoner's Dilemma with Choice and Refusal of partners.

The names in `__all__` are the public interface. Each is imported on first use, so that importing
crsim starts none of Ray, Numba, Polars or matplotlib.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from crsim.version import __version__

if TYPE_CHECKING:
    from crsim import theory
    from crsim.analysis.networks import network
    from crsim.analysis.results import Results, load
    from crsim.analysis.shapes import measure_network
    from crsim.analysis.strategies import describe_behaviours, describe_players
    from crsim.batch.experiment import Experiment
    from crsim.batch.launch import run
    from crsim.engine.played import Tournament, tournament
    from crsim.engine.simulation import simulate
    from crsim.errors import CrsimError, InputError
    from crsim.figures.diagram import draw_machine
    from crsim.figures.evolution import plot_mean, plot_runs
    from crsim.figures.genes import plot_gene_density, plot_joint_density
    from crsim.figures.network import draw_network
    from crsim.figures.sweeps import plot_heatmap, plot_regions, plot_sensitivity
    from crsim.figures.tournament_page import tournament_page
    from crsim.model.machine import Machine
    from crsim.model.params import Params

_HOMES = {
    "analysis.networks": ("network",),
    "analysis.results": ("Results", "load"),
    "analysis.shapes": ("measure_network",),
    "analysis.strategies": ("describe_behaviours", "describe_players"),
    "batch.experiment": ("Experiment",),
    "batch.launch": ("run",),
    "engine.played": ("Tournament", "tournament"),
    "engine.simulation": ("simulate",),
    "errors": ("CrsimError", "InputError"),
    "figures.diagram": ("draw_machine",),
    "figures.evolution": ("plot_mean", "plot_runs"),
    "figures.genes": ("plot_gene_density", "plot_joint_density"),
    "figures.network": ("draw_network",),
    "figures.sweeps": ("plot_heatmap", "plot_regions", "plot_sensitivity"),
    "figures.tournament_page": ("tournament_page",),
    "model.machine": ("Machine",),
    "model.params": ("Params",),
}

__all__ = [
    "CrsimError",
    "Experiment",
    "InputError",
    "Machine",
    "Params",
    "Results",
    "Tournament",
    "__version__",
    "describe_behaviours",
    "describe_players",
    "draw_machine",
    "draw_network",
    "load",
    "measure_network",
    "network",
    "plot_gene_density",
    "plot_heatmap",
    "plot_joint_density",
    "plot_mean",
    "plot_regions",
    "plot_runs",
    "plot_sensitivity",
    "run",
    "simulate",
    "theory",
    "tournament",
    "tournament_page",
]


def __getattr__(name: str) -> Any:
    if name == "theory":
        return import_module("crsim.theory")
    for home, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"crsim.{home}"), name)
    raise AttributeError(f"module 'crsim' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
