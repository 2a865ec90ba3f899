"""The regions and phenomena of Sections 5.1 and 5.2, for each run and for each setting."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import groupby, pairwise
from typing import Any

import numpy as np
import polars as pl

from crsim.analysis.regions import rules
from crsim.analysis.regions.levels import region_levels, why_no_phenomena, why_no_regions
from crsim.analysis.regions.rules import COLUMNS, REGIONS, STEADY, Array, Slices
from crsim.analysis.traces import (
    MOST_ROWS,
    Ints,
    Traces,
    Window,
    changes,
    generations_done,
    last_half,
    read_window,
    rows_in,
)
from crsim.model.genome import population_shape
from crsim.model.params import Params
from crsim.model.setting import Setting
from crsim.store.reader import Reader, remembered
from crsim.terminal import tracked

# The key of the paper's Table 4, which has no symbol for defectors who keep playing.
SYMBOLS = {
    **{region: region for region in REGIONS},
    "wallflower": "W",
    "defection": "AllD",
    "steady": "O",
    "noise": "N",
    "cyclic": "C",
    "spiking": "J",
    "late_wallflower": "L",
}

_PHENOMENA = ("cyclic", "spiking", "late_wallflower")
_LABELS: dict[str, type[pl.DataType]] = {
    "setting": pl.Int64,  # its place, until the runs are in order
    "run": pl.Int64,
    "generations": pl.Int64,
    "region": pl.String,
    "occupancy": pl.Float64,
    "fitness_level": pl.Float64,
    "fitness_lowest": pl.Float64,
    "noisy": pl.Boolean,
    "spikes": pl.Int64,
    **dict.fromkeys(_PHENOMENA, pl.Boolean),
}
_TIMED = ("noisy", "spikes", *_PHENOMENA)  # the labels whose rules count generations
_GENOMES_AT_A_TIME = 50_000

_UNSTORED = "Regions are left out, because no generation of the last half is stored."
_UNREAD = (
    "Regions are left out, because they rest on far more rows than the window. "
    "Give no window to see them."
)


def label_runs(reader: Reader) -> pl.DataFrame:
    """One row for each run that has begun, judged on the last half of its stored `generations`.

    A label that makes no sense in a setting is null, and `regions_note` says why.
    """
    return _all_labels(reader).clone()


def region_summary(
    reader: Reader, settings: Sequence[Setting] | None = None, *, short_only: bool = False
) -> pl.DataFrame:
    """One row for each setting, with how many of its finished runs have each label.

    `phenomena` says the same in the notation of the paper's Table 4, and `level_REGION` is the
    fitness that anchors a region, if it exists. All are null if no finished run has a region.
    With `short_only`, very long runs are not read.
    """
    by_id = {setting.id: setting for setting in settings or reader.settings}
    notes, judged = [], []
    for setting in by_id.values():
        reason = why_no_regions(setting.params)
        if not (reason or rows_in(last_half(setting.generations), setting.every)):
            reason = _UNSTORED
        if not reason and short_only and _is_long(setting):
            reason = _UNREAD
        notes.append(reason or why_no_phenomena(setting))
        judged += [] if reason else [setting]
    last = {key: setting.generations for key, setting in by_id.items()}
    region, noisy = pl.col("region"), pl.col("noisy")
    finished = pl.col("generations") == pl.col("setting").replace_strict(last, default=0)
    counts = (
        (_all_labels(reader) if len(judged) == len(reader.settings) else _labels(reader, judged))
        .filter(finished, region.is_not_null())
        .group_by("setting", maintain_order=True)
        .agg(
            *((region == name).sum().alias(f"runs_{name.lower()}") for name in REGIONS),
            *(_total(pl.col(name)).alias(f"runs_{name}") for name in _PHENOMENA),
            *((noisy & (region == name)).sum().alias(f"noisy_{name}") for name in REGIONS[:STEADY]),
            other=((region == "steady") & ~pl.col("cyclic").fill_null(False)).sum(),
        )
    )
    levels = [region_levels(by_id[key].params) for key in counts["setting"]]
    found = counts.select(
        "setting",
        pl.Series("phenomena", [_notation(row) for row in counts.to_dicts()], pl.String),
        pl.col("^runs_.*$").cast(pl.Int64),
        *(
            pl.Series(f"level_{name.lower()}", [each.get(name) for each in levels], pl.Float64)
            for name in REGIONS[:STEADY]
        ),
    )
    return (
        pl.DataFrame({"setting": list(by_id)})
        .join(found, on="setting", how="left", maintain_order="left")
        .with_columns(regions_note=pl.Series(notes, dtype=pl.String))
    )


@remembered
def _all_labels(reader: Reader) -> pl.DataFrame:
    return _labels(reader, reader.settings)


def _labels(reader: Reader, settings: Sequence[Setting]) -> pl.DataFrame:
    for setting in tracked(list(filter(reader.stored_rows, settings)), "Finding the levels"):
        region_levels(setting.params)  # remembered for the labels below
    parts = [_label(reader, settings, *group) for group in _equally_long(reader, settings)]
    labels = pl.concat([pl.DataFrame(schema=_LABELS), *parts]).sort("setting", "run")

    def of_each_run(values: Sequence[object], kind: type[pl.DataType]) -> pl.Series:
        return pl.Series(values, dtype=kind).gather(labels["setting"])

    judged = of_each_run([not why_no_regions(setting.params) for setting in settings], pl.Boolean)
    note = of_each_run([why_no_phenomena(setting) for setting in settings], pl.String)
    is_unstored = judged & labels["region"].is_null()
    return labels.with_columns(
        pl.when(judged).then(pl.col("region", "occupancy", "fitness_level")),
        pl.when(note.is_null()).then(pl.col(_TIMED)),
        setting=of_each_run([setting.id for setting in settings], pl.String),
        regions_note=pl.when(is_unstored).then(pl.lit(_UNSTORED)).otherwise(note),
    )


def _is_long(setting: Setting) -> bool:
    return rows_in((1, setting.generations), setting.every) >= MOST_ROWS


def _equally_long(
    reader: Reader, settings: Sequence[Setting]
) -> Iterator[tuple[Ints, Ints, int, Callable[[Window], Slices]]]:
    """Groups of runs that have come equally far: their owners and numbers, how far that is, and
    a function that gives their rows in a window. Short runs are read once, and many together.
    """

    def held(traces: Traces, window: Window) -> Slices:
        low, high = traces.generations.searchsorted([window[0], window[1] + 1])
        return [{name: matrix[:, low:high] for name, matrix in traces.values.items()}]

    def read(setting: Setting, run: int, window: Window) -> Slices:
        for traces in read_window(reader, [setting], COLUMNS, window, range(run, run + 1)):
            yield traces.values

    short = np.flatnonzero([not _is_long(setting) for setting in settings])
    if chosen := [settings[owner] for owner in short.tolist()]:
        done, offsets = generations_done(reader, chosen)
        for traces in read_window(reader, chosen, COLUMNS):
            reached = done[offsets[traces.owners] + traces.runs]
            for length in np.unique(reached).tolist() if traces.generations[0] == 1 else ():
                some = traces.of_runs(reached == length)
                yield short[some.owners], some.runs, length, partial(held, some)
    for owner, setting in enumerate(settings):
        for run, length in enumerate(reader.generations_done(setting) if _is_long(setting) else ()):
            if length:
                yield np.array([owner]), np.array([run]), int(length), partial(read, setting, run)


def _label(
    reader: Reader,
    settings: Sequence[Setting],
    owners: Ints,
    runs: Ints,
    length: int,
    read: Callable[[Window], Slices],
) -> pl.DataFrame:
    """The labels of one group from `_equally_long`. The settings all store the same generations."""
    edges, window = changes(owners), last_half(length)
    group = [(settings[owners[low]], low, high) for low, high in pairwise(edges)]
    columns: dict[str, Any] = {"setting": owners, "run": runs, "generations": [length] * len(runs)}
    if rows := rows_in(window, group[0][0].every):
        scales = rules.scales_of([setting.params for setting, *_ in group], np.diff(edges).tolist())
        columns |= rules.label_ecologies(partial(read, window), rows, scales)
        timed = np.repeat([not why_no_phenomena(setting) for setting, *_ in group], np.diff(edges))
        if timed.any():
            columns["late_wallflower"] = rules.are_late_wallflowers(read((1, length)), length)
            columns["cyclic"] = _cycles(reader, group, runs, length, columns["may_cycle"] & timed)
        columns["region"] = pl.Series(REGIONS).gather(columns["region"])
    return pl.DataFrame({name: columns.get(name) for name in _LABELS}).cast(pl.Schema(_LABELS))


def _cycles(
    reader: Reader,
    group: Sequence[tuple[Setting, int, int]],
    runs: Ints,
    generation: int,
    candidates: Array,
) -> Array:
    """Which of the `candidates` among the runs end in a cyclic population."""

    def last_populations() -> Iterator[tuple[object, Params, Ints, Array]]:
        genomes = 0
        for setting, low, high in group:
            params, chosen = setting.params, low + np.flatnonzero(candidates[low:high])
            if chosen.size:
                layout = (params.machine, params.states, population_shape(params))
                for some, last in reader.populations_after(setting, generation, runs[chosen]):
                    yield (layout, genomes // _GENOMES_AT_A_TIME), params, chosen[some], last
                    genomes += len(last) * params.players

    cyclic = np.zeros_like(candidates)
    # A call of the engine costs more than a few populations do, so those of one layout share it.
    for _, alike in groupby(last_populations(), lambda found: found[0]):
        _, params, places, populations = zip(*alike, strict=True)
        cyclic[np.concatenate(places)] = rules.are_cyclic(np.concatenate(populations), params[0])
    return cyclic


def _total(flags: pl.Expr) -> pl.Expr:
    """How many are true, or null if they were left out."""
    return pl.when(flags.is_not_null().any()).then(flags.sum())


def _notation(row: dict[str, Any]) -> str:
    """As in "D0(29) nD1(9) J(4) N(2)": commonest first, n if a quarter of the runs are noisy."""
    counts = {name: row[f"runs_{name.lower()}"] or 0 for name in SYMBOLS} | {"steady": row["other"]}
    return " ".join(
        f"{'n' if 4 * row.get(f'noisy_{name}', 0) >= count else ''}{SYMBOLS[name]}({count})"
        for name, count in sorted(counts.items(), key=lambda item: -item[1])
        if count
    )
