"""MINTB: first-best tolls on the fewest booths (Hearn and Ramana, 1998; Bai et al.)."""

from typing import Any

import pyomo.environ as pyo

from instances.arrays import Id
from instances.network import Instance
from models.blocks.network import Data, pyomo_data
from models.blocks.toll_set import Target, add_tolls, charge, toll_data

__all__ = ["abstract_model", "data"]


def abstract_model(complete: bool = True) -> pyo.AbstractModel:
    model = pyo.AbstractModel("mintb")
    add_tolls(model, complete)
    model.max_toll = pyo.Param()
    model.booth = pyo.Var(model.candidates, within=pyo.Binary)

    @model.Constraint(model.candidates)
    def needs_booth(m: Any, a: Id) -> Any:
        return charge(m, a) <= m.max_toll / m.row_unit * m.booth[a]

    model.objective = pyo.Objective(rule=lambda m: sum(m.booth.values()))
    return model


def data(
    instance: Instance, target: Target, max_toll: float, complete: bool = True
) -> dict[None, Data]:
    return pyomo_data(toll_data(instance, target, complete), {"max_toll": max_toll})
