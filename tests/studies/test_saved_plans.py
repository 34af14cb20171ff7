"""A saved plan runs as it did when it was made, and holds its sizes and policy under changes."""

import json
import shutil
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import lpmdp
from lpmdp import InputError
from lpmdp.engines.interface import Request
from lpmdp.studies.held import planner_for
from tests import continuous_cases, outage_cases
from tests.cases import ROOT, fleet, random_scenario, weather

FIGURES = ("total_cost", "lole_hours", "unserved_energy", "emissions")
GIVEN = fleet({"base": 3, "peak": 1.2})
CHEAP_LOSS = {"value_of_lost_load": 300}
ON_A_GRID = {"step": 0.5, "storage.store.energy": 4, "storage.store.power": 1}


def figures(result):
    return [getattr(result, name) for name in FIGURES]


def kept(plan, folder):
    """The plan's own files, without the report, which takes seconds to draw."""
    folder.mkdir()
    for name, content in plan._saved.files().items():
        (folder / name).write_bytes(content)
    return folder


def restored(source, changes=None):
    return planner_for(lpmdp.load(source, changes), Request()).plan()


def failing(store, count=3):
    plants = {
        "diesel": outage_cases.plant(100, 4.5, 4.5 / count, 0.1, 5),
        "gas": outage_cases.plant(120, 2, 1, 0.05, 9),
    }
    return outage_cases.system(plants, store)


SCENARIOS = {
    "grid": lambda: continuous_cases.scenario(20, CHEAP_LOSS | ON_A_GRID),
    "grid with a standard": lambda: lpmdp.load("minimal", {"reliability.max_unserved_energy": 0.5}),
    "grid of two stores": lambda: random_scenario(3, stores=2),
    "grid without a store": lambda: random_scenario(4, stores=0),
    "hourly": lambda: continuous_cases.scenario(20, CHEAP_LOSS, tail_margin=1),
    "hourly with wind": lambda: continuous_cases.scenario(20, continuous_cases.renewables(20)),
    "hourly without a store": lambda: continuous_cases.scenario(20, {"storage.store": None}),
    "hourly with a cap": lambda: continuous_cases.scenario(20, GIVEN | {"emissions.cap": 21_000}),
    "hourly with a standard": lambda: continuous_cases.scenario(
        20, {"reliability.max_lole_hours": 2}
    ),
    "exact outages": lambda: failing({"energy": 2, "power": 1}),
    "binned outages": lambda: failing({"energy": 2, "power": 1}, 30),
}
QUICK = ("grid", "grid with a standard", "hourly")


@pytest.mark.parametrize(
    "name", [pytest.param(n, marks=[pytest.mark.slow] * (n not in QUICK)) for n in SCENARIOS]
)
def test_a_saved_plan_runs_as_the_plan_did(name, tmp_path):
    scenario = SCENARIOS[name]()
    plan = lpmdp.solve(scenario)
    folder = kept(plan, tmp_path / "plan")
    assert figures(restored(folder).account) == pytest.approx(figures(plan), rel=1e-6, abs=1e-9)

    how = {"draws": 5} if "outages" in name else {} if plan.delivered else {"years": 1}
    anew, held = lpmdp.replay(scenario, **how), lpmdp.replay(folder, **how)
    assert figures(held) == pytest.approx(figures(anew), rel=1e-7)
    assert figures(lpmdp.replay(plan, **how)) == figures(held)
    assert held.promised == pytest.approx(anew.promised)
    assert ["planned first" in str(run) for run in (anew, held)] == [True, False]

    loaded = lpmdp.load_plan(folder)
    assert str(loaded) == str(plan)
    pd.testing.assert_frame_equal(loaded.bids, plan.bids)


@pytest.fixture(scope="module", params=["grid", "hourly"])
def plan(request):
    return lpmdp.solve(SCENARIOS[request.param]())


def test_a_cost_changes_neither_the_fleet_nor_the_value_of_stored_energy(plan):
    before, dearer = lpmdp.replay(plan), {"generators.base.fixed_cost": 700}
    after = lpmdp.replay(lpmdp.load(plan, dearer))
    assert after.capacity == plan.capacity != lpmdp.solve(lpmdp.load(plan, dearer)).capacity
    assert after.total_cost - before.total_cost == pytest.approx(500e3 * plan.capacity["base"])
    assert after.dispatch.equals(before.dispatch)
    assert not [warning for warning in after.warnings if "falls well short" in warning]

    changes = {"generators.base.variable_cost": 80}
    held = restored(plan, changes)
    assert np.allclose(held.values().bids(1.0), plan.bids, equal_nan=True)
    given = fleet(plan.capacity) | changes
    assert held.account.total_cost > lpmdp.solve(lpmdp.load(plan.scenario, given)).total_cost


