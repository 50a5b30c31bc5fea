"""From a name or a path to an instance."""

import os
import re
from dataclasses import replace
from pathlib import Path

from instances import catalog
from instances.download import download
from instances.errors import InputError, suggestion
from instances.formats.folder import find_files, read_files
from instances.formats.parts import Reading
from instances.network import Instance

Location = str | os.PathLike[str]


def load(
    name_or_path: Location,
    *,
    demand: Location | None = None,
    nodes: Location | None = None,
    through_zones: bool = False,
    demand_scale: float = 1.0,
    toll_weight: float = 0.0,
    distance_weight: float = 0.0,
    drop_unreachable: bool = False,
    length_unit: str | None = None,
    speed_unit: str | None = None,
    mode: str = "auto",
    matrix: str | None = None,
) -> Instance:
    """Read a catalog name, a folder or a network file. Assumptions made are in `.notes`."""
    source, name = _locate(name_or_path)
    if isinstance(source, Instance):
        if demand or nodes:
            raise InputError(f"{source.name} is generated and takes no --demand or --nodes")
        instance = source
    else:
        files = find_files(source, Path(demand) if demand else None, Path(nodes) if nodes else None)
        reading = Reading(length_unit, speed_unit, mode, matrix)
        instance = read_files(
            replace(files, name=name or files.name), reading, through_zones, drop_unreachable
        )
    return instance.variant(
        through_zones=through_zones,
        demand_scale=demand_scale,
        toll_weight=toll_weight,
        distance_weight=distance_weight,
    )


def _locate(name_or_path: Location) -> tuple[Path | Instance, str | None]:
    """Files to read or a generated instance, and the catalog's name for it."""
    text = os.fspath(name_or_path)
    path = Path(text).expanduser()
    entry = catalog.find_entry(text) if isinstance(name_or_path, str) else None
    if entry and os.path.isdir(path):
        # A folder that holds a network wins over the name; one that holds results does not.
        try:
            find_files(path)
            return path, None
        except InputError:
            pass
    if entry:
        if folder := catalog.at_hand(entry):
            return folder, entry.name
        if entry.checksums:
            return download(entry), entry.name
        return _stockholm_stand_in(), None
    if text and os.path.exists(path):
        return path, None
    if generated := _generated(text.lower().replace("_", "-")):
        return generated, None
    if folder := catalog.own_folder(text):
        return folder, None
    if path.suffix or len(path.parts) > 1:
        raise InputError(f"{text}: no such file or folder")
    hint = suggestion(text, [entry.name for entry in catalog.ENTRIES])
    raise InputError(f"unknown instance {text!r}.{hint} `tollwright instances` lists the names.")


def _generated(name: str) -> Instance | None:
    from instances import generator, small_networks

    if catalog.plain_name(name) == "stockholmsynthetic":
        return generator.stockholm_synthetic()
    if city := re.fullmatch(r"city-(\d{1,9})-(\d{1,9})", name):
        return generator.generate(int(city[1]), seed=int(city[2]))
    if small := re.fullmatch(r"(diamond|split)-(\d{1,9})", name):
        return small_networks.generate_small(small[1], int(small[2]))
    return None


def _stockholm_stand_in() -> Instance:
    from instances.generator import stockholm_synthetic

    note = (
        "the papers' Stockholm network is not public, so this is stockholm-synthetic, a generated "
        "city of the same size. To use the real one, put its files into "
        f"{catalog.data_folders()[0] / 'Stockholm'}"
    )
    return replace(stockholm_synthetic(), notes=(note,))
