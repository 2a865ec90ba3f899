"""A statistic, or the regions of the runs, over two parameters."""

from collections.abc import Sequence
from itertools import combinations, product
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PatchCollection, QuadMesh
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.patches import Patch, Rectangle
from matplotlib.typing import ColorType

from crsim.analysis import sweeps
from crsim.analysis.averages import summary
from crsim.analysis.plotted import estimates_by_id, region_shares, without_play
from crsim.errors import InputError
from crsim.figures import layout, text
from crsim.figures.plots.layers import UNFINISHED, name_axis, random_note, sweep_notes
from crsim.figures.plots.regions import region_colours, region_key, region_symbol, require_regions
from crsim.figures.plots.sensitivity import check_axis
from crsim.figures.style import GREY, INK, PAGE_WIDTH, PANEL, ink_on, ramp, styled
from crsim.model.games import WEAK_DILEMMA, game_name
from crsim.model.labels import Labels, game_note
from crsim.model.params import SLACK, evolved_genes, has_papers_tournament
from crsim.model.setting import Setting, varying_fields
from crsim.model.statistics import statistic_label, statistic_names
from crsim.model.values import suggestion
from crsim.results import Results, reader_of

MOST_MAPS = 16

_MOST_WRITTEN = 400  # cells; in more, no text would fit
_IN_CELL: dict[str, Any] = {"size": 7.5, "ha": "center", "va": "center", "in_layout": False}
_PLAQUE = {"boxstyle": "round,pad=0.15", "facecolor": "white", "lw": 0, "alpha": 0.85}
_NO_PLAY: dict[str, Any] = {"facecolor": "#F3F4F6", "edgecolor": GREY, "hatch": "////", "lw": 0}

# Each cell's column and row, with the id of its setting.
Cells = dict[tuple[int, int], str]


class Plane(NamedTuple):
    """Two parameters, and the groups of settings that differ in nothing else."""

    x: str
    y: str
    grids: list[list[Setting]]

    @property
    def settings(self) -> list[Setting]:
        return [setting for grid in self.grids for setting in grid]


@styled()
def plot_heatmap(
    results: Results,
    *,
    x: str | None = None,
    y: str | None = None,
    statistic: str = "fitness_mean",
    limits: tuple[float, float] | None = None,
    ax: Axes | None = None,
    label: str | None = None,
    color: ColorType | None = None,
    **where: Any,
) -> Axes:
    """Draw a map of the mean over the last half of the generations, over two parameters.

    Cells in which nobody plays are hatched. Over `sucker` and `temptation`, the games are named.

    Parameters
    ----------
    results : Results
        If further parameters vary and there is no `ax`, each of their values gets a small map.
    x, y : str, optional
        The parameters or constant traits. By default, the two that form the largest grid.
    statistic : str, default "fitness_mean"
        Any stored statistic or numeric column of the summary. "region" divides each cell among
        the regions of its runs, and names the commonest.
    limits : (float, float), optional
        The ends of the colour scale; by default those of the data. In a figure with constrained
        layout, maps with the same limits, label and colour share one colour bar.
    ax, label, color : optional
        The axes to draw on, the name on the colour bar, and a colour to make the scale from.
    **where
        Parameter values that choose the settings, such as `machine="moore"`.

    Returns
    -------
    matplotlib.axes.Axes
        Of several small maps, the first.
    """
    plane = _chosen_plane(reader_of(results).select(where), x, y)
    if len(plane.grids) > (1 if ax else MOST_MAPS):
        choices = "; ".join(sweeps.spread(sweeps.names_of(plane.grids), 10))
        problem = f"{len(plane.grids):,} grids. Choose one: {choices}"
        raise InputError(f"{plane.x} and {plane.y} form {problem}")
    values, titles = _values(results, plane.settings, statistic), sweeps.names_of(plane.grids)
    if ax is None:
        size = (PAGE_WIDTH, PANEL[1]) if titles[1:] else PANEL
        panels = layout.add_panels(layout.own_figure(size, shown=True), titles)
    else:
        panels = [layout.axes_or_new(ax)]
    _draw_maps(results, plane, panels, values, statistic, limits, label, color)
    return panels[0]


def draw_maps(figure: Figure, results: Results, plane: Plane, statistic: str) -> None:
    """Of more than sixteen maps, those at even steps."""
    shown = plane._replace(grids=sweeps.spread(plane.grids, MOST_MAPS))
    panels = layout.add_panels(figure, sweeps.names_of(shown.grids))
    _draw_maps(results, shown, panels, _values(results, shown.settings, statistic), statistic)
    if shown != plane:
        layout.add_footnote(figure, f"{len(panels)} of {len(plane.grids):,} maps.")


