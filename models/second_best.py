"""Second-best tolls, with the drivers' equilibrium as constraints.

The model is exact and not convex. Only a global solver's bound on it is a bound on the gain.
Flows and trips count in multiples of `flow_unit`.
"""

from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.environ as pyo
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from instances.arrays import Floats, Id
from instances.network import Instance
from models import ue
from models.blocks.flow import add_flow
from models.blocks.link_costs import add_link_costs, hyperbolic_delay, term_delay, total_time
from models.blocks.network import Data, by_link, commodity_ids, usable_links
from models.demand import ElasticDemand

__all__ = ["abstract_model", "data"]


def abstract_model(elastic: bool = False) -> pyo.AbstractModel:
    """Each of the `prices` is charged on links by its `weight`. Booths count prices."""
    model = pyo.AbstractModel("second_best")
    add_flow(model, elastic)
    add_link_costs(model)
    if elastic:
        ue.add_inverse_demand(model)
    _add_prices(model)
    _add_equilibrium(model, elastic)
    model.time_value = pyo.Param(model.destinations)
    model.paying = pyo.Param(model.destinations)
    model.flow_unit = pyo.Param()
    model.untolled_cost = pyo.Param()
    model.min_revenue = pyo.Param(default=0.0)

    @model.Constraint()
    def raises_enough(m: Any) -> Any:
        if not m.min_revenue.value:
            return pyo.Constraint.Skip
        return sum(m.paying[d] * m.toll[a] * m.flow[d, a] for d, a in m.arcs) >= m.min_revenue

    @model.Objective(sense=pyo.maximize)
    def objective(m: Any) -> Any:
        values = {m.time_value[d] for d in m.destinations}
        if len(values) == 1:  # the same sum, in the convex form that a solver can bound
            spent = values.pop() * total_time(m)
        else:
            spent = sum(m.time_value[d] * m.time[a] * m.flow[d, a] for d, a in m.arcs)
        worth = sum(m.time_value[d] * ue.benefit(m, o, d) for o, d in m.pairs) if elastic else 0
        return m.untolled_cost + worth - spent - m.booth_cost * sum(m.booth.values())

    return model


def _add_prices(model: pyo.AbstractModel) -> None:
    model.prices = pyo.Set(dimen=1)
    model.optional = pyo.Set(dimen=1)
    model.stepped = pyo.Set(dimen=1)
    model.charging = pyo.Set(model.links, dimen=1)
    model.weight = pyo.Param(model.prices, model.links, default=0.0)
    model.max_toll = pyo.Param()
    model.step = pyo.Param(default=0.0)
    model.booths = pyo.Param(default=0)
    model.booth_cost = pyo.Param(default=0.0)
    model.price = pyo.Var(model.prices, bounds=lambda m, k: (0, m.max_toll))
    model.toll = pyo.Var(model.links, within=pyo.NonNegativeReals)
    model.booth = pyo.Var(model.optional, within=pyo.Binary)
    model.steps = pyo.Var(model.stepped, within=pyo.NonNegativeIntegers)
    model.charged = pyo.Constraint(
        model.links,
        rule=lambda m, a: m.toll[a] == sum(m.weight[k, a] * m.price[k] for k in m.charging[a]),
    )
    model.in_steps = pyo.Constraint(
        model.stepped, rule=lambda m, k: m.price[k] == m.step * m.steps[k]
    )
    model.needs_booth = pyo.Constraint(
        model.optional, rule=lambda m, k: m.price[k] <= m.max_toll * m.booth[k]
    )
    model.few_booths = pyo.Constraint(
        rule=lambda m: sum(m.booth.values()) <= m.booths if m.optional else pyo.Constraint.Skip
    )


