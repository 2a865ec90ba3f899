"""Which two columns of a table hold the nodes, judged by their values.

The two ends of an edge come from one set of nodes. So their columns share many values, though
seldom within one line, while a column of times or row numbers shares none with them.

Sharing is evidence only in a pair's favour: the two columns of a star or of a bipartite network
share nothing either. So the usual pair, which is the first two or those that the header names,
stands unless another pair has the better evidence.
"""

import re
from collections import Counter
from collections.abc import Sequence
from decimal import Decimal
from functools import cached_property
from itertools import combinations, pairwise
from typing import NamedTuple

from crsim.model.graph_files.names import as_number, is_missing, is_number, standard_spelling

Pair = tuple[int, int]  # two columns, counted from 0

_COLUMNS_COMPARED = 12
_RIVALS_OFFERED = 3
_DATE_OR_TIME = re.compile(r"(\d{1,4}[-/.]\d\d?[-/.]\d{2,4}|\d\d?:\d\d)([ T:.][\d :.+\-APMUTCZ]*)?")

# Shares of all the values in two columns. In a tree about half of the nodes are in both.
_SOME = 0.15
_MUCH = 0.4


def is_quantity(cell: str) -> bool:
    """Whether the cell holds a number, a date or a time of day."""
    return is_number(cell) or bool(_DATE_OR_TIME.fullmatch(cell))


class Choice(NamedTuple):
    """The pairs that may hold the nodes. If there are several, the user has to choose."""

    pairs: list[Pair]
    # A pair with too little evidence to stop for, and too much to pass over in silence.
    runner_up: Pair | None = None


class _Column:
    """The values in one column, and what kind of thing they look like."""

    def __init__(self, rows: Sequence[Sequence[str]], place: int) -> None:
        cells = [row[place] if place < len(row) else "" for row in rows]
        spellings = {cell: standard_spelling(cell) for cell in set(cells)}
        self.values = [spellings[cell] for cell in cells]
        self.counts = Counter(value for value in self.values if value and not is_missing(value))
        self.is_filled = self.counts.total() >= 0.9 * len(rows)
        self.has_names = not all(map(is_quantity, self.counts))

    @cached_property
    def numbers(self) -> list[Decimal]:
        """The column's numbers in their order, or none if it holds anything else."""
        numbers = {value: as_number(value) for value in self.counts}
        if None in numbers.values():
            return []
        in_order = (numbers.get(value) for value in self.values)
        return [number for number in in_order if number is not None]

    @cached_property
    def is_measured(self) -> bool:
        """Whether it holds dates or fractions, as hardly any column of nodes does."""
        return not self.has_names and not all(re.fullmatch(r"-?\d+", x) for x in self.counts)

    @cached_property
    def rises(self) -> bool:
        """Whether its numbers grow down the table, as times and row numbers do."""
        is_sorted = all(one <= other for one, other in pairwise(self.numbers))
        return is_sorted and len(set(self.numbers)) > 1

    @cached_property
    def numbers_the_rows(self) -> bool:
        """Whether it counts upward in steps of one, from 0 or 1."""
        is_consecutive = all(other == one + 1 for one, other in pairwise(self.numbers))
        return self.rises and is_consecutive and self.numbers[0] in (0, 1)


