"""What lets plots share axes: each line gets a colour and a name, and each axis a true label."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.collections import LineCollection
from matplotlib.colors import to_rgb
from matplotlib.typing import ColorType

from crsim.analysis.notes import NOT_SETTLED, self_play_note
from crsim.analysis.sweeps import names_of, values_of
from crsim.figures.layout import Layer, drawn_on
from crsim.figures.style import FAINT, INK, PALETTE, WINE, shades
from crsim.figures.text import WholeTicks, literal
from crsim.model.declarations import names_in_use
from crsim.model.labels import SYMBOLS, Labels
from crsim.model.setting import Setting, followers, varying_fields
from crsim.model.statistics import statistic_label
from crsim.model.values import one_of

UNFINISHED = "No run is finished yet"
INTERVAL = "95% interval"
OUTSIDE = "A few distant runs pull the mean out of the bands."
DOUBTFUL = "Some intervals may be too narrow."

_COLOURS = (*PALETTE[:6], WINE, INK)


def add_layer(ax: Axes, line: Artist, layer: Layer) -> None:
    """Name all the lines anew, since a new one may change what sets them apart."""
    drawn = drawn_on(ax)
    drawn.layers[line] = layer._replace(label=None if layer.label is None else str(layer.label))
    drawn.layers = {each: drawn.layers[each] for each in ax.lines if each in drawn.layers}
    names = dict(zip(drawn.layers, _names(list(drawn.layers.values())), strict=True))
    for each, name in names.items():
        each.set_label(literal(name))
    drawn.names = {each: name for each, name in names.items() if name}
    join_layers(ax)


def join_layers(ax: Axes) -> None:
    """Among several lines, the spread of one line's runs gives way to the intervals of all."""
    if len((drawn := drawn_on(ax)).layers) > 1:
        drawn.notes = [note for note in drawn.notes if note != OUTSIDE]
        for key, mark in drawn.while_alone.items():
            drawn.keys.pop(key, None)
            if mark in ax.collections:
                mark.remove()
        for bars, sample, notes in drawn.when_joined:
            ax.add_collection(bars)
            drawn.keys[INTERVAL] = sample
            drawn.notes += notes
        drawn.while_alone, drawn.when_joined = {}, []


def count_layers(ax: Axes) -> int:
    return len(drawn_on(ax).layers)


def next_colours(ax: Axes, count: int, colour: ColorType | None) -> list[str]:
    """Shades of the caller's `colour`, or else colours that no line of `ax` resembles."""
    if colour is not None:
        return shades(colour, count + 1)[:count]
    drawn: list[Any] = [line.get_color() for line in ax.lines]
    for lines in ax.collections:
        drawn += list(lines.get_color()) if isinstance(lines, LineCollection) else []
    used = np.array([to_rgb(each) for each in drawn]).reshape(-1, 3)
    uses = {each: (np.abs(used - to_rgb(each)).sum(axis=1) < 0.3).sum() for each in _COLOURS}
    return sorted(_COLOURS, key=uses.__getitem__)[:count]


def checked_band(band: str | None) -> str:
    return one_of("band", band or "none", ("quantiles", "sd", "none"))


def sweep_notes(
    settings: Sequence[Setting], statistic: str = "", rows: Sequence[dict[str, Any]] = ()
) -> list[str | None]:
    """What a reader must know before comparing these settings, whose estimates are in `rows`."""
    is_mixed = statistic.startswith("fitness") and len({s.params.score for s in settings}) > 1
    is_moving = any(NOT_SETTLED in str(row["window_note"]) for row in rows)
    cautions = {
        "Fitness is a total in some settings, and a mean in others.": is_mixed,
        DOUBTFUL: any(row["interval_note"] for row in rows),
        "Not every window has settled.": is_moving,
    }
    notes = [following_note(settings), self_play_note(settings, statistic)]
    return notes + [caution for caution, is_due in cautions.items() if is_due]


