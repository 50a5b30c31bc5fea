"""The first-best problems: tolls under which drivers reach the system optimum."""

from functools import partial
from importlib import import_module
from typing import Any

import numpy as np

from algorithms.assignment.curves import driver_curves
from algorithms.assignment.solver import Assignment
from algorithms.evolution import Stopping
from algorithms.first_best import booths
from algorithms.first_best.genetic import GamintbParams
from algorithms.first_best.linear import TollProblem, best_tolls
from algorithms.first_best.target import Optima, system_optima
from algorithms.first_best.verification import FirstBest
from models.status import Status
from runs.job import Answer, Job
from runs.problems.linear import is_direct

_REPORTED_GAP = 1e-12
_ONE_OPTIMUM = (
    "where link times are constant, other flows may be as good as the system optimum found, "
    "and they are too many to try; this verdict and its bound are for the one found"
)


def optima_of(job: Job, every: bool = True) -> Optima:
    subsidy = job.option("max_subsidy", 1.0) if job.problem == "minrev" else 0.0
    return system_optima(job.instance, job.candidates(), subsidy, job.budget.unlimited(), every)


def toll_problem(job: Job) -> TollProblem:
    return TollProblem(
        import_module(f"models.{job.problem}"), is_direct(job), job.options.get("solver")
    )


def max_toll(job: Job, optima: Optima) -> float:
    """In the optima's unit."""
    if "max_toll" in job.options:
        return job.options["max_toll"] / (optima.unit * job.value_of_time)
    return booths.ample_toll(optima, job.budget)


def model(job: Job) -> Any:
    optima = optima_of(job, every=False)
    money = optima.unit * job.value_of_time
    target = optima.targets[0].in_money(money)
    if job.problem == "mintb":
        return booths.big_m_model(job.instance, target, money * max_toll(job, optima))
    return toll_problem(job).concrete(job.instance, target, True)


def solve(job: Job) -> Answer:
    if job.problem == "mintb":
        return _fewest_booths(job)
    # Marginal costs are the same at every optimum.
    plain = job.problem == "mscp" and "candidates" not in job.options
    optima, problem = optima_of(job, every=not plain), toll_problem(job)
    found = best_tolls(optima, problem, job.budget)
    answer = _answer(
        job, optima, found, optima.unit * job.value_of_time, optima.exhaustive or plain
    )
    answer.details["algorithm"] = "direct" if problem.direct else "rows"
    return answer


def _fewest_booths(job: Job) -> Answer:
    optima = optima_of(job)
    highest = max_toll(job, optima)
    method: Any
    if job.method == "ga":
        method = partial(booths.by_evolution, params=job.params(GamintbParams))
    elif job.method == "milp":
        method = partial(booths.by_big_m, solver=job.options.get("solver"))
    else:
        stopping = Stopping(job.options.get("generations"), job.options.get("stagnation"))
        method = partial(
            booths.by_search,
            stopping=stopping,
            seed=job.option("seed", 0),
            prove=job.method == "auto",
        )
    found = booths.fewest_booths(optima, method, highest, job.budget, job.method == "ga")
    answer = _answer(job, optima, found, 1, optima.exhaustive)
    answer.details["max_toll"] = highest * optima.unit * job.value_of_time
    if found.status is Status.NO_SOLUTION:
        what = "feasible string turned up" if job.method == "ga" else "solution was found in time"
        answer.message = f"no {what}; --method search always has one"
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
        assignment = Assignment(instance, job.budget.threads)
        untolled = assignment.solve(driver_curves(instance.costs), _REPORTED_GAP).flow
        curves = driver_curves(instance.costs, np.maximum(tolls, -instance.costs.constant))
        answer.flow = assignment.solve(curves, _REPORTED_GAP, start=found.worst).flow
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
    tolls += f" of at most {job.options['max_toll']:g}" if "max_toll" in job.options else ""
    links = "the candidate links" if "candidates" in job.options else "any links"
    return (
        f"{tolls} on {links} cannot bring about the system optimum; "
        "toll-levels finds the best that given links can do"
    )
