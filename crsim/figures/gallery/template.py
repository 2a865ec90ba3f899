"""What the sheets of a gallery have in common: their headings, footnotes and file names."""

import re
import zlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from crsim.analysis import sweeps
from crsim.figures import layout
from crsim.figures.style import PANEL, Figure, Sheet, styled
from crsim.model.setting import Setting
from crsim.model.statistics import is_formula

Size = tuple[float, float]  # the width and height of a figure, in inches

_MOST_LETTERS_OF_A_FORMULA = 48  # in a file's name
_FIT_FOR_A_FILE_NAME = re.compile(r"[\w=.+-]{0,80}")


@dataclass(frozen=True, kw_only=True)
class Template:
    """What the sheets about the same settings have in common."""

    title: str
    subtitle: str
    footnotes: list[str]
    file_suffix: str  # tells these settings from others, as in "_tau=2.2"
    width: float | None  # in inches, if the user chose one

    def one_plot(
        self, name: str, caption: str, draw: Callable[..., object], size: Size = PANEL
    ) -> Sheet:
        """A sheet with one pair of axes, on which `draw(ax=...)` draws."""
        return self.sheet(name, caption, lambda figure: draw(ax=figure.add_subplot()), size)

    def sheet(self, name: str, caption: str, fill: Callable[[Figure], object], size: Size) -> Sheet:
        """A sheet whose figure gets a heading and footnotes, and the rest from `fill(figure)`."""
        usual_width, height = size
        width = self.width or usual_width

        @styled()
        def draw() -> Figure:
            figure = layout.own_figure((width, min(height, layout.plot_height(width))))
            layout.add_heading(figure, self.title, self.subtitle)
            fill(figure)
            layout.explain_short_forms(figure, self.footnotes)
            return figure

        return Sheet(name + self.file_suffix, self.title, caption, draw)


def join_sentences(*sentences: str | None) -> str:
    """Join those that are not empty, with no full stop at the end."""
    return ". ".join(sentence.removesuffix(".") for sentence in sentences if sentence)


def file_name(kind: str, statistic: str) -> str:
    """The figures of one statistic must not overwrite those of another."""
    if is_formula(statistic):  # whose signs suit no file's name, so a checksum stands for them
        words = "-".join(re.findall(r"\w+", statistic))[:_MOST_LETTERS_OF_A_FORMULA]
        return f"{kind}-{words.rstrip('-')}-{zlib.crc32(statistic.encode()):08x}"
    return kind if statistic == "fitness_mean" else f"{kind}-{statistic}"


def file_suffix(setting: Setting, fields: Sequence[str]) -> str:
    """The setting's values of `fields`, as in "_tau=2.2", or its id if they suit no file's name."""
    suffix = ""
    for name in fields:
        value = sweeps.value(setting, name)
        if value is not None:
            suffix += f"_{name}={value}"
    return suffix if _FIT_FOR_A_FILE_NAME.fullmatch(suffix) else f"_{setting.id}"
