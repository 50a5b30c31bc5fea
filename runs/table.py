"""The problems and their methods. A new one is a row here and a module in `runs.problems`."""

from dataclasses import dataclass
from importlib import import_module
from typing import Any

from instances.errors import InputError, suggestion
from runs.options import INSTANCE, OPTIONS, Options, checked, flag


@dataclass(frozen=True)
class Problem:
    """`methods` gives each method's own options, the default method first.

    The module has `solve(job)` and, if the problem is one model, `model(job)`.
    """

    name: str
    module: str
    question: str
    objective: str
    methods: dict[str, str]
    options: str = ""
    searches: bool = False
    maximises: bool = False

    @property
    def code(self) -> Any:
        return import_module(f"runs.problems.{self.module}")

    def accepts(self, method: str) -> set[str]:
        own = f"time_limit seed threads {self.options} {self.methods[method]}"
        return {*INSTANCE, *own.split()}


_FLOW_LP = {"auto": "solver", "direct": "solver", "columns": ""}
_CONVEX = {"assignment": "gap", "ipopt": "solver"}
_TOLL_LP = {"auto": "solver", "direct": "solver", "rows": ""}
_FIRST_BEST = "candidates value_of_time"
_DEMAND = "elasticity demand_curve value_of_time"
_STOP = "generations stagnation"
_GA = f"{_STOP} population mutation"
_BRKGA = f"{_GA} elite mutants inheritance"

_ROWS = [
    Problem(
        "mm1", "mm1", "How low can the highest utilisation be?", "highest utilisation", _FLOW_LP
    ),
    Problem(
        "mm2", "equilibrium", "How low can the mean trip time be?", "mean trip time Φ", _CONVEX
    ),
    Problem(
        "mm3",
        "mm3",
        "Linear bounds on the least mean trip time.",
        "piecewise Φ",
        _FLOW_LP,
        "linearisation breakpoints refine",
    ),
    Problem(
        "ue",
        "equilibrium",
        "Where does selfish traffic go?",
        "Beckmann objective",
        _CONVEX,
        f"tolls {_DEMAND}",
    ),
    Problem("mscp", "first_best", "Marginal-cost tolls.", "revenue", _TOLL_LP, _FIRST_BEST),
    Problem(
        "minsys",
        "first_best",
        "First-best tolls with the least revenue.",
        "revenue",
        _TOLL_LP,
        _FIRST_BEST,
    ),
    Problem(
        "minrev",
        "first_best",
        "The same with subsidies.",
        "revenue",
        _TOLL_LP,
        f"{_FIRST_BEST} max_subsidy",
    ),
    Problem(
        "minmax",
        "first_best",
        "First-best tolls with the lowest top toll.",
        "highest toll",
        _TOLL_LP,
        _FIRST_BEST,
    ),
    Problem(
        "mintb",
        "first_best",
        "First-best tolls on the fewest booths.",
        "booths",
        {
            "auto": f"solver {_STOP}",
            "milp": "solver",
            "ga": f"{_GA} immigration selection penalty",
            "search": _STOP,
        },
        f"{_FIRST_BEST} max_toll",
        searches=True,
    ),
    Problem(
        "tollbooth",
        "tollbooth",
        "K tariffs for drivers who mind only tariffs.",
        "mean trip time Φ",
        {
            "search": f"{_STOP} chains",
            "ga": _BRKGA,
            "ga-ls": f"{_BRKGA} local_links local_removals",
        },
        "candidates booths max_tariff",
        searches=True,
    ),
    Problem(
        "toll-levels",
        "second_best",
        "The best tolls on given links.",
        "welfare gain",
        {"auto": _STOP, "cordon": _STOP, "ga-charge": f"{_GA} crossover bits tournament"},
        f"candidates links cordon uniform max_toll {_DEMAND}",
        searches=True,
        maximises=True,
    ),
    Problem(
        "toll-locations",
        "second_best",
        "The best links to toll, and their tolls.",
        "net welfare gain",
        {
            "auto": _STOP,
            "locate": "",
            "ga-locate": f"{_GA} crossover",
            "ga-locate2": f"{_GA} crossover bias",
            "pga-all": f"{_GA} crossover bits tournament islands",
        },
        f"candidates booths booth_cost max_toll {_DEMAND}",
        searches=True,
        maximises=True,
    ),
]
PROBLEMS = {problem.name: problem for problem in _ROWS}
# The method that hands a problem's model to a named solver, where the default does not.
_WITH_SOLVER = {"mm2": "ipopt", "ue": "ipopt", "mintb": "milp"}


def find_problem(name: str) -> Problem:
    key = str(name).lower().replace("_", "-")
    if key not in PROBLEMS:
        hint = suggestion(key, PROBLEMS)
        raise InputError(f"unknown problem {name!r}.{hint} Choose from {', '.join(PROBLEMS)}.")
    return PROBLEMS[key]


def resolve(name: str, method: str | None, options: Options) -> tuple[Problem, str, Options]:
    """Check a request before any work is done. None and False count as not given."""
    problem = find_problem(name)
    given = {key: value for key, value in options.items() if value is not None}
    if given.get("solver") and method in (None, "auto"):
        method = _WITH_SOLVER.get(problem.name, method)
    method = method or next(iter(problem.methods))
    if method not in problem.methods:
        raise InputError(
            f"{problem.name} has the methods {', '.join(problem.methods)}, not {method!r}"
        )
    for key in given:
        if key not in OPTIONS:
            raise InputError(f"unknown option {key!r}.{suggestion(key, OPTIONS)}")
    given = {key: checked(key, value) for key, value in given.items()}
    given = {key: value for key, value in given.items() if value is not False}
    for key in sorted(given.keys() - problem.accepts(method)):
        methods = [other for other in problem.methods if key in problem.accepts(other)]
        scope = f"--method {method}, only to {', '.join(methods)}" if methods else problem.name
        raise InputError(f"{flag(key)} does not apply to {scope}")
    return problem, method, given
