"""The open LP: exported, extended, and solved from cold or by another solver."""

import contextlib
import itertools
import re
import shutil
import subprocess
from pathlib import Path

import highspy
import numpy as np
import pyomo.environ as pyo
import pytest
from scipy.optimize import linprog

import lpmdp
from lpmdp.engines.mdp import constrained, dispatch
from lpmdp.engines.mdp.by_program import OccupationProgram
from lpmdp.solver import hipo
from tests.cases import ROOT, fleet

FLEET = fleet({"base": 3, "peak": 1})
LARGE = FLEET | {"storage.store.energy": 150}
needs_glpk = pytest.mark.skipif(not shutil.which("glpsol"), reason="GLPK is not installed")


def by_highspy(path):
    highs = highspy.Highs()
    highs.silent()
    highs.readModel(path)
    highs.run()
    return highs.getObjectiveValue()


def by_glpk(path):
    form = "--lp" if path.endswith(".lp") else "--freemps"
    subprocess.run(["glpsol", form, path, "-w", "answer"], check=True, capture_output=True)
    return float(re.search(r"^s bas .* f f (\S+)", Path("answer").read_text(), re.MULTILINE)[1])


@pytest.mark.parametrize("solve", [by_highspy, pytest.param(by_glpk, marks=needs_glpk)])
@pytest.mark.parametrize("file", ["model.lp", "model.mps"])
def test_an_exported_lp_has_the_total_cost_as_its_optimum(cli, file, solve):
    assert cli("export", "minimal", file).status == 0
    assert solve(file) == pytest.approx(lpmdp.solve("minimal").total_cost, rel=1e-9)
    plant = {"fixed_cost": 60, "variable_cost": 50}
    scenario = lpmdp.load("germany", {"generators.a b": plant, "generators.a_b": plant})
    lpmdp.export(scenario, file, foresight=True, hours=48)
    assert solve(file) == pytest.approx(lpmdp.foresight(scenario, hours=48).total_cost, rel=1e-8)


def test_a_wrong_export_writes_nothing(cli):
    assert ".lp or .mps" in cli("export", "minimal", "model.txt").err
    assert "--foresight" in cli("export", "minimal", "model.lp", "--hours", 5).err
    assert not list(Path().iterdir())


def textbook(scenario, cycles):
    """The operating cost of a year with the fleet (3, 1), and the price of a cycle."""
    table = scenario.net_load
    transitions = np.reshape(table.transitions, (5, 5))
    choices = list(itertools.product(range(5), range(4), range(4)))
    flows, costs, used = np.zeros((5, 4, len(choices))), [], []
    for column, (state, before, after) in enumerate(choices):
        flows[state, before, column] += 1
        flows[:, after, column] -= transitions[state]
        load = max(table.levels[state] + after - before, 0)
        costs.append(100 * (load + max(load - 3, 0) + 6 * max(load - 4, 0)))
        used.append(100 * max(before - after, 0) / 3)
    rows = np.vstack([flows.reshape(20, -1), np.ones(len(choices))])
    found = linprog(costs, [used], [cycles], rows, np.eye(21)[-1])
    return found.fun, -found.ineqlin.marginals[0]


@pytest.fixture(scope="module")
def how_to(tmp_path_factory):
    names, page = {}, (ROOT / "docs/how-to/extend.md").read_text(encoding="utf-8")
    with contextlib.chdir(tmp_path_factory.mktemp("how-to")):  # the page saves a report
        for code in re.findall(r"```python\n(.*?)```", page, re.DOTALL):
            exec(code, names)
    return names


@pytest.mark.slow
@pytest.mark.parametrize("solver", [None, "appsi_highs", pytest.param("glpk", marks=needs_glpk)])
def test_the_cycle_limit_equals_an_independent_lp(how_to, solver):
    scenario, limit = how_to["scenario"], how_to["limit_cycles"]
    plan = lpmdp.solve(scenario, extend=limit, solver=solver) if solver else how_to["plan"]
    cost, price = textbook(scenario, 1)
    assert price == pytest.approx(21)
    assert plan.operating_cost == pytest.approx(cost, rel=1e-8)
    assert plan.extension.shadow_prices == pytest.approx({"cycles": price}, rel=1e-7)
    foreseen = lpmdp.foresight(scenario, extend=limit, years=20, solver=solver)
    assert foreseen.total_cost == pytest.approx(how_to["foreseen"].total_cost)
    assert foreseen.dispatch["move_store"].clip(0).sum() == pytest.approx(20 * 3)


