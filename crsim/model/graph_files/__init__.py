"""Reading a network from a file, however a program, a spreadsheet or a person saved it.

A file of a standard format says what it holds, and `formats` and `pajek` read it. Anything else is
a table. `rows` splits it into cells, `header` and `columns` weigh the evidence for each way to
read it, and `table` either reads it or asks the user which way is meant.
"""

from crsim.errors import InputError
from crsim.model.graph_files.contents import GraphFile
from crsim.model.graph_files.formats import standard_format
from crsim.model.graph_files.options import checked_columns, checked_header
from crsim.model.graph_files.table import read_table
from crsim.model.graph_files.text import checked_path, read_text

__all__ = ["GraphFile", "read_graph_file"]


def read_graph_file(path: object, *, columns: object = None, header: object = None) -> GraphFile:
    """The nodes and the edges in the file at `path`, which may be compressed.

    In a table, `columns` names the two columns of nodes, or numbers them from 1, and `header` says
    whether the first line is a header. Where they are None, the file's values must settle it.
    """
    node_columns = checked_columns(columns)
    has_header = checked_header(header)
    file = checked_path(path)
    text = read_text(file)

    standard = standard_format(text)
    if standard is None:
        is_adjacency_list = ".adjlist" in file.name.lower()
        return read_table(text, node_columns, has_header, is_adjacency_list)
    if node_columns is not None or has_header is not None:
        raise InputError(f"this is {standard.name} and no table, so leave out columns and header")
    return standard.read(text)
