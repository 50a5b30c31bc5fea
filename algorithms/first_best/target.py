"""The system optima, in the form that the toll set needs."""

from dataclasses import dataclass, replace

import numpy as np

from algorithms.assignment.curves import marginal_curves
from algorithms.assignment.routes import link_flows, route_pairs
from algorithms.assignment.solver import Assignment, Equilibrium
from algorithms.budget import Budget
from algorithms.first_best.face import Face, flat_room
from algorithms.first_best.residue import uncertainty, without_residue
from algorithms.graph import graph_of, pairs_of
from algorithms.shortest_paths import new_workspace, repair_tree
from instances.arrays import Flags, Floats
from instances.network import Instance
from models.blocks.toll_set import Target

TARGET_GAP = 1e-14
# A route with less than this share of its pair's trips is a residue of rounding.
_TRACE = 1e-9
# An error below this is far inside the solvers' feasibility tolerance.
_EXACT = 1e-10
# No cost may be more units than this, or its rounding would pass that tolerance.
_WIDEST_RANGE = 1e6


@dataclass(frozen=True, eq=False)
class Optima:
    """The system optima that tolls may aim at, with times and tolls in multiples of `unit`.

    If `exhaustive`, tolls that bring about any optimum bring about one of the `targets`.
    """

    instance: Instance
    targets: list[Target]
    exhaustive: bool
    unit: float
    room: Floats

    @property
    def phi(self) -> float:
        return self.instance.phi(self.targets[0].flow)


def typical_time(instance: Instance, flow: Floats) -> float:
    """The unit in which the LPs count, so that the user's own cannot change an answer."""
    costs, used = instance.costs, flow > 0
    time = costs.time(flow)
    highest = float((time + costs.external_cost(flow))[used].max())
    # Even in a jam, the least tolls are of the size of the free-flow times.
    for times in (costs.constant[used], time[used], time):
        if times.any():
            return max(float(np.median(times[times > 0])), highest / _WIDEST_RANGE)
    return 1.0


def system_optima(
    instance: Instance, allowed: Flags, max_subsidy: float, budget: Budget, every: bool = True
) -> Optima:
    """Without `every`, only the optimum that the assignment finds."""
    assignment = Assignment(instance, budget.threads)
    optimum = assignment.solve(marginal_curves(instance.costs), TARGET_GAP, budget)
    optimum = without_residue(assignment, optimum)
    unit, room = typical_time(instance, optimum.flow), flat_room(instance, uncertainty(optimum))
    found = target_of(instance, optimum, allowed, max_subsidy, 1 / unit)
    cost = found.time + found.marginal_toll
    corners = Face(instance, found.flow, cost, room).corners() if every else None
    others = [
        replace(found, flow=flow, used=used, leeway=_leeway(instance, cost, used))
        for flow, used in corners or []
    ]
    return Optima(instance, others or [found], corners is not None, unit, room)


def target_of(
    instance: Instance,
    optimum: Equilibrium,
    allowed: Flags,
    max_subsidy: float = 0.0,
    value_of_time: float = 1.0,
) -> Target:
    costs, pairs, routes = instance.costs, optimum.pairs, optimum.routes
    time = value_of_time * costs.time(optimum.flow)
    marginal_toll = value_of_time * costs.external_cost(optimum.flow)
    routes = routes._replace(flow=1.0 * (routes.flow > _TRACE * pairs.trips[route_pairs(routes)]))
    used = np.zeros((len(pairs.destinations), instance.link_count), bool)
    for d in range(len(used)):
        used[d] = link_flows(routes, pairs.start[d], pairs.start[d + 1], instance.link_count) > 0
    leeway = _leeway(instance, time + marginal_toll, used)
    floor = -max_subsidy * value_of_time * costs.constant * allowed
    return Target(optimum.flow, time, marginal_toll, used, leeway, allowed, floor + 0.0)


def _leeway(instance: Instance, cost: Floats, used: Flags) -> dict[tuple[int, int], float]:
    """Measured, so that marginal-cost tolls are feasible however rough the optimum."""
    graph, work = graph_of(instance), new_workspace(instance.node_count)
    leeway: dict[tuple[int, int], float] = {}
    for d, root in enumerate(pairs_of(instance).destinations):
        repair_tree(graph, cost, np.full(instance.node_count, -1, np.int32), root, work)
        links, distance = np.flatnonzero(used[d]), work.labels.cost
        detour = cost[links] + distance[graph.head[links]] - distance[graph.tail[links]]
        rough = np.flatnonzero(detour > _EXACT)
        leeway |= {(d, int(links[k])): 2 * float(detour[k]) for k in rough}
    return leeway
