"""Which runs and generations of a setting are stored, and which are missing.

Picture a setting as a table, with a line for each run and a column for each generation. A `Span` is
a rectangle in that table, and all work is computed, stored and asked for in such rectangles:

                 generation 1        20              50
        runs 0-3            | piece A |    piece B    |     two bands: runs 0-3 are in A and B,
        runs 4-9            | piece A |      gap      |     and runs 4-9 are only in A

A span has a different name at each stage of its life, because it carries different things:

    Gap      is missing, and knows the piece whose checkpoint it continues from
    Chunk    has just been computed, and holds its rows and its checkpoint in memory
    Piece    is stored, and knows its file and where its checkpoint lies in it

A checkpoint is the population of each run after the span's last generation, which is all that is
needed to go on. To find the gaps, the table is cut into `Band`s of runs that share their pieces.
Within a band the problem has only one dimension.
"""

import heapq
from bisect import bisect_left
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from crsim.sizes import AnySetting, planned_generations, planned_runs, stored_count
from crsim.store.protocol import Names

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray


class Span(NamedTuple):
    """Generations `start` + 1 to `stop` of some runs of the setting with this id."""

    setting: str
    runs: range
    start: int
    stop: int
    every: int = 1  # generation 1 and the multiples of this have a row

    @property
    def length(self) -> int:
        """The generations of one run."""
        return self.stop - self.start

    @property
    def generations(self) -> int:
        """The generations of all its runs together."""
        return len(self.runs) * (self.stop - self.start)

    @property
    def rows(self) -> int:
        return len(self.runs) * stored_count(self.start, self.stop, self.every)

    def overlaps(self, other: "Span") -> bool:
        share_generations = self.start < other.stop and other.start < self.stop
        return share_generations and bool(common(self.runs, other.runs))


class Chunk(NamedTuple):
    """A span that has just been computed."""

    span: Span
    statistics: "NDArray[np.float64]"  # a line for each name, with the rows run by run along it
    populations: bytes  # after the last generation, run by run, and equally long for each
    names: Names


class Checkpoint(NamedTuple):
    """Where a file keeps the compressed populations of `runs`: `length` bytes from `offset`."""

    offset: int
    length: int
    runs: range


class Piece(NamedTuple):
    """A span that is in a file, or the part of one that no other file supplies."""

    span: Span
    names: Names  # the statistics that are not null
    file: Path
    checkpoint: Checkpoint


class Gap(NamedTuple):
    """A span that is missing."""

    span: Span
    source: Piece | None  # has the populations to continue from, unless the span starts at 0


class Band(NamedTuple):
    """Neighbouring runs that are stored in the same pieces, which are in order of generation."""

    runs: range
    pieces: list[Piece]


class Progress(NamedTuple):
    """How much is wanted of a setting, and how much of that is stored."""

    setting: Any
    runs: int
    runs_done: int
    rows: int
    rows_done: int
    generations: int  # of all runs together, whether they have a row or not
    generations_done: int


class Repeat(NamedTuple):
    """Two files that have a row in common. The copy in `kept` is the one that counts."""

    kept: Path
    other: Path


def common(one: range, other: range) -> range:
    """The numbers that are in both ranges."""
    return range(max(one.start, other.start), min(one.stop, other.stop))


def populations_of(wanted: range, populations: bytes, held: range) -> bytes:
    """The populations of the runs `wanted`, cut out of the `populations` of the runs `held`."""
    bytes_a_run = len(populations) // len(held)
    first_byte = (wanted.start - held.start) * bytes_a_run
    return populations[first_byte : first_byte + len(wanted) * bytes_a_run]


def bands(setting: AnySetting, pieces: Sequence[Piece]) -> list[Band]:
    """Every run that is planned or stored, cut wherever a piece or a size begins or ends."""
    ends_of_sizes = [size.runs for size in setting.sizes]
    return _bands(pieces, [0, *ends_of_sizes])


def _bands(pieces: Sequence[Piece], more_cuts: Iterable[int]) -> list[Band]:
    cuts = set(more_cuts)
    for piece in pieces:
        cuts.add(piece.span.runs.start)
        cuts.add(piece.span.runs.stop)
    edges = sorted(cuts)
    found = [Band(range(low, high), []) for low, high in pairwise(edges)]
    for piece in sorted(pieces, key=lambda piece: piece.span.start):
        first_band = bisect_left(edges, piece.span.runs.start)
        stop_band = bisect_left(edges, piece.span.runs.stop)
        for band in found[first_band:stop_band]:
            band.pieces.append(piece)
    return found


def unbroken(band: Band) -> int:
    """How many generations are stored from the first on, without a hole."""
    done = 0
    for piece in band.pieces:
        if piece.span.start == done:
            done = piece.span.stop
    return done


