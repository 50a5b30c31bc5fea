"""Turn bans and penalties, as ordinary links inside the junctions that have any."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from instances.arrays import Flags, Floats, Ints, freeze


@dataclass(frozen=True, eq=False)
class Turns:
    """From one link into another, by position. An infinite penalty is a ban."""

    entering: Ints
    leaving: Ints
    penalty: Floats

    def __post_init__(self) -> None:
        freeze(self, np.int32, "entering", "leaving")
        freeze(self, np.float64, "penalty")


class Opened(NamedTuple):
    """The links' ends, and after them those of the added links, which take `times`.

    Each added node lies in a `junction`. Those are now only where trips start and end.
    """

    tail: Ints
    head: Ints
    times: Floats
    junction: Ints


def open_junctions(
    tail: Ints, head: Ints, passable: Flags, has_trips: Flags, turns: Turns
) -> Opened:
    """Give each link at a junction with rules its own end there, and join those by the turns."""
    rules = dict(zip(zip(turns.entering.tolist(), turns.leaving.tolist()), turns.penalty.tolist()))
    ruled = np.zeros(len(passable), bool)
    ruled[head[turns.entering]] = True
    ruled &= passable
    arriving, departing = np.flatnonzero(ruled[head]), np.flatnonzero(ruled[tail])
    junction = np.append(head[arriving], tail[departing])
    new_tail, new_head = tail.copy(), head.copy()
    new_head[arriving], new_tail[departing] = np.split(
        len(passable) + np.arange(len(junction)), [len(arriving)]
    )
    exits: dict[int, list[int]] = {}
    for link in departing.tolist():
        exits.setdefault(int(tail[link]), []).append(link)
    added = [
        (new_head[link], new_tail[onward], rules.get((link, onward), 0.0))
        for link in arriving.tolist()
        for onward in exits.get(int(head[link]), ())
    ]
    added = [turn for turn in added if turn[2] < np.inf]
    added += [(new_head[link], head[link], 0.0) for link in arriving if has_trips[head[link]]]
    added += [(tail[link], new_tail[link], 0.0) for link in departing if has_trips[tail[link]]]
    tails, heads, times = np.array(added, float).reshape(-1, 3).T
    return Opened(
        np.append(new_tail, tails.astype(int)),
        np.append(new_head, heads.astype(int)),
        times,
        junction,
    )
