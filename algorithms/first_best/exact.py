"""Proven bounds on the number of booths.

Projected onto its booth variables, MINTB is a covering problem. The covers met so far give a
relaxation of it, and each of its solutions that the oracle refuses gives more.
"""

import math
from contextlib import suppress

import numpy as np
from scipy.sparse import csr_array

from algorithms.budget import Budget, OutOfTime
from algorithms.first_best.hitting import HittingSearch
from algorithms.first_best.oracle import Oracle
from algorithms.first_best.search import BoothSearch
from instances.arrays import Flags
from models import cover
from models.backends.highs import LinearProgram
from models.blocks.network import pyomo_data
from models.status import Status

_PROPOSALS = 300


def whole_booths(bound: float | None) -> int:
    return 0 if bound is None else max(0, math.ceil(bound - 1e-6))


def cover_bound(oracle: Oracle, best: int, budget: Budget) -> tuple[int, Flags | None]:
    """A lower bound of at most `best`, and the smallest booth set seen that hits all covers."""
    if not oracle.covers.count:
        return 0, np.zeros(len(oracle.allowed), bool)
    links = np.flatnonzero(oracle.allowed)
    model = cover.abstract_model().create_instance(pyomo_data({"candidates": links.tolist()}))
    program = LinearProgram(model)
    links = links[np.argsort(program.columns_of(model.booth.values()))]
    rows = csr_array(oracle.covers.minimal()[:, links], dtype=float)
    program.add_rows(rows, np.ones(rows.shape[0]), np.full(rows.shape[0], np.inf))
    program.set_options(objective_bound=best - 0.5)  # only fewer booths are of interest
    status = program.run(budget)
    if status is Status.INFEASIBLE:
        return best, None
    booths = np.zeros(len(oracle.allowed), bool)
    if status.solved:
        booths[links] = program.values() > 0.5
    return min(whole_booths(program.bound(status)), best), booths if status.solved else None


def learn_disjoint_covers(oracle: Oracle, booths: Flags, rng: np.random.Generator) -> None:
    """Covers that these booths miss and that share no link: each needs one more booth."""
    while (missed := oracle.learn_small_cover(booths, rng)) is not None and missed.any():
        booths = booths | missed


def close_gap(search: BoothSearch, budget: Budget) -> int:
    """Raise the bound, and improve the search's best, until they meet or time runs out."""
    oracle, bound = search.oracle, 0
    while not budget.spent:
        best = int(search.progress.best)
        proven, booths = cover_bound(oracle, best, budget)
        bound = max(bound, proven)
        budget.report(f"{best} booths, at least {bound}")
        if bound >= best or booths is None:
            break
        oracle.budget = budget.share(0.3)
        with suppress(OutOfTime):
            oracle.prefer(np.zeros(len(booths)))
            learn_disjoint_covers(oracle, booths, search.rng)
            # Local search finds further sets of this size far faster than the MILP would.
            hitting = HittingSearch(oracle.covers, booths, search.rng)
            search.follow_covers(hitting, _PROPOSALS, size=max(bound, 1))
    return bound
