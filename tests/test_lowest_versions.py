"""A short tour through every dependency. CI also runs it on their lowest declared versions."""

import json

import pandas as pd
import pyomo.environ as pyo
import pytest

import instances
import runs
from tests.support import tollwright


@pytest.mark.parametrize(
    ("arguments", "objective"),
    [
        ("mm3 --method columns", 22.95583),
        ("mm1 --method direct --write m.mps", 1),
        ("minsys --method rows", 887.5722),
        ("mintb", 5),
        ("toll-levels --links 6 --generations 5", 94.7063),
    ],
)
def test_a_solve_and_its_report(arguments, objective, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run = tollwright("solve", *arguments.split(), "-i", "nine-node", "--json", "--out", "out")
    assert json.loads(run.out)["objective"] == pytest.approx(objective, rel=1e-5)
    assert tollwright("report", "out").code == 0


def test_help_and_a_usage_error():
    assert "--instance" in tollwright("solve", "--help").out
    assert tollwright("solve", "mm1", "--no-such-flag").code == 2


def test_a_fixed_variable_stays_fixed():
    model = runs.build_model("mm1", "braess")
    model.load_on[1].fix(1)
    assert runs.solve_model(model) == "optimal" and pyo.value(model.objective) == pytest.approx(5)


def test_frames_a_generated_city_and_a_code_page(tmp_path):
    links = pd.DataFrame({"from": ["Αθήνα"], "to": ["Πάτρα"], "a0": [2], "a1": [1]})
    trips = pd.DataFrame({"o": ["Αθήνα"], "d": ["Πάτρα"], "trips": [3]})
    links.to_csv(tmp_path / "links.csv", encoding="cp1253", index=False)
    trips.to_csv(tmp_path / "trips.csv", encoding="cp1253", index=False)
    assert runs.solve("ue", tmp_path).phi == 5
    assert runs.solve("ue", instances.Instance.from_frames(links, trips)).links["flow"][0] == 3
    assert instances.generate(30).node_count == 30
