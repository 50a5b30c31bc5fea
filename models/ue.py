"""User equilibrium: the minimum of Beckmann's objective, with tolls and elastic demand."""

from typing import Any

import pyomo.environ as pyo

from instances.arrays import Floats, Id
from instances.network import Instance
from models.blocks.flow import add_flow, flow_data
from models.blocks.link_costs import add_link_costs, beckmann, link_cost_data
from models.blocks.network import Data, by_link, pyomo_data
from models.demand import ElasticDemand

__all__ = ["abstract_model", "data"]


def abstract_model(elastic: bool = False) -> pyo.AbstractModel:
    model = pyo.AbstractModel("ue")
    add_flow(model, elastic)
    add_link_costs(model)
    model.toll = pyo.Param(model.links, default=0.0)
    if elastic:
        add_inverse_demand(model)

    @model.Objective()
    def objective(m: Any) -> Any:
        tolls = sum(m.toll_weight[d] * m.toll[a] * m.flow[d, a] for d, a in m.arcs if m.toll[a])
        return beckmann(m) + tolls - (sum(benefit(m, *pair) for pair in m.pairs) if elastic else 0)

    return model


def add_inverse_demand(model: pyo.AbstractModel) -> None:
    """willingness to pay = intercept + scale · (trips / demand) ** exponent."""
    model.intercept = pyo.Param(model.pairs)
    model.scale = pyo.Param(model.pairs)
    model.exponent = pyo.Param(model.pairs)

    @model.Constraint(model.pairs)
    def unresponsive(m: Any, o: Id, d: Id) -> Any:
        return pyo.Constraint.Skip if m.scale[o, d] else m.trips[o, d] == m.demand[o, d]


def benefit(m: Any, o: Id, d: Id) -> Any:
    ratio, rise = m.trips[o, d] / m.demand[o, d], m.exponent[o, d] + 1
    area = (ratio**rise - 1) / rise if rise else pyo.log(ratio)
    return m.demand[o, d] * (m.intercept[o, d] * (ratio - 1) + m.scale[o, d] * area)


def data(
    instance: Instance, tolls: Floats | None = None, demand: ElasticDemand | None = None
) -> dict[None, Data]:
    """`tolls` are one for each link in file order: in time, or with classes in money."""
    instance = instance.expanded
    parts = flow_data(instance) | link_cost_data(instance)
    parts["toll"] = by_link(
        instance, instance.standing_toll + (0 if tolls is None else instance.padded(tolls))
    )
    if demand is not None:
        for name, values in zip(("intercept", "scale", "exponent"), demand.inverse_terms):
            parts[name] = dict(zip(parts["pairs"], values.tolist()))
    return pyomo_data(parts)
