"""The pairwise invasibility plot, for strategies that differ only in the value of one gene.

It is a grid with the resident's value across and the mutant's upward. A cell's colour is the
mutant's advantage: its chance of fixation as a multiple of 1/N, the chance of a neutral mutant.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LinearSegmentedColormap

from crsim.errors import InputError
from crsim.figures.layout import add_colour_bar, legend_below
from crsim.figures.legend import Key
from crsim.figures.style import GREY, VERMILION
from crsim.figures.text import room_of, width_of
from crsim.model.founders import read_strategy
from crsim.model.values import number_text

_ROUNDING = 1e-9  # an advantage this near to 1 is neutral
_LEAST_ADVANTAGE = 1e-300  # stands in for 0, which has no logarithm
_MOST_OUTLINED = 30  # values of the gene; more get no lines between their cells
_GENE_LABELS = {"tau": "tolerance τ", "omega": "memory ω"}

# Inches.
_ROOM_BESIDE_CELLS = 1.6  # for the axis and the colour bar
_TICK_LABEL_HEIGHT = 0.14


class Advantage(NamedTuple):
    """A mutant's chance of fixation and its interval, as multiples of a neutral mutant's chance."""

    estimate: float
    low: float
    high: float

    @classmethod
    def of(cls, row: dict[str, Any]) -> "Advantage":
        """From a row of `crsim.invasion`. An exact chance has no interval, and is its own ends."""
        chance = row["fixation"]
        low = chance if row["fixation_ci_low"] is None else row["fixation_ci_low"]
        high = chance if row["fixation_ci_high"] is None else row["fixation_ci_high"]
        players = row["players"]
        return cls(chance * players, low * players, high * players)

    @property
    def is_surely_favoured(self) -> bool:
        return self.low > 1 + _ROUNDING

    @property
    def may_be_neutral(self) -> bool:
        return self.low <= 1 + _ROUNDING and self.high >= 1 - _ROUNDING

    @property
    def is_exact(self) -> bool:
        return self.high - self.low <= _ROUNDING


Advantages = dict[tuple[str, str], Advantage]  # by resident and mutant


class Gene(NamedTuple):
    name: str
    values: dict[str, float]  # by strategy


def only_differing_gene(strategies: list[str]) -> Gene | None:
    """The gene in which three or more strategies differ, if they differ in nothing else."""
    if len(strategies) < 3:
        return None
    machines = set()
    genes_of = {}
    for strategy in strategies:
        try:
            machine, genes_of[strategy] = read_strategy(strategy)
        except InputError:  # this is a label of the user's own
            return None
        machines.add(machine)

    names = genes_of[strategies[0]].keys()
    if len(machines) > 1 or any(genes.keys() != names for genes in genes_of.values()):
        return None
    differing = []
    for name in names:
        values = {strategy: genes[name] for strategy, genes in genes_of.items()}
        if len(set(values.values())) > 1:
            differing.append(Gene(name, values))
    return differing[0] if len(differing) == 1 else None


def draw_invasibility(
    ax: Axes, advantages: Advantages, gene: Gene, players: int, colour: str
) -> None:
    """Draw the plot. Favoured mutants are in `colour`, and those at a disadvantage in red."""
    values = sorted(set(gene.values.values()))
    log_advantages = np.full((len(values), len(values)), np.nan)
    np.fill_diagonal(log_advantages, 0)  # a mutant that equals the resident is neutral
    undecided_cells = []
    for (resident, mutant), advantage in advantages.items():
        column = values.index(gene.values[resident])
        row = values.index(gene.values[mutant])
        log_advantages[row, column] = np.log10(max(advantage.estimate, _LEAST_ADVANTAGE))
        if advantage.may_be_neutral and not advantage.is_exact:
            undecided_cells.append((column, row))

    # No mutant can do better than N times a neutral one, so the scale ends there at the latest.
    limit = float(np.clip(np.nanmax(np.abs(log_advantages)), 0.1, np.log10(players)))
    shading = LinearSegmentedColormap.from_list("advantage", [VERMILION, "#F5F5F5", colour], 255)
    edges = np.arange(len(values) + 1) - 0.5
    mesh = ax.pcolormesh(edges, edges, log_advantages, cmap=shading, vmin=-limit, vmax=limit)
    if len(values) <= _MOST_OUTLINED:
        mesh.set(edgecolor="white", linewidth=0.5, antialiased=True)
    diagonal = [edges[0], edges[-1]]
    ax.plot(diagonal, diagonal, color=GREY, linewidth=0.7)

    keys: list[Key] = []
    if undecided_cells:
        x, y = np.transpose(undecided_cells)
        (dots,) = ax.plot(x, y, ".", color=GREY, markersize=min(3, 50 / len(values)))
        keys.append((dots, "too close to neutral to tell"))
    _label_axes(ax, gene.name, values)
    _add_scale(ax, mesh, limit, has_lower_values=np.nanmin(log_advantages) < -limit)
    legend_below(ax, keys)


def _label_axes(ax: Axes, gene: str, values: list[float]) -> None:
    """Write as many of the values along both axes as there is room for."""
    texts = [number_text(value) for value in values]
    inches = room_of(ax) - _ROOM_BESIDE_CELLS
    step = math.ceil(len(values) * _TICK_LABEL_HEIGHT / max(inches, 0.3))
    for axis, who in ((ax.xaxis, "Resident"), (ax.yaxis, "Mutant")):
        axis.set_ticks(range(0, len(values), step), texts[::step])
        axis.set_label_text(f"{who}'s {_GENE_LABELS.get(gene, gene)}")
    label_width = max(map(width_of, texts)) + 0.04
    if label_width * len(values) / step > inches:
        ax.tick_params("x", labelrotation=90)
    ax.spines[:].set_visible(False)
    ax.tick_params(length=0, labelsize=8)


def _add_scale(ax: Axes, mesh: ScalarMappable, limit: float, *, has_lower_values: bool) -> None:
    """Add the colour bar, which runs from -`limit` to `limit` in powers of ten."""
    extend = "min" if has_lower_values else "neither"
    bar = add_colour_bar(mesh, [ax], "Fixation over neutral", extend=extend)
    highest = 10**limit
    round_factors = [factor for factor in (100.0, 10.0, 3.0) if factor <= highest]
    factors = round_factors[:2]
    if not factors:  # a short scale is marked at its ends
        factors = [math.floor(100 * highest) / 100]
    marks = sorted([1, *factors, *(1 / factor for factor in factors)])
    labels = [f"{mark:.2g}×" if mark < 1 else f"{mark:g}×" for mark in marks]
    bar.set_ticks(np.log10(marks).tolist(), labels=labels)
