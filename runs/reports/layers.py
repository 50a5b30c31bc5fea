"""A record's links as a layer for GIS tools."""

import json
from typing import Any

import numpy as np

from instances.arrays import Floats
from instances.errors import InputError
from runs.reports.geometry import link_lines

_DEGREES = "EPSG:4326"


def _lines(record: dict[str, Any]) -> list[Floats | None]:
    lines = [None if np.isnan(line).any() else line for line in link_lines(record)]
    if all(line is None for line in lines):
        raise InputError(
            "a GIS layer needs coordinates and this record has none; solve with --nodes FILE"
        )
    return lines


def _in_degrees(lines: list[Floats | None], crs: str) -> list[Floats | None]:
    try:
        import pyproj
    except ImportError:
        raise InputError(
            f"turning {crs} into degrees needs the gis extra: pip install 'tollwright[gis]'"
        ) from None
    try:
        project = pyproj.Transformer.from_crs(crs, _DEGREES, always_xy=True).transform
    except pyproj.exceptions.ProjError as error:
        raise InputError(f"unknown CRS {crs[:60]!r}; solve with --crs EPSG:CODE") from error
    return [None if line is None else np.column_stack(project(*line.T)) for line in lines]


def geojson(record: dict[str, Any]) -> str:
    """In degrees if the CRS is known, else as given. A link without coordinates has no geometry."""
    lines, links, crs = _lines(record), record["links"], record.get("geometry", {}).get("crs")
    if crs not in (None, _DEGREES):
        lines = _in_degrees(lines, crs)
    features = [
        {
            "type": "Feature",
            "geometry": None
            if line is None
            else {"type": "LineString", "coordinates": line.tolist()},
            "properties": {name: values[k] for name, values in links.items()},
        }
        for k, line in enumerate(lines)
    ]
    collection = {"type": "FeatureCollection", "generator": "Tollwright"}
    return (
        json.dumps(collection | {"name": record["instance"]["name"], "features": features}) + "\n"
    )
