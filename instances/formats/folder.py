"""Reading a network's files, whatever their formats, and accounting for all of them."""

from dataclasses import replace
from pathlib import Path

from instances.assembly import assemble
from instances.errors import Findings, InputError
from instances.formats import layers, tntp, unused
from instances.formats.archives import on_disk
from instances.formats.columns import words_of
from instances.formats.containers import holds_tables, plain_name
from instances.formats.demand import read_demand
from instances.formats.finding import Files, is_result
from instances.formats.gmns import read_link_csv
from instances.formats.nodes import read_nodes
from instances.formats.omx import read_omx
from instances.formats.parts import Demand, Links, Nodes, Reading
from instances.formats.text import read_text
from instances.formats.units import check_lengths
from instances.network import Instance
from instances.zones import close_centroids

GENERATED_MARK = "GENERATED.txt"


def read_files(files: Files, reading: Reading) -> Instance:
    findings = Findings()
    links, nodes, metadata = _read_network(files, reading, findings)
    assert files.demand is not None
    demand, trips_metadata = read_trip_file(files.demand, reading, findings)
    if metadata:
        tntp.declare_zones(nodes, demand, metadata, trips_metadata)
    if files.nodes:
        listed = read_nodes(files.nodes, reading, findings)
        nodes = replace(nodes, coordinates=listed.coordinates) if metadata else listed
    _check_chosen_columns(reading, findings)
    close_centroids(links, nodes, demand, reading.centroids, findings)
    instance = Instance(**assemble(files.name, links, nodes, demand, findings, reading))
    instance = replace(instance, crs=reading.crs or _crs(files) or links.crs)
    if links.units.times_from_lengths and instance.coordinates is not None and instance.in_degrees:
        ends = instance.coordinates[instance.tail], instance.coordinates[instance.head]
        check_lengths(links, *ends, findings)
    instance = _weighted(instance, reading, tntp.factors(metadata, trips_metadata), findings)
    read = {*findings.files, *(file.parent for file in findings.files)}
    unused.report_files([path for path in files.beside if path not in read], findings)
    return replace(
        instance,
        synthetic=files.side(GENERATED_MARK.lower()) is not None,
        notes=findings.all_notes(),
        account=findings.account,
        sources=tuple(map(on_disk, findings.files)),
    )


def _read_network(
    files: Files, reading: Reading, findings: Findings
) -> tuple[Links, Nodes, tntp.Metadata | None]:
    path, text = files.network, read_text(files.network, findings)
    suffix = plain_name(path).suffix.lower()
    if is_result(path):
        findings.warn(
            f"{path.name} looks like a table of results, whose times are those under load and "
            "not free-flow times; give the network that it was solved from"
        )
    if not tntp.is_network(text) and suffix != ".tntp":
        links = read_link_csv(text, files, reading, findings, required=suffix in (".csv", ".tsv"))
        if links is not None:
            return links, Nodes(), None
    return tntp.read_network(text, path, reading, findings)


def read_trip_file(
    path: Path, reading: Reading, findings: Findings
) -> tuple[Demand, tntp.Metadata | None]:
    if path.suffix.lower() in (".omx", ".h5", ".hdf5"):
        return read_omx(path, reading.matrix, findings), None
    if reading.matrix:
        findings.warn(f"--matrix is not used, since {path.name} is no OMX file")
    text = read_text(path, findings)
    if tntp.is_trip_table(text):
        return tntp.read_trips(text, path, findings)
    return read_demand(text, path, reading, findings), None


def _check_chosen_columns(reading: Reading, findings: Findings) -> None:
    found = [words_of(name) for name in findings.headers]
    for role, name in reading.columns.items():
        if name and words_of(name) not in found:
            listed = ", ".join(dict.fromkeys(findings.headers))
            raise InputError(f"--column {role}={name}: no table has that column; found {listed}")


def _crs(files: Files) -> str | None:
    layer = files.network
    is_layer = holds_tables(layer.parent) and not layer.parent.suffix.lower().startswith(".xls")
    return layers.crs_of(layer.parent, layer.stem) if is_layer else None


def _weighted(
    instance: Instance, reading: Reading, stated: dict[str, float], findings: Findings
) -> Instance:
    """The user's weights, else those that the files state."""
    given = {"toll_weight": reading.toll_weight, "distance_weight": reading.distance_weight}
    weights = {name: stated.get(name, 0.0) if w is None else w for name, w in given.items()}
    for name, weight in weights.items():
        if weight and given[name] is None:
            option = "--" + name.replace("_", "-")
            findings.note(f"the file's own factor {weight:g} is used as {option}")
    tolled = int((instance.existing_toll != 0).sum())
    if tolled and reading.toll_weight is None and "toll_weight" not in stated:
        findings.warn(
            f"the file's tolls on {tolled:,} links are not used; --toll-weight W counts each unit "
            "as W of time, and --toll-weight 0 confirms that they are left out"
        )
    return instance.variant(
        toll_weight=weights["toll_weight"], distance_weight=weights["distance_weight"]
    )
