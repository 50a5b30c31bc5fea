"""The assignment solver: add cheapest routes, balance the routes in use, repeat."""

from dataclasses import dataclass

import numpy as np

from algorithms.assignment.balancing import newton_step, sweep
from algorithms.assignment.curves import (
    Curves,
    Loads,
    driver_curves,
    integral,
    loads_at,
    marginal_curves,
)
from algorithms.assignment.demand import demand_excess, growth, with_demand_links
from algorithms.assignment.routes import (
    Routes,
    link_flows,
    no_routes,
    pair_flows,
    renew_routes,
    route_pairs,
)
from algorithms.assignment.swaps import Members, Swaps, build_swaps, settle_swaps
from algorithms.budget import Budget
from algorithms.graph import Pairs, destination_index, graph_of, pairs_of
from algorithms.shortest_paths import ShortestPaths
from instances.arrays import Floats
from instances.errors import InputError
from instances.network import Instance
from models.demand import ElasticDemand

_ROUNDS = 8
# Iterations without a new best gap after which rounding is taken to have won.
_PATIENCE = 30
_NO_GROWTH = np.zeros(0)


@dataclass(frozen=True, eq=False)
class Equilibrium:
    """`excess` is what drivers pay above their cheapest routes, and `gap` its share of that.

    By convexity the objective is at most `excess` above its minimum.
    """

    curves: Curves
    pairs: Pairs
    routes: Routes
    flow: Floats
    trips: Floats
    cheapest: Floats
    excess: float
    gap: float
    history: list[tuple[float, float]]

    @property
    def lower_bound(self) -> float:
        """A proven bound on the least integral of the link curves, for fixed demand."""
        return integral(self.curves, self.flow) - self.excess

    def flow_to(self, d: int) -> Floats:
        """Link flows towards `pairs.destinations[d]`."""
        return link_flows(self.routes, self.pairs.start[d], self.pairs.start[d + 1], len(self.flow))


class Assignment:
    """Solves equilibria of one instance. Not for use by two threads at once."""

    def __init__(
        self, instance: Instance, threads: int = 1, demand: ElasticDemand | None = None
    ) -> None:
        self.instance, self.demand = instance, demand
        self.graph, self.pairs = graph_of(instance), pairs_of(instance)
        self.paths = ShortestPaths(self.graph, self.pairs, threads)

    def solve(
        self,
        curves: Curves,
        gap: float,
        budget: Budget | None = None,
        start: Equilibrium | None = None,
    ) -> Equilibrium:
        budget = budget or Budget()
        all_curves = self.with_demand(curves)
        routes = start.routes if start else self._all_or_nothing(curves)
        history: list[tuple[float, float]] = []
        least, idle = np.inf, 0
        while True:
            loads = self.loads(all_curves, routes)
            flow, cost = (values[: self.instance.link_count] for values in loads[:2])
            trips = loads.flow[len(flow) :] if self.demand else self.pairs.trips
            excess, needed = self.excess(flow, cost, trips)
            reached = excess / (needed or excess or 1.0)
            history.append((budget.elapsed, reached))
            budget.report(f"iteration {len(history)}, relative gap {reached:.1e}")
            least, idle = (reached, 0) if reached < least else (least, idle + 1)
            if reached <= gap or idle > _PATIENCE or budget.spent:
                cheapest = self.paths.best.cost.copy()
                return Equilibrium(
                    curves, self.pairs, routes, flow, trips, cheapest, excess, reached, history
                )
            routes = self._renewed(routes)
            # Early routes are soon replaced, so only late ones are worth balancing exactly.
            leftover = 0.02 * min(1.0, 3 * reached**0.25) * excess
            self._balance(all_curves, loads, routes, max(leftover, 0.2 * gap * needed))

    def excess(self, flow: Floats, cost: Floats, trips: Floats) -> tuple[float, float]:
        """What is paid above the cheapest routes, and what those would cost."""
        cheapest = self.paths.update(cost)
        needed = float(np.sum(trips * cheapest))
        excess = max(float(np.sum(flow * cost)) - needed, 0.0)
        return excess + (demand_excess(self.demand, trips, cheapest) if self.demand else 0), needed

    def with_demand(self, curves: Curves) -> Curves:
        return with_demand_links(curves, self.demand) if self.demand else curves

    def loads(self, curves: Curves, routes: Routes) -> Loads:
        flow = link_flows(routes, 0, len(self.pairs.trips), self.instance.link_count)
        return loads_at(curves, np.append(flow, pair_flows(routes)) if self.demand else flow)

    def swaps(self, routes: Routes) -> tuple[Swaps, Members]:
        room = growth(self.demand, pair_flows(routes)) if self.demand else _NO_GROWTH
        # With constant elasticity the willingness to pay is infinite at no trips.
        retained = 0.2 if self.demand and not self.demand.linear else 0.0
        return build_swaps(routes, self.paths.best.key, self.instance.link_count, room, retained)

    def rebalanced(self, curves: Curves, routes: Routes) -> Routes:
        """As level as the routes that carry flow can be. The others are dropped."""
        busiest = np.lexsort((-routes.flow, route_pairs(routes)))[routes.first[:-1]]
        own = self.paths.best._replace(key=routes.key[busiest])
        routes = renew_routes(self.graph, self.pairs, self.paths.trees, own, routes)
        self._balance(curves, self.loads(curves, routes), routes, 0.0)
        return routes

    def _renewed(self, routes: Routes) -> Routes:
        return renew_routes(self.graph, self.pairs, self.paths.trees, self.paths.best, routes)

    def _all_or_nothing(self, curves: Curves) -> Routes:
        for pair in np.flatnonzero(np.isinf(self.paths.update(curves.constant)))[:1]:
            ids = self.instance.node_ids
            destination = self.pairs.destinations[destination_index(self.pairs)[pair]]
            raise InputError(
                f"no route from zone {ids[self.pairs.origin[pair]]} to {ids[destination]}"
            )
        return self._renewed(no_routes(len(self.pairs.trips)))

    def _balance(self, curves: Curves, loads: Loads, routes: Routes, enough: float) -> None:
        for _ in range(_ROUNDS):
            swaps, members = self.swaps(routes)
            negligible = 0.1 * enough / max(len(swaps.shift), 1)
            balanced = sweep(curves, loads, swaps, negligible) <= enough
            if not balanced:
                sweep(curves, loads, swaps, negligible)
                newton_step(curves, loads, swaps)
                sweep(curves, loads, swaps, negligible)
            settle_swaps(swaps, members, routes.flow)
            if balanced:
                break


def user_equilibrium(
    instance: Instance, gap: float, budget: Budget, tolls: Floats | None = None
) -> Equilibrium:
    return Assignment(instance, budget.threads).solve(
        driver_curves(instance.costs, tolls), gap, budget
    )


def system_optimum(instance: Instance, gap: float, budget: Budget) -> Equilibrium:
    return Assignment(instance, budget.threads).solve(marginal_curves(instance.costs), gap, budget)
