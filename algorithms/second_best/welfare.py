"""Welfare as a function of the tolls. Everything here is in units of time."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from algorithms.assignment.curves import driver_curves, marginal_curves
from algorithms.assignment.solver import Assignment, Equilibrium
from algorithms.assignment.ties import LEANING, leaning_equilibrium
from algorithms.budget import Budget
from algorithms.second_best.sensitivity import Sensitivity
from instances.arrays import Floats
from instances.network import Instance
from models.demand import ElasticDemand

SEARCH_GAP, FINAL_GAP = 1e-8, 1e-12
# A loss of this share of the total time is more than a search's rough equilibria explain.
_TIE_LOSS = 1e-6
# Factors on all tolls that step off a tie to either side.
_NUDGES = (1 - 1e-6, 1 + 1e-6, 1 - 1e-3, 1 + 1e-3)


@dataclass(frozen=True, eq=False)
class Scheme:
    """Tolls, the equilibrium under them, and the welfare that it gains over no tolls."""

    tolls: Floats
    equilibrium: Equilibrium
    gain: float

    @property
    def booths(self) -> int:
        return int(np.count_nonzero(self.tolls))


class Welfare:
    """Marshallian surplus: what trips are worth less the time they take. Tolls are transfers.

    Not for use by two threads at once.
    """

    def __init__(
        self, instance: Instance, base: Equilibrium, demand: ElasticDemand | None, budget: Budget
    ) -> None:
        self.instance, self.demand, self.budget = instance, demand, budget
        self.assignment = Assignment(instance, budget.threads, demand)
        self.untolled = Scheme(np.zeros(instance.link_count), base, 0.0)
        self._base_time = instance.costs.total_time(base.flow)
        self.evaluations = 0

    def gain(self, equilibrium: Equilibrium) -> float:
        benefit = self.demand.benefit(equilibrium.trips) if self.demand else 0.0
        return benefit + self._base_time - self.instance.costs.total_time(equilibrium.flow)

    def scheme(self, tolls: Floats, near: Scheme | None = None, gap: float = SEARCH_GAP) -> Scheme:
        """Always converged, whatever time is left: a rough equilibrium can overstate the gain."""
        if not tolls.any():
            return self.untolled
        self.evaluations += 1
        curves = driver_curves(self.instance.costs, tolls)
        start = (near or self.untolled).equilibrium
        equilibrium = self.assignment.solve(curves, gap, start=start)
        return Scheme(tolls, equilibrium, self.gain(equilibrium))

    def dependable(self, scheme: Scheme, max_toll: float, booth_cost: float = 0.0) -> Scheme:
        """The scheme, converged and moved off any tie on which its gain hangs, or no tolls.

        Searches drive tolls to the very point where traffic would flip to another route.
        """
        if not scheme.booths:
            return self.untolled
        trials = [self._at_worst(scheme.tolls, scheme)]
        if trials[0].gain < scheme.gain - _TIE_LOSS * self._base_time:
            for factor in _NUDGES:
                trials.append(self._at_worst(np.minimum(scheme.tolls * factor, max_toll), scheme))
        best = max(trials, key=lambda trial: trial.gain)
        best = self.scheme(best.tolls, best, FINAL_GAP)
        return best if best.gain > booth_cost * best.booths else self.untolled

    def _at_worst(self, tolls: Floats, near: Scheme) -> Scheme:
        worst = leaning_equilibrium(
            self.assignment, tolls, LEANING, Budget(), near.equilibrium, FINAL_GAP
        )
        return Scheme(tolls, worst, self.gain(worst))

    @cached_property
    def optimum(self) -> Equilibrium:
        curves = marginal_curves(self.instance.costs)
        return self.assignment.solve(curves, FINAL_GAP, start=self.untolled.equilibrium)

    @property
    def first_best_gain(self) -> float:
        """A proven upper bound on the gain of any tolls."""
        return max(self.gain(self.optimum) + self.optimum.excess, 0.0)

    @cached_property
    def first_best_tolls(self) -> Floats:
        return self.instance.costs.external_cost(self.optimum.flow)

    def sensitivity(self, scheme: Scheme) -> Sensitivity:
        return Sensitivity(self.assignment, scheme.equilibrium, scheme.tolls)
