"""What the pages share: the templates, pictures inside the page, and the paper's notation."""

import re
from base64 import b64encode
from collections.abc import Iterable, Sequence
from functools import partial
from typing import Any, NamedTuple

from jinja2 import ChoiceLoader, Environment, PackageLoader, StrictUndefined
from markupsafe import Markup, escape

from crsim.figures.style import PAGE_WIDTH, Sheet, render, render_sheets
from crsim.results import Results, reader_of
from crsim.terminal import number, printable
from crsim.version import MODEL_VERSION, __version__

# Of the parts that are not drawn as vectors: sharp on a dense screen, and the page stays small.
_DPI = 200


class Picture(NamedTuple):
    name: str
    title: str
    caption: str
    source: str
    is_broad: bool  # too broad to stand beside another


def picture(sheet: Sheet) -> Picture:
    return _embedded(sheet, render(sheet.draw(), "svg", dpi=_DPI))


def pictures(sheets: Sequence[Sheet], *, cpus: int) -> list[Picture]:
    files = render_sheets(sheets, ["svg"], cpus=cpus, dpi=_DPI)
    return [_embedded(sheet, svg) for sheet, (svg,) in zip(sheets, files, strict=True)]


def _embedded(sheet: Sheet, svg: bytes) -> Picture:
    source = f"data:image/svg+xml;base64,{b64encode(svg).decode()}"
    points = float(re.findall(rb'width="([\d.]+)pt"', svg[:1000])[0])
    return Picture(sheet.name, sheet.title, sheet.caption, source, points >= 72 * PAGE_WIDTH - 1)


def fill_page(template: str, package: str = "crsim.figures", **values: Any) -> str:
    """`template` is in the templates folder of `package`, and may extend the shared ones."""
    environment = Environment(
        loader=ChoiceLoader([PackageLoader(package), PackageLoader("crsim.figures")]),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(
        notation=notation, number=partial(number, typeset=True), printable=printable
    )
    return environment.get_template(template).render(
        version=__version__, model_version=MODEL_VERSION, **values
    )


def notation(phenomena: str) -> Markup:
    """Typeset "nD1(9) W" as in the paper's Table 4, with the count as a subscript."""
    text = re.sub(r"D(\d)", r"D<sup>\1</sup>", str(escape(phenomena)))
    return Markup(re.sub(r"\((\d+)\)", r"<sub>\1</sub>", text))


def software(every: Iterable[Results]) -> list[str]:
    """Each set of versions that has worked on these directories."""
    history = (entry for results in every for entry in reader_of(results).history)
    lines = (
        ", ".join(f"{name} {version}" for name, version in entry.get("versions", {}).items())
        + f" on {entry.get('platform', 'an unknown platform')}"
        for entry in history
    )
    return list(dict.fromkeys(lines))
