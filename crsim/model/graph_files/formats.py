"""The standard formats: telling them by their first words, and reading them with libraries.

The libraries are imported late, since the nodes of a cluster do not have them.
"""

import io
import re
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

from crsim.errors import InputError
from crsim.model.graph_files.contents import GraphFile, check_listed, limited, without_absent_ties
from crsim.model.graph_files.names import as_number, unique_names
from crsim.model.graph_files.pajek import read_pajek

_GRAPHML = "http://graphml.graphdrawing.org/xmlns"

_COMMENTS = r"(?:\s|[#%].*)*+"
_GML_START = re.compile(
    _COMMENTS + r"""(?:[A-Za-z]\w*\s+(?:"[^"]*"|[\d.]+)\s+){0,10}graph\s*\[""", re.ASCII
)
_PAJEK_START = re.compile(_COMMENTS + r"\*(network|vertices)\b", re.IGNORECASE)
_MATRIX_MARKET_START = re.compile(r"\s*%+ *MatrixMarket\s+matrix\b(.*)", re.IGNORECASE)
_XML_START = re.compile(r"\s*<(\?xml|!--|!DOCTYPE|graphml|gexf)")
# Other markup, JSON, DOT, graph6, and the drawings of networkx's write_network_text.
_UNKNOWN_START = re.compile(r"(?i)\s*([<{\[]|/\* |(di)?graph\b[ \w]*[{\[]|>>\w+6<<|[╙╟]──)")


class Format(NamedTuple):
    name: str
    read: Callable[[str], GraphFile]


def standard_format(text: str) -> Format | None:
    """The format of `text`, whatever the file is called, or None for a table."""
    if _XML_START.match(text) and "<graphml" in text:
        return Format("GraphML", _read_graphml)
    if _XML_START.match(text) and "<gexf" in text:
        return Format("GEXF", _read_gexf)
    if _GML_START.match(text):
        return Format("GML", _read_gml)
    if _MATRIX_MARKET_START.match(text):
        return Format("Matrix Market", _read_matrix_market)
    if _PAJEK_START.match(text):
        return Format("Pajek", read_pajek)
    if _UNKNOWN_START.match(text):
        raise InputError(
            "this is no plain list of edges, nor GraphML, GEXF, GML, Pajek or Matrix Market. Save "
            "it as one of those, or read it with networkx and give that graph in Python."
        )
    return None


