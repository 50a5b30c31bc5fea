"""Every option, once: the command line, `runs.solve` and study files all read this table."""

import math
import os
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

from instances.errors import InputError

Options = dict[str, Any]


@dataclass(frozen=True)
class Option:
    """`span` is an interval such as "(0, 1]". Options of kind `list` are files or lists."""

    kind: type
    help: str
    span: str = ""
    choices: tuple[str, ...] = ()
    metavar: str | None = None


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


_POSITIVE, _NATURAL, _SHARE = "(0, inf)", "[0, inf)", "[0, 1]"

INSTANCE = {
    "demand": Option(str, "Trip table, if it does not lie beside the network.", metavar="FILE"),
    "nodes": Option(str, "Node file or GeoJSON with coordinates.", metavar="FILE"),
    "through_zones": Option(bool, "Let routes pass through zone centroids, as the papers do."),
    "demand_scale": Option(float, "Multiply all trips.", _POSITIVE),
    "toll_weight": Option(float, "Time per unit of the file's tolls. Default 0.", _NATURAL),
    "distance_weight": Option(float, "Time per unit of length. Default 0.", _NATURAL),
    "drop_unreachable": Option(bool, "Go on without the trips that have no route."),
    "length_unit": Option(str, "mile, km, meter or foot.", metavar="UNIT"),
    "speed_unit": Option(str, "mph, kph or m/s.", metavar="UNIT"),
    "mode": Option(str, "Keep the GMNS links open to this use. Default auto.", metavar="USE"),
    "matrix": Option(str, "Which matrix of an OMX file.", metavar="NAME"),
    "capacity": Option(str, "What the capacity column counts.", choices=("per-lane", "total")),
    "centroids": Option(list, "The nodes that routes may not pass.", metavar="zones|none|LIST"),
    "column": Option(list, "Which column has a role. May be repeated.", metavar="ROLE=NAME"),
    "crs": Option(str, "Of the coordinates, such as EPSG:3006.", metavar="CRS"),
}
GENERAL = {
    "solver": Option(str, "Any solver that Pyomo has, such as glpk or gurobi.", metavar="NAME"),
    "time_limit": Option(float, "Seconds. Default 60 for searches, else none.", "(0, inf]"),
    "seed": Option(int, "Seed of the heuristics. Default 0.", _NATURAL),
    "threads": Option(int, "Default: all cores.", "[1, 1024]"),
}
FLOWS = {
    "gap": Option(float, "mm2, ue: relative gap to reach. Default 1e-12.", "[0, 1)"),
    "linearisation": Option(str, "mm3. Default both.", choices=("both", "over", "under")),
    "breakpoints": Option(list, "mm3: utilisations. Default 0,0.65,1,1.25,1.7,2.7,5."),
    "refine": Option(float, "mm3: add breakpoints until the bounds are this close.", "[1e-8, 1)"),
    "tolls": Option(list, "ue: CSV of tolls by link.", metavar="FILE"),
}
TOLLS = {
    "candidates": Option(list, "The links that may be tolled.", metavar="FILE"),
    "booths": Option(int, "tollbooth, toll-locations: most booths.", _NATURAL, metavar="K"),
    "booth_cost": Option(float, "toll-locations: cost of one booth.", _NATURAL),
    "links": Option(list, "toll-levels: a file, or a list such as '12,5->7'."),
    "cordon": Option(list, "toll-levels: toll the links into these nodes, such as 10,16,17."),
    "uniform": Option(bool, "toll-levels: one toll for all links."),
    "max_toll": Option(float, "mintb, toll-levels, toll-locations: highest toll.", _POSITIVE),
    "max_tariff": Option(int, "tollbooth: highest tariff. Default 20.", "[1, 100000]"),
    "max_subsidy": Option(float, "minrev: times the free-flow time. Default 1.", _SHARE),
    "elasticity": Option(float, "Of demand to cost, such as -0.5. Default 0.", "[-20, 0]"),
    "demand_curve": Option(str, "Default linear.", choices=("linear", "constant")),
    "value_of_time": Option(float, "Money per unit of time: tolls are then money.", _POSITIVE),
}
HEURISTICS = {
    "generations": Option(int, "Stop after this many generations or rounds.", _NATURAL),
    "stagnation": Option(int, "Stop after this many without improvement.", "[1, inf)"),
    "population": Option(int, "Individuals.", "[2, 1000000]"),
    "mutation": Option(float, "Mutation rate.", _SHARE),
    "crossover": Option(float, "Second-best GAs: chance that two parents cross.", _SHARE),
    "elite": Option(float, "tollbooth: share kept unchanged.", _SHARE),
    "mutants": Option(float, "tollbooth: share drawn anew.", _SHARE),
    "inheritance": Option(float, "tollbooth: chance of the elite parent's weight.", _SHARE),
    "local_links": Option(int, "ga-ls: costliest links to try.", "[1, inf)"),
    "local_removals": Option(int, "ga-ls: booths to try in exchange for a new one.", _NATURAL),
    "chains": Option(int, "tollbooth search: parallel annealing chains.", "[1, 1024]"),
    "immigration": Option(float, "mintb: share drawn anew.", _SHARE),
    "selection": Option(str, "mintb: the roulette.", choices=("weighted", "uniform")),
    "penalty": Option(bool, "mintb: rank infeasible strings by their violation."),
    "bits": Option(int, "ga-charge, pga-all: binary digits of a toll.", "[1, 30]"),
    "tournament": Option(int, "ga-charge, pga-all: entrants of a tournament.", "[1, 1000]"),
    "bias": Option(float, "ga-locate2: selection bias.", "[1, 2]"),
    "islands": Option(int, "pga-all: partitions of the candidates.", "[1, 1000]"),
}
GROUPS = {
    "Instance": INSTANCE,
    "Solving": GENERAL,
    "Flow problems": FLOWS,
    "Toll problems": TOLLS,
    "Heuristics": HEURISTICS,
}
OPTIONS = {name: option for group in GROUPS.values() for name, option in group.items()}
FILE_OPTIONS = ("demand", "nodes", "candidates", "tolls", "links")
_REASONS = {
    "elasticity": ": trips fall as their cost rises, so an elasticity is negative",
    "max_subsidy": ": a larger subsidy would pay drivers to go round in circles",
}


