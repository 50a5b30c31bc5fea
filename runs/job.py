"""What a problem's module is given, and what it gives back."""

import os
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from instances.arrays import Flags, Floats
from instances.errors import InputError
from instances.formats.link_values import choose_links
from instances.network import Instance
from models.budget import Budget
from models.status import Status
from runs.options import FILE_OPTIONS, Options

Params = TypeVar("Params")


@dataclass
class Job:
    """Defaults that a method uses are written into `options`, so the record shows them."""

    problem: str
    method: str
    instance: Instance
    options: Options
    budget: Budget

    def option(self, name: str, default: Any) -> Any:
        return self.options.setdefault(name, default)

    def params(self, kind: type[Params], **defaults: Any) -> Params:
        """A parameter dataclass, filled from the options of the same names."""
        declared = {item.name: item.default for item in fields(kind)} | defaults  # type: ignore[arg-type]
        return kind(**{name: self.option(name, default) for name, default in declared.items()})

    @property
    def value_of_time(self) -> float:
        return float(self.options.get("value_of_time", 1.0))

    @property
    def inputs(self) -> list[Path]:
        """Every file that the job may read."""
        named = [self.options.get(name) for name in FILE_OPTIONS]
        files = [Path(name) for name in named if isinstance(name, str) and os.path.isfile(name)]
        return [*self.instance.sources, *files]

    def candidates(self) -> Flags:
        if "candidates" not in self.options:
            return np.ones(self.instance.link_count, bool)
        return choose_links(self.instance, self.options["candidates"])

    def booths(self, candidates: Flags) -> int:
        booths, most = self.options["booths"], int(candidates.sum())
        if booths > most:
            raise InputError(f"--booths {booths} is more than the {most} links that may be tolled")
        return int(booths)


@dataclass
class Answer:
    """`columns` are further values by link. `message` tells the user what to do next."""

    status: Status
    objective: float | None = None
    bound: float | None = None
    flow: Floats | None = None
    toll: Floats | None = None
    details: dict[str, Any] = field(default_factory=dict)
    columns: dict[str, Floats] = field(default_factory=dict)
    message: str | None = None
