"""All flows that are equilibria under the same link costs as a given one.

They take only cheapest routes and have the same load on every link whose time responds to it.
So they differ by a circulation on the other, *flat*, links, and mostly there is none.
"""

from functools import cached_property

import highspy
import numpy as np
from scipy.sparse import csc_array, csr_array
from scipy.sparse.csgraph import breadth_first_order, connected_components
from scipy.spatial import ConvexHull, QhullError

from algorithms.graph import destination_index, graph_of, pairs_of
from algorithms.trees import distances_to
from instances.arrays import Flags, Floats, Ints
from instances.network import Instance
from models.blocks.network import usable_links

# In units of a typical link's time: a route dearer than the cheapest by less is tied with it.
_TIE = 1e-8
# In units of a mean pair's trips: the LP's own tolerance is a tenth of this.
_TRACE = 1e-6
# Past these sizes the corners would take longer to list than most problems take to solve.
_MOST_ARCS, _MOST_DIMENSIONS, _MOST_CORNERS = 50_000, 6, 40
_PRIMAL = 4  # HiGHS's code for the primal simplex method


class _Unlisted(Exception):
    """The corners are too many, or the LP failed."""


def flat_room(instance: Instance, delay: float) -> Floats:
    """The load up to which all of a link's drivers together lose no more than this delay."""
    costs, everyone = instance.costs, float(instance.car_units.sum())
    empty, room = costs.time(np.zeros(instance.link_count)), np.full(instance.link_count, everyone)
    for halvings in 2.0 ** np.arange(5, -8, -1):  # a bisection of its logarithm
        lower = room / 2**halvings
        room = np.where(lower * (costs.time(lower) - empty) > delay, lower, room)
    return room


