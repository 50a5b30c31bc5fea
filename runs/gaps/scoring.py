"""The objective of a submission, by problem. An InputError says why it is invalid."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from algorithms.assignment.curves import driver_curves, integral
from algorithms.assignment.solver import user_equilibrium
from algorithms.columns.utilisation import utilisations
from algorithms.second_best.welfare import FINAL_GAP
from algorithms.tollbooth.problem import TollBoothProblem
from instances.errors import InputError
from models.linearisation import Breakpoints, linearise
from runs.gaps import first_best
from runs.gaps.checks import Score, check_booths, checked_tolls, refuse
from runs.gaps.flow_check import carries_demand, check_balance
from runs.gaps.submission import Submission
from runs.job import Job
from runs.problems import equilibrium, mm3, second_best
from runs.problems.tollbooth import max_tariff

_CHECK_SECONDS = 60.0


def _flows(job: Job, found: Submission, tolerance: float) -> Score:
    instance, tolls, flow = job.instance, equilibrium.tolls_of(job), found.flow
    remarks, complete = [], True
    if job.options.elasticity:
        raise InputError(
            "with elastic demand, link flows do not tell the trips and cannot be checked"
        )
    if flow is not None:
        check_balance(instance, flow, tolerance)
        flow, budget = np.maximum(flow, 0.0), job.budget.restarted().share(1.0, _CHECK_SECONDS)
        if not (complete := carries_demand(instance, flow, tolls, tolerance, budget)):
            remarks = ["flow is conserved, but time ran out to check that it carries the OD demand"]
    elif found.toll is not None:
        theirs = equilibrium.check_tolls(instance, found.toll / job.value_of_time)
        flow = user_equilibrium(instance, FINAL_GAP, job.budget.unlimited(), theirs).flow
        remarks = ["scored by the user equilibrium under its tolls"]
    else:
        raise InputError(f"{job.problem} needs a flow or toll column")
    if job.problem == "mm1":
        objective = utilisations(instance, flow).max()
    elif job.problem == "mm3":
        points = Breakpoints.shared(instance.costs, mm3.utilisations(job))
        cost = linearise(instance.costs, points, mm3.sides(job)[0]).cost(flow)
        objective = cost.sum() / instance.total_trips
    elif job.problem == "ue":
        objective = integral(driver_curves(instance.costs, tolls), flow)
    else:
        objective = instance.phi(flow)
    return Score(float(objective), None, remarks, complete)


def _tollbooth(job: Job, found: Submission, _: float) -> Score:
    tariffs = checked_tolls(job, found, job.candidates())
    highest = max_tariff(job)
    refuse(job, tariffs % 1 != 0, "has a tariff that is not a whole number")
    refuse(job, tariffs > highest, f"has a tariff above --max-tariff {highest}")
    problem = TollBoothProblem(job.instance, 0, highest, job.candidates())
    state = problem.state_at(tariffs[problem.order].astype(np.int64))
    score = Score(job.instance.phi(problem.flow(state)))
    if job.options.booths is None:
        score.remarks.append(f"{np.count_nonzero(tariffs)} booths; --booths would check that")
    return score


def _second_best(job: Job, found: Submission, tolerance: float) -> Score:
    allowed, remarks = second_best.tolled_links(job), []
    if found.sites is not None:
        check_booths(job, found.sites, allowed)
        links = [job.instance.link_ids[link] for link in np.flatnonzero(found.sites)]
        options = replace(job.options, cordon=None, links=links)
        levels = Job("toll-levels", "auto", job.instance, options, job.budget.restarted())
        found = replace(found, toll=second_best.levels(levels).toll)
        remarks = ["scored by the best tolls that we found on its sites"]
    tolls = checked_tolls(
        job, found, allowed, unit=job.value_of_time * job.instance.costs.constant.mean() or 1.0
    )
    if job.options.uniform and np.ptp(tolls[allowed]) > tolerance * tolls.max():
        raise InputError("its tolls differ, but --uniform asks for one toll on all links")
    welfare = second_best.welfare_of(job)
    answer = second_best.appraise(
        job, welfare, welfare.scheme(tolls / job.value_of_time, gap=FINAL_GAP)
    )
    return Score(float(answer.objective or 0.0), answer.bound, remarks)


SCORERS: dict[str, Callable[[Job, Submission, float], Score]] = {
    **dict.fromkeys(["mm1", "mm2", "mm3", "ue"], _flows),
    **dict.fromkeys(["mscp", "minsys", "minrev", "minmax", "mintb"], first_best.score),
    **dict.fromkeys(["toll-levels", "toll-locations"], _second_best),
    "tollbooth": _tollbooth,
}
