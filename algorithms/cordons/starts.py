"""The cordons from which the search sets out."""

import itertools

import numpy as np

from algorithms.cordons.annealing import Model
from algorithms.cordons.problem import CordonProblem
from instances.arrays import Flags, Floats, Ints

# Starts are among this many of the smallest rings.
_EARLY_RINGS = 30
# Few booths may as well fence off one corner and leave most of the town inside: this share does.
_INVERTED = 0.35


class Starts:
    """`harm` is by link what tolls could save. Without `evenly`, corners follow it too."""

    def __init__(self, problem: CordonProblem, harm: Floats, evenly: bool) -> None:
        self.problem, roads = problem, problem.roads
        self._centres = self._chances(roads.head, harm**2)
        self._corners = self._chances(roads.tail, 0 * harm if evenly else harm**2)
        self._rings: dict[int | None, list[Flags]] = {}

    def _chances(self, nodes: Ints, weight: Floats) -> Floats:
        town = self.problem.roads.town
        by_node = (np.bincount(nodes, weight, len(town)) + 1e-300) * town
        return by_node / by_node.sum()

    def draw(self, rng: np.random.Generator) -> Flags | None:
        """A small ring round the anchors or a junction where much is lost, or all but a corner."""
        problem, nodes = self.problem, np.arange(len(self._centres))
        if rng.random() < _INVERTED:
            inside = problem.closed(nodes != rng.choice(nodes, p=self._corners))
            if inside is not None:
                return inside
        centre = None if problem.roads.anchor.any() else int(rng.choice(nodes, p=self._centres))
        if centre not in self._rings:
            self._rings[centre] = list(itertools.islice(problem.rings(centre), _EARLY_RINGS))
        rings = self._rings[centre]
        return rings[int(len(rings) * rng.random() ** 2)] if rings else None


def promising_rings(problem: CordonProblem, model: Model, count: int) -> list[tuple[Flags, float]]:
    """Of all valid rings round the anchors, those that the model prefers, with their prices."""
    rated = []
    for ring in problem.rings() if problem.roads.anchor.any() else ():
        links = np.flatnonzero(problem.charged(ring))
        if 0 < len(links) <= problem.rules.booths and problem.rules.allowed[links].all():
            weight = problem.rules.weight[links]
            pull = float(model.pull[links] @ weight)
            if len(model.curvature):
                bend = weight @ model.curvature[np.ix_(links, links)] @ weight
            else:
                bend = model.diagonal[links] @ weight**2
            price = pull / max(float(bend), 1e-300)
            rated.append(
                (abs(pull) * price / 2 - problem.rules.booth_cost * len(links), ring, price)
            )
    rated.sort(key=lambda entry: -entry[0])
    return [(ring, price) for _, ring, price in rated[:count]]
