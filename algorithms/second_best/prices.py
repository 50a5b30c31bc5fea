"""A scheme's prices, and what each applies to: links with weights, or once for each trip."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array, eye_array
from scipy.sparse.linalg import spsolve

from algorithms.assignment.fees import Charges
from algorithms.second_best.sensitivity import Sensitivity
from instances.arrays import Flags, Floats, Ints


@dataclass(frozen=True, eq=False)
class Levels:
    """Price k charges each link its `weights[k]` times.

    After those, each of the `areas` has one.
    """

    weights: csr_array
    areas: Flags
    max_toll: float

    @classmethod
    def each(cls, links: Ints, link_count: int, max_toll: float) -> "Levels":
        entries = (np.ones(len(links)), links, np.arange(len(links) + 1))
        return cls(
            csr_array(entries, shape=(len(links), link_count)),
            np.zeros((0, link_count), bool),
            max_toll,
        )

    @classmethod
    def shared(cls, weights: Sequence[Floats | Flags], max_toll: float) -> "Levels":
        rows = np.array(weights, float)
        return cls(csr_array(rows), np.zeros((0, rows.shape[1]), bool), max_toll)

    @classmethod
    def once(cls, areas: Sequence[Flags], max_toll: float) -> "Levels":
        return cls(csr_array((0, len(areas[0]))), np.array(areas), max_toll)

    @property
    def count(self) -> int:
        return int(self.weights.shape[0] + len(self.areas))

    @cached_property
    def links(self) -> Ints:
        """Those on which anything is charged."""
        return np.union1d(self.weights.indices, np.flatnonzero(self.areas.any(axis=0)))

    @cached_property
    def is_by_link(self) -> bool:
        return self.weights.nnz == self.count and bool(np.all(self.weights.data == 1))

    def charges(self, prices: Floats) -> Charges:
        on_links, once = np.split(np.clip(prices, 0.0, self.max_toll), [self.weights.shape[0]])
        return Charges(on_links @ self.weights, self.areas, once)

    def of(self, charges: Charges) -> Floats:
        """The prices that come nearest to these charges."""
        if self.is_by_link:
            prices = charges.link[self.weights.indices]
        elif len(charges.prices) == self.count:
            prices = charges.prices
        elif len(self.areas):
            prices = np.array([charges.link[area].mean() for area in self.areas])
        else:
            gram = self.weights @ self.weights.T
            ridge = 1e-15 * gram.max() * eye_array(self.count)  # two cordons may be the same
            prices = np.atleast_1d(spsolve(csr_array(gram + ridge), self.weights @ charges.link))
        return np.clip(prices, 0.0, self.max_toll)

    def gradient(self, slopes: Sensitivity) -> Floats:
        on_links = self.weights @ slopes.gradient if self.weights.shape[0] else []
        return np.append(on_links, [slopes.area_gradient(area) for area in self.areas])

    def curvature(self, slopes: Sensitivity) -> Floats:
        if self.is_by_link:
            return slopes.curvature(self.weights.indices)
        return slopes.price_curvature(self.units)

    @cached_property
    def units(self) -> list[Charges]:
        """What a unit of each price charges."""
        unlimited = replace(self, max_toll=1.0)
        return [unlimited.charges(row) for row in np.eye(self.count)]