def test_another_series_is_the_same_by_either_way_of_giving_it(plan):
    other = 1.2 * weather(25, seed=5)
    changed = lpmdp.replay(lpmdp.load(plan, {"net_load.file": other}), start_charge=0.5)
    given = lpmdp.replay(plan, other, unit="MW", start_charge=0.5)
    assert figures(changed) == pytest.approx(figures(given))
    assert changed.unserved_energy > lpmdp.replay(plan).unserved_energy


@pytest.mark.parametrize(
    "changes",
    [{"storage.store.energy": 7}, {"generators.base.variable_cost": 95}, {"net_load.scale": 1.1}],
)
def test_the_long_run_of_a_changed_plan_is_that_of_a_long_simulation(plan, changes):
    held = restored(plan, changes)
    run = lpmdp.replay(lpmdp.load(plan, changes), years=10)
    error = run.by_year["total_cost"].sem()
    assert abs(run.total_cost - held.account.total_cost) < 4 * error + 1e-3 * run.total_cost
    assert run.capacity == plan.capacity
    assert run.storage["store"]["energy"] == changes.get(
        "storage.store.energy", plan.storage["store"]["energy"]
    )


@pytest.mark.parametrize(
    ("changes", "named"),
    [
        ({"stage_hours": 24}, "stage_hours"),
        ({"storage.more": {"energy": 1, "power": 1}}, "storage.more"),
        ({"storage.store": None}, "storage.store"),
        ({"net_load.memory_hours": 12}, "net_load.memory_hours"),
        ({"reliability.max_lole_hours": 3}, "reliability.max_lole_hours"),
        ({"storage.store.min_charge": 0.1}, "storage.store.min_charge"),
    ],
)
def test_a_change_that_the_policy_cannot_take_is_refused(plan, changes, named):
    with pytest.raises(InputError, match=f"{named}.*solve the changed scenario"):
        lpmdp.replay(lpmdp.load(plan, changes))


def test_a_sweep_holds_the_plan_at_every_point(plan, tmp_path):
    costs = {"generators.base.fixed_cost": [200, 700]}
    how = {"study": "replay", "workers": 1, "checkpoint": tmp_path}
    rows = lpmdp.sweep(plan, costs, **how).rows
    assert list(rows["capacity.base"]) == [plan.capacity["base"]] * 2
    assert np.diff(rows["total_cost"]) == pytest.approx([500e3 * plan.capacity["base"]])
    assert lpmdp.sweep(plan, costs, **how).reused == 2
    assert lpmdp.sweep(lpmdp.solve(lpmdp.load(plan, GIVEN)), costs, **how).reused == 0


@pytest.mark.slow
def test_values_and_credits_are_those_of_the_scenario(plan):
    held, anew = lpmdp.value(plan), lpmdp.value(plan.scenario)
    assert held.plant_value == pytest.approx(anew.plant_value, rel=1e-5)
    assert held.marginal_value["store"] == pytest.approx(anew.marginal_value["store"], rel=1e-5)
    pd.testing.assert_frame_equal(held.revenue, anew.revenue, rtol=1e-4)
    assert held.value_by_size is None
    assert len(held.price_duration)
    held, anew = (lpmdp.credit(source, years=1) for source in (plan, plan.scenario))
    assert held.elcc == pytest.approx(anew.elcc, rel=1e-3)
    assert held.estimate == pytest.approx(anew.estimate, rel=1e-3)


@pytest.mark.slow
def test_outages_may_be_added_changed_or_removed():
    plan = lpmdp.solve(failing({"energy": 2, "power": 1}))
    for rate in (0.0, 0.3):
        changes = {f"generators.{name}.forced_outage_rate": rate for name in plan.capacity}
        best = lpmdp.solve(lpmdp.load(plan.scenario, changes))
        assert 1 - 1e-6 <= restored(plan, changes).account.total_cost / best.total_cost < 1.2
    safe = lpmdp.solve(lpmdp.load(plan.scenario, dict.fromkeys(changes, 0.0)))
    run = lpmdp.replay(lpmdp.load(safe, changes), draws=400)
    error = run.standard_error["unserved_energy"]
    assert run.unserved_energy == pytest.approx(
        restored(safe, changes).account.unserved_energy, abs=4 * error + 0.03 * run.unserved_energy
    )


