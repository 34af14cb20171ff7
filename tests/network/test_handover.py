"""A plan goes back to PyPSA: its sizes, its cost, and its value of stored energy."""

import warnings
from functools import partial

import pandas as pd
import pytest

import lpmdp
from lpmdp.simulation.accounts import hourly_cost
from tests import peer, seasonal_cases
from tests.expansion_cases import cost_in_pypsa, renewable
from tests.networks import weighted, write_network
from tests.river_cases import cost_by_second_lp, valley
from tests.studies.test_export import by_highspy

WEEKS = 52
WEATHER = seasonal_cases.weather(1)
UNIT = {"p_nom": 50, "max_hours": 300, "efficiency_dispatch": 0.8, "cyclic_state_of_charge": True}
STORES = {
    "store": ("stores", {"e_nom": 15_000, "e_cyclic": True}),
    "unit": ("storage_units", UNIT | {"efficiency_store": 0.7}),
    "reservoir": ("storage_units", UNIT | {"p_min_pu": 0, "max_hours": 1000}),
}


def same(number):
    return pytest.approx(number, rel=1e-6)


def islands(folder, *names):
    """Each has wind, two plants, and one kind of store."""
    plants, tables = {}, {"stores": {}, "storage_units": {}}
    for name in names:
        plants[f"{name} wind"] = {"bus": name, "p_nom": 100 if name == "reservoir" else 220}
        plants[f"{name} gas"] = {"bus": name, "p_nom": 40, "marginal_cost": 80}
        plants[f"{name} oil"] = {"bus": name, "p_nom": 150, "marginal_cost": 200}
        tables[STORES[name][0]][name] = {"bus": name, **STORES[name][1]}
    series = {"generators-p_max_pu": {f"{name} wind": WEATHER["wind"].to_numpy() for name in names}}
    if "reservoir" in names:
        series["storage_units-inflow"] = {"reservoir": 70 * WEATHER["river"].to_numpy()}
    load = dict.fromkeys(names, 100 * WEATHER["load"].to_numpy())
    write_network(folder, load, plants, series=series, **{t: x for t, x in tables.items() if x})
    (folder / "snapshots.csv").write_text(
        WEATHER[[]].tz_localize(None).rename_axis("snapshot").reset_index().to_csv()
    )
    return folder


def worth(plan, day, charge):
    """Of this charge, as the week that opens on this day ends."""
    bands = plan.water_values.query(f"day <= {day + 1}").query("day == day.max()")
    return (bands["charge_to"].clip(upper=charge) - bands["charge_from"]).clip(0) @ bands["value"]


@pytest.mark.slow
def test_pypsa_rolls_from_week_to_week_as_cheaply_as_our_replay(tmp_path):
    n, hours, first = peer.read_network(islands(tmp_path / "all", *STORES)), 168 * WEEKS, {}
    weekly = {"stage_hours": 168, "net_load.tail_margin": 0}
    plans = {
        name: lpmdp.solve(lpmdp.load(islands(tmp_path / name, name), weekly), gap=0.002)
        for name in STORES
    }

    additions = {name: lpmdp.end_values(plan) for name, plan in plans.items()}

    def values(n, snapshots):
        for name, add in additions.items():
            add(n, snapshots)
            levels = {**n.stores["e_initial"], **n.storage_units["state_of_charge_initial"]}
            first.setdefault(name, levels[name])

    rolled(n, values, 168, hours)
    paid = (
        (n.generators_t.p.sum() * n.generators["marginal_cost"]).groupby(n.generators["bus"]).sum()
    )
    last = {**n.stores_t.e.iloc[hours - 1], **n.storage_units_t.state_of_charge.iloc[hours - 1]}
    theirs, ours = {}, {}
    for name, plan in plans.items():  # Both runs settle their change of charge at its value.
        flows, held = plan._replayed, partial(worth, plan, 7 * WEEKS - 6)
        theirs[name] = paid[name] + worth(plan, 365, first[name]) - held(last[name])
        ours[name] = hourly_cost(flows)[:hours].sum() + worth(plan, 365, flows.charge[0, 0])
        ours[name] -= held(flows.charge[hours, 0])
    assert theirs == pytest.approx(ours, rel=0.01)