def test_a_shadow_price_is_in_the_scenarios_units():
    def capped(energy):
        def extend(model):
            model.cap = pyo.Constraint(expr=model.generation["nuclear"] <= energy)

        return lpmdp.foresight("germany", hours=48, extend=extend)

    tight, loose = capped(50_000), capped(50_001)
    assert tight.generation["nuclear"] == pytest.approx(50_000)
    assert tight.extension.objective == pytest.approx(tight.total_cost)
    saved = tight.total_cost - loose.total_cost
    assert tight.extension.shadow_prices["cap"] == pytest.approx(saved, rel=1e-4)


@pytest.mark.slow
@pytest.mark.lowest
def test_hipo_solves_an_extended_lp_as_the_simplex_method_does(how_to, monkeypatch):
    scenario, limit = lpmdp.load("minimal", LARGE), how_to["limit_cycles"]

    def extend(model):
        model.cap = pyo.Constraint(expr=model.discharged["store"] <= 10)

    interior = lpmdp.solve(scenario, extend=extend)
    monkeypatch.setattr(dispatch, "SIMPLEX_SIZE", 10**9)
    vertex = lpmdp.solve(scenario, extend=extend)
    assert interior.total_cost == pytest.approx(vertex.total_cost, rel=1e-7)
    assert interior.extension.shadow_prices == pytest.approx(vertex.extension.shadow_prices, 1e-5)
    assert "without the extension" in lpmdp.solve("minimal", extend=limit).warnings[0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"extend": lambda m: m.unserved_energy <= 1}, "Attach it"),
        ({"extend": lambda m: m.del_component("storage_balance")}, "removed or replaced"),
        (
            {
                "extend": lambda m: m.add_component(
                    "c", pyo.Constraint(expr=m.charged["store"] <= -1)
                )
            },
            "no solution",
        ),
        ({"solver": "no such"}, "finds no solver"),
        ({"extend": 3}, "no function"),
    ],
)
@pytest.mark.parametrize("study", [lpmdp.solve, lpmdp.foresight])
def test_slips(study, options, message):
    with pytest.raises(lpmdp.LpmdpError, match=message):
        study("minimal", **options)


def test_from_cold_hipo_comes_before_any_value_iteration(monkeypatch, caplog):
    calls, scenario = [], lpmdp.load("minimal", LARGE)
    iterated = lpmdp.solve(scenario, method="vi")
    for owner, name in ((constrained, "iterate"), (OccupationProgram, "solve_cold")):

        def noted(*arguments, name=name, call=getattr(owner, name)):  # noqa: B008
            calls.append(name)
            return call(*arguments)

        monkeypatch.setattr(owner, name, noted)
    monkeypatch.setattr(hipo, "REPORT_SECONDS", 0)
    with caplog.at_level("INFO", "lpmdp"):
        plan = lpmdp.solve(scenario, cold=True)
    assert (calls[0], plan.solved, iterated.solved) == ("solve_cold", "cold", "iteration")
    assert "HiPO is at iteration 2" in caplog.text
    assert plan.duration_curve.to_numpy() == pytest.approx(iterated.duration_curve.to_numpy())


def test_without_hipo_cold_says_so_and_auto_takes_a_start(cli, monkeypatch):
    monkeypatch.setattr(hipo, "accepts", lambda *_: False)
    run = cli("solve", "germany", "--cold")
    assert (run.status, "highspy[extras]" in run.err) == (1, True)
    assert lpmdp.solve(lpmdp.load("minimal", LARGE)).solved == "confirmed"


@pytest.mark.slow
def test_germany_from_cold():
    plan, confirmed = lpmdp.solve("germany", cold=True), lpmdp.solve("germany")
    assert (plan.solved, confirmed.solved) == ("cold", "confirmed")
    assert plan.total_cost == pytest.approx(23_974.7e6, abs=0.05e6)
    assert plan.duration_curve.to_numpy() == pytest.approx(confirmed.duration_curve.to_numpy())
