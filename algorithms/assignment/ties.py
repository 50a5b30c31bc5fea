"""Equilibria in which drivers settle every tie one way.

Where times hardly depend on flow, tolls can leave a slow route exactly as dear as a fast one.
Every split between them is then an equilibrium, and which one a solver finds is chance.
"""

import numpy as np

from algorithms.assignment.curves import driver_curves
from algorithms.assignment.solver import Assignment, Equilibrium
from algorithms.budget import Budget
from instances.arrays import Floats

# The share by which drivers misjudge free-flow times: enough to decide any tie, and too little
# to move flow on congestible links by more than rounding.
LEANING = 3e-8
# At this gap, traffic left on the wrong side of a tie changes Φ by well under a millionth.
_GAP = 1e-14


def leaning_equilibrium(
    assignment: Assignment,
    tolls: Floats,
    leaning: float,
    budget: Budget,
    start: Equilibrium | None = None,
    gap: float = _GAP,
) -> Equilibrium:
    """Drivers take the slower of two tied routes if `leaning` is above 0, else the faster."""
    costs = assignment.instance.costs
    curves = driver_curves(costs, np.maximum(tolls - leaning * costs.constant, -costs.constant))
    found = assignment.solve(curves, gap, budget, start)
    # The gap is a share of time and tolls together, so a huge toll would buy a huge error.
    time, paid = costs.total_time(found.flow), float(tolls @ found.flow)
    if paid > 10 * time > 0:
        found = assignment.solve(curves, gap * time / paid, budget, found)
    return found
