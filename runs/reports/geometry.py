"""Where a record's links lie on the page."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from instances.arrays import Floats, Ints

_PIVOTS = 60


@dataclass(frozen=True, eq=False)
class Map:
    """`segments[link]` is two points, within a box of width 1 or height 1, with y upwards."""

    segments: Floats
    computed: bool


def link_ends(record: dict[str, Any]) -> tuple[Ints, Floats]:
    """Each link's two nodes, and the nodes' coordinates, NaN where unknown."""
    links, nodes = record["links"], record.get("nodes", {"id": [], "x": [], "y": []})
    position: dict[Any, int] = {}
    ends = [
        [position.setdefault(n, len(position)) for n in pair]
        for pair in zip(links["from"], links["to"])
    ]
    known = dict(zip(nodes["id"], zip(nodes["x"], nodes["y"])))
    return np.array(ends), np.array([known.get(node, (None, None)) for node in position], float)


def link_lines(record: dict[str, Any]) -> list[Floats]:
    """Each link's shape, or else the straight line between its nodes."""
    ends, places = link_ends(record)
    shapes = record.get("geometry", {}).get("shapes") or [None] * len(ends)
    return [places[pair] if shape is None else np.array(shape) for pair, shape in zip(ends, shapes)]


def in_degrees(places: Floats) -> bool:
    return bool(np.all(np.nanmax(np.abs(places), axis=0) <= (180, 90)))


def draw_map(record: dict[str, Any]) -> Map:
    ends, places = link_ends(record)
    graph = csr_array((np.ones(len(ends)), ends.T), shape=(len(places),) * 2)
    missing = np.isnan(places).any(axis=1)
    if computed := missing.mean() > 0.5 or not np.ptp(places[~missing], axis=0).any():
        places = _layout(graph)
    else:
        if in_degrees(places):
            places[:, 0] *= max(np.cos(np.radians(np.nanmean(places[:, 1]))), 0.1)
        known = np.flatnonzero(~missing)
        nearest = dijkstra(graph, False, known, True, min_only=True)[2]
        places = places[np.where(nearest >= 0, nearest, known[0])]
    places = (places - places.min(axis=0)) / (np.ptp(places, axis=0).max() or 1.0)
    segments = places[ends]
    # Each direction keeps to its right, so that both show.
    along = segments[:, 1] - segments[:, 0]
    right = along[:, ::-1] * (1, -1) / np.maximum(np.linalg.norm(along, axis=1), 1e-9)[:, None]
    return Map(segments + right[:, None] * line_width(len(ends)) * 0.7, bool(computed))


def line_width(links: int) -> float:
    """As a share of the map's size."""
    return float(np.clip(0.075 / np.sqrt(links), 0.0006, 0.009))


def _layout(graph: csr_array) -> Floats:
    """Pivot multidimensional scaling of the distances in links."""
    count = graph.shape[0]
    pivots = np.random.default_rng(0).permutation(count)[:_PIVOTS]
    hops = dijkstra(graph, directed=False, indices=pivots, unweighted=True).T
    squares = np.where(np.isinf(hops), hops[np.isfinite(hops)].max() + 1, hops) ** 2
    centred = squares - squares.mean(axis=0) - squares.mean(axis=1, keepdims=True) + squares.mean()
    vectors, values, _ = np.linalg.svd(centred, full_matrices=False)
    places = vectors[:, :2] * np.sqrt(values[:2])
    # Nodes with the same distances to all pivots would coincide.
    return places + np.random.default_rng(0).normal(
        0, 0.1 * places.std() / np.sqrt(count), places.shape
    )