def random_note(settings: Sequence[Setting], *axes: str) -> str | None:
    is_due = "omega" in axes and Labels(settings).has_random_partners
    return "At ω = 1, players have random partners." if is_due else None


def following_note(settings: Sequence[Setting], *, by_default: bool = False) -> str | None:
    """What a sweep moves unseen, as in "Following benefit: reward, τ."

    A plot says this where the user wrote the formulas. `by_default` asks about the other settings,
    in which only a default follows, as the wallflower payoff follows τ.
    """
    swept, moved = varying_fields(settings), dict[str, dict[str, None]]()
    for setting in settings:
        if bool(followers(setting, swept).keys() & setting.params.follows.keys()) != by_default:
            for leader in swept:
                moved.setdefault(leader, {}).update(dict.fromkeys(followers(setting, [leader])))
    # A follower that has one value throughout, or no effect, is not worth a mention.
    named = {name for names in moved.values() for name in names} - set(swept)
    used = {name for name in named if len(values_of(settings, name)) > 1}
    used = {name for name in used if any(name in names_in_use(each.params) for each in settings)}
    notes = [
        f"Following {SYMBOLS.get(leader, leader)}: {', '.join(names)}."
        for leader, every in moved.items()
        if (names := [SYMBOLS.get(name, name) for name in every if name in used])
    ]
    return " ".join(notes) or None


def name_axis(axis: Any, text: str, mixed: str = "Value") -> None:
    """A name that the caller gave stays. Two quantities on one axis make its name `mixed`."""
    given, now = drawn_on(axis.axes).axis_names, axis.get_label_text()
    if not now:
        given[axis.axis_name] = literal(text)
        axis.set_label_text(literal(text), wrap=True)
    elif now == given.get(axis.axis_name) != literal(text):
        axis.set_label_text(mixed)


def statistic_axis(ax: Axes, statistic: str) -> None:
    """The y axis. That of a share starts at 0, so that a small difference looks small."""
    name_axis(ax.yaxis, statistic_label(statistic))
    if statistic.startswith("share_") and ax.get_yscale() == "linear":
        ax.update_datalim([(0, 0)], updatex=False)
    ax.autoscale_view()


def generation_axis(ax: Axes, last: int, *, first: int = 0) -> None:
    """It reaches from `first` to `last`, or as far as it did already."""
    name_axis(ax.xaxis, "Generation")
    ends = (first, last) if last > max(first, 1) else (last - 0.5, last + 0.5)
    ax.update_datalim([(end, 0) for end in ends], updatey=False)
    ax.set_xmargin(0)
    ax.autoscale_view()
    if ax.get_xscale() == "linear":
        ax.xaxis.set_major_locator(WholeTicks())
        ax.xaxis.set_major_formatter("{x:,.0f}")


def add_grid(axis: Axis) -> None:
    axis.grid(True, color=FAINT, linewidth=0.6)
    axis.axes.set_axisbelow(True)


def _names(layers: list[Layer]) -> list[str]:
    kin, groups = Counter(layer[:3] for layer in layers), [layer.settings for layer in layers]
    values = names_of(groups) if all(groups) else [""] * len(groups)
    experiments = {layer.experiment for layer in layers}
    statistics = {layer.statistic for layer in layers}
    names = []
    for layer, value in zip(layers, values, strict=True):
        has_kin = kin[layer[:3]] > 1
        if layer.label is not None:
            names.append(f"{layer.label}, {value}" if has_kin and value else layer.label)
            continue
        parts = (
            statistic_label(layer.statistic) if len(statistics) > 1 else "",
            layer.experiment if len(experiments) > 1 else "",
            value if has_kin or len(experiments) == 1 else "",
        )
        name = ", ".join(filter(None, parts))
        if layer.sample:
            name = f"{name} ({layer.sample})" if name else f"mean of {layer.sample}"
        names.append(name)
    return names