def planes_of(settings: Sequence[Setting]) -> list[Plane]:
    """Every two parameters that form a grid, the best for a map first: numbers, and many cells."""
    names = [name for name in varying_fields(settings) if name != "seed"]
    names = [name for name in names if sweeps.lines(settings, name)]
    words = {name for name in names if sweeps.is_text(settings, name)}
    names.sort(key=words.__contains__)  # words are easier to read in rows than under columns
    planes = [Plane(x, y, sweeps.grids(settings, x, y)) for x, y in combinations(names, 2)]
    return sorted(
        (plane for plane in planes if plane.grids),
        key=lambda plane: (len(words & {plane.x, plane.y}), -max(map(len, plane.grids))),
    )


def _chosen_plane(settings: Sequence[Setting], x: str | None, y: str | None) -> Plane:
    for name in filter(None, (x, y)):
        check_axis(settings, name)
    for plane in planes_of(settings):
        for turned in (plane, Plane(plane.y, plane.x, plane.grids)):
            if x in (None, turned.x) and y in (None, turned.y):
                return turned
    if x and y and x != y and (grids := sweeps.grids(settings, x, y)):  # one may be the seed
        return Plane(x, y, grids)
    swept = ", ".join(sweeps.swept(settings)) or "none"
    raise InputError(f"{x or 'x'} and {y or 'y'} form no grid. The swept parameters are: {swept}")


def _values(results: Results, settings: Sequence[Setting], statistic: str) -> dict[str, Any]:
    """By the id of each finished setting, its number or the share of its runs in each region."""
    reader = reader_of(results)
    stored = [name for setting in settings for name in statistic_names(setting.params)]
    if statistic == "region":
        require_regions(settings)
        values: dict[str, Any] = region_shares(reader)
    elif statistic in stored:
        values = {key: row["mean"] for key, row in estimates_by_id(reader, statistic).items()}
    else:
        rows = {row["setting"]: row for row in summary(reader).to_dicts() if row["runs"]}
        numeric = [k for row in rows.values() for k, v in row.items() if isinstance(v, int | float)]
        known = list(dict.fromkeys([*stored, "region", *numeric]))
        if rows and statistic not in known:
            raise InputError(
                f"unknown statistic {statistic!r}.{suggestion(str(statistic), known)} "
                f"A map can show: {', '.join(known)}"
            )
        values = {key: row[statistic] for key, row in rows.items()}
    return {each.id: values[each.id] for each in settings if values.get(each.id) is not None}


def _draw_maps(
    results: Results,
    plane: Plane,
    panels: list[Axes],
    values: dict[str, Any],
    statistic: str,
    limits: tuple[float, float] | None = None,
    label: str | None = None,
    colour: ColorType | None = None,
) -> None:
    (x, y, grids), idle = plane, without_play(reader_of(results))
    if not any(each.id in values or each.id in idle for each in plane.settings):
        for ax in panels:
            layout.say_empty(ax, UNFINISHED)
        return
    xs, ys = (sweeps.values_of(plane.settings, name) for name in (x, y))
    playing = {key: value for key, value in values.items() if key not in idle}
    keys, mesh = list[layout.Key](), None
    notes = [random_note(plane.settings, x, y), *sweep_notes(plane.settings, statistic)]
    if statistic == "region":
        colours = region_colours((region for each in playing.values() for region in each), colour)
        keys = [(Patch(color=each), region_key(region)) for region, each in colours.items()]
        notes += [label, require_regions(plane.settings), "Stripes are shares of the runs."]
    for ax, grid in zip(panels, grids, strict=True):
        cells = {(xs.index(sweeps.value(s, x)), ys.index(sweeps.value(s, y))): s.id for s in grid}
        _label_axes(ax, plane, xs, ys, len(panels))
        has_games = statistic != "region" and _name_games(ax, grid, {x: xs, y: ys})
        if not has_games and any(game_name(each.params) == WEAK_DILEMMA for each in grid):
            notes.append(game_note(plane.settings))
        is_written = not has_games and len(xs) * len(ys) <= _MOST_WRITTEN
        if statistic == "region":
            _divide_cells(ax, cells, playing, colours, is_written)
        elif playing:
            norm = Normalize(*(limits or (min(playing.values()), max(playing.values()))))
            scale = "viridis" if colour is None else ramp(colour)
            mesh = _colour_cells(ax, cells, playing, is_written, norm=norm, cmap=scale)
        hatched = [
            Rectangle((column - 0.5, row - 0.5), 1, 1)
            for column, row in product(range(len(xs)), range(len(ys)))
            if cells.get((column, row)) in idle
            or ((column, row) not in cells and _cannot_play(grid[0], {x: xs[column], y: ys[row]}))
        ]
        if hatched:
            ax.add_collection(PatchCollection(hatched, **_NO_PLAY), autolim=False)
            keys.append((Patch(**_NO_PLAY), "nobody plays"))
    if mesh is not None:
        name = _scale_name(plane.settings, statistic) if label is None else str(label)
        _add_scale(mesh, panels, name, is_shared=limits is not None)
    layout.legend_below(panels[0], keys, notes)
    layout.join_panels(panels[0].figure, panels)


