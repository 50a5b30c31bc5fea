"""Other people's solvers, through each of Pyomo's interfaces to them."""

import highspy
import pyomo.environ as pyo
import pytest

import runs
from instances import InputError
from tests.support import network, program

NEEDS = {
    "glpk": "glpsol",
    "cbc": "cbc",
    "appsi_cbc": "cbc",
    "appsi_highs": "highspy",
    "appsi_gurobi": "gurobipy",
    "gurobi_direct": "gurobipy",
    "gurobi_persistent": "gurobipy",
}


def needing(name):
    if name in NEEDS:
        (pytest.importorskip if NEEDS[name].endswith("py") else program)(NEEDS[name])
    return name


@pytest.mark.parametrize("solver", NEEDS)
@pytest.mark.parametrize(
    ("problem", "value"), [("mm3", 22.95583), ("minsys", 887.5722), ("mintb", 5)]
)
def test_optima(solver, problem, value):
    result = runs.solve(problem, "nine-node", solver=needing(solver), time_limit=100)
    assert result.status == "optimal" and result.objective == pytest.approx(value, rel=1e-6)


@pytest.mark.parametrize("solver", [*NEEDS, None])
def test_infeasible_and_unbounded_are_told_apart(solver):
    few = runs.solve("minsys", "nine-node", solver=needing(solver), candidates=[1])
    assert few.status == "infeasible"
    model = runs.build_model("mintb", "nine-node")
    model.free = pyo.Var()
    model.objective.expr += model.free
    assert runs.solve_model(model, solver=solver) == "unbounded"
    model.too_few = pyo.Constraint(expr=sum(model.booth.values()) <= 2)
    assert runs.solve_model(model, solver=solver) == "infeasible"


@pytest.mark.parametrize("solver", ["glpk", "cbc", "appsi_highs", "gurobi_direct"])
def test_a_solver_stopped_early_keeps_its_own_bound(solver):
    result = runs.solve("mintb", network("siouxfalls"), solver=needing(solver), time_limit=3)
    assert 1 < result.bound <= 32 <= (result.objective or 32)


def test_a_licence_error_is_a_message():
    with pytest.raises(InputError, match=r"gurobi_direct failed.*licen[cs]e"):
        runs.solve("mm1", "city-150-1", solver=needing("gurobi_direct"))


def test_highs_gets_the_threads(monkeypatch):
    seen, run = [], highspy.Highs.run

    def spying(highs):
        seen.append(highs.getOptionValue("threads")[1])
        return run(highs)

    monkeypatch.setattr(highspy.Highs, "run", spying)
    for threads in (3, 1):
        assert runs.solve("mm1", "braess", threads=threads).objective == pytest.approx(3)
        assert seen[-1] == threads


@pytest.mark.parametrize(("problem", "solver"), [("mm1", None), ("mm2", None), ("mm1", "glpk")])
def test_a_nonlinear_constraint_is_named(problem, solver):
    if problem == "mm2":
        pytest.importorskip("cyipopt")
    model = runs.build_model(problem, "braess")
    model.curved = pyo.Constraint(expr=model.load_on[1] ** 3 <= 20)
    with pytest.raises(InputError, match="the constraint curved is nonlinear"):
        runs.solve_model(model, solver=needing(solver))
