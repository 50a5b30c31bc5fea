"""The network and its link costs. Everything is indexed by the user's own ids."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pyomo.environ as pyo

from instances.arrays import Flags, Floats, Id
from instances.limits import check_memory
from instances.network import Instance

Data = dict[str, Any]
_BYTES_PER_ARC = 2500  # Pyomo's objects, the compiled matrix and the solver together


def pyomo_data(*parts: Data) -> dict[None, Data]:
    """Join the data of blocks in the shape that `create_instance` takes."""
    joined = {name: value for part in parts for name, value in part.items()}
    return {None: {k: v if isinstance(v, dict) else {None: v} for k, v in joined.items()}}


def by_link(instance: Instance, values: Floats | Flags) -> dict[Id, float]:
    return dict(zip(instance.link_ids, np.asarray(values, float).tolist()))


def link_values(variable: Any, links: Iterable[Id]) -> Floats:
    return np.array([variable[link].value or 0.0 for link in links])


def destinations_of(instance: Instance) -> list[int]:
    return np.unique(instance.destination[instance.origin != instance.destination]).tolist()


def add_network(model: pyo.AbstractModel) -> None:
    """`arcs` are the pairs (destination, link) that a route may use."""
    model.nodes = pyo.Set(dimen=1)
    model.links = pyo.Set(dimen=1)
    model.destinations = pyo.Set(dimen=1)
    model.arcs = pyo.Set(dimen=2)
    model.tail = pyo.Param(model.links, within=pyo.Any)
    model.head = pyo.Param(model.links, within=pyo.Any)


def usable_links(instance: Instance, destination: int) -> Flags:
    tail, head = instance.tail, instance.head
    may_leave = instance.passable.copy()
    may_leave[instance.origin[instance.destination == destination]] = True
    may_enter = instance.passable[head] | (head == destination)
    return may_leave[tail] & may_enter & (tail != destination) & (tail != head)


def network_data(instance: Instance) -> Data:
    advice = "use the default --method, which builds no such model, and no --solver or --write"
    check_memory(_BYTES_PER_ARC * instance.arc_count, "the direct model", advice)
    nodes, links, destinations = instance.node_ids, instance.link_ids, destinations_of(instance)
    return {
        "nodes": list(nodes),
        "links": list(links),
        "destinations": [nodes[d] for d in destinations],
        "arcs": [
            (nodes[d], links[a])
            for d in destinations
            for a in np.flatnonzero(usable_links(instance, d))
        ],
        "tail": {link: nodes[node] for link, node in zip(links, instance.tail)},
        "head": {link: nodes[node] for link, node in zip(links, instance.head)},
    }


def add_link_costs(model: pyo.AbstractModel) -> None:
    """time = base_time + Σ coefficient · (load / capacity) ** power, over a link's `terms`."""
    model.terms = pyo.Set(dimen=2)
    model.base_time = pyo.Param(model.links)
    model.capacity = pyo.Param(model.links)
    model.coefficient = pyo.Param(model.terms)
    model.power = pyo.Param(model.terms)


def total_delay(m: Any, a: Id, k: int) -> Any:
    """Load times one term of a link's time."""
    utilisation = m.load_on[a] / m.capacity[a]
    return m.coefficient[a, k] * m.capacity[a] * utilisation ** (m.power[a, k] + 1)


def link_cost_data(instance: Instance) -> Data:
    costs = instance.costs
    terms = {(instance.link_ids[a], int(k)): (a, k) for a, k in np.argwhere(costs.coefficient)}
    return {
        "terms": list(terms),
        "base_time": by_link(instance, costs.constant),
        "capacity": by_link(instance, costs.scale),
        "coefficient": {term: float(costs.coefficient[at]) for term, at in terms.items()},
        "power": {term: float(costs.power[at]) for term, at in terms.items()},
    }