def rolled(n, values, horizon, count):
    options = {"log_to_console": False, "io_api": "direct", "include_objective_constant": False}
    options["solver_options"] = {"threads": 1, "output_flag": False}
    with warnings.catch_warnings(action="ignore"):
        n.optimize.optimize_with_rolling_horizon(
            n.snapshots[:count], horizon, extra_functionality=values, **options
        )
    return n.generators_t.p.iloc[:count]


@pytest.mark.slow
def test_a_rolling_horizon_keeps_a_cap_and_a_budget(tmp_path):
    """At their prices coal, gas and wood cost the same, so the prices alone would not do."""
    plants = {
        "wind": {"p_nom": 200},
        "coal": {"p_nom": 150, "marginal_cost": 30, "carrier": "coal"},
        "gas": {"p_nom": 150, "marginal_cost": 60, "e_sum_max": 40_000},
        "wood": {"p_nom": 150, "marginal_cost": 150},
    }
    wind = WEATHER["wind"].resample("24h").mean().to_numpy()[:365]
    tables = {"carriers": {"coal": {"co2_emissions": 1}}}
    tables["global_constraints"] = {"co2": {"sense": "<=", "constant": 60_000}}
    series, unit = {"generators-p_max_pu": {"wind": wind}}, {"s": UNIT | {"max_hours": 100}}
    folder = weighted(
        write_network(tmp_path / "n", [100] * 365, plants, unit, series, **tables), 24
    )
    peer.read_network()
    plan = lpmdp.solve(lpmdp.load(folder, {"stage_hours": 168}), gap=0.02, workers=1)
    made = 24 * rolled(lpmdp.to_pypsa(plan), lpmdp.end_values(plan), 73, 365).sum()
    assert (made["coal"], made["gas"]) == pytest.approx((60_000, 40_000), rel=0.03)

    n = lpmdp.to_pypsa(plan)  # In a window of one snapshot, the first level is not the last.
    served = rolled(n, lpmdp.end_values(plan), 1, 2).sum(axis=1) + n.storage_units_t.p["s"].iloc[:2]
    assert served.tolist() == same([100, 100])


def varied(hours=60):
    """All that takes another form in PyPSA, in GW."""
    own = WEATHER.iloc[:hours]
    cavern = {"energy_cost": 0.3, "power_cost": 9, "min_charge": 0.1, "charge_variable_cost": 2}
    lake = {"energy": 4, "charge_power": 0.1, "discharge_power": 0.3, "standing_loss": 0.01}
    inflow = {"inflow": {"file": own["river"], "unit": "GW"}, "discharge_efficiency": 0.9}
    link = {"from": "main", "to": "far", "fixed_cost": 5, "efficiency": 0.9, "variable_cost": 1}
    return {
        "unit": "GW",
        "value_of_lost_load": 400,
        "net_load": {"kind": "series", "file": own["load"] - 0.9, "unit": "GW"},
        "buses": {"far": {"load": 1.5}},
        "links": {"cable": link},
        "generators": {
            "wind": {"fixed_cost": 99, "variable_cost": 0, "availability": {"file": own["wind"]}},
            "coal": {"capacity": 0.2, "variable_cost": 30, "min_output": 0.5, "emissions": 0.9},
            "gas": {"fixed_cost": 50, "variable_cost": 90, "bus": "far", "max_energy": 900},
        },
        "storage": {"cavern": cavern | inflow, "lake": lake | inflow | {"charge_efficiency": 0.8}},
        "market": {"price": 70, "fee": 40, "max_import": 0.1, "max_export": 0.2},
        "emissions": {"cap": 9e5, "price": 5},
    }


@pytest.mark.slow
def test_a_saved_plan_costs_the_same_when_it_comes_back_and_can_be_scheduled(tmp_path):
    lpmdp.save(found := lpmdp.foresight(varied()), tmp_path)
    back = lpmdp.foresight(tmp_path / "network")
    assert back.total_cost == same(found.total_cost)
    assert back.capacity["wind"] == same(1e3 * found.capacity["wind"])
    run = lpmdp.schedule(tmp_path / "network", lookahead=100, gap=0)
    assert run.total_cost == pytest.approx(found.operating_cost, rel=1e-4)

    lpmdp.save(found := lpmdp.foresight("minimal"), tmp_path)
    assert not (tmp_path / "network" / "links.csv").exists()
    assert lpmdp.foresight(tmp_path / "network").total_cost == same(found.total_cost)


