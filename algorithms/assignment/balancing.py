"""Equal costs on the routes in use: sweeps over single swaps, and Newton steps on all at once."""

import numpy as np

from algorithms.assignment.curves import Curves, Loads, loads_at, set_flow
from algorithms.assignment.newton import link_changes, solve_newton
from algorithms.assignment.swaps import Swaps, across, along
from algorithms.jit import inline, kernel, lean
from instances.arrays import Floats, Ints

# A rough Newton direction does as well as an exact one, since sweeps follow it.
_TOLERANCE, _ITERATIONS = 0.03, 50
# A difference below this share of the costs compared is rounding.
_ROUNDING = 1e-14


@inline
def _room(swaps: Swaps, j: int, difference: float) -> float:
    """How far a swap can still move towards its cheaper side."""
    return swaps.shift[j] - swaps.low[j] if difference > 0 else swaps.high[j] - swaps.shift[j]


@inline
def _shift_to(curves: Curves, loads: Loads, swaps: Swaps, j: int, shift: float) -> None:
    amount, swaps.shift[j] = shift - swaps.shift[j], shift
    for k in range(swaps.start[j], swaps.start[j + 1]):
        link = swaps.links[k]
        set_flow(
            curves, loads, link, loads.flow[link] + (amount if k < swaps.middle[j] else -amount)
        )


@inline
def _level(curves: Curves, loads: Loads, swaps: Swaps, j: int, difference: float) -> None:
    """One Newton step on one swap, halved while it overshoots badly."""
    before, slope = swaps.shift[j], along(swaps, j, loads.slope)
    shift = before - difference / max(slope, 1e-200)
    shift = min(max(shift, swaps.low[j]), swaps.high[j])
    for _ in range(60):
        _shift_to(curves, loads, swaps, j, shift)
        if across(swaps, j, loads.cost) / difference > -0.6:
            break
        if abs(difference) < _ROUNDING * along(swaps, j, loads.cost):
            break
        shift = (before + shift) / 2


@lean
def sweep(curves: Curves, loads: Loads, swaps: Swaps, negligible: float) -> float:
    """Level each swap in turn. Returns the excess cost that it met."""
    excess = 0.0
    for j in range(len(swaps.shift)):
        difference = across(swaps, j, loads.cost)
        saving = abs(difference) * _room(swaps, j, difference)
        excess += saving
        if saving > negligible:
            _level(curves, loads, swaps, j, difference)
    return excess


@kernel
def _newton_direction(loads: Loads, swaps: Swaps) -> tuple[Ints, Floats]:
    """The free swaps and their shifts. Damping those with little room keeps most within it."""
    count = len(swaps.shift)
    free, damping, target = np.empty(count, np.int64), np.empty(count), np.empty(count)
    size, total = 0, 0.0
    for j in range(count):
        slope = along(swaps, j, loads.slope) if swaps.low[j] < swaps.shift[j] < swaps.high[j] else 0
        if slope > 0:
            difference = across(swaps, j, loads.cost)
            free[size], target[size] = j, -difference
            damping[size] = abs(difference) / _room(swaps, j, difference) + 1e-10 * slope
            size, total = size + 1, total + abs(difference)
    for k in range(size):
        damping[k] += 0.3 * total / size / min(_room(swaps, free[k], 1), _room(swaps, free[k], -1))
    free, damping, target = free[:size], damping[:size], target[:size]
    return free, solve_newton(swaps, free, loads.slope, damping, target, _TOLERANCE, _ITERATIONS)


@kernel
def newton_step(curves: Curves, loads: Loads, swaps: Swaps) -> None:
    """Move all free swaps together, as far along the clipped Newton direction as pays."""
    free, direction = _newton_direction(loads, swaps)
    amounts, change = np.empty(len(free)), np.empty(len(loads.flow))
    for halving in range(8):
        for k in range(len(free)):
            j = free[k]
            shift = swaps.shift[j] + direction[k] / 2**halving
            amounts[k] = min(max(shift, swaps.low[j]), swaps.high[j]) - swaps.shift[j]
        link_changes(swaps, free, amounts, change)
        trial = loads_at(curves, loads.flow + change)
        # The trapezoid rule on slopes, since the objective's own change drowns in rounding.
        before = after = 0.0
        for k in range(len(free)):
            before += amounts[k] * across(swaps, free[k], loads.cost)
            after += amounts[k] * across(swaps, free[k], trial.cost)
        if before < 0 and after < -0.8 * before:
            for k in range(len(free)):
                swaps.shift[free[k]] += amounts[k]
            for link in range(len(change)):
                loads.flow[link], loads.cost[link] = trial.flow[link], trial.cost[link]
                loads.slope[link] = trial.slope[link]
            return
