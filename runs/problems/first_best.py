"""The first-best problems: tolls under which drivers reach the system optimum."""

from collections.abc import Callable
from dataclasses import asdict, replace
from typing import Any

import numpy as np

import models
from algorithms.first_best import booths
from algorithms.first_best.genetic import GamintbParams
from algorithms.first_best.linear import TollProblem, best_tolls
from algorithms.first_best.target import Optima, system_optima
from algorithms.first_best.verification import FirstBest, flows_under
from models.status import Status
from runs.job import Answer, Job

_ONE_OPTIMUM = (
    "where link times are constant, other flows may be as good as the system optimum found, "
    "and they are too many to try; this verdict and its bound are for the one found"
)


def _max_subsidy(job: Job) -> float:
    given = job.options.max_subsidy
    return 0.0 if job.problem != "minrev" else 1.0 if given is None else given


def optima_of(job: Job, every: bool = True) -> Optima:
    budget = job.budget.unlimited()
    return system_optima(job.instance, job.candidates(), _max_subsidy(job), budget, every)


def toll_problem(job: Job, direct: bool = False) -> TollProblem:
    return TollProblem(getattr(models, job.problem), direct, job.options.solver)


def max_toll(job: Job, optima: Optima) -> float:
    """In the optima's unit."""
    if job.options.max_toll:
        return job.options.max_toll / (optima.unit * job.value_of_time)
    return booths.ample_toll(optima, job.budget)


def model(job: Job) -> Any:
    optima = optima_of(job, every=False)
    target = optima.targets[0].in_money(optima.unit * job.value_of_time)
    return toll_problem(job).concrete(job.instance, target, True)


def booth_model(job: Job) -> Any:
    optima = optima_of(job, every=False)
    money = optima.unit * job.value_of_time
    return booths.big_m_model(
        job.instance, optima.targets[0].in_money(money), money * max_toll(job, optima)
    )


def linear(job: Job, direct: bool) -> Answer:
    # Marginal costs are the same at every optimum.
    plain = job.problem == "mscp" and job.options.candidates is None
    optima = optima_of(job, every=not plain)
    found = best_tolls(optima, toll_problem(job, direct), job.budget)
    answer = _answer(
        job, optima, found, optima.unit * job.value_of_time, optima.exhaustive or plain
    )
    answer.details["algorithm"] = "direct" if direct else "rows"
    answer.settled = {"max_subsidy": _max_subsidy(job)} if job.problem == "minrev" else {}
    return answer


def search(job: Job, prove: bool) -> Answer:
    answer = _fewest_booths(
        job, lambda attempt: booths.by_search(attempt, job.stopping, job.seed, prove)
    )
    return replace(answer, settled={"seed": job.seed})


def big_m(job: Job) -> Answer:
    return _fewest_booths(job, lambda attempt: booths.by_big_m(attempt, job.options.solver))


def gamintb(job: Job) -> Answer:
    params, failure = job.params(GamintbParams()), "no feasible string turned up"
    answer = _fewest_booths(
        job, lambda attempt: booths.by_evolution(attempt, params), failure, True
    )
    return replace(answer, settled=asdict(params))


def _fewest_booths(
    job: Job,
    method: Callable[[booths.Attempt], booths.Found],
    failure: str = "no solution was found in time",
    many_queries: bool = False,
) -> Answer:
    optima = optima_of(job)
    highest = max_toll(job, optima)
    found = booths.fewest_booths(optima, method, highest, job.budget, many_queries)
    answer = _answer(job, optima, found, 1, optima.exhaustive)
    answer.details["max_toll"] = job.options.max_toll or highest * optima.unit * job.value_of_time
    if found.status is Status.NO_SOLUTION:
        answer.message = f"{failure}; --method search always has one"
    return answer


def _answer(job: Job, optima: Optima, found: FirstBest, scale: float, for_all: bool) -> Answer:
    """`scale` turns the objective into the user's units."""
    objective, bound = (None if v is None else scale * v for v in (found.objective, found.bound))
    details = found.details | {
        "bound_holds_for": "every optimum" if for_all else "the optimum found"
    }
    answer = Answer(found.status, objective, bound, details=details)
    remarks = [_unreachable(job)] if found.status is Status.INFEASIBLE else []
    if found.tolls is not None and found.worst is not None:
        instance, tolls = job.instance, found.tolls * optima.unit
        answer.flow, untolled = flows_under(optima, found.tolls, found.worst, job.budget.threads)
        answer.toll, answer.columns = tolls * job.value_of_time, {"untolled_flow": untolled}
        answer.details |= {
            "booths": np.count_nonzero(tolls),
            "revenue": float(answer.toll @ answer.flow),
            "highest_toll": answer.toll.max(),
            "untolled_phi": instance.phi(untolled),
            "optimal_phi": optima.phi,
            "reached_phi": instance.phi(answer.flow),
            "verified": found.verified,
        }
        if not found.verified:
            remarks.append(
                f"under these tolls the optimum, Φ = {optima.phi:.6g}, is an equilibrium, but "
                f"so is Φ = {instance.phi(answer.flow):.6g}: the tolls leave ties between routes "
                "whose times hardly depend on their flow"
            )
    answer.message = "; ".join(remarks + [_ONE_OPTIMUM] * (not for_all)) or None
    return answer


def _unreachable(job: Job) -> str:
    tolls = "marginal-cost tolls" if job.problem == "mscp" else "tolls"
    tolls += f" of at most {job.options.max_toll:g}" if job.options.max_toll else ""
    links = "any links" if job.options.candidates is None else "the candidate links"
    return (
        f"{tolls} on {links} cannot bring about the system optimum; "
        "toll-levels finds the best that given links can do"
    )
