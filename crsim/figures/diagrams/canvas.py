"""What all diagrams share: axes whose text and lines scale with the drawing, and placing nodes."""

from typing import Any

import networkx as nx
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.collections import Collection
from matplotlib.text import Text
from numpy.typing import NDArray
from scipy.sparse.csgraph import shortest_path
from scipy.spatial import KDTree

from crsim.figures.style import INK

# A point in the plane is a complex number. A link is about 1 long.
Points = NDArray[np.complex128]
Floats = NDArray[np.float64]
Links = NDArray[np.int64]

_MOST_BY_STRESS = 300  # nodes; the time of that method grows with their square


def frame(ax: Axes, points: Points, *, margin: float, least: tuple[float, float]) -> None:
    """Show the points undistorted and without axis lines, in a view at least `least` large."""
    width, height = extent(points, margin=margin, least=least)
    middle, _ = bounds(points)
    ax.update_datalim(xy(middle + complex(width, height) * np.array([-0.5, 0.5])))
    ax.margins(0)
    # The limits give way, not the box: constrained layout clips text around a box that shrinks.
    ax.set_aspect("equal", adjustable="datalim")
    ax.set_axis_off()


def extent(points: Points, *, margin: float, least: tuple[float, float]) -> tuple[float, float]:
    _, size = bounds(points)
    return max(size.real + 2 * margin, least[0]), max(size.imag + 2 * margin, least[1])


def xy(points: Points) -> Floats:
    """A row for each point, as matplotlib takes them."""
    return np.column_stack([points.real, points.imag])


class Scale(Artist):
    """Keeps font sizes and line widths in data units. It is drawn first, and draws nothing."""

    zorder = -1

    def __init__(self, ax: Axes) -> None:
        super().__init__()
        self._ax = ax
        self._texts: list[tuple[Text, float]] = []
        self._lines: list[tuple[Collection, Floats | float]] = []
        self.set_in_layout(False)
        ax.add_artist(self)

    def write(self, at: complex, text: str, *, size: float, colour: str = INK, **how: Any) -> None:
        how = {"ha": "center", "va": "center_baseline"} | how
        label = self._ax.text(at.real, at.imag, text, color=colour, **how)
        label.set_in_layout(False)
        self._texts.append((label, size))

    def add(self, collection: Collection, *, width: Floats | float) -> None:
        self._ax.add_collection(collection, autolim=False)
        collection.set_in_layout(False)
        self._lines.append((collection, width))

    def draw(self, renderer: RendererBase) -> None:
        self._ax.autoscale_view()  # each trial of the layout has widened the limits
        self._ax.apply_aspect()
        (left, _), (right, _) = self._ax.transData.transform([(0, 0), (1, 0)])
        points = abs(right - left) / renderer.points_to_pixels(1.0)
        for label, size in self._texts:
            label.set_fontsize(size * points)
        for collection, width in self._lines:
            collection.set_linewidth(width * points)


def bounds(points: Points) -> tuple[complex, complex]:
    """The middle of the box around the points, and its size as width + height × i."""
    low = complex(points.real.min(), points.imag.min())
    high = complex(points.real.max(), points.imag.max())
    return (low + high) / 2, high - low


def place_by_distance(graph: nx.Graph, seed: int = 0) -> Points:
    """A place for each node, such that distances on paper follow those along the links.

    The nodes are numbered from 0, in order. The time is linear in the size of a large graph.
    """
    nodes, random = len(graph), np.random.default_rng(seed)
    # Classical scaling of the distances to some of the nodes gives a start free of twists.
    some = random.permutation(nodes)[:_MOST_BY_STRESS]
    hops = _hops(graph, some)
    squares = hops**2 - (hops**2).mean(axis=0)
    vectors, values, _ = np.linalg.svd((squares.T - squares.mean(axis=1)), full_matrices=False)
    places = vectors[:, :2] * np.sqrt(values[:2])
    places += random.normal(scale=(0.1 if seed else 0.001) * places.std(), size=places.shape)
    if nodes <= _MOST_BY_STRESS:
        distances = {node: dict(enumerate(row)) for node, row in zip(some, hops, strict=True)}
        places = list(nx.kamada_kawai_layout(graph, distances, dict(enumerate(places))).values())
    points = np.dot(places, [1, 1j])
    link = np.mean([abs(points[one] - points[other]) for one, other in graph.edges] or 1)
    return lengthwise(points / link)


