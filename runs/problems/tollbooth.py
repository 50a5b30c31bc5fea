"""The toll booth problem."""

from collections.abc import Callable
from dataclasses import asdict, replace

import numpy as np

from algorithms.tollbooth.genetic import GeneticAlgorithm, GeneticParams
from algorithms.tollbooth.problem import TollBoothProblem
from algorithms.tollbooth.search import Search, SearchParams
from algorithms.tollbooth.solving import Heuristic, place_booths
from instances.arrays import Floats
from instances.errors import InputError
from runs.job import Answer, Job

_DEFAULT_MAX_TARIFF = 20


def max_tariff(job: Job) -> int:
    return job.options.max_tariff or _DEFAULT_MAX_TARIFF


def search(job: Job) -> Answer:
    # A repeatable run cannot let the number of cores decide the number of chains.
    repeatable = job.options.generations is not None
    params = job.params(
        SearchParams() if repeatable else SearchParams(chains=max(2, job.budget.threads))
    )
    return _solve(
        job, lambda problem, optimum: Search(problem, optimum, params, job.budget), params
    )


def genetic(job: Job, local_search: bool) -> Answer:
    defaults = GeneticParams() if local_search else GeneticParams(local_links=0)
    if job.options.generations is not None:
        defaults = replace(defaults, stagnation=None)
    params = job.params(defaults)
    return _solve(job, lambda problem, _: GeneticAlgorithm(problem, params, job.budget), params)


def _solve(
    job: Job,
    heuristic: Callable[[TollBoothProblem, Floats], Heuristic],
    params: SearchParams | GeneticParams,
) -> Answer:
    if job.options.booths is None:
        raise InputError("tollbooth needs --booths K, the most booths to place")
    instance, allowed = job.instance, job.candidates()
    problem = TollBoothProblem(instance, job.booths(allowed), max_tariff(job), allowed)
    found = place_booths(problem, heuristic, job.budget)
    details = found.details | {
        "booths": np.count_nonzero(found.tariffs),
        "untolled_phi": instance.phi(found.untolled_flow),
    }
    return Answer(
        found.status,
        instance.phi(found.flow),
        found.bound,
        found.flow,
        found.tariffs,
        details,
        columns={"untolled_flow": found.untolled_flow},
        settled={"max_tariff": problem.max_tariff} | (asdict(params) if problem.booths else {}),
    )
