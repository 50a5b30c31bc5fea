"""Each second-best method from start to end: its starts, and how it shares out its time."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from algorithms.evolution import Progress, Stopping
from algorithms.first_best.oracle import Oracle, OutOfTime
from algorithms.first_best.search import BoothSearch
from algorithms.first_best.target import target_of, typical_time
from algorithms.second_best.levels import Levels, best_levels, polish
from algorithms.second_best.locate import Siting
from algorithms.second_best.search import LocationSearch
from algorithms.second_best.welfare import FINAL_GAP, Scheme, Welfare
from instances.arrays import Flags, Floats, Ints
from models.status import Status, status_by_gap

# Rounds without improvement after which a search stops before its time is up.
_LEVEL_PATIENCE, _LOCATION_PATIENCE = 60, 400
# Shares of the time for the search; the rest polishes its answer.
_LEVEL_SHARE, _LOCATION_SHARE = 0.85, 0.92
# First-best tolls on few booths are only a start, and get little time and few rounds.
_START_SHARE, _START_SECONDS, _START_ROUNDS = 0.08, 20.0, 10


def ample_toll(welfare: Welfare, binary: bool) -> float:
    """Twice the highest first-best toll, or for few links the cost of a long trip."""
    highest = 2 * float(welfare.first_best_tolls.max())
    if not binary:  # a wide range only blurs a toll of few digits
        highest = max(highest, welfare.untolled.equilibrium.cheapest.max())
    return highest or 1.0


def _first_best_starts(welfare: Welfare, links: Ints, seed: int) -> list[Floats]:
    """First-best tolls on few booths, on these links if they suffice; then marginal costs."""
    instance, marginal = welfare.instance, welfare.first_best_tolls
    budget = welfare.budget.share(_START_SHARE, _START_SECONDS).silent()
    unit = typical_time(instance, welfare.optimum.flow)
    own: Flags = np.isin(np.arange(instance.link_count), links)
    for allowed in [own] if own.all() else [own, np.ones_like(own)]:
        goal = target_of(instance, welfare.optimum, allowed, value_of_time=1 / unit)
        oracle = Oracle(instance, goal, 4 * marginal.max() / unit or 1.0, budget, complete=False)
        with suppress(OutOfTime):
            if (start := oracle.tolls(allowed)) is not None:
                search = BoothSearch(oracle, start, Progress(budget, _START_ROUNDS), seed)
                search.run()
                return [unit * search.best, marginal]
    return [marginal]


def _patient(stopping: Stopping, patience: int) -> Stopping:
    return replace(stopping, stagnation=patience) if stopping == Stopping() else stopping


def _polished(welfare: Welfare, levels: Levels, scheme: Scheme) -> Scheme:
    scheme = welfare.scheme(scheme.tolls, scheme, FINAL_GAP)
    if status_by_gap(scheme.gain, welfare.first_best_gain) is Status.OPTIMAL:
        return scheme
    return polish(welfare, levels, scheme, welfare.budget)


def search_levels(
    welfare: Welfare, levels: Levels, stopping: Stopping, seed: int
) -> tuple[Scheme, Progress]:
    starts = [*_first_best_starts(welfare, levels.links, seed)[::-1], welfare.untolled.tolls]
    progress = _patient(stopping, _LEVEL_PATIENCE).progress(welfare.budget.share(_LEVEL_SHARE))
    found = best_levels(welfare, levels, starts, progress, seed)
    return _polished(welfare, levels, found), progress


def search_locations(
    welfare: Welfare, siting: Siting, stopping: Stopping, seed: int
) -> tuple[Scheme, Progress]:
    starts = _first_best_starts(welfare, siting.candidates, seed)
    progress = _patient(stopping, _LOCATION_PATIENCE).progress(
        welfare.budget.share(_LOCATION_SHARE)
    )
    found = LocationSearch(welfare, siting, progress, seed).run(starts)
    return _polished(welfare, siting.levels(np.flatnonzero(found.tolls)), found), progress
