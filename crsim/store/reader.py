"""The one way in which analysis and figures read stored results. They know nothing of files.

A `Reader` adds to `StoredRows` what is particular to our model: settings are chosen by the values
of their parameters, and checkpoints come back as arrays of packed genomes.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import wraps
from pathlib import Path
from typing import Any, TypeVar
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from crsim.errors import CrsimError, InputError
from crsim.forks import require_working_polars
from crsim.model.genome import population_shape
from crsim.model.setting import Setting
from crsim.model.where import only_setting, select_settings
from crsim.store.bucket.fetch import fetch_all
from crsim.store.catalog import Catalog, read_catalog
from crsim.store.datafile import read_populations
from crsim.store.location import as_given, results_path
from crsim.store.merge import join, warn_of_omissions
from crsim.store.rows import StoredRows, Window, cut_into_batches
from crsim.store.spans import Piece

Answer = TypeVar("Answer")
Packed = NDArray[np.uint8]  # genomes, with the shape that `population_shape` gives for each run


class Reader(StoredRows):
    """The rows and populations that some directories held when their catalogs were read."""

    def __init__(self, catalogs: Sequence[Catalog]) -> None:
        catalog = join(catalogs)
        warn_of_omissions(catalogs, catalog)
        super().__init__(catalog)
        self.paths = tuple(each.root for each in catalogs)
        self.path = as_given(self.paths[0])
        self.name = catalog.manifest.name
        self.description = catalog.manifest.description
        self.settings: tuple[Setting, ...] = catalog.manifest.settings
        self.history = catalog.manifest.history

    def setting(self, where: Mapping[str, Any]) -> Setting:
        """The one setting that has these values."""
        return only_setting(self.name, self.settings, where)

    def select(self, where: Mapping[str, Any]) -> list[Setting]:
        """Every setting that has these values. It is an error if none does."""
        return select_settings(self.name, self.settings, where)

    def stretches(
        self, settings: Sequence[Setting], window: Window | None, rows: int = 50_000
    ) -> Iterator[tuple[list[Setting], Window]]:
        """Some settings and a part of `window` at a time, of at most `rows` stored generations.

        These are the batches of run 0 alone, which is among a setting's longest.
        """
        by_id = {setting.id: setting for setting in settings}
        for spans in cut_into_batches(self._spans(settings, window, range(1)), rows):
            first = spans[0].start + 1
            last = max(span.stop for span in spans)
            yield [by_id[span.setting] for span in spans], (first, last)

    def checkpoint(self, setting: Setting, run: int, generation: int) -> tuple[int, Packed | None]:
        """A run's last checkpoint before `generation`: the generations done, and the population.

        If there is none, that is 0 and None, and the run must be replayed from its start.
        """
        of_run = [piece for piece in self._pieces(setting) if run in piece.span.runs]
        earlier = [piece for piece in of_run if piece.span.stop < generation]
        if not earlier:
            return 0, None
        latest = max(earlier, key=lambda piece: piece.span.stop)
        populations = self._populations(setting, latest)
        return latest.span.stop, populations[run - latest.span.runs.start].copy()

    def populations_after(
        self, setting: Setting, generation: int, runs: NDArray[np.int64]
    ) -> Iterator[tuple[slice, Packed]]:
        """The populations that `generation` bred, for those of `runs` that have a checkpoint there.

        `runs` must be ascending. Each answer is a slice of `runs`, with those runs' populations.
        """
        for piece in self._pieces(setting):
            if piece.span.stop != generation:
                continue
            held = piece.span.runs
            first, stop = np.searchsorted(runs, [held.start, held.stop])
            if first < stop:
                places_in_piece = runs[first:stop] - held.start
                yield slice(first, stop), self._populations(setting, piece)[places_in_piece]

    def _populations(self, setting: Setting, piece: Piece) -> Packed:
        packed = np.frombuffer(read_populations(piece), np.uint8)
        shape = (len(piece.span.runs), *population_shape(setting.params))
        if packed.size != math.prod(shape):
            raise CrsimError(f"{piece.file} is damaged: its populations are not this setting's")
        return packed.reshape(shape)


def open_reader(paths: str | Path | Iterable[str | Path]) -> Reader:
    """Open one results directory, or several as one, and check every byte of them."""
    if isinstance(paths, Iterable) and not isinstance(paths, str | bytes):
        roots = [results_path(path) for path in paths]
    else:
        roots = [results_path(paths)]
    if not roots:
        raise InputError("the list of results directories is empty")
    return Reader([read_catalog(root, verify=True) for root in fetch_all(roots)])


def remembered(compute: Callable[[Reader], Answer]) -> Callable[[Reader], Answer]:
    """A decorator that caches a function of a reader, for as long as that reader lives."""
    answers: WeakKeyDictionary[Reader, Answer] = WeakKeyDictionary()

    @wraps(compute)
    def answer(reader: Reader) -> Answer:
        require_working_polars()
        if reader not in answers:
            answers[reader] = compute(reader)
        return answers[reader]

    return answer
