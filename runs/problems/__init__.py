"""One module for each family of problems: from a job to a call, and from its answer to a record."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from runs.problems import cordons, equilibrium, first_best, mm1, mm3, second_best, tollbooth

__all__ = ["cordons", "equilibrium", "first_best", "mm1", "mm3", "second_best", "tollbooth"]


def __getattr__(name: str) -> Any:
    # Resolved on first use, so that a job loads only its own solvers.
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from algorithms.budget import CLOCK

    with CLOCK.stopped():
        return import_module(f"{__name__}.{name}")
