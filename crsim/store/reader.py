"""The one way to read stored results. Analysis and figures know nothing of files."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import wraps
from pathlib import Path
from typing import Any, TypeVar
from weakref import WeakKeyDictionary

import numpy as np
import polars as pl
from numpy.typing import NDArray

from crsim.errors import CrsimError, InputError
from crsim.forks import require_working_polars
from crsim.model.genome import population_shape
from crsim.model.setting import Setting, stored_count
from crsim.model.where import only_setting, select_settings
from crsim.store.bucket.fetch import fetch_all
from crsim.store.catalog import Catalog, read_catalog
from crsim.store.datafile import KEYS, computed_for, read_populations, scan_files, schema
from crsim.store.location import as_given, results_path
from crsim.store.merge import join, warn_of_omissions
from crsim.store.spans import Piece, Progress, Span, bands, common, progress_of, unbroken

Answer = TypeVar("Answer")
Packed = NDArray[np.uint8]
Window = tuple[int, int]  # the first and the last generation


class Reader:
    """The rows and populations that some directories held when their catalogs were read."""

    def __init__(self, catalogs: Sequence[Catalog]) -> None:
        self._catalog = catalog = join(catalogs)
        warn_of_omissions(catalogs, catalog)
        self.paths = tuple(each.root for each in catalogs)
        self.path = as_given(self.paths[0])
        self.name = catalog.manifest.name
        self.description = catalog.manifest.description
        self.settings = catalog.manifest.settings
        self.history = catalog.manifest.history
        self._repeating = {file for pair in catalog.repeats for file in pair}
        # The columns of every batch, after the setting, run and generation.
        self.statistics = computed_for(self.settings)

    def setting(self, where: Mapping[str, Any]) -> Setting:
        """The one setting that has these values."""
        return only_setting(self.name, self.settings, where)

    def select(self, where: Mapping[str, Any]) -> list[Setting]:
        """Every setting that has these values. It is an error if none does."""
        return select_settings(self.name, self.settings, where)

    def batches(
        self,
        settings: Sequence[Setting],
        rows: int = 100_000,
        *,
        window: Window | None = None,
        runs: range | None = None,
    ) -> Iterator[pl.LazyFrame]:
        """The stored rows in order of setting, run and generation, at most `rows` at a time.

        A run that has more rows than that comes alone, in slices. No other run is cut. The cuts
        do not depend on how rows are grouped in files, so sums over batches are the same to the
        last bit. Only the files that reach into `window` and `runs` are opened.
        """
        wanted = (span for setting in settings for span in self._begun(setting, window, runs))
        return (batch for batch in map(self._batch, _cuts(wanted, rows)) if batch is not None)

    def scan(
        self,
        settings: Sequence[Setting],
        *,
        window: Window | None = None,
        runs: range | None = None,
    ) -> pl.LazyFrame:
        """The rows of `batches` as one query."""
        # Smaller batches would make the query itself long.
        parts = list(self.batches(settings, 400_000, window=window, runs=runs))
        return pl.concat(parts or [pl.LazyFrame(schema=schema(self.statistics))], parallel=False)

    def stretches(
        self, settings: Sequence[Setting], window: Window | None, rows: int = 50_000
    ) -> Iterator[tuple[list[Setting], Window]]:
        """Some settings and a part of `window` at a time, of at most `rows` stored generations."""
        by_id = {setting.id: setting for setting in settings}
        longest = (span for each in settings for span in self._begun(each, window, range(1)))
        for spans in filter(None, _cuts(longest, rows)):
            last = max(span.stop for span in spans)
            yield [by_id[span.setting] for span in spans], (spans[0].start + 1, last)

    def progress(self, setting: Setting) -> Progress:
        return progress_of(setting, self._pieces(setting), [range(setting.runs)])

    def stored_rows(self, setting: Setting) -> int:
        return sum(piece.span.rows for piece in self._pieces(setting))

    def last_generation(self, setting: Setting) -> int:
        """The highest generation for which any run has a row, or 0."""
        done = max((piece.span.stop for piece in self._pieces(setting)), default=0)
        return done - done % setting.every or min(done, 1)

    def generations_done(self, setting: Setting) -> NDArray[np.int64]:
        """For each run, how many generations are computed from the first on, without a hole."""
        found = bands(setting, self._pieces(setting))
        return np.repeat([unbroken(band) for band in found], [len(band.runs) for band in found])

    def checkpoint(self, setting: Setting, run: int, generation: int) -> tuple[int, Packed | None]:
        """The last stored population before `generation`, after how many generations it came."""
        of_run = (piece for piece in self._pieces(setting) if run in piece.span.runs)
        if not (earlier := [piece for piece in of_run if piece.span.stop < generation]):
            return 0, None
        piece = max(earlier, key=lambda piece: piece.span.stop)
        populations = self._populations(setting, piece)
        return piece.span.stop, populations[run - piece.span.runs.start].copy()

    def populations_after(
        self, setting: Setting, generation: int, runs: NDArray[np.int64]
    ) -> Iterator[tuple[slice, Packed]]:
        """Stretches of the ascending `runs`, with the populations that `generation` bred."""
        for piece in self._pieces(setting):
            if piece.span.stop == generation:
                low, high = np.searchsorted(runs, [piece.span.runs.start, piece.span.runs.stop])
                if low < high:
                    wanted = runs[low:high] - piece.span.runs.start
                    yield slice(low, high), self._populations(setting, piece)[wanted]

    def _begun(self, setting: Setting, window: Window | None, runs: range | None) -> Iterator[Span]:
        """A span for each size of `setting`, within `window`, `runs` and what is computed."""
        held = range(max((piece.span.runs.stop for piece in self._pieces(setting)), default=0))
        runs = held if runs is None else common(held, runs)
        first, last = window or (1, setting.generations)
        low, last = 0, min(last, self.last_generation(setting))
        for size in setting.sizes:
            if first <= (stop := min(last, size.generations)):
                chosen = common(range(low, size.runs), runs)
                yield Span(setting.id, chosen, first - 1, stop, setting.every)
            low = size.runs

    def _batch(self, spans: Sequence[Span]) -> pl.LazyFrame | None:
        """The rows of `spans`, or None if no file has any."""
        files = {
            piece.file
            for span in spans
            for piece in self._catalog.pieces[span.setting]
            if piece.span.overlaps(span) and piece.span.rows
        }
        if not files:
            return None
        ids = list(dict.fromkeys(span.setting for span in spans))
        setting, run, generation = map(pl.col, KEYS)
        # One condition for each shape of span, since a batch may have thousands of settings.
        alike: dict[tuple[range, int, int], list[str]] = {}
        for span in spans:
            alike.setdefault((span.runs, span.start, span.stop), []).append(span.setting)
        wanted = pl.any_horizontal(
            setting.is_in(owners)
            & run.is_between(runs.start, runs.stop - 1)
            & generation.is_between(start + 1, stop)
            for (runs, start, stop), owners in alike.items()
        )
        found = scan_files(sorted(files), self.statistics).filter(wanted)
        if files & self._repeating:
            # Copies of a row are equal, but for a statistic that one of them lacks.
            found = found.group_by(KEYS).agg(pl.all().max())
        place = setting.cast(pl.Enum(ids)).to_physical().cast(pl.Int64) if ids[1:] else pl.lit(0)
        most_runs, last = max(runs.stop for runs, *_ in alike), max(stop for *_, stop in alike)
        if len(ids) * most_runs * last >= 2**63:
            return found.sort([*([place] if ids[1:] else []), run, generation])
        return found.sort((place * most_runs + run) * last + generation)  # one key is much quicker

    def _pieces(self, setting: Setting) -> list[Piece]:
        return self._catalog.pieces[setting.id]

    def _populations(self, setting: Setting, piece: Piece) -> Packed:
        packed = np.frombuffer(read_populations(piece), np.uint8)
        shape = (len(piece.span.runs), *population_shape(setting.params))
        if packed.size != math.prod(shape):
            raise CrsimError(f"{piece.file} is damaged: its populations are not this setting's")
        return packed.reshape(shape)


def open_reader(paths: str | Path | Iterable[str | Path]) -> Reader:
    """One results directory, or several as one."""
    given = paths if isinstance(paths, Iterable) and not isinstance(paths, str | bytes) else [paths]
    if not (roots := [results_path(path) for path in given]):
        raise InputError("the list of results directories is empty")
    return Reader([read_catalog(root, verify=True) for root in fetch_all(roots)])


def remembered(compute: Callable[[Reader], Answer]) -> Callable[[Reader], Answer]:
    """Compute once for each reader, whose rows never change, and forget the answer with it."""
    answers: WeakKeyDictionary[Reader, Answer] = WeakKeyDictionary()

    @wraps(compute)
    def answer(reader: Reader) -> Answer:
        require_working_polars()
        if reader not in answers:
            answers[reader] = compute(reader)
        return answers[reader]

    return answer


def _cuts(spans: Iterable[Span], rows: int) -> Iterator[list[Span]]:
    """For each batch, the parts of `spans` that go into it."""
    batch: list[Span] = []
    room = rows
    for span in spans:
        runs, each = span.runs, stored_count(span.start, span.stop, span.every)
        while runs and each:
            if batch and each > room:
                yield batch
                batch, room = [], rows
            if each > rows:
                step = max(1, rows - 1) * span.every  # generation 1 may add a row
                for start in range(span.start, span.stop, step):
                    stop = min(start + step, span.stop)
                    yield [span._replace(runs=runs[:1], start=start, stop=stop)]
                runs = runs[1:]
            else:
                batch.append(span._replace(runs=runs[: room // each]))
                runs, room = runs[room // each :], room - batch[-1].rows
    yield batch
