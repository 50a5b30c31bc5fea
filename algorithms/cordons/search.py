"""Our search for a cordon. A model of welfare proposes boundaries, and equilibria decide."""

import itertools
import threading
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from algorithms.assignment.fees import Charges
from algorithms.budget import OutOfTime
from algorithms.cordons.annealing import Model, anneal, new_scratch
from algorithms.cordons.pricing import best_price
from algorithms.cordons.problem import CordonProblem
from algorithms.jit import in_threads
from algorithms.second_best.baseline import overuse
from algorithms.second_best.levels import NOISE, polish
from algorithms.second_best.methods import Found, Plan
from algorithms.second_best.search import is_small, roughen
from algorithms.second_best.welfare import Scheme, Welfare, best_of
from instances.arrays import Flags, Floats

# Walks without improvement after which the search stops, and its share of the time.
_PATIENCE, _SHARE = 600, 0.92
# Moves of one annealing: at least, and the nodes that they may visit in all.
_LEAST_MOVES, _MOST_MOVES, _VISITS = 1000, 6000, 6_000_000
# Of the walks, those that start afresh and not from the best. Fresh ones start from early rings.
_FRESH, _EARLY_RINGS = 0.35, 30
# Of the fresh ones on small networks, those that start with nearly all nodes inside.
_INVERTED = 0.35
# The model spreads an area charge over the links that a trip uses there, taken to be this many.
_AREA_LINKS = 3
# The most links for a model with all their interplay, and the curvature added for unused routes.
_DENSE_LINKS, _UNSEEN = 4000, 0.05
# Such a model pays only if the seconds left are at least the links cubed over this.
_DENSE_PACE = 1.5e9


@dataclass(frozen=True, eq=False)
class Cordon:
    inside: Flags
    scheme: Scheme
    net: float