def _add_equilibrium(model: pyo.AbstractModel, elastic: bool) -> None:
    """`potential` is the cost to the destination, and no link with a `detour` carries flow."""
    model.standing_toll = pyo.Param(model.links)
    model.highest_load = pyo.Param(model.links)
    model.highest_cost = pyo.Param(model.destinations, model.nodes)
    model.time = pyo.Var(model.links, within=pyo.NonNegativeReals)
    model.potential = pyo.Var(
        model.destinations, model.nodes, bounds=lambda m, d, v: (0, m.highest_cost[d, v])
    )
    model.within_reach = pyo.Constraint(
        model.links, rule=lambda m, a: m.load_on[a] <= m.highest_load[a]
    )
    model.dearest = pyo.Param(model.destinations, model.links)
    model.cheapest = pyo.Var(model.arcs, within=pyo.Binary)
    model.detour = pyo.Var(model.arcs, within=pyo.NonNegativeReals)

    @model.Constraint(model.links)
    def takes(m: Any, a: Id) -> Any:
        delay = sum(term_delay(m, a, k) for link, k in m.terms if link == a)
        return m.time[a] == m.base_time[a] + delay + (
            hyperbolic_delay(m, a) if a in m.hyperbolic else 0
        )

    @model.Constraint(model.arcs)
    def costs_more(m: Any, d: Id, a: Id) -> Any:
        cost = m.time[a] + m.toll_weight[d] * (m.toll[a] + m.standing_toll[a])
        return m.detour[d, a] == cost + m.potential[d, m.head[a]] - m.potential[d, m.tail[a]]

    @model.Constraint(model.arcs)
    def only_cheapest(m: Any, d: Id, a: Id) -> Any:
        return m.flow[d, a] <= m.highest_load[a] * m.cheapest[d, a]

    @model.Constraint(model.arcs)
    def cheapest_is_level(m: Any, d: Id, a: Id) -> Any:
        longest = m.dearest[d, a] + m.highest_cost[d, m.head[a]]
        return m.detour[d, a] <= longest * (1 - m.cheapest[d, a])

    # This follows from the other rows, and tightens a solver's relaxation of them.
    model.no_excess = pyo.Constraint(rule=lambda m: _no_excess(m, elastic))
    if not elastic:
        return
    model.overpriced = pyo.Var(model.pairs, within=pyo.NonNegativeReals)

    @model.Constraint(model.pairs)
    def worth_its_cost(m: Any, o: Id, d: Id) -> Any:
        if not m.scale[o, d]:
            return m.overpriced[o, d] == 0
        return m.potential[d, o] - _worth(m, o, d) == m.overpriced[o, d]

    model.only_worthwhile = pyo.Constraint(
        model.pairs, rule=lambda m, o, d: m.trips[o, d] * m.overpriced[o, d] <= 0
    )


def _worth(m: Any, o: Id, d: Id) -> Any:
    return m.intercept[o, d] + m.scale[o, d] * (m.trips[o, d] / m.demand[o, d]) ** m.exponent[o, d]


def _no_excess(m: Any, elastic: bool) -> Any:
    def needed(o: Id, d: Id) -> Any:
        if elastic and m.scale[o, d]:
            return m.trips[o, d] * _worth(m, o, d)
        return m.demand[o, d] * m.potential[d, o]

    charged = (arc for arc in m.arcs if len(m.charging[arc[1]]) or m.standing_toll[arc[1]])
    tolls = sum(
        m.toll_weight[d] * (m.toll[a] + m.standing_toll[a]) * m.flow[d, a] for d, a in charged
    )
    return total_time(m) + tolls <= sum(needed(o, d) for o, d in m.pairs)


def _highest_loads(network: Instance, untolled: Floats, dearest: Floats, most: float) -> Floats:
    """Between two equilibria, the rise in time times that in flow is at most tolls times flow."""
    time = network.costs.time
    room = 1.01 * float(dearest @ untolled) + 1e-6 * network.costs.total_time(untolled)
    low, high = untolled, np.full(len(untolled), most)
    for _ in range(200):
        middle = (low + high) / 2
        fits = (time(middle) - time(untolled)) * (middle - untolled) <= room
        low, high = np.where(fits, middle, low), np.where(fits, high, middle)
    return high


