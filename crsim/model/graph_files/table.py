"""Reading a table with one edge on each line, or asking which of its readings is meant.

A *reading* of a table says which two columns hold the nodes, and whether the first line is a
header. A wrong guess would give another graph without any sign of it. So `_Table` lists the
readings that the first rows allow. If there is one, it follows it. If there are several, it raises
an error that shows what each would give, and what to write in order to choose it.
"""

import re
from collections.abc import Iterator, Sequence
from itertools import chain, islice
from typing import NamedTuple

from crsim.errors import InputError
from crsim.model.graph_files import header, shapes
from crsim.model.graph_files.columns import Choice, Pair, choose_columns
from crsim.model.graph_files.contents import (
    Edge,
    GraphFile,
    limited,
    warn,
    without_absent_ties,
)
from crsim.model.graph_files.names import (
    as_number,
    check_node,
    is_number,
    node_names,
    standard_spelling,
    warn_of_slips,
)
from crsim.model.graph_files.options import Columns
from crsim.model.graph_files.rows import Row, Rows
from crsim.model.links import counted

_CELLS_AS_EVIDENCE = 100_000
_ROWS_UNDER_A_HEADER = 200
# KONECT's first line says whether a network is undirected, directed or bipartite.
_KONECT = re.compile(r"\s*% *(sym|asym|bip)\b")
_RENAME = "If each line has a node and all its neighbours, end the file's name with .adjlist"


class _Reading(NamedTuple):
    """One way to read a table."""

    pair: Pair
    has_header: bool


def read_table(
    text: str, columns: Columns | None, has_header: bool | None, is_adjacency_list: bool
) -> GraphFile:
    """`columns` and `has_header` are the user's. `is_adjacency_list` is what the name says."""
    is_from_networkx = bool(shapes.NETWORKX_ADJACENCY_LIST.match(text))
    if columns is None and (is_adjacency_list or is_from_networkx):
        lists = _without_header(list(Rows(text, is_ragged=True)), has_header)
        return shapes.read_adjacency_list(lists, is_from_networkx=is_from_networkx)
    if columns is None and shapes.is_lgl(text):
        raise InputError("this looks like igraph's LGL format. Save it as GraphML or NCOL.")

    konect = _KONECT.match(text)
    table = _Table(Rows(text), columns, has_header, follows_konect=bool(konect))
    if not table.sample:
        return GraphFile([], [], "a list of edges", [])
    if table.is_adjacency_list():
        return shapes.read_adjacency_list(_without_header(table.sample, has_header))
    graph = table.read()
    if konect and konect[1] == "bip":
        return _with_two_sides(graph)
    return graph


def _with_two_sides(graph: GraphFile) -> GraphFile:
    """KONECT numbers each side of a bipartite network from 1, so 1 names two nodes."""
    left = {one for one, _ in graph.edges}
    if not any(other in left for _, other in graph.edges):
        return graph
    edges = limited((f"left {one}", f"right {other}") for one, other in graph.edges)
    nodes = list(dict.fromkeys(chain.from_iterable(edges)))
    return graph._replace(nodes=nodes, edges=edges, how=f"{graph.how}, as two sides")


