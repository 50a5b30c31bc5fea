"""The system optimum (mm2) and the user equilibrium (ue)."""

from typing import Any

import numpy as np

from algorithms.assignment.certificate import Traffic, calibrated_demand
from algorithms.budget import CLOCK
from instances.arrays import Floats
from instances.errors import InputError
from instances.formats.link_values import read_tolls
from instances.network import Instance
from models.demand import Elasticity
from models.status import Status
from runs.job import Answer, Job

DEFAULT_GAP = 1e-12


def check_tolls(instance: Instance, tolls: Floats) -> Floats:
    """`tolls` are in units of time."""
    valid = np.isfinite(tolls) & (tolls >= -instance.costs.constant * (1 + 1e-9))
    if not valid.all():
        raise InputError(
            f"the toll of link {instance.link_label(valid.argmin())} is not finite, or is a "
            "subsidy above its free-flow time"
        )
    return np.maximum(tolls, -instance.costs.constant)


def elasticity_of(job: Job) -> Elasticity | None:
    options = job.options
    if options.elasticity:
        return Elasticity(options.elasticity, linear=options.demand_curve != "constant")
    if options.demand_curve:
        raise InputError("--demand-curve needs a negative --elasticity")
    return None


def settled_demand(job: Job) -> dict[str, Any]:
    return {"demand_curve": job.options.demand_curve or "linear"} if job.options.elasticity else {}


def tolls_of(job: Job) -> Floats:
    """The job's tolls in units of time."""
    if job.options.tolls is None:
        return np.zeros(job.instance.link_count)
    tolls = read_tolls(job.instance, job.options.tolls)
    return check_tolls(job.instance, tolls / job.value_of_time)


def _traffic(job: Job) -> Traffic:
    tolls = None if job.problem == "mm2" else tolls_of(job)
    demand = calibrated_demand(job.instance, elasticity_of(job), job.budget.unlimited())
    return Traffic(job.instance, tolls, demand, job.budget.threads)


def model(job: Job) -> Any:
    from algorithms.assignment.by_model import equilibrium_model

    traffic = _traffic(job)
    return equilibrium_model(job.instance, traffic.tolls, traffic.demand)


def by_assignment(job: Job) -> Answer:
    traffic, gap = _traffic(job), DEFAULT_GAP if job.options.gap is None else job.options.gap
    found = traffic.assignment.solve(traffic.curves, gap, job.budget)
    seconds, gaps = zip(*found.history)
    answer = _answer(job, traffic, found.flow, found.trips)
    answer.details |= {
        "iterations": len(gaps),
        "history": {"seconds": seconds, "relative_gap": gaps},
    }
    answer.settled |= {"gap": gap}
    return answer


def by_model(job: Job) -> Answer:
    with CLOCK.stopped():
        from algorithms.assignment.by_model import solve_by_model

    traffic = _traffic(job)
    found = solve_by_model(
        job.instance, traffic.tolls, traffic.demand, job.options.solver, job.budget
    )
    return _answer(job, traffic, *found) if found else Answer(Status.NO_SOLUTION)


def _answer(job: Job, traffic: Traffic, flow: Floats, trips: Floats) -> Answer:
    proof = traffic.certificate(flow, trips)
    answer = Answer(proof.status, proof.objective, proof.bound, flow, settled=settled_demand(job))
    answer.details["relative_gap"] = proof.relative_gap
    if traffic.tolls is not None and traffic.tolls.any():
        answer.toll = job.value_of_time * traffic.tolls
        answer.details["revenue"] = float(answer.toll @ flow)
    if traffic.demand:
        answer.details["trips"] = (
            job.instance.total_trips + (trips - traffic.demand.base_trips).sum()
        )
    return answer
