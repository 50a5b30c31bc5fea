"""Workbooks, archives, GIS layers, OMX attributes and AequilibraE projects."""

import gzip
import json
import zipfile
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

import instances
import runs
from instances import InputError, catalog, limits
from tests.support import network, tollwright

NINE = catalog.SHIPPED / "nine-node"
TABLES = ("links", "demand", "nodes")


def workbook(path, sheets):
    with pd.ExcelWriter(path) as book:
        for name, table in sheets.items():
            pd.read_csv(NINE / f"{table}.csv").to_excel(
                book, sheet_name=name, index=False, startrow=1
            )
    return path


def test_the_same_network_in_every_container(tmp_path):
    for folder in ("gz", "books"):
        (tmp_path / folder).mkdir()
    with zipfile.ZipFile(tmp_path / "town.zip", "w") as archive:
        for table in TABLES:
            text = (NINE / f"{table}.csv").read_bytes()
            archive.writestr(f"town/{table}.csv", text)
            (tmp_path / "gz" / f"{table}.csv.gz").write_bytes(gzip.compress(text))
            workbook(tmp_path / "books" / f"{table}.xlsx", {"Sheet1": table})
    workbook(tmp_path / "named.xlsx", dict(zip(["Links", "Trips", "Nodes"], TABLES)))
    workbook(tmp_path / "unnamed.xlsx", dict(zip("abc", TABLES[::-1])))
    for place in ("town.zip", "gz", "books", "named.xlsx", "unnamed.xlsx"):
        found = instances.load(tmp_path / place)
        assert found.sha256 == network("nine-node").sha256 and found.coordinates is not None
        assert all(source.is_file() for source in found.sources)


def test_a_fault_in_a_sheet_names_its_row_and_a_bare_formula_is_no_blank(tmp_path):
    file = workbook(tmp_path / "town.xlsx", {"links": "links", "trips": "demand"})
    for value, message in [("many", r"trips.csv, line 3: trips 'many'"), ("=2*5", "formula in C3")]:
        book = openpyxl.load_workbook(file)
        book["trips"]["C3"] = value
        book.save(file)
        with pytest.raises(InputError, match=message):
            instances.load(file)


@pytest.mark.parametrize("name", ["links.csv.gz", "town.zip", "town.xlsx"])
def test_damaged_and_oversized_containers_are_refused(tmp_path, monkeypatch, name):
    file, text = tmp_path / name, (NINE / "links.csv").read_bytes() + b"\n" * 200_000
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("links.csv", text)
    if name.endswith("gz"):
        file.write_bytes(gzip.compress(text))
    monkeypatch.setitem(limits.LIMITS, "bytes", 100_000)
    with pytest.raises(InputError, match="past the limit"):
        instances.load(file, demand=NINE / "demand.csv")
    file.write_bytes(file.read_bytes()[:60])
    with pytest.raises(InputError, match=r"cut off|not a readable"):
        instances.load(file, demand=NINE / "demand.csv")


@pytest.mark.parametrize("name", ["roads.gpkg", "links.shp"])
def test_a_gis_layer_keeps_its_shapes_and_gives_geojson_in_degrees(tmp_path, name):
    pyogrio, shapely = pytest.importorskip("pyogrio"), pytest.importorskip("shapely")
    bend = shapely.LineString([(500_000, 0), (500_100, 400), (500_000, 1000)])
    fields = {"a_node": 2, "b_node": 1, "direction": 0, "capacity": 900, "time": 8}
    columns = [np.array([value]) for value in fields.values()]
    geometry = np.array([bend.wkb], object)
    pyogrio.raw.write(
        tmp_path / name,
        geometry,
        columns,
        list(fields),
        crs="EPSG:32633",
        geometry_type="LineString",
    )
    (tmp_path / "trips.csv").write_text("o,d,trips\n1,2,900\n")
    result = runs.solve("ue", tmp_path)
    result.save(tmp_path / "out")
    assert result.phi == pytest.approx(9.2)
    assert tollwright("report", tmp_path / "out", "--out", tmp_path / "map.geojson").code == 0
    features = json.loads((tmp_path / "map.geojson").read_text())["features"]
    there, back = (feature["geometry"]["coordinates"] for feature in features)
    # The zone's central meridian is 15 degrees east.
    assert len(there) == 3 and there[0] == pytest.approx([15, 0]) and back == there[::-1]


def test_aequilibraes_own_sioux_falls_project():
    pytest.importorskip("h5py")
    package = find_spec("aequilibrae") or pytest.skip("aequilibrae is not installed")
    packed = Path(package.origin).parent / "reference_files" / "sioux_falls.zip"
    result = runs.solve("ue", packed)
    assert result.objective == pytest.approx(4231335.28710744, rel=1e-9)
    assert result.to_dict()["geometry"]["crs"] == "EPSG:4326"


def test_omx_missing_values_and_lookups_for_one_side(tmp_path):
    h5py = pytest.importorskip("h5py")
    with h5py.File(tmp_path / "trips.omx", "w") as file:
        file["data/cars"] = np.array([[10.0, 99999], [0, 7]])
        file["lookup/a"], file["lookup/b"] = [4, 3], [1, 2]
        file["lookup/a"].attrs["DIM"], file["lookup/b"].attrs["DIM"] = 1, 0
    assert any(
        "NA attribute" in n for n in instances.load(NINE, demand=tmp_path / "trips.omx").notes
    )
    with h5py.File(tmp_path / "trips.omx", "a") as file:
        file["data/cars"].attrs["NA"] = 99999
    town = instances.load(NINE, demand=tmp_path / "trips.omx")
    rows = zip(town.origin, town.destination, town.trips)
    assert {(town.node_ids[o], town.node_ids[d], n) for o, d, n in rows} == {(1, 4, 10), (2, 3, 7)}
