"""The nodes' names: which spellings are one node, and how to tell nodes with one label apart."""

import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Mapping
from decimal import Decimal

from crsim.errors import InputError
from crsim.model.graph_files.contents import warn

_NUMBER = re.compile(r"[-+]?(\d+([.,]\d*)?|\.\d+)(e[-+]?\d{1,2})?", re.IGNORECASE)
_CODE = re.compile(r"\d+e\d+", re.IGNORECASE)  # such as 1E2, which may be a tag or a number
_MISSING = re.compile(r"NaN|nan|NA|(?i:#?n/a|#\w+[/\d]*[!?]|null|total|-)")


def as_number(cell: str) -> Decimal | None:
    """The number in `cell`, with a decimal point or comma, or None if it holds anything else."""
    if len(cell) < 50 and _NUMBER.fullmatch(cell):
        return Decimal(cell.replace(",", "."))
    return None


def is_number(cell: str) -> bool:
    return as_number(cell) is not None


def is_missing(cell: str) -> bool:
    """Whether a program wrote this in place of a value, as with NA or #REF!."""
    return bool(_MISSING.fullmatch(cell))


def standard_spelling(cell: str) -> str:
    """A whole number is one node however it is written, as in 7, 07, 7.0 and 7e0."""
    number = as_number(cell)
    if number is not None and number == int(number):
        return str(int(number))
    return cell


def check_node(cell: str, known: Collection[str]) -> None:
    """Refuse a cell that is no node, or that could be one of the `known` cells or another."""
    if is_missing(cell):
        raise InputError(f"{cell} does not look like a node. Remove the line, or rename the node.")
    if not is_number(cell):
        return
    # 1.000 is the node 1 if its point is a decimal point, and otherwise the node 1000.
    twins = [cell[:-4]] if cell.endswith((".000", ",000")) else [f"{cell}.000", f"{cell},000"]
    if any(twin in known for twin in twins):
        raise InputError("a number may have a thousands separator. Write nodes without one.")


def node_names(cells: Collection[str]) -> dict[str, str]:
    """The name of the node in each of a table's different `cells`.

    Cells such as 7 and 7.0 are one node, which is named in the standard spelling. A node that the
    file spells in only one way keeps that spelling where it can.
    """
    names = {cell: standard_spelling(cell) for cell in cells}
    spelling_count = Counter(names.values())
    if all(is_number(cell) for cell in cells):
        for cell in cells:
            if cell.isascii() and cell.isdigit() and spelling_count[names[cell]] == 1:
                names[cell] = cell  # 007 keeps its zeros
        return names

    as_written = dict(names)
    for cell, name in names.items():
        if spelling_count[name] == 1:
            as_written[cell] = cell
        elif _CODE.fullmatch(cell):  # among names, 1E2 is not the node 100
            names[cell] = cell
            as_written[cell] = cell
    # Names take their seats in the order of the alphabet, and ids depend on the seats. The standard
    # spelling defines that order, so the user's own is kept only where it gives the same.
    if sorted(cells, key=as_written.__getitem__) == sorted(cells, key=names.__getitem__):
        return as_written
    return names


def unique_names(labels: Mapping[str, str]) -> dict[str, str]:
    """A name for each id in `labels`: its label, and where others share that, its id too."""
    names = {node: label or node for node, label in labels.items()}
    uses = Counter(names.values())
    for node, name in names.items():
        if uses[name] > 1:
            names[node] = f"{name} ({node})"
    if len(set(names.values())) < len(names):
        return {node: node for node in labels}
    return names


def warn_of_slips(nodes: Collection[str]) -> None:
    """Warn of names that look like typing errors, each of which would make another node."""
    words = [node for node in nodes if not node.lstrip("-").isdigit()]
    has_both_kinds = 0 < len(words) < len(nodes)
    if has_both_kinds and 3 * len(words) < len(nodes):
        warn(
            f"most nodes are whole numbers, but {words[0]!r:.40} is not. "
            "If that is a slip, correct it."
        )
    elif has_both_kinds and all(re.fullmatch(r"-?\d*\.\d+", word) for word in words):
        warn(
            f"{words[0]!r:.40} is taken for a node, among whole numbers. "
            "If it is a weight, say which `columns` hold the nodes."
        )

    spellings: dict[str, str] = {}
    for node in words:
        folded = unicodedata.normalize("NFKC", node).casefold()
        other = spellings.setdefault(" ".join(folded.rstrip(".").split()), node)
        if other != node:
            warn(
                f"{other!r:.40} and {node!r:.40} count as two nodes. "
                "If they are one, spell them alike."
            )
            break
