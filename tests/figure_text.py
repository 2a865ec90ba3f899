"""Finds text in a figure that is clipped, or that runs into other text."""

from itertools import combinations
from unittest.mock import patch

from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.path import Path
from matplotlib.text import Text
from matplotlib.transforms import Affine2D

from crsim.figures.style import styled

# A box may be touched this far, in points, since letters do not fill its edges.
_TOUCH = 0.6


def text_faults(figure):
    """A sentence for each fault of the text that is drawn when the figure is saved."""
    outlines = _drawn_outlines(figure)
    faults = [
        f"{text!r} is clipped"
        for text, outline in outlines
        if not all(figure.bbox.contains(*corner) for corner in outline.vertices)
    ]
    boxes = [(text, outline, outline.get_extents()) for text, outline in outlines]
    return faults + [
        f"{one!r} overlaps {other!r}"
        for (one, outline, box), (other, others_outline, others_box) in combinations(boxes, 2)
        if box.overlaps(others_box) and outline.intersects_path(others_outline)
    ]


def _drawn_outlines(figure):
    """A figure also holds text that it never draws, such as ticks beyond the ends of an axis."""
    drawn, draw = {}, Text.draw

    def record(text, renderer):
        draw(text, renderer)
        if text.get_visible() and text.get_text().strip():
            whole = text.get_text()
            text.set_text(whole.rstrip("\n"))  # a title ends in empty lines, for its subtitle
            drawn[text] = _outline(text, renderer)
            text.set_text(whole)

    figure.set_dpi(200)
    FigureCanvasAgg(figure)
    with styled(), patch.object(Text, "draw", record):
        figure.draw_without_rendering()
    return [(text.get_text(), outline) for text, outline in drawn.items()]


def _outline(text, renderer):
    """The box around a text, slanted as the text is."""
    angle, touch = text.get_rotation(), renderer.points_to_pixels(_TOUCH)
    middle = Text.get_window_extent(text, renderer).get_points().mean(axis=0)
    size = Text.get_window_extent(text, renderer).size
    if angle % 90:
        text.set_rotation(0)
        size = Text.get_window_extent(text, renderer).size
        text.set_rotation(angle)
    size, angle = size - 2 * touch, angle if angle % 90 else 0
    placed = Affine2D().translate(-0.5, -0.5).scale(*size).rotate_deg(angle).translate(*middle)
    return Path.unit_rectangle().transformed(placed)
