"""A search in daily or weekly stages begins where an earlier one ended."""

import json
import shutil
from dataclasses import replace

import numpy as np
import pytest

import lpmdp
from lpmdp import InputError
from lpmdp.engines.interface import Request
from lpmdp.studies.planner import Planner
from lpmdp.studies.start import start_of
from lpmdp.studies.sweep.neighbours import neighbour_of
from tests import continuous_cases
from tests.cases import ROOT, hourly
from tests.outage_cases import DAY

COST = "generators.base.fixed_cost"


def days():
    """All days are alike, so that a plan is quick."""
    return continuous_cases.scenario(1, {"stage_hours": 24}, file=hourly(DAY * 3))


@pytest.fixture
def requests(monkeypatch):
    """Those that reach the engine, each with the plan's cost of base load."""
    seen, solve = [], Planner._solve

    def spy(planner, system):
        seen.append((planner.inputs.scenario.generators["base"].fixed_cost, planner.request))
        return solve(planner, system)

    monkeypatch.setattr(Planner, "_solve", spy)
    return seen


def sizes(request):
    return {key: size.value for key, size in request.start.sizes_by_key.items()}


@pytest.mark.slow
def test_a_changed_scenario_starts_from_the_parts_that_it_shares(requests):
    plan = lpmdp.solve(days(), method="cuts", workers=1)
    changes = {"generators.peak": None, "generators.gas": {"fixed_cost": 60, "variable_cost": 70}}
    changed = lpmdp.load(days(), changes)
    started = lpmdp.solve(changed, method="cuts", workers=1, start=plan)
    assert sizes(request := requests[-1][1]) == {
        "generators.base.capacity": plan.capacity["base"],
        "generators.gas.capacity": None,
        "storage.store.energy": 4.3,
        "storage.store.power": 1.1,
    }
    assert (request.start_policy or {}).keys() == plan._saved.policy.keys()
    cold = lpmdp.solve(changed, method="cuts", workers=1)
    assert started.total_cost == pytest.approx(cold.total_cost, rel=1e-3)


def test_a_folder_of_release_0_3_gives_its_sizes_in_the_new_unit(tmp_path):
    old = ROOT / "tests/compatibility/release-0.3"
    shutil.copy(old / "plan.json", tmp_path / "result.json")
    record = json.loads((old / "plan.json").read_text())
    assert record["scenario"]["unit"] == "MW"
    system = Planner(lpmdp.load(old)).inputs.system
    request = start_of(tmp_path).added_to(Request(), system, "kW")
    assert request.start_policy is None
    for name, capacity in record["capacity"].items():
        assert sizes(request)[f"generators.{name}.capacity"] == pytest.approx(1000 * capacity)


@pytest.mark.parametrize("solved", [0, 1])
def test_a_solved_network_starts_from_its_own_sizes(tmp_path, solved):
    tables = {
        "buses": "name\ntown",
        "snapshots": "snapshot\n" + "\n".join(map(str, range(8760))),
        "loads": "name,bus,p_set\nhomes,town,5",
        "generators": "name,bus,p_nom,p_nom_extendable,capital_cost,p_nom_opt\n"
        f"gas,town,0,True,9,{4 * solved}\ncoal,town,1,False,0,1",
        "storage_units": "name,bus,p_nom_extendable,capital_cost,max_hours,p_nom_opt\n"
        f"battery,town,True,9,3,{2 * solved}",
    }
    for name, text in tables.items():
        (tmp_path / f"{name}.csv").write_text(text + "\n")
    changes = {"stage_hours": 168, "generators.coal.p_nom": 1.5}
    planner, seen = Planner(lpmdp.load(tmp_path, changes)), []
    planner.engine = replace(planner.engine, solve=lambda *given: seen.append(given[-1]))
    planner._solve(planner.inputs.system)
    if solved:
        assert sizes(seen[0]) == {
            "generators.gas.capacity": 4,
            "generators.coal.capacity": 1.5,
            "storage.battery.energy": 6,
            "storage.battery.power": 2,
        }
    else:
        assert seen[0].start is None


def test_a_start_that_is_of_no_use_says_so(tmp_path):
    plan = lpmdp.solve("minimal")
    again = lpmdp.solve("minimal", start=plan)
    assert again.capacity == plan.capacity
    assert any("none is needed" in note for note in again.notes)
    with pytest.raises(InputError, match="does not exist"):
        lpmdp.solve("minimal", start=tmp_path / "missing")
    (tmp_path / "result.json").write_text('{"format": 1, "result": "fit"}')
    with pytest.raises(InputError, match="no sizes to start from"):
        lpmdp.solve("minimal", start=tmp_path)
    other = {"generators": {"gas": {"fixed_cost": 1, "variable_cost": 1}}, "storage": {}}
    with pytest.raises(InputError, match="no part in common"):
        lpmdp.solve(lpmdp.load("minimal", other), start=plan)


@pytest.mark.parametrize("lengths", [[1], [2], [7], [3, 12], [6, 2, 2]])
def test_a_neighbour_is_one_step_away_and_comes_first(lengths):
    count, cold = int(np.prod(lengths)), 0
    for number in range(count):
        neighbour, wave = neighbour_of(number, lengths)
        apart = np.subtract(*(np.unravel_index(n, lengths) for n in (number, neighbour)))
        assert np.abs(apart).sum() == bool(wave)
        assert neighbour_of(neighbour, lengths)[1] == max(wave - 1, 0)
        cold += not wave
    assert cold == count // max(lengths) * -(-max(lengths) // 5)


@pytest.mark.slow
def test_a_sweep_starts_from_neighbours_also_when_it_is_resumed(requests, tmp_path):
    vary, how = {COST: [100, 200, 400]}, {"options": {"method": "cuts"}, "workers": 1}
    rows = lpmdp.sweep(days(), vary, **how).rows
    starts = dict(requests)
    assert starts[200].start is None
    for cost in (100, 400):
        assert sizes(starts[cost])["generators.base.capacity"] == rows["capacity.base"][1]

    lpmdp.sweep(days(), {COST: [200, 400]}, **how, checkpoint=tmp_path)
    requests.clear()
    resumed = lpmdp.sweep(days(), vary, **how, checkpoint=tmp_path)
    assert [(cost, sizes(request)) for cost, request in requests] == [(100, sizes(starts[100]))]
    assert resumed.rows["total_cost"].equals(rows["total_cost"])
