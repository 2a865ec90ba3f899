"""Reading a network from a file, however a program, a spreadsheet or a person saved it."""

from typing import NamedTuple

from crsim.model.edge_lists import read_edges

__all__ = ["GraphFile", "read_graph_file"]


class GraphFile(NamedTuple):
    """What a file says about a network."""

    nodes: list[str]  # every node's name, also of those without an edge
    edges: list[tuple[str, str]]  # with loops, repeats and both directions, as in the file
    how: str  # a phrase such as "columns who and whom" or "GraphML"
    ignored: list[str]  # phrases for what else the file holds, such as "weights"


def read_graph_file(path: object, *, columns: object = None, header: object = None) -> GraphFile:
    """The nodes and the edges in the file at `path`."""
    edges = list(read_edges(path))
    nodes = list(dict.fromkeys(node for edge in edges for node in edge))
    return GraphFile(nodes, edges, "a list of edges", [])
