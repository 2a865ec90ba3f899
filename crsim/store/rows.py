"""Reading the rows of any model back, in order and in batches that fit into memory.

How rows are grouped in files depends on how fast the workers happened to be. A reader must never
see that, or a sum over the same experiment would differ in its last bits from one directory to the
next. So a batch is cut from what was asked for, and only then are the files looked up that hold it.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
import polars as pl
from numpy.typing import NDArray

from crsim.sizes import AnySetting, planned_runs, runs_by_length, stored_count
from crsim.store.catalog import Catalog
from crsim.store.datafile import KEYS, scan_files, schema
from crsim.store.spans import Piece, Progress, Span, bands, common, progress_of, unbroken

Window = tuple[int, int]  # the first and the last generation

# A query is made of batches of this size. With smaller ones the query itself would grow long.
_SCAN_BATCH_ROWS = 400_000


class StoredRows:
    """The rows that a catalog lists. They never change, whatever is added to the directory."""

    def __init__(self, catalog: Catalog) -> None:
        self._catalog = catalog
        # The columns of every batch, after the setting, run and generation.
        self.statistics = catalog.model.columns(catalog.manifest.settings)
        self._files_with_repeats = set().union(*catalog.repeats)

    def batches(
        self,
        settings: Sequence[AnySetting],
        rows: int = 100_000,
        *,
        window: Window | None = None,
        runs: range | None = None,
    ) -> Iterator[pl.LazyFrame]:
        """The stored rows in order of setting, run and generation, at most `rows` at a time.

        A run that has more rows than that comes alone, in slices. No other run is cut. Only the
        files that reach into `window` and `runs` are opened.
        """
        for spans in cut_into_batches(self._spans(settings, window, runs), rows):
            batch = self._batch(spans)
            if batch is not None:
                yield batch

    def scan(
        self,
        settings: Sequence[AnySetting],
        *,
        window: Window | None = None,
        runs: range | None = None,
    ) -> pl.LazyFrame:
        """The rows of `batches` as one query."""
        parts = list(self.batches(settings, _SCAN_BATCH_ROWS, window=window, runs=runs))
        if not parts:
            return pl.LazyFrame(schema=schema(self.statistics, self._catalog.model))
        return pl.concat(parts, parallel=False)

    def progress(self, setting: AnySetting) -> Progress:
        all_runs = range(planned_runs(setting))
        return progress_of(setting, self._pieces(setting), [all_runs])

    def stored_rows(self, setting: AnySetting) -> int:
        return sum(piece.span.rows for piece in self._pieces(setting))

    def last_generation(self, setting: AnySetting) -> int:
        """The highest generation for which any run has a row, or 0."""
        computed = max((piece.span.stop for piece in self._pieces(setting)), default=0)
        if computed < setting.every:  # generation 1 has a row all the same
            return min(computed, 1)
        return computed - computed % setting.every

    def generations_done(self, setting: AnySetting) -> NDArray[np.int64]:
        """For each run, how many generations are computed from the first on, without a hole."""
        all_bands = bands(setting, self._pieces(setting))
        done_by_band = [unbroken(band) for band in all_bands]
        runs_by_band = [len(band.runs) for band in all_bands]
        return np.repeat(done_by_band, runs_by_band)

    def _pieces(self, setting: AnySetting) -> list[Piece]:
        return self._catalog.pieces[setting.id]

    def _spans(
        self, settings: Sequence[AnySetting], window: Window | None, runs: range | None
    ) -> Iterator[Span]:
        """What is planned of `settings`, as far as it lies within `window` and `runs`.

        The spans end at the last run and generation that have been computed, so that reading takes
        no longer when far more is planned than is stored.
        """
        for setting in settings:
            runs_begun = max((piece.span.runs.stop for piece in self._pieces(setting)), default=0)
            chosen = range(runs_begun)
            if runs is not None:
                chosen = common(chosen, runs)
            first = 1
            last = self.last_generation(setting)
            if window:
                first = window[0]
                last = min(last, window[1])
            for runs_of_size, generations in runs_by_length(setting):
                stop = min(last, generations)
                if first <= stop:
                    wanted_runs = common(runs_of_size, chosen)
                    yield Span(setting.id, wanted_runs, first - 1, stop, setting.every)

    def _batch(self, spans: Sequence[Span]) -> pl.LazyFrame | None:
        """The rows of `spans` in order, or None if no file has any."""
        files = set()
        for span in spans:
            for piece in self._catalog.pieces[span.setting]:
                if piece.span.overlaps(span) and piece.span.rows:
                    files.add(piece.file)
        if not files:
            return None
        rows = scan_files(sorted(files), self.statistics, self._catalog.model)
        rows = rows.filter(_lies_in(spans))
        if files & self._files_with_repeats:
            # Copies of a row are equal, but for a statistic that one of them lacks.
            rows = rows.group_by(KEYS).agg(pl.all().max())
        return rows.sort(_sort_keys(spans))


def cut_into_batches(spans: Iterable[Span], most_rows: int) -> Iterator[list[Span]]:
    """Fill batches of at most `most_rows` with whole runs. Gives the spans that go into each."""
    batch: list[Span] = []
    room = most_rows
    for span in spans:
        rows_a_run = stored_count(span.start, span.stop, span.every)
        if not rows_a_run:
            continue
        runs_left = span.runs
        while runs_left:
            if batch and rows_a_run > room:
                yield batch
                batch = []
                room = most_rows
            if rows_a_run > most_rows:
                count = 1
                for part in _slices_of_a_run(span._replace(runs=runs_left[:1]), most_rows):
                    yield [part]
            else:
                count = room // rows_a_run
                part = span._replace(runs=runs_left[:count])
                batch.append(part)
                room -= part.rows
            runs_left = runs_left[count:]
    if batch:
        yield batch


def _slices_of_a_run(span: Span, most_rows: int) -> Iterator[Span]:
    length = max(1, most_rows - 1) * span.every  # generation 1 may add a row
    for start in range(span.start, span.stop, length):
        yield span._replace(start=start, stop=min(start + length, span.stop))


def _lies_in(spans: Sequence[Span]) -> pl.Expr:
    """Whether a row is in any of `spans`.

    A batch may have thousands of settings, so those with the same rectangle share a condition.
    """
    settings_by_shape = defaultdict(list)
    for span in spans:
        settings_by_shape[span.runs, span.start, span.stop].append(span.setting)
    conditions = []
    for (runs, start, stop), ids in settings_by_shape.items():
        conditions.append(
            pl.col("setting").is_in(ids)
            & pl.col("run").is_between(runs.start, runs.stop - 1)
            & pl.col("generation").is_between(start + 1, stop)
        )
    return pl.any_horizontal(conditions)


def _sort_keys(spans: Sequence[Span]) -> list[pl.Expr]:
    """Keys that put rows in the order of the settings in `spans`, then of run and generation."""
    ids = list(dict.fromkeys(span.setting for span in spans))
    run = pl.col("run")
    generation = pl.col("generation")
    if len(ids) == 1:
        place_of_setting = pl.lit(0)
        separate_keys = [run, generation]
    else:
        place_of_setting = pl.col("setting").cast(pl.Enum(ids)).to_physical().cast(pl.Int64)
        separate_keys = [place_of_setting, run, generation]
    # Sorting by one number is much quicker, so the three are packed into one if they fit.
    most_runs = max(span.runs.stop for span in spans)
    most_generations = max(span.stop for span in spans)
    if len(ids) * most_runs * most_generations >= 2**63:
        return separate_keys
    return [(place_of_setting * most_runs + run) * most_generations + generation]