def _hops(graph: nx.Graph, sources: Links) -> Floats:
    """The fewest links from each source to each node. Unconnected ones are just beyond the rest."""
    hops: Floats = shortest_path(nx.to_scipy_sparse_array(graph), unweighted=True, indices=sources)
    hops[np.isinf(hops)] = hops[np.isfinite(hops)].max() + 1
    return hops


def place_untangled(graph: nx.Graph) -> Points:
    """The best of several layouts by distance, each improved by moving one node at a time.

    The nodes are numbered from 0. Unlike networkx's layouts, this keeps them off others' links.
    """
    nodes, pairs = len(graph), np.array(graph.edges, dtype=np.int64).reshape(-1, 2)
    if nodes <= 2:
        return np.arange(nodes, dtype=np.complex128)
    hops, random, tries = _hops(graph, np.arange(nodes)), np.random.default_rng(0), []
    for seed in range(max(1, min(6, 80 // nodes))):
        points = place_by_distance(graph, seed)
        for reach in np.geomspace(2.5, 0.1, 14):
            cost = 0.0
            for node in range(nodes):
                steps = reach * (random.normal(size=40) + 1j * random.normal(size=40))
                places = points[node] + np.append(0, steps)
                costs = _cost_of_places(node, places, points, pairs, hops)
                points[node] = places[costs.argmin()]
                cost += costs.min()
        tries.append((cost, points))
    return lengthwise(min(tries, key=lambda tried: tried[0])[1])


def lengthwise(points: Points) -> Points:
    """Centred, and turned so that the longest extent runs from left to right."""
    centred: Points = points - points.mean()
    turned: Points = centred * np.exp(-0.5j * np.angle((centred**2).sum()))
    return turned


def pushed_apart(points: Points, gap: float) -> Points:
    """The points, moved until no two are much nearer than `gap`."""
    points = points + 1e-6 * np.exp(1j * np.arange(len(points)))  # equal points have no direction
    for _ in range(200):
        one, other = KDTree(xy(points)).query_pairs(0.97 * gap, output_type="ndarray").T
        if not one.size:
            break
        apart = points[one] - points[other]
        push = 0.5 * apart * (gap / np.abs(apart) - 1)
        np.add.at(points, np.append(one, other), np.append(push, -push))
    return np.asarray(points)


def _cost_of_places(
    node: int, places: Points, points: Points, pairs: Links, hops: Floats
) -> Floats:
    """How badly `node` would sit in each of `places`, the others staying where they are."""
    others = np.arange(len(points)) != node
    is_own = (pairs == node).any(axis=1)
    neighbours = pairs[is_own].sum(axis=1) - node
    far = pairs[~is_own]
    here, ends = places[:, None], points[neighbours]

    distance = np.abs(here - points[others])
    stress = ((distance / hops[node, others] - 1) ** 2).sum(axis=1)
    crowding = (np.maximum(0.95 - distance, 0) ** 2).sum(axis=1)

    on_links = _nearness(here, points[far[:, 0]], points[far[:, 1]]).sum(axis=1)
    bystander = others & (np.arange(len(points)) != neighbours[:, None])
    over_nodes = (_nearness(points, here[..., None], ends[:, None]) * bystander).sum(axis=(1, 2))

    a, b, c, d = here[..., None], ends[:, None], points[far[:, 0]], points[far[:, 1]]
    cross = (_side(a, b, c) * _side(a, b, d) < -1e-9) & (_side(c, d, a) * _side(c, d, b) < -1e-9)
    cost: Floats = stress + 25 * (crowding + on_links + over_nodes) + 0.7 * cross.sum(axis=(1, 2))
    return cost


def _nearness(point: Points, start: Points, end: Points) -> Floats:
    """Positive if the point is so near the segment that it would seem to lie on it."""
    along = end - start
    share = np.clip(((point - start) * along.conj()).real / (np.abs(along) ** 2 + 1e-12), 0, 1)
    nearness: Floats = np.maximum(0.45 - np.abs(point - start - share * along), 0) ** 2
    return nearness


def _side(start: Points, end: Points, point: Points) -> Floats:
    return ((end - start).conj() * (point - start)).imag