def _label_axes(ax: Axes, plane: Plane, xs: list[Any], ys: list[Any], panels: int) -> None:
    """Every word gets a tick, and as many numbers as fit."""
    labels, width = Labels(plane.settings), layout.panel_width(ax)
    columns = [labels.value(plane.x, value) for value in xs]
    rows = [labels.value(plane.y, value) for value in ys]
    cell = ax.get_subplotspec()
    side_by_side = cell.get_gridspec().ncols if cell and panels > 1 else 1
    if sweeps.is_text(plane.settings, plane.y):
        names = text.name_rows(ax, dict(enumerate(rows)), text.SMALL, 0.26 * side_by_side)
        needed = len(ys) * (max(map(text.height_of, names)) + 0.05)
        layout.make_room(ax, "rows", max(needed - min(0.6 * width, 2.2), 0) / side_by_side)
        width -= max(max(map(text.width_of, names)) - 0.3, 0) / side_by_side
    else:
        text.number_cells(ax.yaxis, rows)
    if len(xs) <= 5 or sweeps.is_text(plane.settings, plane.x):
        layout.make_room(ax, "columns", text.name_columns(ax, columns, width) / panels)
    else:
        text.number_cells(ax.xaxis, columns)
    ax.set(xlim=(-0.5, len(xs) - 0.5), ylim=(-0.5, len(ys) - 0.5), xlabel="", ylabel="")
    name_axis(ax.xaxis, labels.axis(plane.x))
    name_axis(ax.yaxis, labels.axis(plane.y))
    ax.spines[:].set_visible(False)
    ax.tick_params(length=0)


def _colour_cells(ax: Axes, cells: Cells, values: Any, is_written: bool, **look: Any) -> QuadMesh:
    x, y = (np.arange(-0.5, limit[1] + 0.5) for limit in (ax.get_xlim(), ax.get_ylim()))
    numbers = np.full((len(y) - 1, len(x) - 1), np.nan)
    for (column, row), key in cells.items():
        numbers[row, column] = values.get(key, np.nan)
    mesh = ax.pcolormesh(x, y, numbers, ec="white", lw=0.8 * is_written, **look)
    mesh.set_rasterized(not is_written)
    digits, texts = 3 if 0 < np.ptp(list(values.values())) < 0.1 else 2, []
    for cell, key in cells.items():
        if is_written and (number := values.get(key)) is not None:
            form = f".{digits}f" if isinstance(number, float) and abs(number) < 100 else ".4g"
            ink = ink_on(tuple(mesh.to_rgba(number)))
            texts.append(ax.text(*cell, format(number, form), color=ink, **_IN_CELL))
    text.fit_in_cells(ax, texts)
    return mesh


def _divide_cells(ax: Axes, cells: Cells, shares: Any, colours: Any, is_written: bool) -> None:
    """Each cell is a small stacked bar, so that neither a tie nor a narrow lead looks solid."""
    strips, texts, side = [], [], 0.94 if is_written else 1
    for (column, row), key in cells.items():
        left, own = column - side / 2, shares.get(key, {})
        for region, share in own.items():
            strips.append(Rectangle((left, row - side / 2), share * side, side, fc=colours[region]))
            left += share * side
        if own and is_written:
            first, *tied = [region for region in own if own[region] == max(own.values())]
            words = f"{'tie' if tied else region_symbol(first)} {text.percent(own[first])}"
            texts.append(ax.text(column, row, words, bbox=_PLAQUE, **_IN_CELL))
    ax.add_collection(PatchCollection(strips, match_original=True, rasterized=not is_written))
    text.fit_in_cells(ax, texts)


