"""Capacities, free-flow times and delay functions from the columns of a link table."""

import numpy as np

from instances.arrays import Floats
from instances.costs import LinkCosts
from instances.formats.columns import MAX_DEGREE, words_of
from instances.formats.parts import Context, Reading, Units
from instances.formats.table import Table
from instances.formats.units import time_to_drive

_DEFAULT_B, _DEFAULT_POWER = 0.15, 4.0
# Vehicles an hour that a lane of a road with several can plausibly carry.
_LEAST_PER_LANE, _MOST_PER_LANE = 500, 2700


def link_costs(
    table: Table, length: Floats, units: Units, reading: Reading, context: Context
) -> LinkCosts:
    capacity = _capacity(table, reading, context)
    with np.errstate(over="ignore", invalid="ignore"):
        if table.filled("a0"):
            for role in ("time", "b", "power", "speed"):
                table.drop(role)
            return _polynomial(table, capacity)
        return _bpr(table, _free_flow_time(table, length, units), capacity)


def _with_default(table: Table, role: str, default: float) -> Floats:
    values = table.numbers(role, blank=np.nan)
    if count := int(np.isnan(values).sum()):
        name = "B" if role == "b" else role
        table.findings.note(f"{table.name}: {name} = {default:g} assumed for {count:,} links")
    return np.where(np.isnan(values), default, values)


def _stated_per_lane(table: Table, reading: Reading) -> bool | None:
    """What the user or the header says."""
    if reading.capacity:
        return reading.capacity == "per-lane"
    words = set(words_of(table.names.get("capacity", "")))
    if words & {"lane", "ln", "vphpl", "lanecapacity", "capacityperlane"}:
        return True
    return False if "total" in words else None


def _capacity(table: Table, reading: Reading, context: Context) -> Floats:
    stated = _stated_per_lane(table, reading)
    per_lane = context.dialect.per_lane if stated is None else stated
    capacity = table.numbers("total_capacity", blank=np.nan)
    rest = table.select(missing := np.isnan(capacity))
    capacity[missing] = rest.numbers("capacity", blank=0.0)
    if per_lane and missing.any():
        capacity[missing] *= _with_default(rest, "lanes", 1.0)
    if stated is None and rest.filled("lanes") and rest.filled("capacity"):
        _check_lanes(rest, capacity[missing], per_lane, context)
    how = "per lane, times the lanes" if per_lane and missing.any() else "of all lanes"
    table.findings.account["capacity"] = how
    return capacity * _period_factor(table, context)


def _check_lanes(table: Table, capacity: Floats, per_lane: bool, context: Context) -> None:
    lanes = table.numbers("lanes", blank=1.0)
    if not (wide := (lanes > 1) & (capacity > 0)).any():
        return
    typical = float(np.median(capacity[wide] / lanes[wide]))
    if per_lane and typical > _MOST_PER_LANE:
        table.findings.warn(
            f"{table.name}: capacity is multiplied by the lanes, as in {context.dialect.name}, but "
            f"{typical:,.0f} is much for one lane; if it is that of all, pass --capacity total"
        )
    elif not per_lane:
        say = table.findings.warn if typical < _LEAST_PER_LANE else table.findings.note
        say(
            f"{table.name}: capacity is taken as that of all lanes together; "
            "--capacity per-lane multiplies it by them"
        )


def _period_factor(table: Table, context: Context) -> Floats:
    """TAPLite divides a period's volume by its hours and by the peak load factor."""
    peak = table.numbers("peak", blank=1.0)
    factor = context.hours * np.where(peak > 0, peak, 1.0)
    if np.any(factor != 1):
        table.findings.note(
            f"{table.name}: capacities are multiplied by the period's {context.hours:g} h"
            + " and by vdf_plf" * ("peak" in table)
        )
    return factor


def _free_flow_time(table: Table, length: Floats, units: Units) -> Floats:
    if not (table.filled("length") and table.filled("speed")):
        if not table.filled("time"):
            raise table.lacks(
                "time", "a free_flow_time column, or length and speed, or a0, a1, ..."
            )
        table.drop("speed")
        return table.numbers("time")
    time = table.numbers("time", blank=np.nan)
    if (missing := np.isnan(time)).any():
        time[missing] = time_to_drive(table.select(missing), length[missing], units)
        table.findings.account["unit of speed"] = str(units.speed)
    else:
        table.drop("speed")
    return time


def _bpr(table: Table, time: Floats, capacity: Floats) -> LinkCosts:
    b = _with_default(table, "b", _DEFAULT_B)
    power = _with_default(table, "power", _DEFAULT_POWER)
    if not (table.filled("capacity") or table.filled("total_capacity")) and b.any():
        raise table.lacks("capacity", "a capacity column")
    for row in np.flatnonzero((capacity == 0) & (time * b * power > 0)):
        cause = (
            "zero capacity on a congestible link; give it a capacity, set B to 0, "
            "or close it with a free-flow time of inf"
        )
        table.fault(row, cause, "zero capacity")
    _refuse_overflow(table, time * (1 + b) + capacity)
    return LinkCosts.bpr(time, capacity, b, power)


def _polynomial(table: Table, capacity: Floats) -> LinkCosts:
    degree = max(k for k in range(MAX_DEGREE + 1) if f"a{k}" in table)
    terms = np.column_stack([table.numbers(f"a{k}", blank=0.0) for k in range(degree + 1)])
    if not capacity.any():
        table.findings.note(f"{table.name}: no capacities, so utilisation is the flow itself")
        capacity = np.ones(len(table))
    _refuse_overflow(table, terms.sum(axis=1) * np.maximum(capacity, 1.0) ** degree)
    return LinkCosts.polynomial(terms, capacity)


def _refuse_overflow(table: Table, magnitude: Floats) -> None:
    if not (finite := np.isfinite(magnitude)).all():
        line = int(table.lines[finite.argmin()])
        raise table.findings.fatal(table.source, line, "the values are too large")
