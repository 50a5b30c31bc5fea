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
from algorithms.trees import distances_to
from instances.arrays import Flags, Floats
from instances.network import Instance
from models.blocks.toll_set import Target

TARGET_GAP = 1e-14
# A route with less than this share of its pair's trips is a residue of rounding.
_TRACE = 1e-9
# An error below this is far inside the solvers' feasibility tolerance.
_EXACT, _LP_TOLERANCE = 1e-10, 1e-7
# No cost may be more units than this, or its rounding would pass that tolerance.
_WIDEST_RANGE = 1e6


@dataclass(frozen=True, eq=False)
class Optima:
    """The system optima that tolls may aim at, with tolls in multiples of `unit`.

    If `exhaustive`, tolls that bring about any optimum bring about one of the `targets`.
    There are none if exempt classes rule out every toll.
    """

    instance: Instance
    targets: list[Target]
    found: Equilibrium
    exhaustive: bool
    unit: float
    room: Floats

    @property
    def time_unit(self) -> float:
        return self.unit * _mean_weight(self.instance)

    @property
    def phi(self) -> float:
        return self.instance.phi(self.found.flow)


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
    face = Face(
        instance, found.flow, [[found.time + found.marginal_toll]] * len(found.weights), room
    )
    corners, unit = face.corners(allowed) if every else None, unit / _mean_weight(instance)
    pays_alike = np.ptp(_paying_share(instance)) == 0
    if np.any(found.weights != 1):
        shared = _for_classes(instance, found, room)
        exhaustive = corners == [] and pays_alike and found.weights.all()
        return Optima(instance, [shared] if shared else [], optimum, bool(exhaustive), unit, room)
    others = [
        replace(found, flow=flow, used=used, paying=flow * _paying_share(instance)[0])
        for flow, used in (corners or [] if pays_alike else [])
    ]
    targets = [_with_leeway(instance, target) for target in others] or [found]
    return Optima(instance, targets, optimum, bool(corners is not None and pays_alike), unit, room)


def _mean_weight(instance: Instance) -> float:
    weights = instance.toll_weights[instance.toll_weights > 0]
    return float(weights[0] if len(set(weights)) == 1 else weights.mean()) if len(weights) else 1.0


def _paying_share(instance: Instance) -> Floats:
    """By class, the tolls that one car unit pays for each unit of a link's price."""
    return np.array([kind.toll_factor for kind in instance.traffic]) / instance.pce


def _for_classes(instance: Instance, found: Target, room: Floats) -> Target | None:
    """Tolls sort the classes as if each minded time by its own value (Yang and Huang, 2004).

    So the optimal loads are shared out at the least time so weighed. An exempt class must fit
    on its fastest routes, or there are no first-best tolls.
    """
    marginal, weights = found.time + found.marginal_toll, found.weights
    criteria: list[list[Floats]] = [
        [marginal] if weight else [marginal, found.time] for weight in weights
    ]
    values = np.divide(1, weights, out=np.zeros(len(weights)), where=weights > 0)
    shared = Face(instance, found.flow, criteria, room).shared_out(np.outer(values, found.time))
    if shared is None:
        return None
    flows, duals = shared
    paying = _paying_share(instance)[instance.commodities.layer] @ flows
    # The duals hold among optimal routes. Enough of the marginal cost makes all others dearer.
    trials = []
    for share in (0.0, *4.0 ** np.arange(-2, 7)):
        tolls = duals + share * marginal
        trials.append(
            _with_leeway(
                instance, replace(found, used=flows > 0, marginal_toll=tolls, paying=paying)
            )
        )
        if max(trials[-1].leeway.values(), default=0.0) < _LP_TOLERANCE:
            break
    return min(trials, key=lambda trial: max(trial.leeway.values(), default=0.0))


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
    weights = instance.toll_weights / _mean_weight(instance)
    floor = -max_subsidy * value_of_time * costs.constant * allowed / max(weights.max(), 1.0)
    paying = _paying_share(instance) @ optimum.class_flows()
    target = Target(
        optimum.flow, time, marginal_toll, used, {}, allowed, floor + 0.0, weights, paying
    )
    return target if np.any(weights != 1) else _with_leeway(instance, target)


def _with_leeway(instance: Instance, target: Target) -> Target:
    """Measured, so that marginal-cost tolls are feasible however rough the optimum."""
    graph, pairs = graph_of(instance), pairs_of(instance)
    costs = np.where(pairs.barred, np.inf, target.costs(target.marginal_toll))
    leeway: dict[tuple[int, int], float] = {}
    for d, (root, layer) in enumerate(zip(pairs.destinations, pairs.layer)):
        links, distance = np.flatnonzero(target.used[d]), distances_to(graph, costs[layer], root)
        detour = costs[layer, links] + distance[graph.head[links]] - distance[graph.tail[links]]
        rough = np.flatnonzero(detour > _EXACT)
        leeway |= {(d, int(links[k])): 2 * float(detour[k]) for k in rough}
    return replace(target, leeway=leeway)
