"""The system optimum (mm2) and the user equilibrium (ue)."""

from typing import Any

import numpy as np

from algorithms.assignment.curves import Curves, driver_curves, integral, loads_at, marginal_curves
from algorithms.assignment.solver import Assignment, Equilibrium, user_equilibrium
from instances.arrays import Floats
from instances.errors import InputError
from instances.formats.link_values import read_tolls
from instances.network import Instance
from models.budget import CLOCK
from models.demand import ElasticDemand
from models.status import OPTIMALITY_GAP, Status
from runs.job import Answer, Job

DEFAULT_GAP = 1e-12


def check_tolls(instance: Instance, tolls: Floats) -> Floats:
    """`tolls` are in units of time."""
    valid = np.isfinite(tolls) & (tolls >= -instance.costs.constant * (1 + 1e-9))
    for link in np.flatnonzero(~valid)[:1]:
        raise InputError(
            f"the toll of link {instance.link_label(link)} is not finite, or is a subsidy "
            "above its free-flow time"
        )
    return np.maximum(tolls, -instance.costs.constant)


def calibrated_demand(job: Job, base: Equilibrium | None = None) -> ElasticDemand | None:
    if not job.options.get("elasticity"):
        if "demand_curve" in job.options:
            raise InputError("--demand-curve needs a negative --elasticity")
        return None
    base = base or user_equilibrium(job.instance, DEFAULT_GAP, job.budget.unlimited())
    linear = job.option("demand_curve", "linear") == "linear"
    return ElasticDemand(base.trips, base.cheapest, job.options["elasticity"], linear)


def tolls_of(job: Job) -> Floats:
    """The job's tolls in units of time."""
    if "tolls" not in job.options:
        return np.zeros(job.instance.link_count)
    tolls = read_tolls(job.instance, job.options["tolls"])
    return check_tolls(job.instance, tolls / job.value_of_time)


def model(job: Job) -> Any:
    from algorithms.assignment.by_model import equilibrium_model

    tolls = None if job.problem == "mm2" else tolls_of(job)
    return equilibrium_model(job.instance, tolls, calibrated_demand(job))


def solve(job: Job) -> Answer:
    instance, tolls, demand = job.instance, tolls_of(job), calibrated_demand(job)
    is_optimum = job.problem == "mm2"
    curves = marginal_curves(instance.costs) if is_optimum else driver_curves(instance.costs, tolls)
    assignment = Assignment(instance, job.budget.threads, demand)
    details: dict[str, Any] = {}
    if job.method == "assignment":
        found = assignment.solve(curves, job.option("gap", DEFAULT_GAP), job.budget)
        flow, trips = found.flow, found.trips
        seconds, gaps = zip(*found.history)
        details = {"iterations": len(gaps), "history": {"seconds": seconds, "relative_gap": gaps}}
    elif solved := _by_model(job, None if is_optimum else tolls, demand):
        flow, trips = solved
    else:
        return Answer(Status.NO_SOLUTION)
    details |= {"revenue": job.value_of_time * float(tolls @ flow)} if tolls.any() else {}
    answer = _certified(assignment, curves, flow, trips, instance.total_trips if is_optimum else 1)
    answer.toll, answer.details = job.value_of_time * tolls, details | answer.details
    return answer


def _by_model(
    job: Job, tolls: Floats | None, demand: ElasticDemand | None
) -> tuple[Floats, Floats] | None:
    with CLOCK.stopped():
        from algorithms.assignment.by_model import solve_by_model

    return solve_by_model(job.instance, tolls, demand, job.options.get("solver"), job.budget)


def _certified(
    assignment: Assignment, curves: Curves, flow: Floats, trips: Floats, divisor: float
) -> Answer:
    """Whichever solver found the flow, its excess over the cheapest routes proves the bound."""
    excess, needed = assignment.excess(flow, loads_at(curves, flow).cost, trips)
    value = integral(curves, flow)
    details = {"relative_gap": excess / (needed or excess or 1.0)}
    status = Status.OPTIMAL if excess <= OPTIMALITY_GAP * abs(value) else Status.FEASIBLE
    if demand := assignment.demand:
        value -= demand.benefit(trips)
        details["trips"] = assignment.instance.total_trips + (trips - demand.base_trips).sum()
    return Answer(status, value / divisor, (value - excess) / divisor, flow, details=details)