@contextmanager
def _parsing(name: str) -> Iterator[None]:
    """Turn any error of a library's parser into `InputError`, and silence its warnings."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except Exception as error:
        raise InputError(f"cannot be read as {name}: {error!s:.200}") from None


def _read_graphml(text: str) -> GraphFile:
    import networkx as nx

    text = _safe_xml(text)
    # An attribute that does not fit its type, or a mix of directions, does not spoil the network.
    text = re.sub(r"""\sattr\.type=["']\w*["']""", ' attr.type="string"', text)
    text = re.sub(r"""\sdirected=["'](true|false)["']""", "", text)
    text = re.sub(r"<graphml(?![^<>]*\sxmlns=)", f'<graphml xmlns="{_GRAPHML}"', text, count=1)
    with _parsing("GraphML"):
        graph = nx.parse_graphml(text, force_multigraph=True)
    _check_nothing_is_lost(text, graph)
    return _contents(graph, "GraphML")


def _read_gexf(text: str) -> GraphFile:
    import networkx as nx

    text = _safe_xml(text)
    with _parsing("GEXF"):
        graph = nx.read_gexf(io.StringIO(text))
    _check_nothing_is_lost(text, graph)
    return _contents(graph, "GEXF")


def _safe_xml(text: str) -> str:
    """The XML without its comments. Entities are refused, as a few can expand to gigabytes."""
    text = re.sub(r"<!--.*?(-->|\Z)", "", text, flags=re.DOTALL).lstrip()
    if "<!ENTITY" in text or "<!ATTLIST" in text:
        raise InputError("XML that defines entities or attributes of its own is not read")
    check_listed(_count_tags("node", text), _count_tags("edge", text))
    return text


def _count_tags(name: str, text: str) -> int:
    return sum(1 for _ in re.finditer(rf"<{name}[\s/>]", text))


def _check_nothing_is_lost(text: str, graph: Any) -> None:
    """Refuse a file that networkx would misread without a word.

    It reads only the first of several graphs, and makes a new node of a mistyped id in an edge.
    """
    declared = _count_tags("node", text)
    if _count_tags("graph", text) > 1 and "yfiles.foldertype" not in text:
        raise InputError("the file holds several graphs, or nested ones. Save one by itself.")
    if declared and declared != len(graph):
        raise InputError(
            f"the file declares {declared:,} nodes, but uses {len(graph):,} ids. "
            "Give each node an id of its own, and link only those."
        )


def _read_gml(text: str) -> GraphFile:
    import networkx as nx

    check_listed(_count_lists("node", text), _count_lists("edge", text))
    # Published files repeat edges without saying so, which networkx allows only in a multigraph.
    text = _GML_START.sub(r"\g<0> multigraph 1 ", text, count=1)
    with _parsing("GML"):
        graph = nx.parse_gml(text, label=None)
    return _contents(graph, "GML")


def _count_lists(key: str, text: str) -> int:
    return sum(1 for _ in re.finditer(rf"{key}\s*\[", text))


def _contents(graph: Any, how: str) -> GraphFile:
    """What a networkx graph holds."""
    names = unique_names(_labels(graph))
    edges = limited((names[str(one)], names[str(other)]) for one, other in graph.edges())
    weights = [data.get("weight", data.get("value")) for _, _, data in graph.edges(data=True)]

    ignored = []
    if any(weight is not None for weight in weights):
        ignored.append("weights")
    if graph.is_directed():
        ignored.append("directions")
    is_zero = [as_number(str(weight)) == 0 for weight in weights]
    return without_absent_ties(GraphFile(list(names.values()), edges, how, ignored), is_zero)


def _labels(graph: Any) -> dict[str, str]:
    """Each node's id and label. Ids that are no serial numbers, as 7 or n7 are, are the names."""
    labels = {}
    are_serial = all(re.fullmatch(r"n?-?\d+(::n\d+)*", str(node)) for node in graph)
    for node, data in graph.nodes(data=True):
        # In GML, networkx writes the node itself as the label, and igraph writes a name.
        given = [data.get(key) for key in ("label", "Label", "name", "Name")]
        label = next((each for each in given if each not in (None, "")), "")
        labels[str(node)] = str(label).strip() if are_serial else ""
    if len(labels) < len(graph):
        raise InputError("two nodes have the same id, once as a number and once as text")
    return labels


def _read_matrix_market(text: str) -> GraphFile:
    """A square matrix links its rows to each other, and any other its rows to its columns."""
    from scipy.io import mminfo, mmread
    from scipy.sparse import coo_array

    data = _strict_matrix_market(text)
    with _parsing("Matrix Market"):
        rows, columns, entries, _, field, symmetry = mminfo(io.BytesIO(data))
    check_listed(max(rows, columns), entries)  # SciPy sets aside as much memory as is claimed
    if symmetry != "general" and rows != columns:
        raise InputError(f"a {symmetry} matrix cannot have {rows:,} rows and {columns:,} columns")
    with _parsing("Matrix Market"):
        matrix = coo_array(mmread(io.BytesIO(data)))

    if rows == columns:
        nodes = row_names = column_names = [str(row + 1) for row in range(rows)]
    else:
        row_names = [f"row {row + 1}" for row in range(rows)]
        column_names = [f"column {column + 1}" for column in range(columns)]
        nodes = row_names + column_names
    is_tie = matrix.data != 0
    if symmetry != "general":  # SciPy has mirrored the entries
        is_tie &= matrix.row >= matrix.col
    places = zip(matrix.row[is_tie].tolist(), matrix.col[is_tie].tolist(), strict=True)
    edges = limited((row_names[row], column_names[column]) for row, column in places)

    ignored = [] if field == "pattern" else ["weights"]
    if (matrix.data == 0).any():
        ignored.append("entries of 0")
    return GraphFile(nodes, edges, "Matrix Market", ignored)


def _strict_matrix_market(text: str) -> bytes:
    """The text as SciPy wants it. The Network Repository begins it with one % and not two."""
    banner, _, rest = text.lstrip().partition("\n")
    kind = banner.lower().split("matrix")[-1].split()
    # Weights that are said to be integers are not always so, and 0.5 must not become 0.
    kind = ["real" if word == "integer" else word for word in kind]
    entries = re.sub(r"(?m)^[^\S\n]*+(%.*)?\n", "", rest + "\n")
    return f"%%MatrixMarket matrix {' '.join(kind)}\n{entries}".encode()