@pytest.mark.slow
def test_a_moved_folder_needs_no_other_file(tmp_path):
    home = tmp_path / "private"
    home.mkdir()
    table = pd.DataFrame({"load": weather(20) + 1, "wind": continuous_cases.wind(20)})
    table.to_csv(home / "hours.csv")
    load = {"file": home / "hours.csv", "column": "load"}
    load["subtract"] = [{"column": "wind", "capacity": 2}]
    plan = lpmdp.solve(continuous_cases.scenario(20, GIVEN, **load))
    lpmdp.save(plan, home / "plan")
    calmer = {"net_load.subtract.1.capacity": 1}
    wanted = lpmdp.replay(plan, table.assign(wind=table["wind"] / 2), start_charge=0.5)
    moved = shutil.move(home / "plan", tmp_path / "moved")
    shutil.rmtree(home)

    with np.load(moved / "plan.npz") as archive:
        assert "private" not in archive["about"].item()
    command = [sys.executable, "-m", "lpmdp", "replay", moved, "--json", "--start-charge=0.5"]
    command += [f"--set={key}={value}" for key, value in calmer.items()]
    printed = json.loads(subprocess.run(command, capture_output=True, check=True, cwd=ROOT).stdout)
    assert [printed[name] for name in FIGURES] == pytest.approx(figures(wanted))
    assert any("sizes are held" in note for note in printed["notes"])
    with pytest.raises(InputError, match=r"only those columns of hours\.csv"):
        lpmdp.replay(lpmdp.load(moved, {"net_load.column": "other"}))
    with pytest.raises(InputError, match="holds a saved plan"):
        lpmdp.save(wanted, moved)


@pytest.mark.slow
def test_a_plan_on_a_fitted_chain_brings_its_chain(tmp_path):
    shutil.copytree(ROOT / "tests/compatibility/format-1", tmp_path / "old")
    plan = lpmdp.solve(tmp_path / "old")
    folder, wanted = kept(plan, tmp_path / "plan"), lpmdp.replay(tmp_path / "old", years=1)
    shutil.rmtree(tmp_path / "old")
    assert figures(lpmdp.replay(folder, years=1)) == pytest.approx(figures(wanted))


@pytest.mark.slow
def test_a_plan_of_a_network_brings_its_network(tmp_path):
    hours = pd.date_range("2030", periods=8760, freq="h")
    tables = {
        "buses": pd.DataFrame({"name": ["town"]}),
        "snapshots": pd.DataFrame({"snapshot": hours}),
        "loads": pd.DataFrame({"name": ["homes"], "bus": "town"}),
        "loads-p_set": pd.DataFrame({"snapshot": hours, "homes": weather(365).to_numpy() + 2}),
        "generators": pd.DataFrame(
            {"name": ["gas"], "bus": "town", "p_nom_extendable": True, "capital_cost": 40_000}
        ).assign(marginal_cost=50),
        "storage_units": pd.DataFrame({"name": ["battery"], "bus": "town", "p_nom": 1}),
    }
    (network := tmp_path / "network").mkdir()
    for name, table in tables.items():
        table.to_csv(network / f"{name}.csv", index=False)
    scenario = lpmdp.load(network, {"value_of_lost_load": 500})
    plan, wanted = lpmdp.solve(scenario), lpmdp.replay(scenario)
    folder = kept(plan, tmp_path / "plan")
    shutil.rmtree(network)
    assert figures(lpmdp.replay(folder)) == pytest.approx(figures(wanted))
    assert lpmdp.load_plan(folder)._attachments() == plan._attachments()
    dearer = lpmdp.replay(lpmdp.load(folder, {"generators.gas.marginal_cost": 80}))
    assert dearer.capacity == plan.capacity
    assert dearer.total_cost > wanted.total_cost


def test_a_folder_without_a_usable_policy_gets_a_remedy(tmp_path):
    with pytest.raises(InputError, match="is no saved plan"):
        lpmdp.load_plan(tmp_path)
    shutil.copy(ROOT / "tests/compatibility/release-0.3/plan.json", tmp_path / "result.json")
    for use in (lpmdp.load_plan, lpmdp.replay):
        with pytest.raises(InputError, match=r"no policy.*lpmdp solve SCENARIO --out"):
            use(tmp_path)
    whole = lpmdp.solve("minimal")._saved.files()["plan.npz"]
    for damaged in (b"", b"text", whole[:-40], whole[:300] + bytes(50) + whole[350:]):
        (tmp_path / "plan.npz").write_bytes(damaged)
        with pytest.raises(InputError, match="is damaged"):
            lpmdp.load_plan(tmp_path)
    np.savez(tmp_path / "plan.npz", format=2)
    with pytest.raises(InputError, match="Upgrade"):
        lpmdp.load_plan(tmp_path)
