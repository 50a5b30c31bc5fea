"""Jobs that need no files, so that they can be sent to other computers and told apart."""

import hashlib
import json
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from instances.arrays import Id
from instances.formats.link_values import choose_links, read_tolls
from runs.job import Job
from runs.options import INSTANCE, Listing
from runs.result import plain


def self_contained(job: Job) -> Job:
    """The job with the contents of its link files in place of their names."""
    options, instance = job.options, job.instance

    def ids(links: Listing | None) -> list[Id] | None:
        if links is None:
            return None
        return [instance.link_ids[link] for link in np.flatnonzero(choose_links(instance, links))]

    tolls = None if options.tolls is None else read_tolls(instance, options.tolls).tolist()
    return job.having(
        replace(options, candidates=ids(options.candidates), links=ids(options.links), tolls=tolls)
    )


def fingerprint(job: Job, ignoring: Iterable[str] = ()) -> str:
    """A digest of what is solved. Study folders are named by it, so it must never change."""
    skipped = {*INSTANCE, *ignoring}  # these are in the instance's own digest
    options = {name: value for name, value in job.options.given().items() if name not in skipped}
    what = [job.problem, job.method, job.instance.sha256, job.instance.through_zones, options]
    return hashlib.sha256(json.dumps(plain(what), sort_keys=True).encode()).hexdigest()[:16]
