"""Awkward little networks, and their first-best answers by listing every path."""

import itertools

import numpy as np
import pandas as pd
from scipy.optimize import linprog

import instances


class Awkward:
    """Small whole numbers make ties. A flat quartic link beside a constant one stays empty."""

    def __init__(self, seed):
        rng = np.random.default_rng(seed)
        forward = [(u, v) for u in range(4) for v in range(u + 1, 4) if v - u < 3]
        ends = [(0, 1), (1, 2), (2, 3), *(forward[k] for k in rng.integers(5, size=3))]
        rows = [
            (u, v, rng.integers(0, 3) + (v - u), rng.choice([0, 0, 0.1, 0.2]), 0) for u, v in ends
        ]
        rows += [(*row[:4], 1e-9) for row in rows if not row[3]][: seed % 2]
        self.links = pd.DataFrame(rows, columns=["from", "to", "a0", "a1", "a4"])
        self.links["id"] = range(len(rows))
        self.trips = [(0, 3, 10.0), (int(rng.integers(2)), 2, 10.0 * rng.integers(1, 3))]
        self.paths = [(k, p) for k, (o, d, _) in enumerate(self.trips) for p in self._paths(o, d)]
        self.on = np.array([[a in p for a in range(len(rows))] for _, p in self.paths], float)
        self.of = np.array([[k == j for k, _ in self.paths] for j in range(2)], float)
        self.q = np.array([count for *_, count in self.trips])
        self.a0, self.a1 = (self.links[name].to_numpy(float) for name in ("a0", "a1"))
        self.usable = np.flatnonzero(self.on @ self.links["a4"].to_numpy() == 0)
        self._optimise()

    def _paths(self, node, goal):
        if node == goal:
            return [()]
        leaving = self.links[self.links["from"] == node]
        return [
            (a, *rest)
            for a, v in zip(leaving["id"], leaving["to"])
            for rest in self._paths(v, goal)
        ]

    def instance(self, rng=None, time=1.0, flow=1.0):
        links = self.links.assign(
            a0=self.a0 * time, a1=self.a1 * time / flow, a4=self.links["a4"] * time / flow**4
        )
        trips = pd.DataFrame(self.trips, columns=["o", "d", "trips"])
        links = links if rng is None else links.sample(frac=1, random_state=rng)
        return instances.Instance.from_frames(links, trips.assign(trips=self.q * flow))

    def _optimise(self):
        """The supports of all optima that have no smaller one, from the optimality conditions."""
        self.supports = []
        for size in range(2, 7):
            for support in map(list, itertools.combinations(self.usable, size)):
                if any(set(known) <= set(support) for known in self.supports):
                    continue
                on, of = self.on[support], self.of[:, support]
                system = np.block([[2 * on * self.a1 @ on.T, -of.T], [of, np.zeros((2, 2))]])
                if np.linalg.matrix_rank(system) < len(system):
                    continue
                *flows, first, second = np.linalg.solve(system, np.append(-on @ self.a0, self.q))
                load = flows @ on
                spare = self.on @ (self.a0 + 2 * self.a1 * load) - [first, second] @ self.of
                if min(flows) > 1e-9 and spare.min() > -1e-9:
                    self.supports.append(support)
                    self.time, self.load = self.a0 + self.a1 * load, load
        self.total = self.time @ self.load

    def _least(self, objective, limits):
        """Over tolls, pair costs and the highest toll."""
        count, values = len(self.a0), []
        rows = np.hstack([-self.on, self.of.T, np.zeros((len(self.paths), 1))])
        top = np.hstack([np.eye(count), np.zeros((count, 2)), -np.ones((count, 1))])
        for s in self.supports:
            room = np.append(self.on @ self.time, np.zeros(count))
            bounds = [*limits, (None, None), (None, None), (0, None)]
            found = linprog(objective, np.vstack([rows, top]), room, rows[s], room[s], bounds)
            values += [found.fun] * (found.status == 0)
        return min(values, default=None)

    def best(self, problem, max_toll=None):
        count = len(self.a0)
        nothing, free = np.zeros(count + 3), [(0, None)] * count
        if problem == "minmax":
            return self._least(np.eye(count + 3)[-1], free)
        if problem == "mintb":
            for booths in sorted(itertools.product([0, 1], repeat=count), key=sum):
                if self._least(nothing, [(0, max_toll * b) for b in booths]) is not None:
                    return sum(booths)
        limits = [(-t, None) for t in self.a0] if problem == "minrev" else free
        return self._least(np.r_[np.zeros(count), self.q, 0], limits) - self.total

    def worst_phi(self, tolls):
        """Of the equilibria with the optimal loads on congestible links; infinite if none."""
        cost = self.on @ (self.time + tolls)
        cheapest = np.array([cost[pair > 0].min() for pair in self.of]) @ self.of
        bounds = [(0, None if tied else 0) for tied in cost <= cheapest + 1e-9]
        fixed = np.vstack([self.of, self.on.T[self.a1 > 0]])
        values = np.append(self.q, self.load[self.a1 > 0])
        found = linprog(-self.on @ self.time, A_eq=fixed, b_eq=values, bounds=bounds)
        return -found.fun / self.q.sum() if found.status == 0 else np.inf