class _Evidence:
    """What speaks for and against two columns as the ends of edges.

    `sharing` is the share of all their different values that occur in both, and `loops` counts the
    lines in which the two are equal.
    """

    def __init__(self, pair: Pair, columns: dict[int, _Column]) -> None:
        self.pair = pair
        self.one = columns[pair[0]]
        self.other = columns[pair[1]]
        self.edges = list(zip(self.one.values, self.other.values, strict=True))
        self.shared = self.one.counts.keys() & self.other.counts.keys()
        self.nodes = self.one.counts.keys() | self.other.counts.keys()
        self.sharing = len(self.shared) / max(len(self.nodes), 1)
        self.loops = sum(one == other and one in self.shared for one, other in self.edges)
        self.has_repeats = len(set(self.edges)) < len(self.edges)

    @property
    def could_be_edges(self) -> bool:
        """Whether both columns look like nodes, and are seldom equal.

        Two columns that give the nodes' classes share their values too, but are often equal.
        """
        ends = (self.one, self.other)
        are_nodes = all(column.is_filled and not column.is_measured for column in ends)
        return are_nodes and self.loops <= 0.1 * len(self.edges)

    @property
    def avoids_loops(self) -> bool:
        """Whether the two are equal far less often than unrelated columns would be."""
        meetings = sum(self.one.counts[value] * self.other.counts[value] for value in self.shared)
        loops_by_chance = meetings / len(self.edges)
        return loops_by_chance >= 6 and self.loops <= loops_by_chance / 10

    @property
    def shares_names(self) -> bool:
        return not all(map(is_quantity, self.shared))

    @property
    def is_no_accident(self) -> bool:
        """Whether the shared values cannot be chance.

        Small weights may coincide with the numbers of nodes. Names and larger numbers do not.
        """
        numbers = self.one.numbers + self.other.numbers
        are_large = min(numbers, default=0) >= 10 and self.sharing >= _MUCH
        return self.shares_names or are_large or self.avoids_loops

    @property
    def splits_a_numbering(self) -> bool:
        """Whether nodes 1 to n are each on just one side, as in a star or a perfect matching."""
        if self.shared or self.has_repeats or not (self.one.numbers and self.other.numbers):
            return False
        numbers = self.one.numbers + self.other.numbers
        return max(numbers) - min(numbers) + 1 == len(self.nodes)

    @property
    def could_be_periods(self) -> bool:
        """Whether each line could give a start and an end."""
        starts = self.one.numbers
        ends = self.other.numbers
        if not len(starts) == len(ends) == len(self.edges):
            return self.one.is_measured and self.other.is_measured
        return all(start <= end for start, end in zip(starts, ends, strict=True))

    @property
    def is_varied(self) -> bool:
        return len(self.other.counts) > 1

    @property
    def pairs_a_node_with_a_measure(self) -> bool:
        """Whether just one of the two columns holds dates, fractions or Unix times."""
        if self.one.is_measured != self.other.is_measured:
            return True
        # Unix times from 2001 to 2033, beside numbers that are far too small to be such times.
        is_clock = self.one.rises and all(1e9 < number < 2e9 for number in self.one.numbers)
        return is_clock and all(number < 1e6 for number in self.other.numbers)

    def is_apart_from(self, usual: "_Evidence") -> bool:
        return not set(self.pair) & set(usual.pair)

    def follows(self, usual: "_Evidence") -> bool:
        """Whether these are the two columns after the first of `usual`."""
        return self.pair == (usual.pair[0] + 1, usual.pair[0] + 2)

    def describes(self, usual: "_Evidence") -> bool:
        """Whether these columns give each node of `usual` one value, such as its name or age."""
        values: dict[str, str] = {}
        for nodes, attributes in zip(usual.edges, self.edges, strict=True):
            for node, value in zip(nodes, attributes, strict=True):
                if values.setdefault(node, value) != value:
                    return False
        return bool(usual.shared)


def choose_columns(rows: Sequence[Sequence[str]], usual_pair: Pair, *, is_named: bool) -> Choice:
    """Weigh `usual_pair` against the other pairs. `is_named` says that a header names it."""
    width = min(max(map(len, rows), default=0), _COLUMNS_COMPARED)
    if width < 3:
        return Choice([usual_pair])
    columns = {place: _Column(rows, place) for place in {*range(width), *usual_pair}}
    usual = _Evidence(usual_pair, columns)
    others = [_Evidence(pair, columns) for pair in _other_pairs(width, usual_pair, is_named)]
    others = [other for other in others if other.could_be_edges and not other.describes(usual)]
    others.sort(key=lambda other: other.sharing, reverse=True)
    if usual.splits_a_numbering and not is_named:
        others = [other for other in others if other.shares_names]

    rivals = [other for other in others if _is_rival(other, usual)]
    if rivals and not is_named and _is_clear(rivals, usual, columns):
        return Choice([rivals[0].pair])
    pairs = [rival.pair for rival in rivals[:_RIVALS_OFFERED]] + [usual_pair]
    for other in others:
        if other.pair not in pairs and _is_runner_up(other, usual):
            return Choice(pairs, other.pair)
    return Choice(pairs)


