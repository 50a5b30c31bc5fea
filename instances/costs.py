"""Travel time as a function of flow."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from instances.arrays import Flags, Floats, Ints, freeze
from instances.errors import InputError


@dataclass(frozen=True, eq=False)
class LinkCosts:
    """time = free_flow + surcharge + Σ coefficient · (flow / capacity) ** power.

    BPR has one term per link and a polynomial has several. A capacity of 0 means that none
    is stated. The surcharge is the weighted toll and distance of a generalised cost.
    """

    free_flow: Floats
    capacity: Floats
    coefficient: Floats
    power: Floats
    surcharge: Floats

    def __post_init__(self) -> None:
        fields = ("free_flow", "capacity", "coefficient", "power", "surcharge")
        freeze(self, np.float64, *fields)
        for name in fields:
            values = getattr(self, name)
            if len(values) != len(self.free_flow) or not np.all((values >= 0) & (values < np.inf)):
                raise InputError(f"{name} needs one finite value of at least 0 per link")
        if np.any(self.power == 0):
            raise InputError("a term with power 0 is constant and belongs in the free-flow time")

    @classmethod
    def bpr(cls, free_flow: Floats, capacity: Floats, b: Floats, power: Floats) -> "LinkCosts":
        delay = np.where(power > 0, free_flow * b, 0.0)
        constant = np.where(power > 0, free_flow, free_flow * (1 + b))
        power = np.where(delay > 0, power, 1.0)
        return cls(constant, capacity, delay[:, None], power[:, None], np.zeros(len(delay)))

    @classmethod
    def polynomial(cls, terms: Floats, capacity: Floats) -> "LinkCosts":
        """From `terms[link, k]`, the coefficient of flow ** k."""
        degrees = [k for k in range(1, terms.shape[1]) if terms[:, k].any()] or [1]
        power = np.tile(np.array(degrees, dtype=float), (len(terms), 1))
        scale = np.where(capacity > 0, capacity, 1.0)[:, None]
        coefficient = np.pad(terms, ((0, 0), (0, 1)))[:, degrees] * scale**power
        return cls(terms[:, 0], capacity, coefficient, power, np.zeros(len(terms)))

    def with_constant_links(self, times: Floats) -> "LinkCosts":
        """With further links that take these times at any flow."""
        more, rows = (0, len(times)), ((0, len(times)), (0, 0))
        return LinkCosts(
            np.append(self.free_flow, times),
            np.pad(self.capacity, more),
            np.pad(self.coefficient, rows),
            np.pad(self.power, rows, constant_values=1.0),
            np.pad(self.surcharge, more),
        )

    @cached_property
    def scale(self) -> Floats:
        """The flow at utilisation 1."""
        return np.where(self.capacity > 0, self.capacity, 1.0)

    @cached_property
    def constant(self) -> Floats:
        return self.free_flow + self.surcharge

    @cached_property
    def congestible(self) -> Flags:
        return np.asarray(self.coefficient.any(axis=1))

    def _delays(self, flow: Floats, links: Ints | slice = slice(None)) -> Floats:
        utilisation = np.maximum(flow, 0.0) / self.scale[links]
        return self.coefficient[links] * utilisation[:, None] ** self.power[links]

    def time(self, flow: Floats, links: Ints | slice = slice(None)) -> Floats:
        return self.constant[links] + self._delays(flow, links).sum(axis=1)

    def external_cost(self, flow: Floats, links: Ints | slice = slice(None)) -> Floats:
        """The delay that one more driver causes to all others: the marginal-cost toll."""
        return (self._delays(flow, links) * self.power[links]).sum(axis=1)

    def total_time(self, flow: Floats) -> float:
        return float(np.sum(flow * self.time(flow)))

    def beckmann(self, flow: Floats) -> float:
        mean_delay = (self._delays(flow) / (self.power + 1)).sum(axis=1)
        return float(np.sum(flow * (self.constant + mean_delay)))
