"""A toll booth problem, ready for the evaluator."""

import numpy as np

from algorithms.tollbooth.evaluator import evaluate
from algorithms.tollbooth.state import State, build_network, new_state
from instances.arrays import Flags, Floats, Ints
from instances.network import Instance


class TollBoothProblem:
    """The searches hold tariffs in the evaluator's link order; `in_file_order` turns them back."""

    def __init__(self, instance: Instance, booths: int, max_tariff: int, allowed: Flags) -> None:
        self.instance, self.booths, self.max_tariff = instance, booths, max_tariff
        self.network, self.order = build_network(instance)
        self.allowed = allowed[self.order]
        self.candidates = np.flatnonzero(self.allowed)

    def state_at(self, tariffs: Ints, state: State | None = None) -> State:
        state = state or new_state(self.network)
        state.tariff[:] = tariffs
        evaluate(self.network, state)
        return state

    def in_file_order(self, values: Ints | Floats | Flags) -> Floats:
        return np.asarray(values, float)[np.argsort(self.order)]

    def flow(self, state: State) -> Floats:
        return self.in_file_order(state.flow * self.network.trips_per_unit)
