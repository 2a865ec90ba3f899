"""Spans of runs × generations: which of them are stored, and which are missing."""

import heapq
from bisect import bisect_left
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from crsim.model.setting import Setting, planned_generations, stored_count

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

# Names of statistics, in the order of their columns.
Names = tuple[str, ...]


class Span(NamedTuple):
    """Generations `start` + 1 to `stop` of some runs of the setting with this id."""

    setting: str
    runs: range
    start: int
    stop: int
    every: int = 1  # generation 1 and the multiples of this have a row

    @property
    def generations(self) -> int:
        return len(self.runs) * (self.stop - self.start)

    @property
    def rows(self) -> int:
        return len(self.runs) * stored_count(self.start, self.stop, self.every)

    def overlaps(self, other: "Span") -> bool:
        in_time = self.start < other.stop and other.start < self.stop
        return in_time and bool(common(self.runs, other.runs))


class Chunk(NamedTuple):
    """A span as the engine returned it: its rows, and the populations that follow its end."""

    span: Span
    statistics: "NDArray[np.float64]"
    populations: bytes
    names: Names  # one for each line of `statistics`


class Block(NamedTuple):
    """`length` bytes at `offset` in a file, which hold the populations of `runs`."""

    offset: int
    length: int
    runs: range


class Piece(NamedTuple):
    """A span that is in a file, or the part of one that no other file supplies."""

    span: Span
    names: Names  # the statistics that are not null
    file: Path
    block: Block


class Band(NamedTuple):
    """Neighbouring runs that are stored in the same pieces, which are in order of generation."""

    runs: range
    pieces: list[Piece]


class Gap(NamedTuple):
    """A span that is missing."""

    span: Span
    source: Piece | None  # has the populations to continue from, unless the span starts at 0


class Progress(NamedTuple):
    setting: Setting
    runs: int
    runs_done: int
    rows: int
    rows_done: int
    generations: int  # of all runs together, whether they have a row or not
    generations_done: int


def bands(setting: Setting, pieces: Sequence[Piece]) -> list[Band]:
    """Every run that is planned or stored, cut wherever a piece or a size begins or ends."""
    return _bands(pieces, [0, *(size.runs for size in setting.sizes)])


def gaps(setting: Setting, pieces: Sequence[Piece], wanted: Sequence[range]) -> list[Gap]:
    """What `pieces` lack of the runs `wanted`: the ends of runs, and holes left by damage."""
    whole = Span(setting.id, range(setting.runs), 0, setting.generations, setting.every)
    if not pieces and len(setting.sizes) == 1 and wanted == [whole.runs]:
        return [Gap(whole, None)]  # the usual case, and a sweep may have 100,000 of them
    found = []
    for band in bands(setting, pieces):
        goal = planned_generations(setting, band.runs.start)
        starts = [piece.span.start for piece in band.pieces]
        for runs in filter(None, (common(band.runs, each) for each in wanted)):
            for source, next_start in zip([None, *band.pieces], [*starts, goal], strict=True):
                start, stop = source.span.stop if source else 0, min(next_start, goal)
                if start < stop:
                    found.append(Gap(whole._replace(runs=runs, start=start, stop=stop), source))
    return found


def common(one: range, other: range) -> range:
    return range(max(one.start, other.start), min(one.stop, other.stop))


def share_of(populations: bytes, held: range, wanted: range) -> bytes:
    """The populations of the runs `wanted`, out of those of the runs `held`."""
    each = len(populations) // len(held)
    return populations[(wanted.start - held.start) * each : (wanted.stop - held.start) * each]


def unbroken(band: Band) -> int:
    """How many generations are stored from the first on, without a hole."""
    done = 0
    for piece in band.pieces:
        if piece.span.start == done:
            done = piece.span.stop
    return done


def tally(missing: Sequence[Gap]) -> tuple[int, int]:
    """The number of runs that have a gap, and of generations in the gaps."""
    runs = sum(len(runs) for runs in {gap.span.runs for gap in missing})
    return runs, sum(gap.span.generations for gap in missing)


def progress_of(setting: Setting, pieces: Sequence[Piece], wanted: Sequence[range]) -> Progress:
    whole, left = gaps(setting, [], wanted), gaps(setting, pieces, wanted)
    (runs, work), (runs_left, work_left) = tally(whole), tally(left)
    rows, rows_left = (sum(gap.span.rows for gap in found) for found in (whole, left))
    return Progress(setting, runs, runs - runs_left, rows, rows - rows_left, work, work - work_left)


def once_each(pieces: list[Piece]) -> tuple[list[Piece], set[tuple[Path, Path]]]:
    """One setting's pieces, trimmed so that no row is in two. Earlier pieces are preferred.

    Also gives the pairs of files that share a row: the one that keeps it, then the other.
    """
    found = _bands(pieces, [])
    neighbours = (pair for band in found for pair in pairwise(band.pieces))
    if all(one.span.stop <= other.span.start for one, other in neighbours):
        return pieces, set()
    rank = {piece: place for place, piece in enumerate(pieces)}
    kept, shared = [], set()
    for band in found:
        chain = list(_chain(band, rank))
        kept += chain
        stops = [link.span.stop for link in chain]
        for piece in band.pieces:
            for link in chain[bisect_left(stops, piece.span.start + 1) :]:
                if link.span.start >= piece.span.stop:
                    break
                if (link.file, link.block) != (piece.file, piece.block):
                    shared.add((link.file, piece.file))
    return kept, shared


def _chain(band: Band, rank: dict[Piece, int]) -> Iterator[Piece]:
    """Only a piece's first generations are ever cut off, since its populations follow its last."""
    waiting = band.pieces[::-1]
    begun: list[tuple[int, Piece]] = []
    done = 0
    while waiting or begun:
        if not begun:
            done = max(done, waiting[-1].span.start)
        while waiting and waiting[-1].span.start <= done:
            heapq.heappush(begun, (rank[waiting[-1]], waiting.pop()))
        _, piece = heapq.heappop(begun)
        if piece.span.stop > done:
            yield piece._replace(span=piece.span._replace(runs=band.runs, start=done))
            done = piece.span.stop


def _bands(pieces: Sequence[Piece], cuts: Iterable[int]) -> list[Band]:
    held = {piece.span.runs for piece in pieces}
    edges = sorted({*cuts, *(edge for runs in held for edge in (runs.start, runs.stop))})
    found = [Band(range(low, high), []) for low, high in pairwise(edges)]
    for piece in sorted(pieces, key=lambda piece: piece.span.start):
        runs = piece.span.runs
        for band in found[bisect_left(edges, runs.start) : bisect_left(edges, runs.stop)]:
            band.pieces.append(piece)
    return found
