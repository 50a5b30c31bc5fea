"""Toll levels on given links: CORDON, and our bounded quasi-Newton ascent."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize

from algorithms.budget import Budget
from algorithms.evolution import Progress
from algorithms.second_best.sensitivity import best_step
from algorithms.second_best.welfare import Scheme, Welfare
from instances.arrays import Floats, Ints

_CORDON_ITERATIONS, _HALVINGS = 40, 8


@dataclass(frozen=True, eq=False)
class Levels:
    """The tolls that may vary: one for each of the links, or one for all."""

    links: Ints
    max_toll: float
    uniform: bool = False

    @property
    def count(self) -> int:
        return 1 if self.uniform else len(self.links)

    def tolls(self, levels: Floats, link_count: int) -> Floats:
        tolls = np.zeros(link_count)
        tolls[self.links] = np.clip(levels, 0.0, self.max_toll)
        return tolls

    def of(self, tolls: Floats) -> Floats:
        own = np.minimum(tolls[self.links], self.max_toll)
        return own.mean(keepdims=True) if self.uniform else own

    def gather(self, by_link: Floats) -> Floats:
        """Derivatives by link, as derivatives by level."""
        return by_link.sum(keepdims=True) if self.uniform else by_link


def cordon(
    welfare: Welfare,
    levels: Levels,
    start: Scheme,
    budget: Budget,
    progress: Progress | None = None,
) -> Scheme:
    """Solve the first-order conditions on the routes in use, assign again, and repeat.

    The prediction knows nothing of routes not yet in use and overshoots, so a step is halved
    until it gains a fair part of what the gradient promised.
    """
    scheme = start
    for _ in range(_CORDON_ITERATIONS if levels.count else 0):
        if budget.spent or (progress and not progress.advance()):
            break
        slopes, now = welfare.sensitivity(scheme), levels.of(scheme.tolls)
        curvature = levels.gather(slopes.curvature(levels.links))
        gradient = levels.gather(slopes.gradient[levels.links])
        step = np.minimum(best_step(curvature, gradient, -now)[0], levels.max_toll - now)
        if np.abs(step).max() <= 1e-5 * now.max():
            break
        best = scheme
        for share in 0.5 ** np.arange(_HALVINGS):
            trial = welfare.scheme(levels.tolls(now + share * step, len(start.tolls)), scheme)
            best = max(best, trial, key=lambda other: other.gain)
            if trial.gain - scheme.gain > share * (gradient @ step) / 3 or budget.spent:
                break
        if best is scheme:
            break
        scheme = best
        if progress:
            progress.record(-scheme.gain)
    return scheme


class _Stop(Exception):
    """Ends the optimiser from inside its objective."""


def ascend(
    welfare: Welfare, levels: Levels, start: Scheme, budget: Budget, evaluations: int = 60
) -> Scheme:
    """L-BFGS-B on warm-started equilibria. `start` must toll only these links."""
    if not levels.count:
        return start
    # In these units the first step is a moderate one, and tolerances are shares of the bound.
    worth, origin = welfare.first_best_gain or 1.0, levels.of(start.tolls)
    typical = max(origin.mean(), levels.of(welfare.first_best_tolls).mean())
    unit = 0.3 * (typical or levels.max_toll / 10)
    best, used = start, 0

    def loss(scaled: Floats) -> tuple[float, Floats]:
        nonlocal best, used
        if budget.spent or used > evaluations:
            raise _Stop
        tolls = levels.tolls(scaled * unit, len(start.tolls))
        scheme = welfare.scheme(tolls, best) if used else start
        best, used = max(best, scheme, key=lambda other: other.gain), used + 1
        slope = levels.gather(welfare.sensitivity(scheme).gradient[levels.links])
        return -100 * scheme.gain / worth, -100 * slope * unit / worth

    bounds, options = [(0, levels.max_toll / unit)] * levels.count, {"ftol": 1e-9, "maxls": 8}
    with suppress(_Stop):
        minimize(loss, origin / unit, jac=True, method="L-BFGS-B", bounds=bounds, options=options)
    return best


def polish(welfare: Welfare, levels: Levels, scheme: Scheme, budget: Budget) -> Scheme:
    """A compass search. Welfare often peaks on a kink, which gradients only straddle."""
    step = 0.03
    while step > 1e-7 and scheme.booths and not budget.spent:
        before = scheme
        for k, sign in ((k, sign) for k in range(levels.count) for sign in (1, -1)):
            trial = levels.of(scheme.tolls)
            if trial[k] and not budget.spent:
                trial[k] *= 1 + sign * step
                moved = welfare.scheme(levels.tolls(trial, len(scheme.tolls)), scheme, 1e-11)
                scheme = moved if moved.gain > scheme.gain + 1e-10 * abs(scheme.gain) else scheme
        step /= 4 if scheme.gain <= before.gain * (1 + 1e-6) else 1
    return scheme


def best_levels(
    welfare: Welfare, levels: Levels, starts: list[Floats], progress: Progress, seed: int
) -> Scheme:
    """Ascend from each start, then from random ones near and far, as welfare has many peaks."""
    rng, best, links = np.random.default_rng(seed), welfare.untolled, welfare.instance.link_count
    progress.record(0.0)
    while progress.advance():
        if starts:
            trial = levels.of(starts.pop(0))
        elif progress.generation % 2 and best.booths:
            now = levels.of(best.tolls)
            trial = (now + 0.2 * now.mean()) * rng.lognormal(0, rng.uniform(0.1, 0.8), levels.count)
        else:
            trial = rng.random(levels.count) * levels.max_toll * 30 ** -rng.random()
        start = welfare.scheme(levels.tolls(trial, links), best)
        found = ascend(welfare, levels, start, progress.budget, 40 + 5 * levels.count)
        if found.gain > best.gain + 1e-7 * welfare.first_best_gain:
            progress.record(-found.gain)
        best = max(best, found, key=lambda other: other.gain)
        if best.gain >= welfare.first_best_gain * (1 - 1e-8):
            break
    return best