def gaps(setting: AnySetting, pieces: Sequence[Piece], wanted: Sequence[range]) -> list[Gap]:
    """What `pieces` lack of the runs `wanted`: the ends of runs, and holes left by damage."""
    all_runs = range(planned_runs(setting))
    if not pieces and len(setting.sizes) == 1 and wanted == [all_runs]:
        # This is the usual case, and a sweep may have 100,000 such settings.
        whole = Span(setting.id, all_runs, 0, planned_generations(setting, 0), setting.every)
        return [Gap(whole, None)]
    found: list[Gap] = []
    for band in bands(setting, pieces):
        for wanted_runs in wanted:
            runs = common(band.runs, wanted_runs)
            if runs:
                found += _gaps_between(band.pieces, setting, runs)
    return found


def _gaps_between(pieces: Sequence[Piece], setting: AnySetting, runs: range) -> Iterator[Gap]:
    """The gaps before, between and after the `pieces` of one band, for some of its `runs`."""
    goal = planned_generations(setting, runs.start)
    done = 0
    source = None
    for piece in pieces:
        stop = min(piece.span.start, goal)
        if done < stop:
            yield Gap(Span(setting.id, runs, done, stop, setting.every), source)
        done = piece.span.stop
        source = piece
    if done < goal:
        yield Gap(Span(setting.id, runs, done, goal, setting.every), source)


def runs_in(missing: Sequence[Gap]) -> int:
    """How many runs of one setting have a gap. A run that has several counts once."""
    distinct_runs = {gap.span.runs for gap in missing}
    return sum(len(runs) for runs in distinct_runs)


def generations_in(missing: Sequence[Gap]) -> int:
    return sum(gap.span.generations for gap in missing)


def rows_in(missing: Sequence[Gap]) -> int:
    return sum(gap.span.rows for gap in missing)


def progress_of(setting: AnySetting, pieces: Sequence[Piece], wanted: Sequence[range]) -> Progress:
    """How much `pieces` hold of the runs `wanted`."""
    everything = gaps(setting, [], wanted)
    missing = gaps(setting, pieces, wanted)
    runs = runs_in(everything)
    rows = rows_in(everything)
    generations = generations_in(everything)
    return Progress(
        setting=setting,
        runs=runs,
        runs_done=runs - runs_in(missing),
        rows=rows,
        rows_done=rows - rows_in(missing),
        generations=generations,
        generations_done=generations - generations_in(missing),
    )


def without_repeats(pieces: list[Piece]) -> tuple[list[Piece], set[Repeat]]:
    """One setting's pieces, trimmed so that no row is in two, and the files that shared a row.

    Rows are repeated when directories overlap, or when a user has copied a file in. Where there is
    a choice, the piece that comes first in `pieces` is kept.
    """
    all_bands = _bands(pieces, [])
    if not any(_has_overlap(band) for band in all_bands):
        return pieces, set()
    rank = {piece: place for place, piece in enumerate(pieces)}
    kept: list[Piece] = []
    repeats: set[Repeat] = set()
    for band in all_bands:
        cover = list(_cover(band, rank))
        kept += cover
        repeats.update(_repeats(band, cover))
    return kept, repeats


def _has_overlap(band: Band) -> bool:
    return any(earlier.span.stop > later.span.start for earlier, later in pairwise(band.pieces))


def _cover(band: Band, rank: dict[Piece, int]) -> Iterator[Piece]:
    """Trimmed pieces that hold each stored generation of a band exactly once, in order.

    Going through the generations, it takes the piece of lowest `rank` among those begun, and
    follows that to its end. So a piece can lose its first generations but never its last, and its
    checkpoint stays valid.
    """
    waiting = list(reversed(band.pieces))  # the next to begin is at the end
    begun: list[tuple[int, Piece]] = []  # a heap, with the lowest rank on top
    done = 0  # the last generation covered. A span that starts there begins with the next one
    while waiting or begun:
        if not begun:  # pass over a hole
            done = max(done, waiting[-1].span.start)
        while waiting and waiting[-1].span.start <= done:
            piece = waiting.pop()
            heapq.heappush(begun, (rank[piece], piece))
        _, piece = heapq.heappop(begun)
        if piece.span.stop > done:
            trimmed = piece.span._replace(runs=band.runs, start=done)
            yield piece._replace(span=trimmed)
            done = piece.span.stop


def _repeats(band: Band, cover: Sequence[Piece]) -> Iterator[Repeat]:
    """For each piece of a band, the other pieces that `cover` uses for some of its generations."""
    stops = [kept.span.stop for kept in cover]
    for piece in band.pieces:
        first_overlap = bisect_left(stops, piece.span.start + 1)
        for kept in cover[first_overlap:]:
            if kept.span.start >= piece.span.stop:
                break
            is_same_piece = kept.file == piece.file and kept.checkpoint == piece.checkpoint
            if not is_same_piece:
                yield Repeat(kept.file, piece.file)