class CordonSearch:
    def __init__(
        self, welfare: Welfare, problem: CordonProblem, max_toll: float, plan: Plan
    ) -> None:
        self.welfare, self.problem, self.max_toll, self.plan = welfare, problem, max_toll, plan
        self.progress = plan.progress(welfare.budget, _SHARE, _PATIENCE)
        self.best = Cordon(
            np.zeros_like(problem.roads.town), welfare.untolled, welfare.untolled.merit
        )
        # The best that has booths, even while doing nothing is better.
        self._leader: Cordon | None = None
        self._seen, self._lock = [0], threading.Lock()
        self._models: dict[bool, tuple[Scheme, Model]] = {}
        self._rings: dict[int | None, list[Flags]] = {}
        self.progress.record(-self.best.net)

    def run(self, start: Flags | None) -> Found:
        """`start` is the inside of the plan's own scheme."""
        welfare = self.welfare
        roughen(welfare)
        if start is not None and self.plan.start:
            self._offer(start, self.plan.start)
        is_shared = self.progress.generations is None and not is_small(welfare)
        count = welfare.budget.threads if is_shared else 1
        in_threads(
            lambda k: self._walk(welfare.twin() if count > 1 else welfare, k), range(count), count
        )
        levels = self.problem.levels(self.best.inside, self.max_toll)
        scheme = self.best.scheme
        if not self.plan.terms.step:
            scheme = polish(welfare, levels, scheme, welfare.budget.share(0.5))
        return Found(scheme, levels, self.progress)

    @property
    def tried(self) -> int:
        return len(self._seen) - 1

    def _offer(self, inside: Flags, scheme: Scheme) -> None:
        cordon = Cordon(
            inside,
            scheme,
            scheme.merit - self.problem.rules.booth_cost * self.problem.charged(inside).sum(),
        )
        with self._lock:
            if self._leader is None or cordon.net > self._leader.net:
                self._leader = cordon
            if cordon.net > self.best.net + NOISE * self.welfare.stakes:
                self.best = cordon
                self.progress.record(-cordon.net)

    def _goes_on(self) -> bool:
        with self._lock:
            return self.progress.advance()

    def _walk(self, welfare: Welfare, stream: int) -> None:
        problem, rng = self.problem, np.random.default_rng([self.plan.seed, stream])
        nodes = problem.instance.node_count
        work = new_scratch(nodes, problem.instance.link_count)
        moves = int(np.clip(min(_VISITS // nodes, 40 * nodes), _LEAST_MOVES, _MOST_MOVES))
        with suppress(OutOfTime):
            while self._goes_on():
                leader = self._leader
                is_fresh = leader is None or rng.random() < _FRESH
                start = self._fresh_start(rng) if is_fresh or leader is None else leader.inside
                if start is None:
                    return
                near = welfare.untolled if is_fresh else self.best.scheme
                model = self._model(welfare, near)
                # About what one booth earns, since a move changes one or two.
                earning = (self.best.scheme.gain or 0.03 * welfare.stakes) / max(
                    problem.charged(self.best.inside).sum(), 5
                )
                heat = earning * rng.lognormal(0.0 if is_fresh else -1.0, 1.0)
                inside, draws = np.zeros(nodes, bool), 1 - rng.random((moves, 2))
                draws[:, 0] = 1 - draws[:, 0]
                price = anneal(
                    problem.roads,
                    problem.rules,
                    model,
                    start.copy(),
                    inside,
                    np.array(self._seen),
                    draws,
                    heat,
                    work,
                )
                if not np.isnan(price):
                    self._seen.append(int(problem.roads.key[inside].sum()))
                    is_area = problem.charge == "area"
                    self._try(welfare, inside, price * _AREA_LINKS if is_area else price, near)

    def _try(self, welfare: Welfare, inside: Flags, price: float, near: Scheme) -> None:
        levels = self.problem.levels(inside, self.max_toll)
        if not 0 < price < self.max_toll:
            price = float(levels.of(Charges(welfare.first_best_tolls))[0]) or self.max_toll / 10
        rival = self.best.net + self.problem.rules.booth_cost * self.problem.charged(inside).sum()
        scheme = best_price(welfare, levels, price, near, rival)
        if (
            is_small(welfare) and not welfare.demand
        ):  # then welfare has many peaks, even in one price
            others = (
                welfare.scheme(levels.charges(np.array([self.max_toll / 2.5**k])), scheme)
                for k in range(6)
            )
            if (other := best_of(*others)).merit > scheme.merit:
                scheme = best_price(
                    welfare, levels, float(levels.of(other.charges)[0]), other, rival
                )
        if step := self.plan.terms.step:
            below = levels.of(scheme.charges) // step
            prices = step * np.unique(
                np.clip([below, below + 1], 1, self.max_toll * (1 + 1e-12) // step)
            )
            scheme = best_of(
                *(welfare.scheme(levels.charges(np.array([p])), scheme) for p in prices)
            )
        self._offer(inside, scheme)

    def _fresh_start(self, rng: np.random.Generator) -> Flags | None:
        """A small ring round the anchors, or round a junction where much is lost."""
        problem, centre = self.problem, None
        if is_small(self.welfare) and rng.random() < _INVERTED:
            # Few booths may as well fence off one corner, and leave most of the town inside.
            corner = np.arange(len(problem.roads.town)) == rng.choice(
                np.flatnonzero(problem.roads.town)
            )
            if (inside := problem.closed(~corner)) is not None:
                return inside
        if not problem.roads.anchor.any():
            instance = problem.instance
            harm = overuse(self.welfare, self.welfare.untolled, of_all=0.1)[: instance.link_count]
            into = np.bincount(instance.head, harm, instance.node_count)
            weight = (into**2 + 1e-300) * problem.roads.town
            centre = int(rng.choice(instance.node_count, p=weight / weight.sum()))
        if centre not in self._rings:
            self._rings[centre] = list(itertools.islice(problem.rings(centre), _EARLY_RINGS))
        rings = self._rings[centre]
        return rings[int(len(rings) * rng.random() ** 2)] if rings else None

    def _model(self, welfare: Welfare, scheme: Scheme) -> Model:
        """One round no charges, and one round the best.

        That one keeps the first one's curvature.
        """
        is_base = not scheme.charges.any
        if is_base in self._models and self._models[is_base][0] is scheme:
            return self._models[is_base][1]
        links, slopes = self.problem.instance.link_count, welfare.sensitivity(scheme)
        if is_base or is_small(welfare):
            curvature, diagonal = self._curvature(welfare, scheme)
        else:
            curvature, diagonal = self._model(welfare, welfare.untolled)[1:]
        tolls = (scheme.tolls + self._as_link_tolls(scheme))[:links]
        pull = slopes.gradient[:links] + (curvature @ tolls if len(curvature) else diagonal * tolls)
        self._models[is_base] = scheme, Model(pull, curvature, diagonal)
        return self._models[is_base][1]

    def _as_link_tolls(self, scheme: Scheme) -> Floats | float:
        charges = scheme.charges
        return charges.prices @ charges.areas / _AREA_LINKS if len(charges.prices) else 0.0

    def _curvature(self, welfare: Welfare, scheme: Scheme) -> tuple[Floats, Floats]:
        links, slopes = np.arange(self.problem.instance.link_count), welfare.sensitivity(scheme)
        flow = scheme.equilibrium.flow[links]
        has_time = is_small(welfare) or welfare.budget.remaining > len(links) ** 3 / _DENSE_PACE
        if slopes.is_dense and len(links) <= _DENSE_LINKS and has_time:
            curvature = np.ascontiguousarray(slopes.full_curvature(links)[: len(links)])
            # The routes in use say nothing of those that a toll would open.
            curvature[links, links] += (
                _UNSEEN * (np.trace(curvature) / flow.sum() or 1.0) * (flow + 1e-3 * flow.mean())
            )
            return curvature, curvature.diagonal().copy()
        # Too large for that: let each link lose the same share of its flow, as the busiest do.
        busiest = np.argsort(-flow)[:3]
        share = np.trace(slopes.full_curvature(busiest)) / flow[busiest].sum()
        return np.zeros((0, 0)), (share or 1.0) * (flow + 1e-3 * flow.mean())