def _name_games(ax: Axes, grid: Sequence[Setting], axes: dict[str, list[Any]]) -> bool:
    """Divide the plane of sucker's payoff and temptation among its games, if it has several."""
    payoffs = {(setting.params.punishment, setting.params.reward) for setting in grid}
    if axes.keys() != {"sucker", "temptation"} or len(payoffs) > 1:
        return False
    ((punishment, reward),) = payoffs
    borders = {"sucker": punishment, "temptation": reward}
    # For each axis, whether it has values below its border and above it.
    sides = {name: {v > borders[name] for v in axes[name] if v != borders[name]} for name in axes}
    if reward <= punishment or max(map(len, sides.values())) < 2:
        return False
    for (name, values), draw_line in zip(axes.items(), (ax.axvline, ax.axhline), strict=True):
        if len(sides[name]) > 1:
            at = float(np.interp(borders[name], values, range(len(values))))
            draw_line(at, color="white", lw=1.8)
            draw_line(at, color=INK, lw=0.7)
    # A high temptation is no dilemma if taking turns pays, and no snowdrift if the sucker gains.
    for s, t in ((each.params.sucker, each.params.temptation) for each in grid):
        if t > reward and (s > reward or (s < punishment and s + t > 2 * reward)):
            cell = [axes[name].index(s if name == "sucker" else t) for name in axes]
            (cross,) = ax.plot(*cell, "X", ms=4, color=INK, mec="white", mew=0.4)
            layout.drawn_on(ax).keys["none of these games"] = cross
    # The weak dilemma has no corner: it lies on the border between the dilemma and snowdrift.
    for setting in grid:
        if game_name(setting.params) == WEAK_DILEMMA:
            cell = [axes[name].index(sweeps.value(setting, name)) for name in axes]
            (diamond,) = ax.plot(*cell, "D", ms=4, color="white", mec=INK, mew=0.7)
            layout.drawn_on(ax).keys[WEAK_DILEMMA] = diamond
    dilemma, points = ("prisoner's dilemma", 8) if text.room_of(ax) > 3 else ("dilemma", 6.5)
    games = {(0, 0): "stag hunt", (0, 1): dilemma, (1, 0): "harmony", (1, 1): "snowdrift"}
    for corner in product(*sides.values()):
        high, (right, top) = dict(zip(axes, corner, strict=True)), corner
        place: dict[str, Any] = {"ha": ("left", "right")[right], "va": ("bottom", "top")[top]}
        place |= {"xycoords": "axes fraction", "textcoords": "offset points", "in_layout": False}
        name = games[high["sucker"], high["temptation"]]
        ax.annotate(name, corner, (3 - 6 * right, 3 - 6 * top), size=points, bbox=_PLAQUE, **place)
    return True


def _add_scale(mesh: QuadMesh, panels: list[Axes], name: str, *, is_shared: bool) -> None:
    """A colour bar. If `is_shared`, it replaces an equal one of earlier maps in the figure."""
    others = panels[0].figure.axes if is_shared and layout.is_constrained(panels[0]) else []
    scale = (name, mesh.get_clim(), tuple(mesh.get_cmap()(0.7)))
    for ax in others:
        if ax not in panels and layout.drawn_on(ax).scale == scale:
            panels = [*panels, ax]
            for each in ax.collections:
                if each.colorbar:
                    each.colorbar.remove()
    layout.add_colour_bar(mesh, panels, name)
    for ax in panels:
        layout.drawn_on(ax).scale = scale


def _scale_name(settings: Sequence[Setting], column: str) -> str:
    if any(column in statistic_names(setting.params) for setting in settings):
        return statistic_label(column)
    if column.startswith("runs_") and column != "runs_planned":
        return f"Runs labelled {column.removeprefix('runs_').replace('_', ' ')}"
    if column == "fitness_sd_across_runs":
        return "SD of mean fitness in a generation"
    return column.replace("_", " ").capitalize()


def _cannot_play(neighbour: Setting, cell: dict[str, Any]) -> bool:
    """Whether a setting that was not run would start with nobody tolerable, and so stay."""
    params, values = neighbour.params, neighbour.to_dict() | cell
    if not cell.keys() <= {"tau", "pi0"} or "tau" in evolved_genes(params):
        return False
    is_choice = params.matching == "choice" and has_papers_tournament(params)
    return is_choice and float(values["pi0"]) < float(values["tau"]) - SLACK
