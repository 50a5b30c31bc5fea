"""Trips that respond to their cost, calibrated on the untolled equilibrium."""

from dataclasses import dataclass

import numpy as np

from instances.arrays import Flags, Floats


@dataclass(frozen=True, eq=False)
class ElasticDemand:
    """Each pair makes `base_trips` at `base_cost`, with this elasticity there.

    Pairs are those between different zones, sorted by destination and then origin.
    """

    base_trips: Floats
    base_cost: Floats
    elasticity: float
    linear: bool

    @property
    def responds(self) -> Flags:
        """A trip that costs nothing gives no point to calibrate on, and stays fixed."""
        return self.base_cost > 0

    def inverse_terms(self) -> tuple[Floats, Floats, float]:
        """willingness to pay = constant + coefficient · (trips / base_trips) ** power."""
        if self.linear:
            return self.base_cost * (1 - 1 / self.elasticity), self.base_cost / self.elasticity, 1.0
        return np.zeros(len(self.base_cost)), self.base_cost, 1 / self.elasticity

    def willingness_to_pay(self, trips: Floats) -> Floats:
        constant, coefficient, power = self.inverse_terms()
        return constant + coefficient * (trips / self.base_trips) ** power

    def trips_at(self, cost: Floats) -> Floats:
        ratio = np.divide(cost, self.base_cost, out=np.ones(len(cost)), where=self.responds)
        if self.linear:
            return self.base_trips * np.maximum(1 + self.elasticity * (ratio - 1), 0.0)
        return self.base_trips * np.maximum(ratio, 1e-12) ** self.elasticity

    def benefit(self, trips: Floats) -> float:
        """The area under inverse demand from the base trips to these."""
        constant, coefficient, power = self.inverse_terms()
        ratio = trips / self.base_trips
        area = np.log(ratio) if power == -1 else (ratio ** (power + 1) - 1) / (power + 1)
        return float(np.sum(self.base_trips * (constant * (ratio - 1) + coefficient * area)))


@dataclass(frozen=True)
class Elasticity:
    """The shape of demand, before it is calibrated."""

    value: float
    linear: bool = True

    def through(self, trips: Floats, cost: Floats) -> ElasticDemand:
        return ElasticDemand(trips, cost, self.value, self.linear)
