"""MM1: the least highest utilisation, and the links that hold it up."""

from typing import Any

from algorithms.columns.utilisation import bottlenecks, least_utilisation
from instances.errors import InputError
from models import mm1
from runs.job import Answer, Job
from runs.problems.traffic import by_class, with_flows


def model(job: Job) -> Any:
    return mm1.abstract_model().create_instance(mm1.data(job.instance))


def solve(job: Job, direct: bool) -> Answer:
    instance = job.network
    if not instance.costs.capacity.any():
        raise InputError(f"{instance.name} states no capacities, so there is no utilisation")
    solution = least_utilisation(instance, direct, job.options.solver, job.budget)
    details: dict[str, Any] = {"algorithm": "direct" if direct else "columns"}
    if solution.flow is not None:
        fullest = bottlenecks(instance, solution.flow, solution.prices)
        details["bottlenecks"] = [instance.link_ids[link] for link in fullest]
    answer = Answer(solution.status, solution.objective, solution.bound, details=details)
    return (
        answer
        if solution.flow is None
        else with_flows(job, answer, by_class(solution.flow, solution.shares))
    )