def _other_pairs(width: int, usual_pair: Pair, is_named: bool) -> list[Pair]:
    """The pairs of columns that are weighed against the usual one.

    A header's names, such as from and to, may mean years. But then the nodes stand before the
    second of those columns, so only such pairs are tried.
    """
    if not is_named:
        return [pair for pair in combinations(range(width), 2) if pair != usual_pair]
    before = list(combinations(range(min(usual_pair[0], width)), 2))
    between = range(usual_pair[0] + 1, min(usual_pair[1], width - 1))
    return before + [(place, place + 1) for place in between]


def _is_rival(other: _Evidence, usual: _Evidence) -> bool:
    """Whether `other` has so much evidence that `usual` cannot simply be taken."""
    is_adjacent = other.pair[1] == other.pair[0] + 1
    shares_far_more = other.sharing >= _SOME and other.sharing > 2 * usual.sharing
    if usual.pairs_a_node_with_a_measure:
        return is_adjacent or other.shares_names
    if other.is_apart_from(usual):
        return _is_separate_rival(other, usual, shares_far_more)
    if other.is_no_accident and shares_far_more:
        return is_adjacent or not other.one.numbers_the_rows
    if not other.follows(usual) or other.loops:
        return False

    # What is left are small numbers, which count only if something is amiss with the usual pair.
    if usual.loops:
        is_better = other.sharing > usual.sharing or other.avoids_loops
        return is_better or usual.one.numbers_the_rows
    has_evidence = other.sharing >= _MUCH or (other.splits_a_numbering and other.is_varied)
    return has_evidence and not usual.shared and len(usual.one.counts) > 1


def _is_separate_rival(other: _Evidence, usual: _Evidence, shares_far_more: bool) -> bool:
    """As `_is_rival`, for a pair that has no column in common with the usual one.

    Then either pair may give the first and the last year of each tie.
    """
    is_beyond_doubt = other.shares_names or (other.avoids_loops and not other.could_be_periods)
    if usual.could_be_periods and not other.could_be_periods:
        comes_first = other.pair < usual.pair
        return is_beyond_doubt or (comes_first and bool(other.shared))
    if not (other.is_no_accident and shares_far_more):
        return False
    return is_beyond_doubt or usual.has_repeats or not usual.could_be_edges


def _is_runner_up(other: _Evidence, usual: _Evidence) -> bool:
    """Whether the first columns could be times or row numbers, with the nodes after them."""
    if other.loops:
        return False
    if other.is_apart_from(usual):
        return other.is_no_accident and (usual.could_be_periods or other.sharing > usual.sharing)
    if not other.follows(usual):
        return False
    if other.sharing >= _MUCH and other.sharing > usual.sharing:
        return True
    if not other.is_varied or other.one.has_names != other.other.has_names:
        return False
    if not usual.shared:
        return usual.one.rises or usual.has_repeats
    if usual.one.numbers_the_rows and other.sharing >= usual.sharing:
        return True
    return usual.one.rises and (other.splits_a_numbering or usual.loops > 0)


def _is_clear(rivals: Sequence[_Evidence], usual: _Evidence, columns: dict[int, _Column]) -> bool:
    """Whether the best rival stands alone, with only times or row numbers before it."""
    best, *rest = rivals
    if not best.is_no_accident or best.sharing < _MUCH or usual.sharing > best.sharing / 10:
        return False
    if any(rival.shared and not rival.describes(best) for rival in rest):
        return False
    before = [columns[place] for place in range(best.pair[0])]
    return bool(before) and all(column.rises or column.is_measured for column in before)
