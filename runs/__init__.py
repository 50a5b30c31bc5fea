"""What users do: solve a problem, build its model, and keep the result."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from tollwright.shadows import refuse_shadows

if TYPE_CHECKING:
    from runs.modelling import build_model, solve_model, write_model
    from runs.result import Result
    from runs.solving import solve

__all__ = ["Result", "build_model", "solve", "solve_model", "write_model"]

# Resolved on first use, so that the command line starts without the solvers.
_HOMES = {"Result": "result", "solve": "solving"}


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    refuse_shadows()
    return getattr(import_module(f"runs.{_HOMES.get(name, 'modelling')}"), name)