def checked(name: str, value: Any) -> Any:
    """The value in its option's type, or an InputError."""
    option = OPTIONS[name]
    value = os.fspath(value) if isinstance(value, os.PathLike) else value
    if option.kind is list:
        if isinstance(value, str) or hasattr(value, "items"):
            return value if isinstance(value, str) else dict(value.items())
        return list(value) if hasattr(value, "__iter__") else [value]
    accepted: Any = {int: Integral, float: Real}.get(option.kind, option.kind)
    if not isinstance(value, accepted) or isinstance(value, bool) != (option.kind is bool):
        kind = {int: "a whole number", float: "a number", bool: "true or false", str: "text"}
        raise InputError(f"{flag(name)} takes {kind[option.kind]}, not {value!r}")
    if option.choices and value not in option.choices:
        raise InputError(f"{flag(name)} takes {', '.join(option.choices)}, not {value!r}")
    if option.span and (fault := _outside(option.span, value)):
        raise InputError(f"{flag(name)} must be {fault}, not {value}{_REASONS.get(name, '')}")
    return option.kind(value)


def _outside(span: str, value: float) -> str | None:
    low, high = map(float, span[1:-1].split(","))
    if not (value >= low if span[0] == "[" else value > low):
        return f"{'at least' if span[0] == '[' else 'above'} {low:g}"
    if not (value <= high if span[-1] == "]" else value < high):
        return (
            "finite"
            if high == math.inf
            else f"{'at most' if span[-1] == ']' else 'below'} {high:g}"
        )
    return None