class Face:
    """A class's routes are cheapest by each of its `criteria`, in units of a typical link's time.

    Flat links may carry up to `room`.
    """

    def __init__(
        self, instance: Instance, flow: Floats, criteria: list[list[Floats]], room: Floats
    ) -> None:
        self.instance, self.flow, self.criteria, self.room = instance, flow, criteria, room
        self.flat = flow <= room * (1 + _TRACE)
        self.pairs = pairs_of(instance)
        self._trips = float(self.pairs.trips.mean())

    @cached_property
    def _arcs(self) -> tuple[Ints, Ints]:
        """The destination and link of each step of a cheapest route from an origin."""
        instance, pairs, nodes = self.instance, self.pairs, self.instance.node_count
        graph, found = graph_of(instance), []
        for d, root in enumerate(pairs.destinations):
            tight = usable = usable_links(instance, d)
            for cost in self.criteria[pairs.layer[d]]:
                distance = distances_to(graph, np.where(usable, cost, np.inf), root)
                tight = tight & (cost + distance[graph.head] <= distance[graph.tail] + _TIE)
                tight &= np.isfinite(distance[graph.head])
            origins = pairs.origin[pairs.start[d] : pairs.start[d + 1]]
            tails = np.append(graph.tail[tight], np.full(len(origins), nodes))
            steps = (np.ones(len(tails)), (tails, np.append(graph.head[tight], origins)))
            reached = breadth_first_order(
                csr_array(steps, shape=(nodes + 1,) * 2), nodes, True, False
            )
            found.append(np.flatnonzero(tight & np.isin(graph.tail, reached)))
        return np.repeat(np.arange(len(found)), list(map(len, found))), np.concatenate(found)

    def _has_cycle(self, links: Ints) -> bool:
        """Ignoring directions. No route passes a centroid or turns round at a dead end."""
        instance, nodes = self.instance, self.instance.node_count
        ends = (np.append(instance.tail, instance.head), np.append(instance.head, instance.tail))
        neighbours = np.diff(csr_array((np.ones(len(ends[0])), ends), shape=(nodes, nodes)).indptr)
        entry = np.arange(nodes) + nodes * (~instance.passable | (neighbours == 1))
        edges = (np.ones(len(links)), (instance.tail[links], entry[instance.head[links]]))
        parts = connected_components(csr_array(edges, shape=(2 * nodes,) * 2), directed=False)[0]
        return bool(len(links) > 2 * nodes - parts)

    @cached_property
    def _movable(self) -> Ints:
        """The flat links that a route may take, or none if no circulation fits on them."""
        links = np.flatnonzero(self.flat)
        if self._has_cycle(links):
            links = np.intersect1d(links, self._arcs[1])
        return links if self._has_cycle(links) else links[:0]

    @cached_property
    def _program(self) -> highspy.Highs:
        if len(self._arcs[1]) > _MOST_ARCS:
            raise _Unlisted
        return self._built(
            np.where(self.flat, 0.0, self.flow), np.maximum(self.flow, self.room * self.flat)
        )

    def _built(self, least: Floats, most: Floats) -> highspy.Highs:
        instance, pairs, (d, link) = self.instance, self.pairs, self._arcs
        supply = np.zeros((len(pairs.destinations), instance.node_count))
        supply[destination_index(pairs), pairs.origin] = pairs.trips
        supply[np.arange(len(supply)), pairs.destinations] = -supply.sum(axis=1)
        first = instance.link_count + d * instance.node_count
        rows = np.concatenate([link, first + instance.tail[link], first + instance.head[link]])
        entries = (np.repeat([1.0, 1.0, -1.0], len(d)), (rows, np.tile(np.arange(len(d)), 3)))
        matrix = csc_array(entries, shape=(instance.link_count + supply.size, len(d)))
        lower = np.append(least, supply) / self._trips
        upper = np.append(most, supply) / self._trips
        highs, zeros = highspy.Highs(), np.zeros(len(d))
        highs.silent()
        highs.addRows(len(lower), lower, upper, 0, np.zeros(len(lower)), [], [])
        columns = (matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data)
        highs.addCols(len(d), zeros, zeros, zeros + np.inf, *columns)
        return highs

    def _farthest(self, direction: Floats) -> tuple[Floats, Floats]:
        """The movable links' loads and the arcs' flows that go farthest in a direction."""
        highs, link = self._program, self._arcs[1]
        weights = np.zeros(self.instance.link_count)
        weights[self._movable] = -direction
        highs.changeColsCost(len(link), np.arange(len(link)), weights[link])
        highs.run()
        highs.setOptionValue("simplex_strategy", _PRIMAL)  # new costs leave the basis feasible
        if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            raise _Unlisted
        arcs = np.array(highs.getSolution().col_value)
        return np.asarray(np.bincount(link, arcs, len(weights)), float)[self._movable], arcs

    def shared_out(self, values: Floats) -> tuple[Floats, Floats] | None:
        """The loads shared among the classes at the least sum of `values`, by class and link.

        Returns each destination's flows and each link's dual price, or None if nothing fits.
        """
        (d, link), links = self._arcs, self.instance.link_count
        highs = self._built(np.full(links, -np.inf), self.flow)
        highs.changeColsCost(len(link), np.arange(len(link)), values[self.pairs.layer[d], link])
        highs.run()
        if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            return None
        solution, flows = highs.getSolution(), np.zeros((len(self.pairs.layer), links))
        arcs = np.array(solution.col_value)
        flows[d, link] = self._trips * arcs * (arcs > _TRACE / 100)
        return flows, np.maximum(-np.array(solution.row_dual[:links]), 0.0)

    def most_added(self, values: Floats) -> float:
        """How far the sum of value times load can rise; infinite if that is not known."""
        if not (top := np.abs(values[self._movable]).max(initial=0.0)):
            return 0.0
        try:
            loads = self._trips * self._farthest(values[self._movable] / top)[0]
        except _Unlisted:
            return np.inf
        return float(values[self._movable] @ (loads - self.flow[self._movable]))

    def corners(self, allowed: Flags) -> list[tuple[Floats, Flags]] | None:
        """The loads, and the links used to each destination, at every vertex.

        Flows that differ only on links not `allowed` a toll need the same tolls, and count as one.
        Empty if the given flow is the only one, and None if they cannot all be listed.
        """
        try:
            self._movable = self._movable[allowed[self._movable]]
            found = self._vertices() if len(self._movable) else []
        except (_Unlisted, QhullError):
            return None
        corners, (d, link) = [], self._arcs if found else (np.zeros(0, int),) * 2
        for _, arcs in found:
            loads = np.bincount(link, arcs * (arcs > _TRACE / 1000), len(self.flow))
            flow = np.where(self.flat, self._trips * loads, self.flow)
            used = np.zeros((len(self.pairs.destinations), len(flow)), bool)
            used[d, link] = arcs > _TRACE / 1000
            corners.append((flow, used))
        return corners

    def _span(self, centre: Floats) -> tuple[Floats, list[tuple[Floats, Floats]]]:
        """A basis of the directions in which loads can move, and vertices that span them."""
        basis, rng = np.zeros((0, len(centre))), np.random.default_rng(0)
        found: list[tuple[Floats, Floats]] = []
        while len(basis) <= _MOST_DIMENSIONS:
            # A random direction is at right angles to no edge, so no extent in it means none left.
            probe = rng.normal(size=len(centre))
            probe -= basis.T @ (basis @ probe)
            ends = [self._farthest(probe), self._farthest(-probe)]
            edge = ends[0][0] - ends[1][0]
            edge -= basis.T @ (basis @ edge)
            if np.abs(edge).max() < _TRACE:
                return basis, found
            basis = np.vstack([basis, edge / np.linalg.norm(edge)])
            found += ends
        raise _Unlisted

    def _vertices(self) -> list[tuple[Floats, Floats]]:
        """Push out each facet of the hull of those found, until none gives way."""
        centre = self.flow[self._movable] / self._trips
        basis, found = self._span(centre)
        firm = set[bytes]()
        while len(basis) > 1:
            hull = ConvexHull([basis @ (loads - centre) for loads, _ in found])
            if len(hull.vertices) > _MOST_CORNERS:
                raise _Unlisted
            for facet in hull.equations:
                if (key := (facet.round(7) + 0.0).tobytes()) not in firm:
                    beyond = self._farthest(facet[:-1] @ basis)
                    if facet[:-1] @ basis @ (beyond[0] - centre) + facet[-1] > _TRACE:
                        found.append(beyond)
                        break
                    firm.add(key)
            else:
                return [found[k] for k in hull.vertices]
        return found
