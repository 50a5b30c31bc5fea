"""Joining links, nodes and trips into a checked instance."""

import unicodedata
from typing import Any

import numpy as np

from instances.arrays import Flags, Floats, Id, Ints
from instances.errors import Findings
from instances.formats.parts import Demand, Links, Nodes, Reading
from instances.limits import check_limit
from instances.zones import join_zones, members_of

# Finding a zone's first line takes a pass over the trips, so only these many get one.
_LOCATED_FAULTS = 20


def assemble(
    name: str, links: Links, nodes: Nodes, demand: Demand, findings: Findings, reading: Reading
) -> dict[str, Any]:
    """The fields of an instance."""
    check_limit(demand.source, None, len(demand.zones), "zones")
    members = members_of(demand, nodes, findings)
    links, starts, ends = join_zones(links, nodes, demand.zones, members, findings)
    by_key = {str(node): node for node in nodes.ids + links.head + links.tail}
    node_ids = sorted(by_key.values(), key=lambda node: (isinstance(node, str), node))
    check_limit(links.source, None, len(node_ids), "nodes")
    _warn_of_lookalikes(node_ids, findings)
    position = {str(node): index for index, node in enumerate(node_ids)}
    tail, head = (np.array([position[str(n)] for n in side]) for side in (links.tail, links.head))
    centroid = np.array([key in nodes.centroids for key in position])

    start, end = (
        np.array([position.get(str(n), -1) for n in side], int) for side in (starts, ends)
    )
    known = _known_zones(
        demand, start >= 0, [str(n) in links.closed_ends for n in starts], findings
    )
    origin = start[demand.origin]
    destination = np.where(demand.origin == demand.destination, origin, end[demand.destination])
    rows = np.flatnonzero((demand.trips > 0) & known[demand.origin] & known[demand.destination])
    reached = np.minimum(origin, destination)[rows] >= 0
    passable, tried = ~centroid | reading.through_zones, rows[reached]
    reached[reached] = reachable(tail, head, passable, origin[tried], destination[tried])
    hints = ["--drop-unreachable goes on without them"]
    hints += ["--through-zones lets routes pass centroids"] * (not passable.all())
    hints += ["closed links were left out, which may have cut them off"] * bool(links.closed_ends)
    _report_unreachable(demand, rows[~reached], reading.drop_unreachable, hints, findings)
    findings.raise_faults()

    rows = rows[reached]
    pairs, pair_of_row = np.unique(
        destination[rows] * len(node_ids) + origin[rows], return_inverse=True
    )
    if repeats := len(rows) - len(pairs):
        findings.note(f"{repeats:,} repeated OD rows were added to their pair's trips")
    if not np.any(origin[rows] != destination[rows]):
        raise findings.fatal(demand.source, None, "has no trips between different zones")
    zone = centroid | np.array([key in nodes.zones for key in position])
    zone[start[start >= 0]] = True
    return dict(  # noqa: C408
        name=name,
        node_ids=tuple(node_ids),
        link_ids=tuple(links.ids),
        tail=tail,
        head=head,
        costs=links.costs,
        length=links.length,
        existing_toll=links.toll,
        origin=pairs % len(node_ids),
        destination=pairs // len(node_ids),
        trips=np.asarray(np.bincount(pair_of_row, demand.trips[rows]), float),
        zone=zone,
        centroid=centroid,
        coordinates=_coordinates(links, nodes, list(position)),
        through_zones=reading.through_zones,
        notes=findings.all_notes(),
        shapes=tuple(links.shapes) if links.shapes else None,
        time_unit=links.units.time,
        length_unit=links.units.length,
        account=findings.account,
    )


def _coordinates(links: Links, nodes: Nodes, keys: list[str]) -> Floats | None:
    """From the node file, or else from the ends of the links' shapes."""
    known = {key: place for key, place in nodes.coordinates.items() if not np.isnan(place).any()}
    if links.shapes and not known:
        for tail, head, shape in zip(links.tail, links.head, links.shapes):
            if shape is not None:
                known |= {str(tail): tuple(shape[0]), str(head): tuple(shape[-1])}
    places = np.array([known.get(key, (np.nan, np.nan)) for key in keys])
    return None if np.isnan(places).all() else places


def _warn_of_lookalikes(node_ids: list[Id], findings: Findings) -> None:
    """A slip in a node's name makes a new node, and quietly cuts the link off."""
    first: dict[str, str] = {}
    for node in (node for node in node_ids if isinstance(node, str)):
        plain = unicodedata.normalize("NFKC", node).casefold().rstrip(".")
        if (twin := first.setdefault(plain, node)) != node:
            findings.warn(f"{twin!r} and {node!r} look alike but are taken as two nodes")
            return


def _known_zones(demand: Demand, linked: Flags, cut_off: list[bool], findings: Findings) -> Flags:
    known = linked | np.array(cut_off, bool)
    for count, index in enumerate(np.flatnonzero(~known & demand.has_trips).tolist()):
        cause = f"unknown zone {demand.zones[index]}: the network has no such zone or node"
        line = demand.first_line(index) if count < _LOCATED_FAULTS else None
        findings.fault(demand.source, line, cause, "unknown zones")
    return known


def reachable(tail: Ints, head: Ints, passable: Flags, origin: Ints, destination: Ints) -> Flags:
    """Whether each pair has a route."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import breadth_first_order, connected_components

    # Links enter a copy of each impassable node, which nothing leaves.
    size = 2 * len(passable)
    entry = np.arange(len(passable)) + len(passable) * ~passable
    graph = csr_array((np.ones(len(tail)), (tail, entry[head])), shape=(size, size))
    # The search runs on strong components, of which a road network has few besides its zones.
    count, component = connected_components(graph, connection="strong")
    edges = (component[tail], component[entry[head]])
    condensed = csr_array((np.ones(len(tail)), edges), shape=(count, count))
    start, goal = component[origin], component[entry[destination]]
    found = origin == destination
    order = np.argsort(start, kind="stable")
    for rows in np.split(order, np.flatnonzero(np.diff(start[order])) + 1) if len(order) else ():
        seen = np.zeros(count, bool)
        seen[breadth_first_order(condensed, start[rows[0]], return_predecessors=False)] = True
        found[rows] |= seen[goal[rows]]
    return found


def _report_unreachable(
    demand: Demand, rows: Ints, drop: bool, hints: list[str], findings: Findings
) -> None:
    if not len(rows):
        return
    lost = f"{demand.trips[rows].sum():,.10g} trips of {len(rows):,} OD pairs"
    if drop:
        findings.warn("; ".join([f"dropped {lost} that have no route", *hints[1:]]))
        return
    for row in rows[: _LOCATED_FAULTS // 2]:
        origin = demand.zones[demand.origin[row]]
        destination = demand.zones[demand.destination[row]]
        cause = f"no route from zone {origin} to zone {destination}"
        findings.fault(demand.source, int(demand.lines[row]), cause)
    findings.fault(demand.source, None, "; ".join([f"{lost} have no route", *hints]))
