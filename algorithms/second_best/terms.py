"""Limits that a council sets, and the last steps that make a scheme meet them exactly."""

import itertools
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from algorithms.budget import OutOfTime
from algorithms.second_best.prices import Levels
from algorithms.second_best.welfare import Scheme, Welfare
from instances.arrays import Floats

# A single price is tried at up to this many steps, and so few prices in all pairs of moves.
_SCANNED, _FEW = 60, 4
# The search's soft penalty leaves revenue a little short, so prices move by a small share first.
_FIRST_RAISE, _BISECTIONS = 1e-3, 14
# Revenue is aimed this much too high, to outlast the last check of the equilibrium.
_SPARE = 1e-5


@dataclass(frozen=True)
class Terms:
    """`step` is that of which every price is a whole multiple, or 0."""

    booth_cost: float = 0.0
    step: float = 0.0
    min_revenue: float = 0.0

    def net(self, scheme: Scheme) -> float:
        return scheme.gain - self.booth_cost * scheme.booths

    def rank(self, scheme: Scheme) -> tuple[float, float]:
        """Enough revenue comes first."""
        return min(scheme.revenue - self.min_revenue, 0.0), self.net(scheme)


def conform(welfare: Welfare, levels: Levels, scheme: Scheme, terms: Terms) -> Scheme:
    if terms.step:
        return _on_steps(welfare, levels, scheme, terms)
    return (
        _with_revenue(welfare, levels, scheme, terms)
        if scheme.revenue < terms.min_revenue * (1 + _SPARE)
        else scheme
    )


def _with_revenue(welfare: Welfare, levels: Levels, scheme: Scheme, terms: Terms) -> Scheme:
    """Scale all prices by the factor nearest to 1 that raises enough, or else the most."""
    prices, goal, richest = levels.of(scheme.charges), terms.min_revenue * (1 + _SPARE), scheme
    change = _FIRST_RAISE
    while richest.revenue < goal and change < 1 and prices.any():
        trials = (
            welfare.settled(levels.charges(prices * f), richest) for f in (1 + change, 1 - change)
        )
        richest, change = max(richest, *trials, key=lambda trial: trial.revenue), 4 * change
    poor, rich = prices, levels.of(richest.charges)
    with suppress(OutOfTime):
        for _ in range(_BISECTIONS if richest.revenue >= goal else 0):
            middle = (poor + rich) / 2
            trial = welfare.scheme(levels.charges(middle), richest, welfare.final_gap)
            poor, rich, richest = (
                (poor, middle, trial) if trial.revenue >= goal else (middle, rich, richest)
            )
    return richest


def _on_steps(welfare: Welfare, levels: Levels, scheme: Scheme, terms: Terms) -> Scheme:
    """From the rounded prices, move by whole steps for as long as that pays."""
    top = int(levels.max_toll / terms.step * (1 + 1e-12))
    now = np.minimum(np.rint(levels.of(scheme.charges) / terms.step), top)
    best, tried = welfare.settled(levels.charges(now * terms.step), scheme), {now.tobytes()}
    with suppress(OutOfTime):
        improved = True
        while improved:
            improved = False
            for move in _moves(now, top):
                steps = np.clip(now + move, 0, top)
                if steps.tobytes() in tried:
                    continue
                tried.add(steps.tobytes())
                trial = welfare.scheme(levels.charges(steps * terms.step), best)
                if terms.rank(trial) > terms.rank(best):
                    now, best, improved = steps, trial, True
                    if levels.count <= _FEW:
                        break
    return best


def _moves(now: Floats, top: int) -> Iterator[Floats]:
    count = len(now)
    if count <= _FEW:
        yield from (np.array(move) for move in itertools.product((0.0, 1.0, -1.0), repeat=count))
    else:
        yield from (sign * np.eye(1, count, k)[0] for k in range(count) for sign in (1, -1))
    for k in range(count if count <= _FEW else 0):
        for steps in np.unique(np.rint(np.linspace(0, top, _SCANNED // count))):
            yield (steps - now[k]) * np.eye(1, count, k)[0]
