"""A PyPSA expansion model costs what it costs in PyPSA, or is refused by name."""

import csv
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import lpmdp
from lpmdp.engines.foresight import program
from lpmdp.network import unmodelled
from lpmdp.network.attributes import PLANNED, SIZES, TABLES
from lpmdp.network.unplanned import REFUSED
from lpmdp.studies.planner import Planner
from tests.cases import ROOT
from tests.expansion_cases import cost_in_pypsa, random_expansion, renewable
from tests.networks import write_network

SEEDS = st.integers(0, 10**6)
# A smaller seed is no simpler network, so shrinking would only take time.
A_FEW = settings(max_examples=4, phases=[Phase.generate])
MODEL_ENERGY = ROOT.parent / "shared" / "data" / "pypsa-model-energy"
GAS = {"p_nom_extendable": True, "capital_cost": 30_000, "marginal_cost": 50}


def cost(network, **options):
    try:
        return lpmdp.foresight(network, **options).total_cost
    except lpmdp.NoAnswerError as error:
        if "no plan can meet" not in str(error):
            raise
        return None


def same(number):
    return number if number is None else pytest.approx(number, rel=1e-6)


@pytest.fixture
def small(tmp_path):
    tables = {
        "buses": {"a": {"v_nom": 1}, "b": {"v_nom": 1}},
        "links": {"it": {"bus0": "a", "bus1": "b", "p_nom": 1}},
        "lines": {"it": {"bus0": "a", "bus1": "b", "s_nom": 1, "x": 1}},
        "transformers": {"it": {"bus0": "a", "bus1": "b", "s_nom": 1, "x": 1}},
        "stores": {"it": {"bus": "b", "e_nom": 0}},
        "reserves": {"it": {"requirement": 0}},
        "global_constraints": {"it": {"sense": "<=", "constant": 9}},
    }
    return write_network(tmp_path / "small", [1, 3, 2], {"it": GAS}, {"it": {"p_nom": 0}}, **tables)


@pytest.mark.slow
@A_FEW
@given(SEEDS)
def test_foresight_equals_pypsa_and_so_does_the_network_that_it_returns(seed):
    n = random_expansion(seed)
    expected = cost_in_pypsa(n)
    assert cost(n) == same(expected)
    if expected is not None:
        back = lpmdp.to_pypsa(lpmdp.foresight(n))
        assert cost(back) == same(expected)


@pytest.mark.slow
@A_FEW
@given(SEEDS)
def test_buses_balance_and_each_free_size_earns_its_cost(seed):
    scenario = lpmdp.load(random_expansion(seed), {"value_of_lost_load": 5000})
    if cost(scenario) is None:
        return
    found = lpmdp.value(scenario, foresight=True)
    assert found.by_bus["dumped_energy"].sum() == 0
    assert found._base._flows.dumped.min() > -1e-6
    for kind, sizes, values in [
        (scenario.generators, found.capacity, found.plant_value),
        (scenario.links, found.link_capacity, found.link_value),
    ]:
        for name, table in kind.items():
            least, most = table.min_capacity or 0, table.max_capacity or np.inf
            if table.capacity is None and least + 1e-6 < sizes[name] < most - 1e-6:
                assert values[name] == pytest.approx(table.fixed_cost, rel=1e-6)


@pytest.mark.slow
@pytest.mark.skipif(not MODEL_ENERGY.exists(), reason="needs the reference data")
def test_the_example_of_pypsa_takes_the_fast_route_to_its_optimum():
    found = lpmdp.foresight(MODEL_ENERGY)
    assert (found.method, found.total_cost) == ("fast", same(8_078.135675e6))
    assert found.link_capacity == pytest.approx({"electrolysis": 3025, "turbine": 10074}, rel=1e-3)


@pytest.mark.slow
def test_every_attribute_of_pypsa_is_read_or_harmless_or_refused():
    folder = Path(pytest.importorskip("pypsa").__file__).parent / "data" / "component_attrs"
    for table in SIZES:
        with (folder / f"{table}.csv").open(encoding="utf-8") as file:
            rows = [row for row in csv.DictReader(file) if row["status"].startswith("Input")]
        unread = {row["attribute"] for row in rows} - {"name", *PLANNED[table]}
        assert all(unmodelled.is_harmless(table, k) or unmodelled.refusal(table, k) for k in unread)
        assert not [key for key in unread if "cost" in key and not unmodelled.refusal(table, key)]
        assert not [key for key in unread if key.startswith(SIZES[table])]


