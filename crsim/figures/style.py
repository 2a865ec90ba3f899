"""The look of every figure: a colour-blind-safe palette, fonts and sizes, and its files.

The style applies only inside `styled()`, so it never reaches the other figures of a user's program.
"""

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

# Journals refuse the Type 3 fonts that Matplotlib embeds by default.
TRUETYPE_FONTS: dict[Any, Any] = {"pdf.fonttype": 42, "ps.fonttype": 42}
_RC_PARAMS: dict[Any, Any] = TRUETYPE_FONTS | {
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

# Without a date, too, the same figure gives the same file.
_UNDATED: dict[str, dict[str, Any]] = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}

_LUMINANCE = (0.3, 0.59, 0.11)  # how much red, green and blue each add to a colour's lightness
_DARKEST_UNDER_INK = 0.53
_PALEST_SHADE = 0.72  # the share of white in it


class Sheet(NamedTuple):
    """A figure that has yet to be drawn, with the words that go with it."""

    name: str  # of its file, without the suffix
    title: str
    caption: str
    draw: Callable[[], Figure]


@contextmanager
def styled() -> Iterator[None]:
    """crsim's style for whatever is drawn inside. Also a decorator: `@styled()`."""
    with mpl.rc_context(_RC_PARAMS):
        yield


def new_figure(size: tuple[float, float] = PANEL) -> Figure:
    """A figure that pyplot does not track, so it needs no display and no closing."""
    with styled():
        return Figure(figsize=size, layout="constrained")


def checked_colour(colour: ColorType) -> str:
    """The colour that a user asked for, in hexadecimal."""
    if not is_color_like(colour):
        raise InputError(f'color must be one that matplotlib knows, such as "teal", not {colour!r}')
    return to_hex(colour)


def ramp(colour: ColorType) -> Colormap:
    """A colour map that runs from nearly white, through the colour, to a dark shade of it."""
    full = checked_colour(colour)
    pale = _mix(full, "white", 0.93)
    dark = _mix(full, "black", 0.6)
    stops = [(0.0, pale), (0.7, to_rgb(full)), (1.0, dark)]
    return LinearSegmentedColormap.from_list("ramp", stops)


def shades(colour: ColorType, count: int) -> list[str]:
    """`count` colours, from the colour itself to a pale tint of it."""
    full = checked_colour(colour)
    return [to_hex(_mix(full, "white", share)) for share in np.linspace(0, _PALEST_SHADE, count)]


def ink_on(background: ColorType) -> str:
    """The colour in which text is easiest to read on this background."""
    lightness = np.dot(to_rgb(background), _LUMINANCE)
    return INK if lightness > _DARKEST_UNDER_INK else "white"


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
    """For each sheet, the content of its file in each of the formats.

    Only this process reads results and draws. Laying out and rendering take far longer and need
    nothing but Matplotlib, so workers do that. A figure must therefore survive pickling.
    """
    work = partial(_render_in_formats, formats=formats, dpi=dpi)
    return in_parallel(work, sheets, prepare=lambda sheet: sheet.draw(), cpus=cpus, doing="Drawing")


def _render_in_formats(figure: Figure, formats: Sequence[str], dpi: int) -> list[bytes]:
    return [render(figure, format, dpi=dpi) for format in formats]


def _pixels(figure: Figure, dpi: int) -> Image.Image:
    """Render the figure once.

    `savefig` is slower: it draws the figure twice, and compresses an alpha channel that is unused.
    """
    original_dpi = figure.dpi
    figure.set_dpi(dpi)
    pixels, size = FigureCanvasAgg(figure).print_to_buffer()  # type: ignore[no-untyped-call]
    figure.set_dpi(original_dpi)
    return Image.frombuffer("RGBA", size, pixels).convert("RGB")


def _mix(colour: ColorType, other: ColorType, share: float) -> tuple[float, float, float]:
    """The colour that lies a `share` of the way from `colour` to `other`."""
    start = np.array(to_rgb(colour))
    red, green, blue = start + share * (np.array(to_rgb(other)) - start)
    return red, green, blue
