"""The choice of figures that fit an experiment."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice
from typing import Any, NamedTuple, Self

from matplotlib.figure import Figure

from crsim.analysis import sweeps
from crsim.analysis.averages import having_statistic
from crsim.analysis.plotted import estimates_by_id
from crsim.analysis.regions.levels import why_no_regions
from crsim.figures.layout import add_heading, explain_short_forms, own_figure, plot_height
from crsim.figures.plots import comparisons, sensitivity
from crsim.figures.plots.densities import plot_gene_density, plot_joint_density
from crsim.figures.plots.evolution import (
    MOST_MEANS,
    is_crowd,
    plot_mean,
    plot_runs,
    plot_strategies,
)
from crsim.figures.plots.layers import following_note
from crsim.figures.plots.maps import MOST_MAPS, Plane, draw_maps, planes_of
from crsim.figures.style import PAGE_WIDTH, PANEL, Sheet, styled
from crsim.model.labels import SYMBOLS, Labels, describe
from crsim.model.params import evolved_genes
from crsim.model.setting import Setting, shared_changes, varying_fields
from crsim.results import Results, reader_of

MOST_SETTINGS = 8
_MOST_PLANES = 3
_MOST_LISTED = 32
_WITH_ROWS = (comparisons.plot_effects, comparisons.plot_settings, comparisons.plot_regions)

RUN_COLOURS = "coloured by the region in which it spends most of its last half"
_BANDS = "The bands hold the middle 50% and 80% of the runs."
_LAST_HALF = "Means over the last half of the generations"
_INTERVALS = f"{_LAST_HALF}, with their 95% intervals."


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
    statistic: str
    suffix: str  # of their names
    subtitle: str
    footnotes: list[str]
    width: float | None  # in inches, if the user chose one
    sample: str = ""  # for the titles, if runs are missing

    def about(self, shown: Sequence[Setting]) -> Self:
        """For a sheet of only some of the settings, whose subtitle must say which."""
        held = sensitivity.held_fixed(shown, self.settings)
        return replace(self, subtitle=_joined(self.subtitle, held))

    def name(self, kind: str) -> str:
        """The figures of one statistic must not overwrite those of another."""
        return kind if self.statistic == "fitness_mean" else f"{kind}-{self.statistic}"

    def plot(self, name: str, title: str, caption: str, plot: Any, **how: Any) -> Sheet:
        def fill(figure: Figure) -> None:
            plot(self.results, ax=figure.add_subplot(), setting=self.settings, **how)

        return self.sheet(name, title, caption, fill, has_rows=plot in _WITH_ROWS)

    def sheet(
        self,
        name: str,
        title: str,
        caption: str,
        fill: Callable[[Figure], None],
        *,
        panels: int = 1,
        has_rows: bool = False,
    ) -> Sheet:
        usual = comparisons.ROWS_SIZE if has_rows else PANEL
        width = self.width or (PAGE_WIDTH if panels > 1 else usual[0])

        @styled()
        def draw() -> Figure:
            figure = own_figure((width, usual[1] if has_rows else plot_height(width)))
            add_heading(figure, title + self.sample, self.subtitle)
            fill(figure)
            explain_short_forms(figure, self.footnotes)
            return figure

        return Sheet(name + self.suffix, title + self.sample, caption, draw)


def choose_figures(
    results: Results,
    where: dict[str, Any],
    statistic: str = "fitness_mean",
    *,
    strategies: bool = False,
    width: float | None = None,
) -> Gallery:
    """Figures across the settings that match `where`, and of up to eight of them alone."""
    reader = reader_of(results)
    settings = having_statistic(statistic, reader.select(where))
    stored = [setting for setting in settings if reader.generations_done(setting).any()]
    shown, fields = sweeps.spread(stored, MOST_SETTINGS), varying_fields(results.settings)
    titles = sweeps.names_of([[setting] for setting in shown], results.settings)
    labels = Labels(results.settings)
    details: list[Sheet] = []
    # A figure travels without its directory, and --set can make "standard" anything but.
    subtitle = _joined(shared_description(results.settings), following_note(results.settings))
    for setting, title in zip(shown, titles, strict=True):
        notes, suffix = labels.footnotes([setting]), _suffix(setting, fields)
        maker = _Maker(results, [setting], statistic, suffix, subtitle, notes, width)
        details += _details(maker, title or results.name, strategies=strategies)
    overview = []
    if stored and settings[1:]:
        # A narrower choice must not overwrite the figures of the whole experiment.
        suffix = _suffix(settings[0], [name for name in fields if name in where])
        notes = Labels(settings).footnotes()
        subtitle = _joined(shared_description(settings), following_note(settings, by_default=True))
        maker = _Maker(results, settings, statistic, suffix, subtitle, notes, width)
        overview = list(_overview(maker))
    return Gallery(settings, statistic, overview, details, len(stored) - len(shown))


def shared_description(settings: Sequence[Setting]) -> str:
    """What all the settings change of the standard scenario."""
    names = [name for name in shared_changes(settings) if name != "seed"]
    return describe({name: sweeps.value(settings[0], name) for name in names})


def _overview(make: _Maker) -> Iterator[Sheet]:
    results, settings, statistic = make.results, make.settings, make.statistic
    if len(settings) <= MOST_MEANS:
        caption = "The mean across the runs of each setting. Bars are 95% intervals."
        yield make.plot(make.name("mean"), results.name, caption, plot_mean, statistic=statistic)
    rows = estimates_by_id(reader_of(results), statistic)
    done = [setting for setting in settings if setting.id in rows]
    if not done:
        return
    runs, planned = sum(rows[each.id]["runs"] for each in done), sum(s.runs for s in settings)
    make = replace(make, sample=f", from {runs:,} of {planned:,} runs" if runs < planned else "")
    axes, fields = sweeps.swept(settings), set(varying_fields(settings)) - {"seed"}
    if len(fields) > 2 or (fields and not axes and len(settings) > MOST_MEANS):
        caption = f"{_LAST_HALF} at each value of a parameter, averaged over the other parameters."
        name = make.name("effects")
        yield make.plot(
            name, "Main effects", caption, comparisons.plot_effects, statistic=statistic
        )
    on_lines = {each for name in axes for line in sweeps.lines(settings, name) for each in line}
    if set(done) - on_lines and len(done) <= _MOST_LISTED:
        name, title = make.name("settings"), results.name
        yield make.plot(name, title, _INTERVALS, comparisons.plot_settings, statistic=statistic)
    yield from _sensitivities(make, axes)
    yield from _maps(make, done)
    with_regions = [setting for setting in done if not why_no_regions(setting.params)]
    # The settings of a sampled design have names too long for many rows.
    if 0 < len(with_regions) <= (comparisons.MOST_ROWS if axes else _MOST_LISTED):
        caption = "The share of each setting's finished runs in each fitness region."
        yield make.plot("regions", "Regions", caption, comparisons.plot_regions)


def _sensitivities(make: _Maker, axes: Sequence[str]) -> Iterator[Sheet]:
    for x in axes:
        if panels := sensitivity.panels_along(make.settings, x):
            how: dict[str, Any] = {"panels": panels, "x": x, "statistic": make.statistic}
            fill = partial(sensitivity.draw_sensitivities, results=make.results, **how)
            name, title = make.name(f"sensitivity-{x}"), f"Sensitivity to {SYMBOLS.get(x, x)}"
            about = make.about([setting for panel in panels for setting in panel])
            yield about.sheet(name, title, _INTERVALS, fill, panels=len(panels))


def _maps(make: _Maker, done: list[Setting]) -> Iterator[Sheet]:
    for plane in islice(_planes(make.settings, done), _MOST_PLANES):
        sheet = partial(make.about(plane.settings).sheet, panels=len(plane.grids))
        fill = partial(draw_maps, results=make.results, plane=plane, statistic=make.statistic)
        pair = f"{plane.x}-{plane.y}"
        yield sheet(make.name(f"heatmap-{pair}"), make.results.name, f"{_LAST_HALF}.", fill)
        if not any(why_no_regions(setting.params) for setting in plane.settings):
            caption = "The regions of each setting's finished runs, and the share of the commonest."
            yield sheet(f"regions-{pair}", "Regions", caption, partial(fill, statistic="region"))


def _planes(settings: list[Setting], done: list[Setting]) -> Iterator[Plane]:
    """The best planes that each show some settings that no better one has."""
    unseen = set(done)
    for plane in planes_of(settings):
        members = plane.settings
        # Where a side of the map would be words, a few lines say more.
        are_few = len(members) <= sensitivity.MOST_LINES * len(sweeps.values_of(members, plane.x))
        if unseen.isdisjoint(members) or (are_few and sweeps.is_text(members, plane.y)):
            continue
        unseen -= set(members)
        # Maps at even steps are a fair sample only along a single further parameter.
        if len(plane.grids) <= MOST_MAPS or len(varying_fields(members)) == 3:
            yield plane


def _details(make: _Maker, title: str, *, strategies: bool) -> Iterator[Sheet]:
    (setting,), statistic = make.settings, make.statistic
    caption = f"The mean across runs. {_BANDS}"
    yield make.plot(make.name("mean"), title, caption, plot_mean, statistic=statistic)
    done = reader_of(make.results).generations_done(setting)
    label = None
    if is_crowd(int((done > 0).sum()), done.max() // setting.every):
        caption = "The distribution of the runs in each generation."
    elif reason := why_no_regions(setting.params):
        caption, label = f"Each line is a run. {reason}", "a run"
    else:
        caption = f"Each line is a run, {RUN_COLOURS}."
    yield make.plot(make.name("runs"), title, caption, plot_runs, statistic=statistic, label=label)
    for gene in evolved_genes(setting.params):
        mean = f"mean {SYMBOLS.get(gene, gene)}"
        caption = f"A population's {mean}, across runs. {_BANDS}"
        yield make.plot(f"mean-{gene}", title, caption, plot_mean, statistic=f"{gene}_mean")
        caption = f"The distribution across runs of a population's {mean}."
        yield make.plot(f"density-{gene}", title, caption, plot_gene_density, gene=gene)
        name, caption = make.name(f"joint-{gene}"), f"Against {mean}, in each run's last half."
        yield make.plot(name, title, caption, plot_joint_density, gene=gene, statistic=statistic)
    if strategies:
        caption = "The commonest strategies, as shares of the players of all runs."
        yield make.plot("strategies", title, caption, plot_strategies)


def _joined(*sentences: str | None) -> str:
    return ". ".join(each.removesuffix(".") for each in sentences if each)


def _suffix(setting: Setting, fields: Sequence[str]) -> str:
    """The values of `fields`, for a file's name; or an id, if they are too long or a formula."""
    values = {name: sweeps.value(setting, name) for name in fields}
    text = "".join(f"_{name}={value}" for name, value in values.items() if value is not None)
    return text if re.fullmatch(r"[\w=.+-]{0,80}", text) else f"_{setting.id}"