@pytest.mark.parametrize(
    ("key", "value"),
    [
        *((f"{t}.{key}", 1) for t, keys in REFUSED.items() for key in keys.split() if t != "buses"),
        ("generators.p_nom_mod", 5),
        ("generators.overnight_cost", 5),
        ("storage_units.inflow", -1),
        ("transformers.phase_shift", 5),
        ("global_constraints.sense", ">="),
        ("global_constraints.constant", -1),
        ("global_constraints.type", "operational_limit"),
    ],
)
def test_what_a_plan_does_not_model_is_refused_by_name(small, key, value):
    table, attribute = key.split(".")
    value = True if isinstance(TABLES[table].get(attribute, [0])[0], bool) else value
    with pytest.raises(lpmdp.InputError, match=rf"small: {table}.csv, 'it': .*{attribute}"):
        lpmdp.load(small, {f"{table}.it.{attribute}": value})


@pytest.mark.parametrize(
    ("file", "text", "message"),
    [
        ("buses", "name,nom_max_wind\na,3\nb,3", "nom_max_wind is not modelled"),
        ("generators-capital_cost-pw", "name,it\n0,1", "a piecewise capital_cost"),
        ("generators", "name,bus,capital_costs\nit,a,3", "did you mean capital_cost"),
    ],
)
def test_so_is_what_only_a_dispatch_may_overlook(small, file, text, message):
    (small / f"{file}.csv").write_text(text)
    with pytest.raises(lpmdp.InputError, match=message):
        lpmdp.load(small)


def test_load_is_lost_only_at_a_price_that_the_user_gives(small, cli):
    assert cli("foresight", small, "--json").json["total_cost"] == same(3 * 30_000 + 6 * 50)
    priced = cli("foresight", small, "--value-of-lost-load", 20_000, "--json").json
    assert priced["total_cost"] == same(2 * 30_000 + 5 * 50 + 20_000)
    short = cli("foresight", small, "--set", "generators.it.p_nom_max=2")
    assert short.status
    assert "--value-of-lost-load" in short.err


def test_a_bus_dumps_nothing(small):
    assert cost(lpmdp.load(small, {"generators.it.p_min_pu": 0.9})) is None


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"generators.it.p_nom": 4}, "Set p_nom_set"),
        ({"step": 1}, "a network takes TABLE.ROW.ATTRIBUTE"),
        ({"value_of_lost_load": 10}, "above the value of lost load"),
        ({"stage_hours": 5}, "stage_hours"),
    ],
)
def test_a_change_that_cannot_hold_is_refused(small, change, message):
    with pytest.raises(lpmdp.InputError, match=message):
        lpmdp.load(small, change)


def test_changes_add_up(small):
    dearer = lpmdp.load(small, {"generators.it.marginal_cost": 60, "currency": "USD"})
    found = lpmdp.foresight(lpmdp.load(dearer, {"generators.it.p_nom_set": 4}))
    assert (found.total_cost, found.scenario.currency) == (same(4 * 30_000 + 6 * 60), "USD")


def test_the_fast_route_gives_what_the_lp_gives(tmp_path):
    changes = {"stores.cavern.standing_loss": 1e-3, "links.turbine.marginal_cost": 2}
    changes |= {"links.turbine.capital_cost": 100, "links.electrolysis.capital_cost": 100}
    changes |= {"storage_units.battery.inflow": 1, "storage_units.battery.capital_cost": 300}
    scenario = lpmdp.load(renewable(tmp_path / "n", days=10), changes)
    fast, lp = (lpmdp.value(scenario, foresight=True, method=m) for m in ("auto", "lp"))
    assert (fast._base.method, fast.total_cost) == ("fast", same(lp.total_cost))
    assert min(fast.link_capacity.values()) > 0
    assert fast.link_capacity == pytest.approx(lp.link_capacity, rel=1e-4)
    assert fast.link_value == pytest.approx(lp.link_value, rel=1e-4)
    for name, sizes in lp.storage.items():
        assert fast.storage[name] == pytest.approx(sizes, rel=1e-4)
    flows = fast._base._flows
    assert np.abs(flows.dumped).max() < 1e-4
    assert flows.closing_charge == pytest.approx(np.roll(flows.charge, -1, axis=0), abs=1e-4)
    revenues = (x.revenue.set_index("name")["revenue"].to_dict() for x in (fast, lp))
    assert next(revenues) == pytest.approx(next(revenues), rel=1e-3, abs=1)


