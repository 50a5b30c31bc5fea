"""The toll booth problem."""

from typing import Any

import numpy as np

from algorithms.assignment.solver import system_optimum
from algorithms.tollbooth.genetic import GeneticAlgorithm, GeneticParams
from algorithms.tollbooth.problem import TollBoothProblem
from algorithms.tollbooth.search import Search, SearchParams
from algorithms.tollbooth.statistics import route_statistics
from instances.arrays import Floats
from instances.errors import InputError
from models.status import Status, status_by_gap
from runs.job import Answer, Job

DEFAULT_MAX_TARIFF = 20


def solve(job: Job) -> Answer:
    if "booths" not in job.options:
        raise InputError("tollbooth needs --booths K, the most booths to place")
    instance, allowed = job.instance, job.candidates()
    max_tariff = job.option("max_tariff", DEFAULT_MAX_TARIFF)
    problem = TollBoothProblem(instance, job.booths(allowed), max_tariff, allowed)
    # On one thread or many, the optimum is the same to the bit, and with it the search.
    optimum = system_optimum(instance, 1e-9, job.budget.share(0.3))
    bound = max(optimum.lower_bound / instance.total_trips, 0.0)
    state = problem.state_at(np.zeros(instance.link_count, np.int64))
    untolled = problem.flow(state)
    details: dict[str, Any] = {}
    if problem.booths:
        method = _method(job, problem, optimum.flow)
        state = problem.state_at(method.run(), state)
        details = {
            "generations": method.progress.generation,
            "stopped_by": method.progress.stopped_by,
            "history": method.progress.table(),
        }
    flow = problem.flow(state)
    details |= {
        "booths": np.count_nonzero(state.tariff),
        "untolled_phi": instance.phi(untolled),
        "optimal_phi": instance.phi(optimum.flow),
        "routes": route_statistics(problem.network, state, len(instance.trips)),
    }
    phi = instance.phi(flow)
    # With no booths there is only one solution.
    status = status_by_gap(phi, bound) if problem.booths else Status.OPTIMAL
    tariffs = problem.in_file_order(state.tariff)
    return Answer(status, phi, min(bound, phi), flow, tariffs, details, {"untolled_flow": untolled})


def _method(job: Job, problem: TollBoothProblem, optimum: Floats) -> Search | GeneticAlgorithm:
    if job.method == "search":
        # A repeatable run cannot let the number of cores decide the number of chains.
        chains = {} if "generations" in job.options else {"chains": max(2, job.budget.threads)}
        return Search(problem, optimum, job.params(SearchParams, **chains), job.budget)
    defaults = {"local_links": 0} if job.method == "ga" else {}
    if "generations" in job.options:
        defaults["stagnation"] = job.options.get("stagnation")  # type: ignore[assignment]
    return GeneticAlgorithm(problem, job.params(GeneticParams, **defaults), job.budget)