class _Table:
    """A table, with what the user has said about it.

    `sample` holds its first rows under any titles, and is the evidence for every decision. `_top`
    has the cells of the first of these rows, which may be a header, and `_below` the next rows.
    """

    def __init__(
        self, rows: Rows, columns: Columns | None, has_header: bool | None, *, follows_konect: bool
    ) -> None:
        self._rows = rows
        self._columns = columns
        self._has_header = has_header
        self._follows_konect = follows_konect
        self._names_given = [column for column in columns or () if isinstance(column, str)]
        if self._names_given:
            if has_header is False:
                raise InputError("columns can have names only under a header. Give numbers.")
            self._has_header = True

        sample, self._is_all_in_sample = _first_rows(rows)
        self._titles = self._count_titles(sample[:_ROWS_UNDER_A_HEADER])
        self.sample = sample[self._titles :]
        self._below = self.sample[1:_ROWS_UNDER_A_HEADER]
        self._top = self._first_line()

    def __iter__(self) -> Iterator[Row]:
        """All the rows under the first."""
        return islice(self._rows, self._titles + 1, None)

    def _count_titles(self, rows: Sequence[Row]) -> int:
        """How many rows stand above the table itself."""
        if self._names_given:
            for count, row in enumerate(rows[:10]):
                if all(_places(name, row.cells) for name in self._names_given):
                    return count
        count = header.count_titles(rows)
        if count and self._has_header and all(map(is_number, rows[count].cells[:2])):
            return count - 1  # the text above the numbers is the header that the user means
        return count

    def _first_line(self) -> list[str]:
        """The first row's cells. R writes no name above its row numbers, so one is added."""
        if not self.sample:
            return []
        top = self.sample[0]
        if not top.line.startswith('"') or is_number(top.cells[0]):
            return top.cells
        if self._has_row_numbers_of_r(len(top.cells)):
            return ["", *top.cells]
        return top.cells

    def _has_row_numbers_of_r(self, width: int) -> bool:
        """Whether each row below the first has a quoted number of its own, before `width` cells."""
        row_numbers = set()
        for row in self._below:
            if len(row.cells) != width + 1 or not re.match(r'"\d+"', row.line):
                return False
            row_numbers.add(row.cells[0])
        return len(row_numbers) > 0 and len(row_numbers) == len(self._below)

    def is_adjacency_list(self) -> bool:
        if self._columns or self._follows_konect or not self._is_all_in_sample:
            return False
        rows = [row.cells for row in _without_header(self.sample, self._has_header)]
        return not shapes.is_matrix(rows) and shapes.is_adjacency_list(rows)

    def read(self) -> GraphFile:
        """The graph, if only one reading is possible. Otherwise this raises a question."""
        choice = self._choose_columns()
        readings = []
        doubts = []
        if len(choice.pairs) > 1:
            doubts.append("the values do not show which two columns hold the nodes")
        for pair in choice.pairs:
            answers, doubt = self._choose_header(pair)
            readings += [_Reading(pair, has_header) for has_header in answers]
            if doubt and pair == choice.pairs[0]:
                doubts.append(f"line {self.sample[0].number} may be a header or an edge: {doubt}")
        runners_up = self._readings_of(choice.runner_up)
        if len(readings) > 1:
            advice = self._rename_advice(readings[0]) or self._quoting_advice()
            raise self._question(", and ".join(doubts), readings + runners_up, advice)

        [reading] = readings
        if self._columns is None:
            self._check_one_edge_a_line(reading, runners_up)
        graph, next_cells = self._graph(reading)
        if choice.runner_up:
            self._warn_of_runner_up(reading, choice.runner_up)
        warn_of_slips(graph.nodes)
        return without_absent_ties(graph, self._zero_weights(reading, next_cells))

    # Which readings there are

    def _readings_of(self, pair: Pair | None) -> list[_Reading]:
        if pair is None:
            return []
        answers, _ = self._choose_header(pair)
        return [_Reading(pair, has_header) for has_header in answers]

    def _choose_columns(self) -> Choice:
        """The pairs of columns that may hold the nodes: by the user, the header or the values."""
        if self._columns:
            return Choice([self._given_pair(self._columns)])
        if self._follows_konect:
            return Choice([(0, 1)])
        top = self._top
        has_header = self._has_header
        if has_header is None:
            has_header = header.is_surely_header(top, self._below)
        named = header.named_pair(top) if has_header else None
        if not header.named_pair(top, header.SURE_ENDS):
            self._refuse_matrix(has_header)
        if has_header and self._lacks_a_name():
            # Either the first column has none, or the last.
            one, other = named or (0, 1)
            return Choice([(one, other), (one + 1, other + 1)])
        if named and named == header.named_pair(top, header.SOURCE_AND_TARGET):
            return Choice([named])

        usual = (1, 2) if has_header and header.has_row_numbers(top, self._below) else (0, 1)
        may_be_header = bool(header.words_over_numbers(top, self._below))
        skips_top = has_header or (may_be_header and not any(map(is_number, top)))
        rows = [row.cells for row in _without_header(self.sample, skips_top)]
        if usual == (1, 2) and top[0].lower() != "id":  # only an id may also be a node's
            rows = [["", *cells[1:]] for cells in rows]
        return choose_columns(rows, named or usual, is_named=bool(named))

    def _refuse_matrix(self, has_header: bool) -> None:
        rows = [row.cells for row in self.sample]
        if shapes.is_matrix(rows) or (has_header and shapes.is_matrix(rows[1:])):
            raise InputError(
                "this looks like an adjacency matrix. Write one edge on each line. "
                "If it has that already, say where the nodes are, as with columns = [1, 2]."
            )

    def _lacks_a_name(self) -> bool:
        """Whether the header has one cell fewer than the rows."""
        if all(map(is_number, self._top)):  # it counts the nodes and the edges
            return False
        width = self._width_of_first_line()
        return bool(self._below) and all(len(row.cells) == width + 1 for row in self._below)

    def _width_of_first_line(self) -> int:
        return max(len(self._top), len(self._rows.split(self.sample[0].line)))

    def _given_pair(self, columns: Columns) -> Pair:
        one, other = (self._given_place(column) for column in columns)
        if one == other:
            raise InputError("columns must be two different columns")
        return one, other

    def _given_place(self, column: str | int) -> int:
        width = max(len(row.cells) for row in self.sample)
        if isinstance(column, int):
            if column > width:
                raise InputError(f"there is no column {column:,}: the table has {width:,}")
            return column - 1
        places = _places(column, self._top)
        if not places:
            raise InputError(
                f"no column is called {column!r:.40}. The first line has {self._top!r:.200}. "
                "Columns can also be given by number, without quotes."
            )
        if len(places) > 1 or self._lacks_a_name():
            raise InputError(
                f"the header does not show which column is {column!r:.40}. Give numbers, from 1."
            )
        return places[0]

    def _choose_header(self, pair: Pair) -> tuple[list[bool], str | None]:
        """The possible answers to whether there is a header, and if there are two, the reason."""
        if self._has_header is not None:
            return [self._has_header], None
        if header.is_surely_header(self._top, self._below, pair):
            return [True], None
        if not self._below or self._follows_konect:
            return [False], None
        if len(self._top) == 1 and not is_number(self._top[0]):
            raise InputError(
                f"line {self.sample[0].number}: {self._top[0]!r:.80}: an edge needs two nodes. "
                "If this is a title, put a # before it."
            )
        doubt = header.doubt_about_edge(self.sample[0], self, pair)
        if doubt is None:
            return [False], None
        if header.is_usual_header(self._top, self._below, pair):
            return [True], None
        return [True, False], doubt

    def _check_one_edge_a_line(self, reading: _Reading, runners_up: list[_Reading]) -> None:
        """Ask the user if the further cells may be more neighbours, or more words of a name."""
        rename = self._rename_advice(reading)
        if rename:
            raise self._question("the further columns hold nodes too", [reading], rename)
        if self._rows.separator != " " or reading.has_header:
            return

        for row in self.sample:
            nodes = [cell for place, cell in enumerate(row.cells) if place in reading.pair]
            further = [cell for place, cell in enumerate(row.cells) if place not in reading.pair]
            may_be_split = not (all(map(is_number, nodes)) or all(map(is_number, further)))
            if len(nodes) == 2 and (may_be_split or len(row.cells) != len(self._top)):
                raise self._question(
                    f"line {row.number}: {row.line.strip()!r:.80}: write one edge a line, and put "
                    "a name of several words in quotes, or say that further cells do not matter",
                    [reading, *runners_up],
                    "" if may_be_split else f"{_RENAME}.",
                )

    # Asking the user

    def _question(self, doubt: str, readings: Sequence[_Reading], advice: str = "") -> InputError:
        """An error that states the `doubt`, and offers those of the `readings` that work."""
        offers = []
        errors = []
        for reading in readings:
            try:
                graph, _ = self._graph(reading, is_chosen=True)
            except InputError as error:
                errors.append(error)
                continue
            links = [edge for edge in graph.edges if edge[0] != edge[1]]
            if not links:
                continue
            nodes = counted(len(set(chain.from_iterable(links))), "node")
            edges = counted(len({frozenset(link) for link in links}), "edge")
            first = f"{links[0][0]!r:.30} to {links[0][1]!r:.30}"
            offers.append(f"  {_options(reading)}  for {nodes} and {edges}, the first from {first}")
        if not offers:
            cause = errors[0] if errors else "there are no edges"
            return InputError(f"{cause}. {advice}" if advice else str(cause))
        lines = [f"{doubt}. Beside `from`, write:", *offers, advice]
        return InputError("\n".join(lines).rstrip())

    def _rename_advice(self, reading: _Reading) -> str:
        """What to do with an adjacency list, if this may be one."""
        is_named = reading.has_header and header.named_pair(self._top, header.SURE_ENDS)
        if reading.pair != (0, 1) or is_named or self._follows_konect:
            return ""
        rows = [row.cells for row in _without_header(self.sample, reading.has_header)]
        if not shapes.may_be_adjacency_list(rows):
            return ""
        if reading.has_header:
            return f"{_RENAME}, and write header = true if line {self.sample[0].number} is one."
        return f"{_RENAME}."

    def _quoting_advice(self) -> str:
        has_spaces = self._rows.separator == " " and len(self._top) > 2
        if has_spaces and not any(map(is_number, self._top[:2])):
            return "Or put a name of several words in quotes."
        return ""

    def _warn_of_runner_up(self, reading: _Reading, pair: Pair) -> None:
        warn(
            f"the nodes are taken from {self._column_names(reading.pair, reading)}, but "
            f"{self._column_names(pair, reading)} could hold them too. To settle it, write "
            f"{_columns_option(reading.pair)} or {_columns_option(pair)} beside `from`."
        )

    def _column_names(self, places: Sequence[int], reading: _Reading) -> str:
        """Some columns, by their names if they have any, as in "columns who and whom"."""
        names = [str(place + 1) for place in places]
        if reading.has_header and max(places) < len(self._top) and not self._lacks_a_name():
            given = [self._top[place][:40] for place in places]
            if all(name and name.isprintable() and not is_number(name) for name in given):
                names = given
        if len(names) == 1:
            return f"column {names[0]}"
        return f"columns {', '.join(names[:-1])} and {names[-1]}"

    # Following one reading

    def _graph(self, reading: _Reading, *, is_chosen: bool = False) -> tuple[GraphFile, list[str]]:
        """The graph, and for each edge the cell after its nodes, which may be a weight.

        `is_chosen` reads the table as if the user had given the columns.
        """
        is_chosen = is_chosen or bool(self._columns)
        edges: list[Edge] = []
        next_cells: list[str] = []
        spellings: dict[str, str] = {}

        def in_standard_spelling() -> Iterator[Edge]:
            for one, other, next_cell in self._edges(reading, spellings, is_chosen):
                edges.append((one, other))
                next_cells.append(next_cell)
                yield spellings[one], spellings[other]

        limited(in_standard_spelling())
        names = node_names(spellings)
        edges = [(names[one], names[other]) for one, other in edges]
        nodes = list(dict.fromkeys(names.values()))
        how = self._column_names(reading.pair, reading)
        return GraphFile(nodes, edges, how, self._ignored(reading)), next_cells

    def _edge_rows(self, reading: _Reading) -> Iterator[Row]:
        if not reading.has_header:
            yield self.sample[0]
        top = self.sample[0].cells
        # A header comes again where several files were joined. One of numbers may be an edge too.
        may_come_again = reading.has_header and not all(map(is_number, top))
        for row in self:
            if not (may_come_again and row.cells == top):
                yield row

    def _edges(
        self, reading: _Reading, spellings: dict[str, str], is_chosen: bool
    ) -> Iterator[tuple[str, str, str]]:
        """The two cells of each edge, and the next. `spellings` gains each node's standard one."""
        one, other = reading.pair
        narrowest = max(reading.pair) + 1
        widest = self._widest_row(reading, is_chosen)
        for number, cells, line in self._edge_rows(reading):
            try:
                if len(cells) < narrowest or not (cells[one] and cells[other]):
                    raise InputError("an edge needs two nodes")
                if widest and len(cells) > widest:
                    raise InputError(
                        "write one edge a line, and put a name of several words in quotes"
                    )
                for cell in (cells[one], cells[other]):
                    if cell not in spellings:
                        check_node(cell, spellings)
                        spellings[cell] = standard_spelling(cell)
            except InputError as error:
                shown = line.strip().rstrip(self._rows.separator)
                raise InputError(f"line {number}: {shown!r:.80}: {error}") from None
            next_cell = cells[narrowest] if len(cells) > narrowest else ""
            yield cells[one], cells[other], next_cell

    def _widest_row(self, reading: _Reading, is_chosen: bool) -> int | None:
        """The most cells that a row may have, if there is a limit.

        A row with more cells than the others may have a separator inside a name.
        """
        width = self._width_of_first_line()
        if reading.has_header and not all(map(is_number, self._top)):
            return width + 1 if self._lacks_a_name() else width
        if is_chosen or reading.has_header:
            return None
        return max(width, 3)

    def _further_columns(self, reading: _Reading) -> list[int]:
        width = max(
            (len(row.cells) for row in _without_header(self.sample, reading.has_header)), default=0
        )
        return [place for place in range(width) if place not in reading.pair]

    def _ignored(self, reading: _Reading) -> list[str]:
        """Phrases for what the file holds besides its edges."""
        ignored = []
        further = self._further_columns(reading)
        if len(further) > 4:
            ignored.append(f"{len(further):,} other columns")
        elif further:
            ignored.append(self._column_names(further, reading))
        if any("'weight':" in row.line for row in self.sample):
            ignored.append("weights")
        if self._titles:
            ignored.append(f"{counted(self._titles, 'line')} above the table")
        disabled = self._rows.disabled_rows(below=self.sample[0])
        if disabled:
            ignored.append(f"{counted(disabled, 'row')} with a # in front")
        return ignored

    def _zero_weights(self, reading: _Reading, cells: list[str]) -> list[bool]:
        """Which of the `cells` after the nodes are 0. Empty if they are no weights."""
        place = max(reading.pair) + 1
        is_last_column = place == max(self._further_columns(reading), default=None)
        if self._follows_konect or not is_last_column:
            return []
        zeros = {cell for cell in set(cells) if as_number(cell) == 0}
        is_zero = [cell in zeros for cell in cells]
        starts_at_zero = is_zero == sorted(is_zero, reverse=True)  # as a column of times does
        return [] if starts_at_zero and len(set(cells)) > 2 else is_zero


def _without_header(rows: list[Row], has_header: bool | None) -> list[Row]:
    return rows[1:] if has_header else rows


def _first_rows(rows: Rows) -> tuple[list[Row], bool]:
    """The rows that serve as evidence, and whether they are the whole table."""
    sample: list[Row] = []
    cells = 0
    for row in rows:
        if cells > _CELLS_AS_EVIDENCE and len(sample) > 3:
            return sample, False
        sample.append(row)
        cells += len(row.cells)
    return sample, True


def _places(name: str, cells: Sequence[str]) -> list[int]:
    """The columns of this name, or failing that, of this name in any letter case."""
    exact = [place for place, cell in enumerate(cells) if cell == name]
    if exact:
        return exact
    folded = name.strip().casefold()
    return [place for place, cell in enumerate(cells) if cell.casefold() == folded]


def _columns_option(pair: Pair) -> str:
    return f"columns = [{pair[0] + 1}, {pair[1] + 1}]"


def _options(reading: _Reading) -> str:
    return f"{_columns_option(reading.pair)}, header = {str(reading.has_header).lower()}"
