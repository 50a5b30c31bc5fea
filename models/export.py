"""LP, MPS and NL files with names that people can read and solvers accept."""

import hashlib
import re
import unicodedata
from contextlib import ExitStack
from functools import cache
from pathlib import Path
from typing import Any

from pyomo.opt import WriterFactory, guess_format

import models
from instances.errors import InputError
from instances.outputs import Output, guard, marked
from models.backends.matrices import nonlinear_part

_ID_LENGTH = 24  # CBC refuses names of more than 100 characters


@cache
def _label(key: str) -> str:
    """An id that is not plain keeps what it can, and gains a digest that keeps it apart."""
    letters = unicodedata.normalize("NFKD", key).encode("ascii", "ignore").decode()
    label = re.sub(r"\W", "_", letters)[:_ID_LENGTH]
    return label if label == key else f"{label}.{hashlib.sha256(key.encode()).hexdigest()[:10]}"


def name_of(component: Any) -> str:
    """A name such as flow(3,17)."""
    name, index = component.parent_component().local_name, component.index()
    if index is None:
        return name
    keys = index if isinstance(index, tuple) else [index]
    return f"{name}({','.join(_label(str(key)) for key in keys)})"


def check_format(path: Path, linear: bool) -> str:
    kind = path.suffix.lower().lstrip(".")
    if kind not in ("lp", "mps", "nl"):
        raise InputError(f"{path}: --write tells the format from the ending: .lp, .mps or .nl")
    if kind != "nl" and not linear:
        raise InputError(
            f"{kind.upper()} files hold linear models only and this one is nonlinear; "
            "write a .nl file, or use mm3 for a linear estimate"
        )
    return kind


def model_outputs(path: Path, name: str) -> list[Output]:
    """The files of a model. Pyomo's writers put the model's name into the first lines."""
    names = "|".join(map(re.escape, {*models.__all__, name}))
    openings = (
        r"\\\* Source Pyomo model name=",
        r"\* Source: +Pyomo.*?\nNAME +",
        r"g\d[^\n]*# problem ",
    )
    is_ours = marked(rf"\A({'|'.join(openings)})'?({names})'?\s")
    outputs = [Output(path, "a model", is_ours)]
    if path.suffix.lower() == ".nl":
        outputs += [
            Output(path.with_suffix(suffix), "a model's names", lambda _: is_ours(path))
            for suffix in (".row", ".col")
        ]
    return outputs


def write_model(model: Any, path: Path) -> None:
    kind = check_format(path, nonlinear_part(model) is None)
    outputs = model_outputs(path, model.name.strip("'"))
    guard(outputs)
    if kind == "nl":
        _write_nl(model, outputs)
        return
    # GLPK cannot read an OBJSENSE section, and MPS minimises without one.
    minimising = kind == "mps" and model.objective.is_minimizing()
    options = {"labeler": name_of} | ({"skip_objective_sense": True} if minimising else {})
    with outputs[0].writing() as scratch:
        model.write(str(scratch), format=guess_format(kind), io_options=options)
        if kind == "mps":
            # CBC takes a file for fixed-column MPS unless its NAME line says otherwise.
            text = re.sub(r"(?m)^NAME.*", r"\g<0> FREE", scratch.read_text(), count=1)
            scratch.write_text(text)


def _write_nl(model: Any, outputs: list[Output]) -> None:
    """NL keeps its names in a .row and a .col file."""
    with ExitStack() as stack:
        streams = [
            stack.enter_context(
                stack.enter_context(output.writing()).open("w", encoding="utf-8", newline="")
            )
            for output in outputs
        ]
        WriterFactory("nl").write(
            model, *streams, symbolic_solver_labels=True, linear_presolve=False, scale_model=False
        )