def _highest_costs(network: Instance, costs: Floats) -> dict[tuple[Id, Id], float]:
    """From each node to each destination, if by class every link costs as much as it can."""
    highest, (layers, roots, _) = dict[tuple[Id, Id], float](), network.commodities
    for k, name in enumerate(commodity_ids(network)):
        # Parallel links add up here, which only loosens the bound.
        links = np.flatnonzero(usable_links(network, k))
        entries = (costs[layers[k], links] + 1e-12, (network.head[links], network.tail[links]))
        far = dijkstra(csr_array(entries, shape=(network.node_count,) * 2), indices=roots[k])
        far[np.isinf(far)] = far[np.isfinite(far)].max()
        highest |= {(name, node): cost for node, cost in zip(network.node_ids, far.tolist())}
    return highest


def data(
    instance: Instance,
    weights: dict[Id, Floats],
    max_toll: float,
    untolled_flow: Floats,
    untolled_cost: float,
    demand: ElasticDemand | None = None,
    *,
    value_of_time: float = 1.0,
    booths: int | None = None,
    booth_cost: float = 0.0,
    step: float = 0.0,
    min_revenue: float = 0.0,
) -> dict[None, Data]:
    """`weights` are by price and link. `untolled_cost` is the value of all time without tolls.

    Amounts are in money. `value_of_time` is for an instance without classes.
    """
    # A solver bounds a power of the load well only if the load is near 1.
    unit = 2.0 ** np.round(np.log2(np.mean(untolled_flow[untolled_flow > 0])))
    network, untolled_flow = instance.expanded.in_units(1.0, unit), untolled_flow / unit
    whole = ue.data(network, None, demand and replace(demand, base_trips=demand.base_trips / unit))
    parts = whole[None]
    links = network.link_ids
    ids = commodity_ids(network)
    layer = network.commodities.layer
    weight = {
        (k, links[a]): float(row[a]) for k, row in weights.items() for a in np.flatnonzero(row)
    }
    charging: dict[Id, list[Id]] = {link: [] for link in links}
    for k, link in weight:
        charging[link].append(k)
    values = np.array([value_of_time * kind.value_of_time for kind in network.traffic])
    factors = np.array([kind.toll_factor for kind in network.traffic])
    dearest = max_toll * np.sum(list(weights.values()), axis=0)
    # Elastic demand adds trips where costs fall, as far as if they were free.
    most = (
        network.car_units.sum()
        if demand is None
        else demand.trips_at(0 * demand.base_cost).sum() / unit
    )
    reach = _highest_loads(network, untolled_flow, (factors / values).max() * dearest, most)
    costs = network.costs.time(reach) + np.outer(factors / values, dearest + network.standing_toll)
    parts["dearest"] = {
        (d, a): c for d, k in zip(ids, layer) for a, c in zip(links, costs[k].tolist())
    }
    parts["highest_load"] = by_link(network, reach)
    parts["highest_cost"] = _highest_costs(network, costs)
    plain = {
        **{"prices": list(weights), "optional": [] if booths is None else list(weights)},
        **{"stepped": list(weights) if step else [], "step": step, "booths": booths or 0},
        **{"max_toll": max_toll, "booth_cost": booth_cost, "min_revenue": min_revenue},
        **{"untolled_cost": untolled_cost, "flow_unit": unit},
    }
    by_class = {
        "toll_weight": factors / values,
        "time_value": unit * values / network.pce,
        "paying": unit * factors / network.pce,
    }
    del parts["toll"]
    parts |= {name: {None: value} for name, value in plain.items()}
    parts |= {name: dict(zip(ids, row[layer].tolist())) for name, row in by_class.items()}
    parts |= {
        "weight": weight,
        "charging": charging,
        "standing_toll": by_link(network, network.standing_toll),
    }
    return whole
