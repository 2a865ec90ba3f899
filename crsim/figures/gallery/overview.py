"""The figures that compare the settings of an experiment."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import chain, islice

from crsim.analysis import sweeps
from crsim.analysis.regions.levels import why_no_regions
from crsim.figures import layout
from crsim.figures.gallery.template import Template, file_name, join_sentences
from crsim.figures.plots import comparisons, maps, sensitivity, shares
from crsim.figures.plots.means import MOST_MEANS, draw_means
from crsim.figures.plots.notes import held_fixed_note, left_out_note
from crsim.figures.style import Sheet
from crsim.model.labels import (
    SYMBOLS,
)
from crsim.model.setting import Setting, varying_fields
from crsim.model.statistics import statistic_label
from crsim.store.reader import Reader

_MOST_PLANES = 3
_MOST_LONG_NAMED_ROWS = 32

_LAST_HALF = "Means over the last half of the generations"
_WITH_INTERVALS = f"{_LAST_HALF}, with their 95% intervals."


class Overview:
    """Chooses the figures that compare several settings. `finished_runs` is by setting id."""

    def __init__(
        self,
        template: Template,
        reader: Reader,
        settings: list[Setting],
        statistic: str,
        finished_runs: dict[str, int],
    ) -> None:
        self._template = template
        self._reader = reader
        self._settings = settings
        self._statistic = statistic
        self._label = statistic_label(statistic)
        self._swept = sweeps.swept(settings)
        self._are_few = len(settings) <= MOST_MEANS

        self._finished = [setting for setting in settings if finished_runs.get(setting.id)]
        runs = sum(finished_runs[setting.id] for setting in self._finished)
        planned = sum(setting.runs for setting in settings)
        self._sample = f", from {runs:,} of {planned:,} runs" if runs < planned else ""

    def sheets(self) -> Iterator[Sheet]:
        if self._are_few:
            caption = "The mean across the runs of each setting. Bars are 95% intervals."
            draw = partial(draw_means, self._reader, self._settings, statistic=self._statistic)
            template = replace(self._template, title=f"{self._label} by generation")
            yield template.one_plot(file_name("mean", self._statistic), caption, draw)
        if self._finished:  # the other figures rest on finished runs
            yield from self._shares_of_strategies()
            yield from self._main_effects()
            yield from self._list_of_settings()
            yield from self._sensitivities()
            yield from self._maps()
            yield from self._region_bars()

    def _shares_of_strategies(self) -> Iterator[Sheet]:
        """The listed strategies along each swept parameter, in the settings that have a list."""
        with_a_list = [setting for setting in self._settings if setting.params.strategies]
        if len(with_a_list) < 2:
            return
        for x in sweeps.swept(with_a_list):
            all_lines = sweeps.lines(with_a_list, x)
            lines = sweeps.spread(all_lines, shares.MOST_PANELS)
            template = self._for_panels("Shares of the strategies", lines)
            subtitle = join_sentences(template.subtitle, left_out_note(lines, all_lines, "cases"))
            yield replace(template, subtitle=subtitle).sheet(
                # Not every list need have the statistic, so the settings may be fewer for it.
                file_name(f"strategies-{x}", self._statistic),
                f"Each strategy's share of the players. {_WITH_INTERVALS}",
                partial(shares.draw_share_panels, reader=self._reader, lines=lines, x=x),
                layout.size_for_panels(len(lines)),
            )

    def _main_effects(self) -> Iterator[Sheet]:
        parameters = set(varying_fields(self._settings)) - {"seed"}
        is_sampled_design = parameters and not self._swept and not self._are_few
        if len(parameters) > 2 or is_sampled_design:
            yield self._titled("Main effects").one_plot(
                file_name("effects", self._statistic),
                f"{_LAST_HALF} at each value of a parameter, averaged over the other parameters.",
                partial(
                    comparisons.draw_effects,
                    self._reader,
                    self._settings,
                    statistic=self._statistic,
                ),
                comparisons.ROWS_SIZE,
            )

    def _list_of_settings(self) -> Iterator[Sheet]:
        """A row for each setting, if some setting lies on no line of a sensitivity plot."""
        on_no_line = set(self._finished)
        for parameter in self._swept:
            for line in sweeps.lines(self._settings, parameter):
                on_no_line -= set(line)
        if on_no_line and len(self._finished) <= _MOST_LONG_NAMED_ROWS:
            draw = partial(
                comparisons.draw_settings, self._reader, self._settings, statistic=self._statistic
            )
            name = file_name("settings", self._statistic)
            template = self._titled(f"{self._label} in each setting")
            yield template.one_plot(name, _WITH_INTERVALS, draw, comparisons.ROWS_SIZE)

    def _sensitivities(self) -> Iterator[Sheet]:
        for x in self._swept:
            panels = sensitivity.panels_along(self._settings, x)
            if not panels:
                continue
            fill = partial(
                sensitivity.draw_sensitivity_panels,
                reader=self._reader,
                panels=panels,
                x=x,
                statistic=self._statistic,
            )
            name = file_name(f"sensitivity-{x}", self._statistic)
            template = self._for_panels(f"Sensitivity to {SYMBOLS.get(x, x)}", panels)
            yield template.sheet(name, _WITH_INTERVALS, fill, layout.size_for_panels(len(panels)))

    def _maps(self) -> Iterator[Sheet]:
        for plane in islice(self._useful_planes(), _MOST_PLANES):
            fill = partial(maps.draw_heatmap_panels, reader=self._reader, plane=plane)
            size = layout.size_for_panels(len(plane.grids))
            by_axes = f"by {SYMBOLS.get(plane.x, plane.x)} and {SYMBOLS.get(plane.y, plane.y)}"
            yield self._for_panels(f"{self._label} {by_axes}", plane.grids).sheet(
                file_name(f"heatmap-{plane.x}-{plane.y}", self._statistic),
                f"{_LAST_HALF}.",
                partial(fill, statistic=self._statistic),
                size,
            )
            if not any(why_no_regions(setting.params) for setting in plane.settings):
                yield self._for_panels(f"Regions {by_axes}", plane.grids).sheet(
                    f"regions-{plane.x}-{plane.y}",
                    "The regions of each setting's finished runs, and the share of the commonest.",
                    partial(fill, statistic="region"),
                    size,
                )

    def _useful_planes(self) -> Iterator[maps.Plane]:
        """The best planes first, without those that show only what better ones have shown."""
        unseen = set(self._finished)
        for plane in maps.planes_of(self._settings):
            members = plane.settings
            if unseen.isdisjoint(members):
                continue
            # Where the rows of the map would be words, a few lines along x say more.
            lines = len(members) / len(sweeps.values_of(members, plane.x))
            if lines <= sensitivity.MOST_LINES and sweeps.is_text(members, plane.y):
                continue
            unseen -= set(members)
            # Maps at even steps are a fair sample only along a single further parameter.
            further_parameters = len(varying_fields(members)) - 2
            if len(plane.grids) <= maps.MOST_MAPS or further_parameters == 1:
                yield plane

    def _region_bars(self) -> Iterator[Sheet]:
        # The settings of a sampled design have names too long for many rows.
        most_rows = comparisons.MOST_ROWS if self._swept else _MOST_LONG_NAMED_ROWS
        with_regions = [each for each in self._finished if not why_no_regions(each.params)]
        if 0 < len(with_regions) <= most_rows:
            caption = "The share of each setting's finished runs in each fitness region."
            draw = partial(comparisons.draw_regions, self._reader, self._settings)
            yield self._titled("Regions").one_plot("regions", caption, draw, comparisons.ROWS_SIZE)

    def _titled(self, title: str) -> Template:
        """The template with this title, which also says so if some runs are unfinished."""
        return replace(self._template, title=title + self._sample)

    def _for_panels(self, title: str, panels: list[list[Setting]]) -> Template:
        """The same for panels that may hold only some settings, so that the subtitle says which."""
        held_fixed = held_fixed_note(list(chain.from_iterable(panels)), self._settings)
        subtitle = join_sentences(self._template.subtitle, held_fixed)
        return replace(self._titled(title), subtitle=subtitle)
