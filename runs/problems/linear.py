"""What the linear problems share: choosing between the whole model and decomposition."""

from algorithms.columns.direct import is_small
from runs.job import Job


def is_direct(job: Job) -> bool:
    if job.method != "auto":
        return job.method == "direct"
    return "solver" in job.options or is_small(job.instance)
