"""The look of every figure: a colour-blind-safe palette, fonts and sizes, and saving."""

import io
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any, NamedTuple

import matplotlib as mpl
import numpy as np
from cycler import cycler
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import Colormap, LinearSegmentedColormap, is_color_like, to_hex, to_rgb
from matplotlib.figure import Figure as Figure
from matplotlib.gridspec import SubplotParams
from matplotlib.typing import ColorType
from PIL import Image

from crsim.errors import InputError
from crsim.parallel import in_parallel

# The palette of Okabe and Ito, whose colours differ under every common colour blindness.
BLUE = "#0072B2"
VERMILION = "#D55E00"
GREEN = "#009E73"
ORANGE = "#E69F00"
PURPLE = "#CC79A7"
SKY = "#56B4E9"
YELLOW = "#F0E442"
PALETTE = (BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY, YELLOW)
WINE = "#882255"  # takes the place of yellow, which is too pale for a thin line

INK = "#1F2328"
GREY = "#6E7781"
SILVER = "#A5ADB7"
FAINT = "#E3E6EA"

# Inches. Text is 8 to 10 points when a figure is printed at this size.
PANEL = (5.0, 3.1)
PAGE_WIDTH = 6.8
DPI = 300

_TRUETYPE: dict[Any, Any] = {"pdf.fonttype": 42, "ps.fonttype": 42}  # journals refuse Type 3
_RC: dict[Any, Any] = _TRUETYPE | {
    "font.family": "DejaVu Sans",  # comes with matplotlib, and has the Greek letters
    "font.size": 9,
    "text.color": INK,
    "text.usetex": False,
    "text.parse_math": True,
    "mathtext.fontset": "dejavusans",
    "axes.prop_cycle": cycler(color=PALETTE),
    "axes.edgecolor": GREY,
    "axes.labelcolor": INK,
    "axes.linewidth": 0.7,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 9.5,
    "axes.titlelocation": "left",
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "hatch.linewidth": 0.5,
    "lines.linewidth": 1.3,
    "xtick.color": GREY,
    "ytick.color": GREY,
    "xtick.labelcolor": INK,
    "ytick.labelcolor": INK,
    "xtick.labelsize": 8,
    "ytick.labelsize": 8,
    "legend.frameon": False,
    "legend.fontsize": 8,
    "figure.titlesize": 10,
    "figure.facecolor": "white",
    "svg.hashsalt": "crsim",  # the same figure gives the same file
}

_UNDATED: dict[str, dict[str, Any]] = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}


class Sheet(NamedTuple):
    """A figure that has yet to be drawn."""

    name: str  # fit for a file
    title: str
    caption: str
    draw: Callable[[], Figure]


@contextmanager
def styled() -> Iterator[None]:
    """crsim's style for whatever is drawn inside. Also a decorator: `@styled()`."""
    with mpl.rc_context(_RC):
        yield


def new_figure(size: tuple[float, float] = PANEL) -> Figure:
    """A figure that pyplot does not track, so it needs no display and no closing."""
    with styled():
        return Figure(figsize=size, layout="constrained")


def checked_colour(colour: ColorType) -> str:
    if not is_color_like(colour):
        raise InputError(f'color must be one that matplotlib knows, such as "teal", not {colour!r}')
    return to_hex(colour)


def ramp(colour: ColorType) -> Colormap:
    """From nearly white through the colour to a dark shade of it."""
    full = np.array(to_rgb(checked_colour(colour)))
    stops = [(0, 1 - 0.07 * (1 - full)), (0.7, full), (1, 0.4 * full)]
    return LinearSegmentedColormap.from_list("ramp", [(at, tuple(rgb)) for at, rgb in stops])


def shades(colour: ColorType, count: int) -> list[str]:
    """From the colour itself to a pale tint of it."""
    full = np.array(to_rgb(checked_colour(colour)))
    return [to_hex(tuple(full + (1 - full) * pale)) for pale in np.linspace(0, 0.72, count)]


def ink_on(background: ColorType) -> str:
    """The colour in which text is easiest to read there."""
    return INK if np.dot(to_rgb(background), (0.3, 0.59, 0.11)) > 0.53 else "white"


def render(figure: Figure, format: str, *, dpi: int = DPI) -> bytes:
    """The figure as the content of a png, svg or pdf file."""
    file = io.BytesIO()
    with styled():
        if format == "png":
            _pixels(figure, dpi).save(file, "png", dpi=(dpi, dpi), compress_level=3)
        else:
            figure.savefig(file, format=format, dpi=dpi, metadata=_UNDATED[format])
    return file.getvalue()


def render_sheets(
    sheets: Sequence[Sheet], formats: Sequence[str], *, cpus: int, dpi: int = DPI
) -> list[list[bytes]]:
    """Each sheet in each format.

    Only this process reads results and draws. Laying out and rendering take far longer and need
    nothing but matplotlib, so workers do that. A figure must therefore survive pickling.
    """
    work = partial(_render_each, formats=formats, dpi=dpi)
    return in_parallel(work, sheets, prepare=lambda sheet: sheet.draw(), cpus=cpus, doing="Drawing")


def save_for_print(figure: Any) -> None:
    """Make this figure's `savefig` embed TrueType fonts and clip no label, in any style."""
    figure.savefig = partial(_savefig, figure)


def _savefig(figure: Any, fname: Any, **how: Any) -> None:
    from matplotlib.backends.backend_pdf import PdfPages

    # Matplotlib's default margins hold neither a legend nor, in a small figure, the labels.
    is_untouched = vars(figure.subplotpars) == vars(SubplotParams())
    is_plain = all(ax.get_subplotspec() and ax.get_in_layout() for ax in figure.axes)
    if is_untouched and is_plain and not (figure.get_layout_engine() or how.get("bbox_inches")):
        for _ in range(3):  # a new layout may wrap a label anew
            if not all(figure.bbox_inches.contains(*at) for at in figure.get_tightbbox().corners()):
                figure.tight_layout(pad=0.4)
    # PdfPages embeds its fonts when it is closed, so its pages must keep the caller's font type.
    with mpl.rc_context({} if isinstance(fname, PdfPages) else _TRUETYPE):
        type(figure).savefig(figure, fname, **how)


def _render_each(figure: Figure, formats: Sequence[str], dpi: int) -> list[bytes]:
    return [render(figure, format, dpi=dpi) for format in formats]


def _pixels(figure: Figure, dpi: int) -> Image.Image:
    """Drawn once. `savefig` would draw twice, and compress an alpha channel that says nothing."""
    before = figure.dpi
    figure.set_dpi(dpi)
    pixels, size = FigureCanvasAgg(figure).print_to_buffer()  # type: ignore[no-untyped-call]
    figure.set_dpi(before)
    return Image.frombuffer("RGBA", size, pixels).convert("RGB")
