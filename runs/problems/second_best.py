"""Second-best tolls: levels on given links, and locations with their levels."""

from contextlib import suppress
from typing import Any

import numpy as np

from algorithms.assignment.solver import user_equilibrium
from algorithms.evolution import Progress
from algorithms.first_best.oracle import Oracle, OutOfTime
from algorithms.first_best.search import BoothSearch
from algorithms.first_best.target import target_of, typical_time
from algorithms.second_best.genetic import EvolutionParams, ga_charge, ga_locate, ga_locate2
from algorithms.second_best.islands import pga_all
from algorithms.second_best.levels import Levels, best_levels, cordon, polish
from algorithms.second_best.locate import Siting, locate
from algorithms.second_best.search import LocationSearch
from algorithms.second_best.welfare import FINAL_GAP, Scheme, Welfare
from instances.arrays import Flags, Floats
from instances.errors import InputError
from instances.formats.link_values import choose_links, cordon_links
from models.status import Status, status_by_gap
from runs.job import Answer, Job
from runs.problems.equilibrium import calibrated_demand

# Rounds without improvement after which `auto` stops before its time is up.
_LEVEL_PATIENCE, _LOCATION_PATIENCE = 60, 400
_GENETIC = {"ga-locate": ga_locate, "ga-locate2": ga_locate2, "pga-all": pga_all}


def welfare_of(job: Job) -> Welfare:
    base = user_equilibrium(job.instance, FINAL_GAP, job.budget.uninterrupted())
    return Welfare(job.instance, base, calibrated_demand(job, base), job.budget)


def tolled_links(job: Job) -> Flags:
    if "links" in job.options and "cordon" in job.options:
        raise InputError("give either --links or --cordon, not both")
    links = allowed = job.candidates()
    if "links" in job.options:
        links = choose_links(job.instance, job.options["links"])
        for link in np.flatnonzero(links & ~allowed)[:1]:
            raise InputError(f"link {job.instance.link_label(link)} is not among the --candidates")
    elif "cordon" in job.options:
        links = cordon_links(job.instance, job.options["cordon"]) & allowed
    if not links.any():
        raise InputError("there is no link to toll")
    return links


def _max_toll(job: Job, welfare: Welfare) -> float:
    """By default twice the highest first-best toll, or for few links the cost of a long trip."""
    if "max_toll" not in job.options:
        highest = 2 * welfare.first_best_tolls.max()
        if job.method not in ("ga-charge", "pga-all"):  # a wide range only blurs a binary toll
            highest = max(highest, welfare.untolled.equilibrium.cheapest.max())
        job.options["max_toll"] = job.value_of_time * (highest or 1.0)
    return float(job.options["max_toll"] / job.value_of_time)


def _first_best_starts(job: Job, welfare: Welfare, allowed: Flags) -> list[Floats]:
    """First-best tolls on few booths, on the allowed links if they suffice; then marginal costs."""
    marginal, budget = welfare.first_best_tolls, job.budget.share(0.08, 20.0).silent()
    unit = typical_time(job.instance, welfare.optimum.flow)
    for links in [allowed] if allowed.all() else [allowed, np.ones_like(allowed)]:
        goal = target_of(job.instance, welfare.optimum, links, value_of_time=1 / unit)
        oracle = Oracle(
            job.instance, goal, 4 * marginal.max() / unit or 1.0, budget, complete=False
        )
        with suppress(OutOfTime):
            if (start := oracle.tolls(links)) is not None:
                search = BoothSearch(oracle, start, Progress(budget, 10), job.option("seed", 0))
                search.run()
                return [unit * search.best, marginal]
    return [marginal]


def _progress(job: Job, share: float, patience: int | None = None) -> Progress:
    patience = None if "generations" in job.options else patience
    stagnation = job.options.get("stagnation", patience)
    return Progress(job.budget.share(share), job.options.get("generations"), stagnation)


