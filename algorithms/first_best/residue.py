"""Flow that is only the solver's error.

A quartic link is so flat near zero that a gap of 1e-14 can leave a visible flow on a route that
the optimum does not use. The toll set would keep that route cheapest, and prove too much.
"""

from dataclasses import replace

import numpy as np

from algorithms.assignment.routes import link_flows
from algorithms.assignment.solver import Assignment, Equilibrium
from algorithms.assignment.swaps import settle_swaps, swap_matrix

# The measured excess is itself rounded at about this share of the total cost.
_ROUNDING = 1e-15
# The estimate below overrates what it costs to empty a link of power p by about p / 2.
_SAFETY = 30
# Emptying one route can leave another as a pair's last detour.
_PASSES = 3


def uncertainty(optimum: Equilibrium) -> float:
    """A change of total time that the solver could not have told from none."""
    return _SAFETY * max(optimum.excess, _ROUNDING * float(optimum.trips @ optimum.cheapest))


def without_residue(assignment: Assignment, optimum: Equilibrium) -> Equilibrium:
    """Empty each side of a swap whose emptying costs less than the solver can see."""
    routes = optimum.routes._replace(flow=optimum.routes.flow.copy())
    links = len(optimum.flow)
    for _ in range(_PASSES):
        loads = assignment.loads(optimum.curves, routes)
        swaps, members = assignment.swaps(routes)
        matrix = swap_matrix(swaps, links)
        slope, difference = loads.slope @ abs(matrix), loads.cost @ matrix
        shift = np.where(swaps.high < -swaps.low, swaps.high, swaps.low)
        loss = shift * difference + shift**2 * slope / 2
        swaps.shift[:] = np.where(loss <= uncertainty(optimum), shift, 0.0)
        if not swaps.shift.any():
            break
        settle_swaps(swaps, members, routes.flow)
        routes = assignment.rebalanced(optimum.curves, routes)
    return replace(optimum, routes=routes, flow=link_flows(routes, 0, len(optimum.trips), links))
