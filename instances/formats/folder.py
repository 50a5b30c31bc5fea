"""Finding a network's files and telling their formats."""

import re
from dataclasses import dataclass, replace
from pathlib import Path

from instances.assembly import assemble
from instances.errors import Findings, InputError
from instances.formats import tntp
from instances.formats.demand import read_demand
from instances.formats.gmns import read_link_csv
from instances.formats.nodes import read_nodes
from instances.formats.omx import read_omx
from instances.formats.parts import Demand, Nodes, Reading
from instances.formats.text import read_text
from instances.network import Instance
from instances.outputs import marked

GENERATED_MARK = "GENERATED.txt"
_TEXT = (".tntp", ".txt", ".csv", ".tsv", ".dat")
_KINDS = {
    "network": (r"net|network|links?|edges?|arcs?", _TEXT),
    "demand": (r"trips?|demand|od|matrix", _TEXT),
    "nodes": (r"nodes?", (*_TEXT, ".geojson", ".json")),
}


@dataclass(frozen=True)
class Files:
    name: str
    network: Path
    demand: Path
    nodes: Path | None


def _prefix(path: Path, kind: str) -> str | None:
    """What precedes the word that marks a file as of this kind, or None if it is not."""
    words, suffixes = _KINDS[kind]
    match = re.fullmatch(rf"(?:(.*)[_\-. ])?(?:{words})", path.stem, re.I)
    return (match[1] or "") if match and path.suffix.lower() in suffixes else None


def _of_kind(folder: Path, kind: str, prefix: str | None = None) -> list[Path]:
    try:
        paths = sorted(p for p in folder.iterdir() if p.is_file() and not p.name.startswith("."))
    except OSError as error:
        raise InputError(f"{folder}: cannot be read: {error.strerror}") from error
    found = [path for path in paths if _prefix(path, kind) is not None]
    if kind == "network":  # results may have been saved beside the network
        found = [path for path in found if not _is_result(path)] or found
    if kind == "demand" and not found:
        found = [path for path in paths if path.suffix.lower() == ".omx"]
    return [path for path in found if _prefix(path, kind) == prefix] or found


def _is_result(path: Path) -> bool:
    try:
        return marked(r"\Aid,from,to,flow,time,toll,capacity\b")(path)
    except OSError:
        return False


def _only(found: list[Path], folder: Path, what: str, option: str, examples: str) -> Path:
    if len(found) == 1:
        return found[0]
    if found:
        names = ", ".join(path.name for path in found)
        raise InputError(f"{folder}: more than one {what} ({names}); name one with {option}")
    raise InputError(f"{folder}: no {what} such as {examples}; name the file with {option}")


def find_files(path: Path, demand: Path | None = None, nodes: Path | None = None) -> Files:
    folder, network = (path, None) if path.is_dir() else (path.parent, path)
    network = network or _only(
        _of_kind(folder, "network"), folder, "network", "--instance", "*_net.tntp or links.csv"
    )
    prefix = _prefix(network, "network")
    demand = demand or _only(
        _of_kind(folder, "demand", prefix),
        folder,
        "trip table",
        "--demand",
        "*_trips.tntp, demand.csv or *.omx",
    )
    if nodes is None:
        found = _of_kind(folder, "nodes", prefix)
        # Beside a file named on its own, only a node file of the same name is surely its own.
        found = [p for p in found if path.is_dir() or _prefix(p, "nodes") == prefix]
        nodes = min(found, key=lambda p: p.suffix.lower() not in _TEXT, default=None)
    name = prefix or (folder.resolve().name if prefix == "" else network.stem)
    return Files(name, network, demand, nodes)


def read_files(
    files: Files, reading: Reading, through_zones: bool = False, drop_unreachable: bool = False
) -> Instance:
    findings = Findings()
    text = read_text(files.network, findings)
    if _is_result(files.network):
        findings.note(
            f"warning: {files.network.name} looks like a table of results, whose times are those "
            "under load and not free-flow times; give the network that it was solved from"
        )
    links, nodes, metadata = None, Nodes(), None
    if not tntp.is_network(text) and not files.network.name.lower().endswith(".tntp"):
        links = read_link_csv(text, files.network, reading, findings)
        if links is None and files.network.suffix.lower() in (".csv", ".tsv"):
            cause = "is no link table: expected a header with at least from and to"
            raise findings.fatal(files.network, 1, cause)
    if links is None:
        links, nodes, metadata = tntp.read_network(text, files.network, reading, findings)
    demand, trips_metadata = _read_demand(files.demand, reading, findings)
    if metadata:
        tntp.declare_zones(nodes, demand, metadata, trips_metadata)
    if files.nodes:
        listed = read_nodes(files.nodes, findings)
        nodes = replace(nodes, coordinates=listed.coordinates) if metadata else listed
    if not metadata and not nodes.centroids and nodes.zone_nodes:
        findings.note("no node is marked as a centroid, so routes may pass through zones")
    instance = assemble(files.name, links, nodes, demand, findings, through_zones, drop_unreachable)
    synthetic = (files.network.parent / GENERATED_MARK).exists()
    return replace(instance, synthetic=synthetic, sources=(*findings.files, files.demand))


def _read_demand(
    path: Path, reading: Reading, findings: Findings
) -> tuple[Demand, tntp.Metadata | None]:
    if path.suffix.lower() in (".omx", ".h5", ".hdf5"):
        return read_omx(path, reading.matrix, findings), None
    text = read_text(path, findings)
    if tntp.is_trip_table(text):
        return tntp.read_trips(text, path, findings)
    return read_demand(text, path, findings), None
