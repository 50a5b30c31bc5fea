"""A second-best problem as a Pyomo model, for global solvers."""

from typing import Any

from algorithms.second_best.prices import Levels
from algorithms.second_best.terms import Terms
from algorithms.second_best.welfare import Welfare
from models import second_best


def bilevel_model(
    welfare: Welfare, levels: Levels, terms: Terms, booths: int | None, money: float
) -> Any:
    """Prices are named by their links where each has one, and else numbered."""
    network = welfare.instance
    names = (
        [network.link_ids[a] for a in levels.weights.indices]
        if levels.is_by_link
        else list(range(1, levels.count + 1))
    )
    data = second_best.data(
        network,
        dict(zip(names, levels.weights.toarray())),
        money * levels.max_toll,
        welfare.untolled.equilibrium.flow,
        money * welfare.base_cost,
        welfare.demand,
        value_of_time=money,
        booths=booths,
        booth_cost=money * terms.booth_cost,
        step=money * terms.step,
        min_revenue=money * terms.min_revenue,
    )
    return second_best.abstract_model(elastic=welfare.demand is not None).create_instance(data)
