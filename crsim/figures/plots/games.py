"""Names the games on a map of the sucker's payoff and the temptation.

Two lines divide that plane among four games:

                          prisoner's dilemma │ snowdrift
    temptation = reward  ────────────────────┼───────────
                                   stag hunt │ harmony
                                    sucker = punishment
"""

from collections.abc import Sequence
from itertools import product

import numpy as np
from matplotlib.axes import Axes

from crsim.analysis import sweeps
from crsim.figures.drawn import drawn_on
from crsim.figures.plots.cells import TEXT_BOX, Cell
from crsim.figures.style import INK
from crsim.figures.text import SMALL, room_of
from crsim.model.games import WEAK_DILEMMA, game_name
from crsim.model.params import Params
from crsim.model.setting import Setting

# By whether the sucker's payoff, and the temptation, lie above their lines.
_GAMES = {
    (False, False): "stag hunt",
    (False, True): "prisoner's dilemma",
    (True, False): "harmony",
    (True, True): "snowdrift",
}
_NARROW_MAP = 3  # inches
_INSET = 3  # points between a name and the edges of the map


def name_games(ax: Axes, grid: Sequence[Setting], values: dict[str, list[float]]) -> bool:
    """Divide a map among its games, and return whether it is a map of several games at all.

    `values` has the values along the x axis and then those along the y axis, by parameter.
    """
    other_payoffs = {(setting.params.punishment, setting.params.reward) for setting in grid}
    if values.keys() != {"sucker", "temptation"} or len(other_payoffs) > 1:
        return False
    punishment, reward = other_payoffs.pop()
    borders = {"sucker": punishment, "temptation": reward}
    sides = {name: _sides_of(borders[name], values[name]) for name in values}
    crossed = [name for name in values if len(sides[name]) == 2]
    if reward <= punishment or not crossed:
        return False

    x, y = values
    for name in crossed:
        draw_line = ax.axvline if name == x else ax.axhline
        place = float(np.interp(borders[name], values[name], range(len(values[name]))))
        draw_line(place, color="white", lw=1.8)
        draw_line(place, color=INK, lw=0.7)
    _mark_exceptions(ax, grid, values)
    for is_right, is_top in product(sides[x], sides[y]):
        is_above = {x: is_right, y: is_top}
        game = _GAMES[is_above["sucker"], is_above["temptation"]]
        _write_in_corner(ax, game, is_right=is_right, is_top=is_top)
    return True


def _sides_of(border: float, values: list[float]) -> set[bool]:
    """The sides of a border on which there are values: True for above, and False for below."""
    return {value > border for value in values if value != border}


def _mark_exceptions(ax: Axes, grid: Sequence[Setting], values: dict[str, list[float]]) -> None:
    """Mark the cells whose game is not the one that is named in their corner of the map."""
    keys = drawn_on(ax).keys
    for setting in grid:
        if _is_none_of_the_games(setting.params):
            column, row = _cell_of(setting, values)
            (cross,) = ax.plot(column, row, "X", ms=4, color=INK, mec="white", mew=0.4)
            keys["none of these games"] = cross
    # The weak dilemma has no corner: it lies on the border between the dilemma and snowdrift.
    for setting in grid:
        if game_name(setting.params) == WEAK_DILEMMA:
            column, row = _cell_of(setting, values)
            (diamond,) = ax.plot(column, row, "D", ms=4, color="white", mec=INK, mew=0.7)
            keys[WEAK_DILEMMA] = diamond


def _is_none_of_the_games(params: Params) -> bool:
    """A high temptation is no dilemma if taking turns pays, nor snowdrift if the sucker gains."""
    if params.temptation <= params.reward:
        return False
    if params.sucker < params.punishment:
        return params.sucker + params.temptation > 2 * params.reward
    return params.sucker > params.reward


def _cell_of(setting: Setting, values: dict[str, list[float]]) -> Cell:
    x, y = values
    return values[x].index(sweeps.value(setting, x)), values[y].index(sweeps.value(setting, y))


def _write_in_corner(ax: Axes, game: str, *, is_right: bool, is_top: bool) -> None:
    points: float = SMALL
    if room_of(ax) <= _NARROW_MAP:
        game = game.removeprefix("prisoner's ")
        points = 6.5
    ax.annotate(
        game,
        xy=(1 if is_right else 0, 1 if is_top else 0),
        xycoords="axes fraction",
        xytext=(-_INSET if is_right else _INSET, -_INSET if is_top else _INSET),
        textcoords="offset points",
        ha="right" if is_right else "left",
        va="top" if is_top else "bottom",
        size=points,
        bbox=TEXT_BOX,
        in_layout=False,
    )