@pytest.mark.slow
def test_it_costs_the_same_in_pypsa(tmp_path):
    for found in map(lpmdp.foresight, (varied(), failing(), renewable(tmp_path / "n", days=5))):
        assert cost_in_pypsa(lpmdp.to_pypsa(found)) == same(found.total_cost)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_a_copy_keeps_the_rules_of_a_river(tmp_path, caplog, seed):
    """A least release may be missed at its cost. A least level is firm, so here it is kept."""
    document = valley(seed, hours=48, start="2001-01-31")
    for store in document["storage"].values():
        if "min_charge" in store:
            store |= {"shortfall_cost": 1e5, "charge_power": 9, "min_release": 0}
    lpmdp.save(found := lpmdp.foresight(document), tmp_path)
    assert found.total_cost == same(cost_by_second_lp(document))
    assert cost_in_pypsa(lpmdp.to_pypsa(found)) == same(found.total_cost)
    assert lpmdp.foresight(tmp_path / "network").total_cost == same(found.total_cost)
    has_floor = any("min_charge" in store for store in document["storage"].values())
    assert ("lower the store's e_min_pu" in caplog.text) == has_floor


def failing():
    """Each of the link's two ways and each store runs at its limit in some hour."""
    load = pd.Series([2.0, 30, 2, 30], pd.date_range("2030", periods=4, freq="h", tz="UTC"))
    fails = {"forced_outage_rate": 0.2, "repair_hours": 9}
    store = {"energy": 50, "charge_power": 3, "discharge_power": 2} | fails
    link = {"from": "main", "to": "far", "capacity": 10, "reverse_capacity": 5, "fixed_cost": 7}
    return {
        "unit": "MW",
        "value_of_lost_load": 400,
        "net_load": {"kind": "series", "file": load, "unit": "MW"},
        "buses": {"far": {"load": 20, "max_unserved_energy": 1}},
        "links": {"cable": link | fails},
        "generators": {
            "cheap": {"capacity": 20, "variable_cost": 10},
            "dear": {"capacity": 50, "variable_cost": 50, "bus": "far"},
        },
        "storage": {"unit": store, "tank": store | {"charge_variable_cost": 1}},
    }


@pytest.mark.slow
def test_a_copy_keeps_the_reverse_capacity_and_derates_links_and_stores(tmp_path, caplog):
    found = lpmdp.foresight(failing())
    # At the peak the link brings 4 MW, the stores 1.6 MW each, and 2.8 MW are lost.
    peak, trough = 20 * 10 + 24 * 50 + 2.8 * 400, 13.2 * 10 + 1.6 + 12 * 50
    assert found.total_cost == same(70_000 + 4380 * (peak + trough))
    lpmdp.save(found, tmp_path)
    assert "derates the plants, stores and links" in caplog.text
    assert lpmdp.foresight(tmp_path / "network").total_cost == same(found.total_cost)
    lpmdp.export(failing(), tmp_path / "model.lp", foresight=True)
    assert by_highspy(str(tmp_path / "model.lp")) == same(found.total_cost)


@pytest.mark.slow
@pytest.mark.parametrize(
    "key",
    ["reliability.max_lole_hours_per_bus", "reliability.max_unserved_share_per_bus", "risk.weight"],
)
def test_a_copy_warns_of_what_it_leaves_out(tmp_path, caplog, key):
    standard, plants = {key: 1}, {"gas": {"p_nom": 9}}
    network = write_network(tmp_path / "n", {"a": [1, 2], "b": 0}, plants)
    for source in (varied(24), network):
        found = lpmdp.foresight(lpmdp.load(source, standard))
        assert key.removesuffix(".weight") in " ".join(found.warnings)
        caplog.clear()
        lpmdp.save(found, tmp_path / "out")
        assert "[risk], or a standard of reliability for the system or a bus" in caplog.text


def test_what_is_no_plan_is_refused():
    with pytest.raises(lpmdp.InputError, match="is no plan"):
        lpmdp.to_pypsa("minimal")
    with pytest.raises(lpmdp.InputError, match="Pass the plan of solve"):
        lpmdp.end_values(lpmdp.foresight("minimal"))
    with pytest.raises(lpmdp.InputError, match="stage_hours = 24"):
        lpmdp.end_values(lpmdp.solve("minimal"))
