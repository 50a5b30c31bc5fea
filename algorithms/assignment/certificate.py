"""An equilibrium problem, and the bound that any flow proves for it."""

from dataclasses import dataclass

from algorithms.assignment.curves import driver_curves, integral, loads_at, marginal_curves
from algorithms.assignment.solver import Assignment, user_equilibrium
from algorithms.budget import Budget
from instances.arrays import Floats
from instances.network import Instance
from models.demand import ElasticDemand, Elasticity
from models.status import OPTIMALITY_GAP, Status

_CALIBRATION_GAP = 1e-12


@dataclass(frozen=True)
class Certificate:
    status: Status
    objective: float
    bound: float
    relative_gap: float


def calibrated_demand(
    instance: Instance, elasticity: Elasticity | None, budget: Budget
) -> ElasticDemand | None:
    if elasticity is None:
        return None
    base = user_equilibrium(instance, _CALIBRATION_GAP, budget)
    return elasticity.through(base.trips, base.cheapest)


class Traffic:
    """Drivers under these tolls, or for None the system optimum, whose objective is Φ."""

    def __init__(
        self, instance: Instance, tolls: Floats | None, demand: ElasticDemand | None, threads: int
    ) -> None:
        self.tolls, self.demand = tolls, demand
        costs = instance.costs
        self.curves = marginal_curves(costs) if tolls is None else driver_curves(costs, tolls)
        self.assignment = Assignment(instance, threads, demand)
        self._divisor = instance.total_trips if tolls is None else 1.0

    def certificate(self, flow: Floats, trips: Floats) -> Certificate:
        """Whichever solver found the flow, its excess over the cheapest routes proves the bound."""
        excess, needed = self.assignment.excess(flow, loads_at(self.curves, flow).cost, trips)
        value = integral(self.curves, flow)
        status = Status.OPTIMAL if excess <= OPTIMALITY_GAP * abs(value) else Status.FEASIBLE
        value -= self.demand.benefit(trips) if self.demand else 0.0
        gap = excess / needed if needed else float(excess > 0)
        return Certificate(status, value / self._divisor, (value - excess) / self._divisor, gap)
