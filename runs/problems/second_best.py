"""Second-best tolls: levels on given links, and locations with their levels."""

from collections.abc import Callable
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from algorithms.assignment.solver import user_equilibrium
from algorithms.evolution import Progress
from algorithms.second_best import genetic, islands, methods
from algorithms.second_best import levels as levelling
from algorithms.second_best import locate as indexing
from algorithms.second_best.genetic import EvolutionParams
from algorithms.second_best.levels import Levels
from algorithms.second_best.locate import Siting
from algorithms.second_best.welfare import FINAL_GAP, Scheme, Welfare
from instances.arrays import Flags
from instances.errors import InputError
from instances.formats.link_values import choose_links, cordon_links
from models.status import status_by_gap
from runs.job import Answer, Job
from runs.problems.equilibrium import elasticity_of, settled_demand

Search = tuple[Scheme, Progress]


def welfare_of(job: Job) -> Welfare:
    base, shape = (
        user_equilibrium(job.instance, FINAL_GAP, job.budget.uninterrupted()),
        elasticity_of(job),
    )
    return Welfare(
        job.instance, base, shape.through(base.trips, base.cheapest) if shape else None, job.budget
    )


def tolled_links(job: Job) -> Flags:
    options = job.options
    if options.links is not None and options.cordon is not None:
        raise InputError("give either --links or --cordon, not both")
    links = allowed = job.candidates()
    if options.links is not None:
        links = choose_links(job.instance, options.links)
        if (barred := links & ~allowed).any():
            raise InputError(
                f"link {job.instance.link_label(barred.argmax())} is not among the --candidates"
            )
    elif options.cordon is not None:
        links = cordon_links(job.instance, options.cordon) & allowed
    if not links.any():
        raise InputError("there is no link to toll")
    return links


def _max_toll(job: Job, welfare: Welfare, binary: bool) -> float:
    given = job.options.max_toll
    return given / job.value_of_time if given else methods.ample_toll(welfare, binary)


def _set_levels(
    job: Job,
    method: Callable[[Welfare, Levels], Search],
    settled: dict[str, Any],
    binary: bool = False,
) -> Answer:
    links, welfare = np.flatnonzero(tolled_links(job)), welfare_of(job)
    free = Levels(links, _max_toll(job, welfare, binary), bool(job.options.uniform))
    return _answer(job, welfare, *method(welfare, free), free.max_toll, settled)


def levels(job: Job) -> Answer:
    return _set_levels(
        job,
        lambda w, free: methods.search_levels(w, free, job.stopping, job.seed),
        {"seed": job.seed},
    )


def cordon(job: Job) -> Answer:
    progress = job.stopping.progress(job.budget)
    return _set_levels(
        job,
        lambda w, free: (levelling.cordon(w, free, w.untolled, job.budget, progress), progress),
        {},
    )


def ga_charge(job: Job) -> Answer:
    params = job.params(EvolutionParams())
    progress = Progress(job.budget, params.generations, params.stagnation)
    return _set_levels(
        job,
        lambda w, free: (genetic.ga_charge(w, free, params, progress), progress),
        asdict(params),
        True,
    )


def _site(
    job: Job,
    method: Callable[[Welfare, Siting], Search],
    settled: dict[str, Any],
    binary: bool = False,
) -> Answer:
    allowed, options = tolled_links(job), job.options
    if options.booths is None and options.booth_cost is None:
        raise InputError("toll-locations needs --booths K, --booth-cost or both")
    booths, welfare = job.booths(allowed), welfare_of(job)
    cost = (options.booth_cost or 0.0) / job.value_of_time
    siting = Siting(np.flatnonzero(allowed), booths, cost, _max_toll(job, welfare, binary))
    found = method(welfare, siting) if booths else (welfare.untolled, Progress(job.budget))
    return _answer(job, welfare, *found, siting.max_toll, settled)


def locations(job: Job) -> Answer:
    return _site(
        job,
        lambda w, siting: methods.search_locations(w, siting, job.stopping, job.seed),
        {"seed": job.seed},
    )


def locate(job: Job) -> Answer:
    progress = Progress(job.budget)
    return _site(job, lambda w, siting: (indexing.locate(w, siting, progress), progress), {})


def ga_locate(job: Job) -> Answer:
    if job.options.booths is None and job.options.booth_cost is not None:
        raise InputError("ga-locate needs --booths; with --booth-cost alone use ga-locate2")
    return _by_indices(job, genetic.ga_locate)


def ga_locate2(job: Job) -> Answer:
    return _by_indices(job, genetic.ga_locate2)


def _by_indices(
    job: Job, method: Callable[[Welfare, Siting, EvolutionParams, Progress], Scheme]
) -> Answer:
    params = job.params(genetic.INDEXED)
    progress = Progress(
        job.budget.share(genetic.INDEXED_SHARE), params.generations, params.stagnation
    )
    answer = _site(
        job, lambda w, siting: (method(w, siting, params, progress), progress), asdict(params)
    )
    answer.details["index_history"] = answer.details.pop("history")
    return answer


def pga_all(job: Job) -> Answer:
    params = job.params(islands.DEFAULTS)
    progress = Progress(job.budget, params.generations, params.stagnation)
    return _site(
        job,
        lambda w, siting: (islands.pga_all(w, siting, params, progress), progress),
        asdict(params),
        True,
    )


def _answer(
    job: Job,
    welfare: Welfare,
    found: Scheme,
    progress: Progress,
    max_toll: float,
    settled: dict[str, Any],
) -> Answer:
    cost = (job.options.booth_cost or 0.0) / job.value_of_time
    answer = appraise(job, welfare, welfare.dependable(found, max_toll, cost))
    answer.details |= {
        "history": progress.table(-job.value_of_time),
        "generations": progress.generation,
        "equilibria": welfare.evaluations,
    }
    highest = job.options.max_toll or max_toll * job.value_of_time
    return replace(answer, settled=settled | settled_demand(job) | {"max_toll": highest})


def appraise(job: Job, welfare: Welfare, scheme: Scheme) -> Answer:
    """The figures of a converged scheme, in money if a value of time is given."""
    instance, money, reached = job.instance, job.value_of_time, scheme.equilibrium
    base, cost = welfare.untolled.equilibrium, job.options.booth_cost or 0.0
    gain, first_best = money * scheme.gain, money * max(welfare.first_best_gain, scheme.gain)
    change = float((reached.trips - base.trips).sum())
    details: dict[str, Any] = {
        "welfare_gain": gain,
        "first_best_gain": first_best,
        "share_of_first_best": gain / first_best if first_best else None,
        "booths": scheme.booths,
        "revenue": money * float(scheme.tolls @ reached.flow),
        "trips": instance.total_trips + change,
        "trip_change": change,
        "untolled_phi": instance.phi(base.flow),
        "relative_gap": reached.gap,
    }
    # Any gain at all takes one booth.
    net, bound = gain - cost * scheme.booths, max(first_best - cost, 0.0)
    columns = {"untolled_flow": base.flow}
    status = status_by_gap(net, bound)
    return Answer(status, net, bound, reached.flow, money * scheme.tolls, details, columns)