def _levels(job: Job, welfare: Welfare, links: Flags) -> tuple[Scheme, Progress]:
    levels = Levels(np.flatnonzero(links), _max_toll(job, welfare), "uniform" in job.options)
    if job.method == "ga-charge":
        params, progress = job.params(EvolutionParams), _progress(job, 1.0)
        return ga_charge(welfare, levels, params, progress), progress
    if job.method == "cordon":
        progress = _progress(job, 1.0)
        return cordon(welfare, levels, welfare.untolled, job.budget, progress), progress
    starts = [*_first_best_starts(job, welfare, links)[::-1], welfare.untolled.tolls]
    progress = _progress(job, 0.85, _LEVEL_PATIENCE)
    found = best_levels(welfare, levels, starts, progress, job.option("seed", 0))
    return _polished(job, welfare, levels, found), progress


def _polished(job: Job, welfare: Welfare, levels: Levels, scheme: Scheme) -> Scheme:
    scheme = welfare.scheme(scheme.tolls, scheme, FINAL_GAP)
    if status_by_gap(scheme.gain, welfare.first_best_gain) is Status.OPTIMAL:
        return scheme
    return polish(welfare, levels, scheme, job.budget)


def _locations(job: Job, welfare: Welfare, allowed: Flags) -> tuple[Scheme, Progress]:
    booths = job.booths(allowed) if "booths" in job.options else int(allowed.sum())
    cost = job.options.get("booth_cost", 0.0) / job.value_of_time
    siting = Siting(np.flatnonzero(allowed), booths, cost, _max_toll(job, welfare))
    if not booths:
        return welfare.untolled, _progress(job, 1.0)
    if job.method == "auto":
        starts = _first_best_starts(job, welfare, allowed)
        progress = _progress(job, 0.92, _LOCATION_PATIENCE)
        found = LocationSearch(welfare, siting, progress, job.option("seed", 0)).run(starts)
        return _polished(job, welfare, siting.levels(np.flatnonzero(found.tolls)), found), progress
    if job.method == "locate":
        progress = _progress(job, 1.0)
        return locate(welfare, siting, progress), progress
    # Indices are cheap, so they get many generations; half the time is kept for CORDON.
    indexed = job.method != "pga-all"
    params = job.params(EvolutionParams, **({"generations": 500} if indexed else {"bits": 6}))
    progress = _progress(job, 0.5 if indexed else 1.0)
    found = _GENETIC[job.method](welfare, siting, params, progress)
    return max(welfare.untolled, found, key=siting.net), progress


def solve(job: Job) -> Answer:
    links = tolled_links(job)
    if job.problem == "toll-locations":
        if not {"booths", "booth_cost"} & job.options.keys():
            raise InputError("toll-locations needs --booths K, --booth-cost or both")
        if job.method == "ga-locate" and "booths" not in job.options:
            raise InputError("ga-locate needs --booths; with --booth-cost alone use ga-locate2")
        if "booths" in job.options:
            job.booths(links)
    welfare = welfare_of(job)
    found, progress = (_levels if job.problem == "toll-levels" else _locations)(job, welfare, links)
    cost = job.options.get("booth_cost", 0.0) / job.value_of_time
    answer = appraise(job, welfare, welfare.dependable(found, _max_toll(job, welfare), cost))
    history = "index_history" if job.method in ("ga-locate", "ga-locate2") else "history"
    answer.details |= {
        history: progress.table(-job.value_of_time),
        "generations": progress.generation,
        "equilibria": welfare.evaluations,
    }
    return answer


def appraise(job: Job, welfare: Welfare, scheme: Scheme) -> Answer:
    """The figures of a converged scheme, in money if a value of time is given."""
    instance, money, reached = job.instance, job.value_of_time, scheme.equilibrium
    base, cost = welfare.untolled.equilibrium, job.options.get("booth_cost", 0.0)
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
