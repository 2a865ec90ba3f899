"""The choice of figures that fit an experiment."""

import re
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from crsim.analysis import sweeps
from crsim.analysis.averages import having_statistic
from crsim.analysis.plotted import estimates_by_id
from crsim.analysis.regions.levels import why_no_regions
from crsim.figures.layout import add_heading, explain_short_forms, own_figure, plot_height
from crsim.figures.plots import comparisons, densities, evolution, layers, maps, sensitivity
from crsim.figures.style import PAGE_WIDTH, PANEL, Figure, Sheet, styled
from crsim.model.graph import lattice_side
from crsim.model.labels import (
    SYMBOLS,
    UNCONSULTED,
    Labels,
    describe,
    game_note,
    machines_make_no_move,
)
from crsim.model.params import evolved_genes
from crsim.model.setting import Setting, shared_changes, varying_fields
from crsim.results import Results, reader_of

RUN_COLOURS = "coloured by the region in which it spends most of its last half"

_MOST_SETTINGS = 8
_MOST_PLANES = 3
_MOST_LISTED = 32
_BANDS = "The bands hold the middle 50% and 80% of the runs."
_LAST_HALF = "Means over the last half of the generations"
_INTERVALS = f"{_LAST_HALF}, with their 95% intervals."
_WITH_ROWS = (comparisons.plot_effects, comparisons.plot_settings, comparisons.plot_regions)


class Gallery(NamedTuple):
    settings: list[Setting]
    statistic: str
    overview: list[Sheet]  # across settings
    details: list[Sheet]  # of one setting each
    left_out: int  # settings with rows but no figures of their own


@dataclass(frozen=True)
class _Maker:
    """Makes the sheets about some settings."""

    results: Results
    settings: list[Setting]
    statistic: str | None  # None for a figure that is the same whichever was asked for
    width: float | None  # in inches, if the user chose one
    suffix: str  # of the sheets' names
    title: str
    subtitle: str
    footnotes: list[str]
    sample: str = ""  # for the titles, if runs are missing

    def plot(self, kind: str, caption: str, plot: Callable[..., object], **how: Any) -> Sheet:
        how |= {"statistic": self.statistic} if self.statistic else {}
        draw = partial(plot, self.results, setting=self.settings, **how)
        size = comparisons.ROWS_SIZE if plot in _WITH_ROWS else PANEL
        return self.sheet(kind, caption, lambda figure: draw(ax=figure.add_subplot()), size)

    def panels(self, kind: str, caption: str, fill: Any, groups: list[list[Setting]]) -> Sheet:
        """A sheet of only some of the settings, whose subtitle must say which."""
        held = sensitivity.held_fixed([each for group in groups for each in group], self.settings)
        fill = partial(fill, results=self.results, statistic=self.statistic or "region")
        size = (PAGE_WIDTH, PANEL[1]) if groups[1:] else PANEL
        return replace(self, subtitle=_joined(self.subtitle, held)).sheet(kind, caption, fill, size)

    def sheet(self, kind: str, caption: str, fill: Any, size: tuple[float, float]) -> Sheet:
        width, title = self.width or size[0], self.title + self.sample

        @styled()
        def draw() -> Figure:
            figure = own_figure((width, min(size[1], plot_height(width))))
            add_heading(figure, title, self.subtitle)
            fill(figure)
            explain_short_forms(figure, self.footnotes)
            return figure

        # The figures of one statistic must not overwrite those of another.
        name = kind if self.statistic in (None, "fitness_mean") else f"{kind}-{self.statistic}"
        return Sheet(name + self.suffix, title, caption, draw)


def choose_figures(
    results: Results,
    where: dict[str, Any],
    statistic: str = "fitness_mean",
    strategies: bool = False,
    width: float | None = None,
) -> Gallery:
    """Figures across the settings that match `where`, and of up to eight of them alone."""
    reader, every = reader_of(results), results.settings
    settings = having_statistic(statistic, reader.select(where))
    stored = [setting for setting in settings if reader.generations_done(setting).any()]
    shown, fields = sweeps.spread(stored, _MOST_SETTINGS), varying_fields(every)
    labels, overview, details = Labels(every), list[Sheet](), list[Sheet]()
    # A figure travels without its directory, and --set can make "standard" anything but.
    shared = _joined(shared_description(every), layers.following_note(every))
    for setting, title in zip(shown, sweeps.names_of([[s] for s in shown], every), strict=True):
        texts = (
            _suffix(setting, fields),
            title or results.name,
            _joined(shared, game_note([setting])),
        )
        make = _Maker(results, [setting], statistic, width, *texts, labels.footnotes([setting]))
        details += _details(make, strategies=strategies)
    if stored and settings[1:]:
        # A narrower choice must not overwrite the figures of the whole experiment.
        suffix = _suffix(settings[0], [name for name in fields if name in where])
        following = layers.following_note(settings, by_default=True)
        texts = suffix, results.name, _joined(shared_description(settings), following)
        make = _Maker(results, settings, statistic, width, *texts, Labels(settings).footnotes())
        overview += _overview(make, statistic)
    return Gallery(settings, statistic, overview, details, len(stored) - len(shown))


def shared_description(settings: Sequence[Setting]) -> str:
    """What all the settings change of the standard scenario."""
    values = {name: sweeps.value(settings[0], name) for name in shared_changes(settings)}
    return describe(values | {"seed": None}, random=Labels(settings).has_random_partners)