def test_too_few_snapshots_and_typical_periods_are_no_weather(small, tmp_path):
    with pytest.raises(lpmdp.InputError, match=r"3 snapshots, .* too few.*lpmdp foresight"):
        lpmdp.solve(small)
    folder = renewable(tmp_path / "n")
    snapshots = pd.read_csv(folder / "snapshots.csv", index_col=0)
    snapshots.assign(objective=1.0 + snapshots.index // 8 % 5).to_csv(folder / "snapshots.csv")
    with pytest.raises(lpmdp.InputError, match="typical periods"):
        lpmdp.compare(folder)


def test_a_solved_network_is_its_own_plan_of_foresight(tmp_path):
    gas = GAS | {"p_nom_opt": 9}
    battery = {"battery": {"p_nom": 0.25, "max_hours": 1}}
    write_network(tmp_path, 4 + np.arange(8760) % 2, {"gas": gas}, storage_units=battery)
    found = lpmdp.compare(lpmdp.load(tmp_path, {"stage_hours": 168}))
    built = found.plans.set_index("view")["capacity_gas"]
    assert built.to_dict() == pytest.approx({"stochastic": 4.75, "foresight": 9})
    assert found.foresight_costs_more == pytest.approx(4.25 * 30_000, rel=1e-3)
    assert any("own optimised sizes" in note for note in found.notes)


def test_a_wide_lp_that_stays_inside_costs_the_same_and_burns_no_power(tmp_path, monkeypatch):
    scenario = lpmdp.load(renewable(tmp_path, days=10))
    vertex = lpmdp.foresight(scenario, method="lp")
    monkeypatch.setattr(program, "WIDE_FLOWS", 0)
    monkeypatch.setattr(program, "INTERIOR_VARIABLES", 0)
    inside = lpmdp.foresight(scenario, method="lp")
    assert inside.total_cost == same(vertex.total_cost)
    assert inside.total_cost != vertex.total_cost
    assert inside.curtailed_energy == pytest.approx(vertex.curtailed_energy, rel=1e-3)


def test_a_very_large_lp_may_stop_at_a_gap_that_holds_the_optimum(tmp_path, monkeypatch):
    scenario = lpmdp.load(renewable(tmp_path, hours=24), {"stage_hours": 168})
    planner = Planner(scenario)
    exact = planner.foresee(planner.inputs.system, planner.inputs.real_path).account.total_cost
    for name in ("WIDE_FLOWS", "INTERIOR_VARIABLES", "SLOW_VARIABLES"):
        monkeypatch.setattr(program, name, 0)
    monkeypatch.setattr("lpmdp.engines.foresight.plan._folded", lambda *_: None)
    found = lpmdp.compare(scenario, method="water-values")
    rough = found.plans.set_index("view").loc["foresight"]
    assert 1 - rough["gap"] <= exact / rough["promised_total_cost"] < 1
    assert 1e-6 < rough["gap"] < 0.04
    assert np.isnan(rough["promised_lole_hours"])
    assert any("stopped within" in warning for warning in found.warnings)


@pytest.mark.parametrize("form", ["%d/%m/%Y %H:%M", "%m/%d/%Y %I:%M %p", "%d.%m.%Y %H:%M"])
@pytest.mark.parametrize("table", ["snapshots", "loads-p_set"])
def test_a_spreadsheet_may_spell_the_snapshots_in_its_own_way(tmp_path, table, form):
    write_network(tmp_path, [1, 3, 2], {"gas": GAS})
    stamps = pd.date_range("2030-01-12 23:00", periods=3, freq="h", name="snapshot")
    for name, columns in (("snapshots", {"remarks": "as read"}), ("loads-p_set", {"a": [1, 3, 2]})):
        own = form if name == table else None
        pd.DataFrame(columns, stamps).to_csv(tmp_path / f"{name}.csv", date_format=own)
    assert lpmdp.foresight(tmp_path).total_cost == same(3 * 30_000 + 6 * 50)


def test_a_pattern_counts_as_weather_years(tmp_path):
    loads = {"1": [1, 3], "2": [2, 2], "10": [1, 5]}
    for name, load in loads.items():
        write_network(tmp_path / f"year{name}", load, {"gas": GAS})
    found = lpmdp.foresight(str(tmp_path / "year*"))
    assert found.dispatch["net_load"].tolist() == [1, 3, 2, 2, 1, 5]
    assert found.total_cost == same(5 * 30_000 + 50 * 14 / 3)
    write_network(tmp_path / "year3", [1, 1], {"gas": GAS | {"marginal_cost": 9}})
    with pytest.raises(lpmdp.InputError, match="year3 differ in the marginal_cost of generators"):
        lpmdp.load(str(tmp_path / "year*"))


def test_a_sweep_varies_attributes_and_resumes(small, tmp_path):
    def swept():
        vary = {"generators.it.marginal_cost": [10, 20]}
        return lpmdp.sweep(small, vary, study="foresight", workers=1, checkpoint=tmp_path / "saved")

    assert swept().rows["total_cost"].tolist() == pytest.approx([90_060, 90_120])
    assert swept().reused == 2
    pd.DataFrame({"a": [1, 3, 3]}).to_csv(small / "loads-p_set.csv")
    assert swept().reused == 0
