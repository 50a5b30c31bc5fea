"""From a request to a result."""

import math
import os
import platform
from dataclasses import replace
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np

from instances.errors import InputError
from instances.loading import load
from instances.network import Instance
from models.budget import Budget
from models.status import relative_gap
from runs.job import Answer, Job
from runs.options import INSTANCE, Options, flag
from runs.result import FORMAT, Result
from runs.table import PROBLEMS, resolve

Source = Instance | str | os.PathLike[str]
_SEARCH_SECONDS = 60.0
_VARIANTS = ("through_zones", "demand_scale", "toll_weight", "distance_weight")


def solve(problem: str, instance: Source, *, method: str | None = None, **options: Any) -> Result:
    """Solve a problem. Options are the command line's, with `_` for `-`.

    Bad input raises `instances.InputError`. An infeasible problem is a status, not an error.
    """
    return run(prepare(problem, instance, method, options))


def core_count() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def open_instance(source: Source, options: Options) -> Instance:
    reading = {name: value for name, value in options.items() if name in INSTANCE}
    if not isinstance(source, Instance):
        named = (options.get(name) for name in ("tolls", "candidates", "links"))
        return load(
            source,
            **reading,
            _read_elsewhere=[Path(n) for n in named if isinstance(n, str) and os.path.isfile(n)],
        )
    for name in reading.keys() - _VARIANTS:
        raise InputError(f"{flag(name)} is for reading files; give it to instances.load")
    return source.variant(**reading) if reading else source


def prepare(name: str, source: Source, method: str | None, options: Options) -> Job:
    problem, method, options = resolve(name, method, options)
    instance = open_instance(source, options)
    if not isinstance(source, Instance):
        options["instance"] = os.fspath(source)
    return new_job(problem.name, method, instance, options)


def new_job(problem: str, method: str, instance: Instance, options: Options) -> Job:
    """A job for checked options and an instance to which they were already applied."""
    options = dict(options)
    # A generation limit asks for a repeatable run, which a clock would spoil.
    if PROBLEMS[problem].searches and "generations" not in options and method != "milp":
        options.setdefault("time_limit", _SEARCH_SECONDS)
    budget = Budget(
        options.get("time_limit", math.inf), options.setdefault("threads", core_count())
    )
    return Job(problem, method, instance, options, budget)


def run(job: Job) -> Result:
    code = PROBLEMS[job.problem].code
    job.budget = job.budget.restarted()
    answer = code.solve(job)
    seconds = job.budget.elapsed
    if job.budget.interrupted.is_set():
        answer = replace(answer, details=answer.details | {"interrupted": True})
    return Result(_record(job, answer, seconds))


@cache
def versions() -> dict[str, str]:
    found = {"python": platform.python_version()}
    for package in ("tollwright", "pyomo", "highspy", "numba", "numpy", "scipy", "cyipopt"):
        try:
            found[package] = metadata.version(package)
        except metadata.PackageNotFoundError:
            continue
    return found


def _record(job: Job, answer: Answer, seconds: float) -> dict[str, Any]:
    instance, flow = job.instance, answer.flow
    missing = np.full(instance.link_count, np.nan)
    record = {
        "format": FORMAT,
        "problem": job.problem,
        "method": job.method,
        "instance": {
            "name": instance.name,
            "sha256": instance.sha256,
            "synthetic": instance.synthetic,
            "through_zones": instance.through_zones,
            "nodes": instance.node_count,
            "links": instance.link_count,
            "trips": instance.total_trips,
            "notes": instance.notes,
        },
        "status": answer.status.value,
        "objective": answer.objective,
        "bound": answer.bound,
        "gap": relative_gap(answer.objective, answer.bound),
        "phi": None,
        "seconds": seconds,
        "options": job.options,
        "versions": versions(),
        "details": answer.details | ({"message": answer.message} if answer.message else {}),
        "links": {
            "id": instance.link_ids,
            "from": [instance.node_ids[node] for node in instance.tail],
            "to": [instance.node_ids[node] for node in instance.head],
            "flow": missing if flow is None else flow,
            "time": missing if flow is None else instance.costs.time(flow),
            "toll": np.zeros(instance.link_count) if answer.toll is None else answer.toll,
            "capacity": instance.costs.capacity,
            **answer.columns,
        },
    }
    if flow is not None:
        # With elastic demand the mean is over the trips that are still made.
        trips = answer.details.get("trips", instance.total_trips)
        record["phi"] = instance.costs.total_time(flow) / trips if trips else None
    if instance.coordinates is not None:
        x, y = instance.coordinates.T
        record["nodes"] = {"id": instance.node_ids, "x": x, "y": y}
    if instance.shapes or instance.crs:
        record["geometry"] = {"crs": instance.crs, "shapes": instance.shapes}
    return record