def _overview(make: _Maker, statistic: str) -> Iterator[Sheet]:
    settings, rows = make.settings, estimates_by_id(reader_of(make.results), statistic)
    if is_few := len(settings) <= evolution.MOST_MEANS:
        caption = "The mean across the runs of each setting. Bars are 95% intervals."
        yield make.plot("mean", caption, evolution.plot_mean)
    if not (done := [setting for setting in settings if setting.id in rows]):
        return
    runs, planned = sum(rows[each.id]["runs"] for each in done), sum(s.runs for s in settings)
    make = replace(make, sample=f", from {runs:,} of {planned:,} runs" if runs < planned else "")
    regions = replace(make, statistic=None, title="Regions")
    axes, fields = sweeps.swept(settings), set(varying_fields(settings)) - {"seed"}
    if len(fields) > 2 or (fields and not axes and not is_few):
        caption = f"{_LAST_HALF} at each value of a parameter, averaged over the other parameters."
        yield replace(make, title="Main effects").plot("effects", caption, comparisons.plot_effects)
    on_lines = {each for name in axes for line in sweeps.lines(settings, name) for each in line}
    if set(done) - on_lines and len(done) <= _MOST_LISTED:
        yield make.plot("settings", _INTERVALS, comparisons.plot_settings)
    for x in axes:
        if panels := sensitivity.panels_along(settings, x):
            along = replace(make, title=f"Sensitivity to {SYMBOLS.get(x, x)}")
            fill = partial(sensitivity.draw_sensitivities, panels=panels, x=x)
            yield along.panels(f"sensitivity-{x}", _INTERVALS, fill, panels)
    for plane in islice(_planes(settings, done), _MOST_PLANES):
        fill, pair = partial(maps.draw_maps, plane=plane), f"{plane.x}-{plane.y}"
        yield make.panels(f"heatmap-{pair}", f"{_LAST_HALF}.", fill, plane.grids)
        if not any(why_no_regions(setting.params) for setting in plane.settings):
            caption = "The regions of each setting's finished runs, and the share of the commonest."
            yield regions.panels(f"regions-{pair}", caption, fill, plane.grids)
    # The settings of a sampled design have names too long for many rows.
    most = comparisons.MOST_ROWS if axes else _MOST_LISTED
    if 0 < sum(not why_no_regions(setting.params) for setting in done) <= most:
        caption = "The share of each setting's finished runs in each fitness region."
        yield regions.plot("regions", caption, comparisons.plot_regions)


def _planes(settings: list[Setting], done: list[Setting]) -> Iterator[maps.Plane]:
    """The best planes that each show some settings that no better one has."""
    unseen = set(done)
    for plane in maps.planes_of(settings):
        members = plane.settings
        # Where a side of the map would be words, a few lines say more.
        are_few = len(members) <= sensitivity.MOST_LINES * len(sweeps.values_of(members, plane.x))
        if unseen.isdisjoint(members) or (are_few and sweeps.is_text(members, plane.y)):
            continue
        unseen -= set(members)
        # Maps at even steps are a fair sample only along a single further parameter.
        if len(plane.grids) <= maps.MOST_MAPS or len(varying_fields(members)) == 3:
            yield plane


def _details(make: _Maker, *, strategies: bool) -> Iterator[Sheet]:
    (setting,), fixed = make.settings, replace(make, statistic=None)
    yield make.plot("mean", f"The mean across runs. {_BANDS}", evolution.plot_mean)
    done, label = reader_of(make.results).generations_done(setting), None
    if evolution.is_crowd(int((done > 0).sum()), done.max() // setting.every):
        caption = "The distribution of the runs in each generation."
    elif reason := why_no_regions(setting.params):
        caption, label = f"Each line is a run. {reason}", "a run"
    else:
        caption = f"Each line is a run, {RUN_COLOURS}."
    yield make.plot("runs", caption, evolution.plot_runs, label=label)
    for gene in evolved_genes(setting.params):
        mean = f"a population's mean {SYMBOLS.get(gene, gene)}"
        caption = f"The mean across runs of {mean}. {_BANDS}"
        yield fixed.plot(f"mean-{gene}", caption, evolution.plot_mean, statistic=f"{gene}_mean")
        caption = f"The distribution across runs of {mean}."
        yield fixed.plot(f"density-{gene}", caption, densities.plot_gene_density, gene=gene)
        caption = f"Against {mean}, in the last half of every run."
        yield make.plot(f"joint-{gene}", caption, densities.plot_joint_density, gene=gene)
    if lattice_side(setting.params):
        run = int(done.argmax())
        fill = partial(_draw_lattice, make.results, setting, run, done[run])
        one_run = replace(fixed, sample=f", run {run}")
        yield one_run.sheet("lattice", "Each square is a player.", fill, (PAGE_WIDTH, 0.1))
    if strategies and machines_make_no_move(setting.params):
        warnings.warn(f"no strategies are drawn for {make.title}. {UNCONSULTED}", stacklevel=1)
    elif strategies:
        caption = "The commonest strategies, as shares of the players of all runs."
        yield fixed.plot("strategies", caption, evolution.plot_strategies)


def _draw_lattice(results: Results, setting: Setting, run: int, last: int, figure: Figure) -> None:
    from crsim.analysis.tournaments.replay import replays  # which imports the engine
    from crsim.figures.diagrams.seats import fill_with_seats

    # A lattice changes fastest at first, so each step is several times as long as the last.
    generations = np.unique(np.geomspace(1, last, 4).round().astype(int)).tolist()
    fill_with_seats(figure, list(replays(reader_of(results), setting, run, generations)))


def _joined(*sentences: str | None) -> str:
    return ". ".join(each.removesuffix(".") for each in sentences if each)


def _suffix(setting: Setting, fields: Sequence[str]) -> str:
    """The values of `fields`, for a file's name; or an id, if they are too long or a formula."""
    values = {name: sweeps.value(setting, name) for name in fields}
    text = "".join(f"_{name}={value}" for name, value in values.items() if value is not None)
    return text if re.fullmatch(r"[\w=.+-]{0,80}", text) else f"_{setting.id}"
