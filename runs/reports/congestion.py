"""How full each link is, before and after, in the classes that maps show."""

from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from instances import catalog
from instances.arrays import Floats, Ints
from instances.errors import InputError
from runs.options import INSTANCE

COLOURS = ("#c9d1d9", "#74add1", "#fdcc6b", "#f46d43", "#a50026")
_UTILISATIONS = (0.5, 1.0, 1.5, 2.0)


@dataclass(frozen=True, eq=False)
class Panel:
    title: str
    flow: Floats
    classes: Ints
    shows_booths: bool


def _untolled_flow(record: dict[str, Any]) -> Floats | None:
    """From the record, or else from its instance if that is at hand and unchanged."""
    if "untolled_flow" in record["links"]:
        return np.array(record["links"]["untolled_flow"], float)
    source = record["options"].get("instance")
    entry = catalog.find_entry(source) if isinstance(source, str) else None
    if not isinstance(source, str) or (entry and entry.checksums and not catalog.at_hand(entry)):
        return None
    if record["problem"] == "ue" and not any(record["links"]["toll"]):
        return None
    from algorithms.assignment.solver import user_equilibrium
    from algorithms.budget import Budget
    from instances.loading import load

    with suppress(InputError):
        instance = load(source, **{k: v for k, v in record["options"].items() if k in INSTANCE})
        if instance.sha256 == record["instance"]["sha256"]:
            return user_equilibrium(instance, 1e-6, Budget()).flow
    return None


def panels(record: dict[str, Any]) -> tuple[list[Panel], str, list[str]]:
    """The maps to draw, what their colours measure, and the classes' labels."""
    links = record["links"]
    after = np.nan_to_num(np.array(links["flow"], float))
    flows = {
        "Without tolls": _untolled_flow(record),
        "With tolls" if any(links["toll"]) else "Solution": after,
    }
    capacity = np.array(links.get("capacity", np.zeros(len(after))), float)
    if capacity.max() > 1:
        measure, limits = "flow / capacity", np.array(_UTILISATIONS)
        scale = np.where(capacity > 0, capacity, np.inf)
    else:
        # With capacity 1 the real one is folded into B, and utilisation means nothing.
        busy = after[after > 0] if after.any() else np.ones(1)
        measure, scale = "flow", np.ones(len(after))
        limits = np.array([float(f"{q:.2g}") for q in np.quantile(busy, [0.4, 0.7, 0.88, 0.96])])
    labels = [f"below {limits[0]:g}", *(f"{a:g} to {b:g}" for a, b in pairwise(limits))]
    drawn = [
        Panel(title, flow, np.digitize(flow / scale, limits), flow is after)
        for title, flow in flows.items()
        if flow is not None
    ]
    return drawn, measure, [*labels, f"{limits[-1]:g} or more"]
