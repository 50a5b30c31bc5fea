"""Can these booths bring about the optimum? One live LP answers, and remembers."""

import numpy as np

from algorithms.budget import Budget, OutOfTime
from algorithms.first_best.link_sets import LinkSets
from algorithms.first_best.program import TollProgram
from instances.arrays import Flags, Floats
from instances.network import Instance
from models import minsys
from models.blocks.toll_set import Target
from models.status import Status


class Oracle:
    """A query changes only the tolls' bounds and starts from the last basis.

    No LP is solved for a superset of a feasible set, or for a set that misses a cover: a set
    of links, from an infeasibility certificate, of which every solution tolls at least one.
    """

    def __init__(
        self, instance: Instance, target: Target, max_toll: float, budget: Budget, complete: bool
    ) -> None:
        model = minsys.abstract_model(complete).create_instance(
            minsys.data(instance, target, complete)
        )
        self.program = TollProgram(model, instance, target, scale=1.0)
        self.program.lp.set_options(presolve="off")  # presolve would leave no certificate
        self.allowed, self.max_toll, self.budget = target.allowed, max_toll, budget
        self.covers, self._supports = LinkSets(instance.link_count), LinkSets(instance.link_count)
        self._solutions: list[Floats] = []
        self._caps = np.full(instance.link_count, -1.0)
        self.queries = self.solves = 0
        self.prefer(np.ones(instance.link_count))

    def prefer(self, weights: Floats) -> None:
        """Among valid tolls, later solves return those of least weighted sum."""
        self.program.lp.set_costs(self.program.columns, weights)

    def tolls(self, booths: Flags) -> Floats | None:
        """Valid tolls on these booths, or None if there are none."""
        self.queries += 1
        if (known := self._supports.first_disjoint(~booths)) >= 0:
            tolls = np.zeros(len(booths))
            tolls[self._supports.members(known)] = self._solutions[known]
            return tolls
        return None if self.covers.first_disjoint(booths) >= 0 else self.solve(booths)

    def cover_missed_by(self, booths: Flags) -> Flags | None:
        if self.tolls(booths) is not None:
            return None
        return self.covers.members(self.covers.first_disjoint(booths))

    def solve(self, booths: Flags) -> Floats | None:
        """Like `tolls`, but always from the LP."""
        program, caps = self.program, self.max_toll * (booths & self.allowed)
        changed = np.flatnonzero(caps != self._caps)
        program.lp.set_bounds(program.columns[changed], np.zeros(len(changed)), caps[changed])
        self._caps = caps
        self.solves += 1
        status = program.solve(self.budget)
        if status is Status.INFEASIBLE:
            self.covers.add(program.blocking_links(caps) & self.allowed)
            return None
        if status is not Status.OPTIMAL:
            raise OutOfTime
        tolls = np.clip(program.tolls, 0.0, caps)
        if self._supports.first_disjoint(tolls == 0) < 0:
            self._supports.add(tolls > 0)
            self._solutions.append(tolls[tolls > 0])
        return tolls

    def violation(self, booths: Flags) -> float:
        """The least total toll that would still be needed on links without a booth."""
        self.prefer(1.0 * ~booths)
        tolls = self.solve(self.allowed)
        return np.inf if tolls is None else float(tolls[~booths].sum())

    def learn_small_cover(self, booths: Flags, rng: np.random.Generator) -> Flags | None:
        """A cover that these booths miss, shrunk until no link can be left out."""
        cover = self.cover_missed_by(booths)
        if cover is None:
            return None
        for link in rng.permutation(np.flatnonzero(cover)):
            if cover[link]:
                rest = ~cover
                rest[link] = True
                smaller = self.cover_missed_by(rest)
                cover = cover if smaller is None else smaller
        return cover
