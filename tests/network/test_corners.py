"""Small networks in PyPSA's corners, whose right answers can be worked out by hand."""

import numpy as np
import pandas as pd
import pytest

import lpmdp
from tests import peer
from tests.expansion_cases import cost_in_pypsa
from tests.networks import weighted, write_network

LOAD = [10.0, 30.0, 20.0, 5.0]
GAS = {"p_nom_extendable": True, "capital_cost": 100, "marginal_cost": 50}
CHEAP = {"bus": "b", "p_nom": 50, "marginal_cost": 1}
RING = {
    a + b: {"bus0": a, "bus1": b, "x": x, "s_nom": size}
    for a, b, x, size in (("a", "b", 1, 8), ("b", "c", 2, 50), ("c", "a", 3, 50))
}


def same(number):
    return pytest.approx(number, rel=1e-6)


def words(result):
    return " ".join(str(result).split())


def stochastic(folder, weights, **series):
    """Each of the `series` is a load's or else a generator's, with a row for each scenario."""
    n = peer.read_network(folder)
    n.set_scenarios(dict(zip("xy", weights, strict=True)))
    for name, rows in series.items():
        table = n.loads_t.p_set if name == "a" else n.generators_t.p_max_pu
        table["x", name], table["y", name] = np.array(rows, dtype=float)
    return n


@pytest.mark.slow
def test_each_scenario_has_its_own_cycle(tmp_path):
    stores = {"s": {"bus": "a", "e_nom": 100, "e_cyclic": True}}
    plants = {"gas": GAS, "wind": {"p_nom": 20}}
    folder = write_network(tmp_path / "n", [10] * 4, plants, stores=stores)
    n = stochastic(folder, [0.5, 0.5], wind=[[1, 1, 1, 0.9], [0, 0, 0, 0.1]])
    assert lpmdp.foresight(n).total_cost == same(1900)
    n.set_risk_preference(0.5, 0.5)
    with pytest.raises(lpmdp.InputError, match="risk preference"):
        lpmdp.load(n)


@pytest.mark.slow
def test_each_scenario_has_its_own_initial_energy(tmp_path):
    stores = {"s": {"bus": "a", "e_nom": 100, "e_initial": 20}}
    folder = write_network(tmp_path / "n", [10] * 4, {"gas": GAS}, stores=stores)
    assert lpmdp.foresight(stochastic(folder, [0.5, 0.5])).total_cost == same(1500)


@pytest.mark.slow
@pytest.mark.parametrize(("weight", "cost"), [(0.5, 1030), (0.9, 622), (1, 520)])
def test_each_scenario_keeps_the_cap(tmp_path, weight, cost):
    plants = {"gas": GAS, "coal": {"p_nom": 50, "marginal_cost": 1, "carrier": "coal"}}
    tables = {"carriers": {"coal": {"co2_emissions": 1}}}
    tables["global_constraints"] = {"c": {"sense": "<=", "constant": 40}}
    folder = write_network(tmp_path / "n", [5] * 4, plants, **tables)
    n = stochastic(folder, [weight, 1 - weight], a=[[5] * 4, [15] * 4])
    assert lpmdp.foresight(n).total_cost == same(cost)


@pytest.mark.slow
def test_without_foresight_scenarios_are_years_of_their_weights(tmp_path):
    folder = weighted(write_network(tmp_path / "n", [5] * 365, {"gas": GAS}), 24)
    n = stochastic(folder, [0.75, 0.25], a=[[5] * 365, [15] * 365])
    plan = lpmdp.solve(lpmdp.load(n, {"net_load.tail_margin": 0}), workers=1)
    assert "3 of x, 1 of y" in " ".join(plan.notes)
    assert plan.delivered["total_cost"] == pytest.approx(1500 + 7.5 * 8760 * 50, rel=1e-3)


@pytest.mark.slow
def test_an_unbuilt_transformer_goes_back_with_its_impedance(tmp_path):
    dear = {"bus0": "a", "bus1": "b", "x": 10, "s_nom": 10, "capital_cost": 5e5}
    tables = {"lines": RING, "transformers": {"t": dear | {"s_nom_extendable": True}}}
    load = {"a": LOAD, "b": 0, "c": 0}
    found = lpmdp.foresight(
        write_network(tmp_path / "n", load, {"gas": GAS, "cheap": CHEAP}, **tables)
    )
    assert found.total_cost == same(6250)
    assert cost_in_pypsa(lpmdp.to_pypsa(found)) == same(6250)


@pytest.mark.slow
def test_a_transformer_needs_a_size_only_in_a_loop(tmp_path):
    new = {"bus0": "a", "bus1": "d", "x": 0.1, "s_nom_extendable": True, "capital_cost": 5}
    load, plants = {"a": LOAD, "b": 0, "c": 0, "d": 3}, {"gas": GAS, "cheap": CHEAP}
    folder = write_network(tmp_path / "n", load, plants, lines=RING, transformers={"t": new})
    lpmdp.save(found := lpmdp.foresight(folder), tmp_path / "out")
    assert found.total_cost == same(4401.8)
    assert lpmdp.foresight(tmp_path / "out" / "network").total_cost == same(4401.8)
    with pytest.raises(lpmdp.InputError, match=r"'t': .*Give an s_nom"):
        lpmdp.load(folder, {"transformers.t.bus1": "b"})


def two_buses(folder, far):
    links = {"k": {"bus0": "a", "bus1": far, "p_nom": 10}}
    return write_network(folder, {"a": LOAD, far: 2}, {"gas": GAS}, links=links)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["NA", "001", "=1+1"])
def test_any_name_reaches_pypsa(tmp_path, name):
    peer.read_network()
    n = lpmdp.to_pypsa(lpmdp.foresight(two_buses(tmp_path / "n", name)))
    assert list(n.buses.index) == ["a", name]
    assert cost_in_pypsa(n) == same(6850)


@pytest.mark.slow
def test_a_formula_in_a_name_is_saved_as_text_and_read_back(tmp_path):
    name = "=1+1"
    lpmdp.save(lpmdp.foresight(two_buses(tmp_path / "n", name)), tmp_path)
    for path in (tmp_path / "network").glob("*.csv"):
        assert name not in pd.read_csv(path, header=None, dtype=str).to_numpy()
    back = lpmdp.foresight(tmp_path / "network")
    assert (back.total_cost, list(back.by_bus["bus"])) == (same(6850), ["a", name])


@pytest.mark.parametrize(
    "shedder",
    [
        {"carrier": "load shedding", "p_nom": 14, "marginal_cost": 2000},
        {"carrier": "load", "p_nom": 1e9, "sign": 1e-3, "marginal_cost": 2},
    ],
)
def test_a_generator_that_sheds_is_lost_load(tmp_path, shedder):
    plants = {"g": GAS | {"capital_cost": 3e5}, "other": shedder}
    folder = weighted(write_network(tmp_path / "n", [14] * 5 + [10] * 360, plants), 24)
    found = lpmdp.foresight(folder)
    assert (found.total_cost, found.unserved_energy, found.lole_hours) == same((8.34e6, 480, 120))
    assert found.capacity == same({"g": 10})
    strict = lpmdp.foresight(lpmdp.load(folder, {"reliability.max_unserved_energy": 100}))
    assert strict.capacity == same({"g": 14 - 100 / 120})


def test_one_that_cannot_shed_all_load_stays_a_plant_with_a_warning(tmp_path):
    plants = {"gas": GAS, "shedding": {"p_nom": 4, "marginal_cost": 60}}
    found = lpmdp.foresight(write_network(tmp_path / "n", LOAD, plants))
    assert found.total_cost == same(26 * 100 + 61 * 50 + 4 * 60)
    assert "'shedding' counts as a plant" in found.warnings[0]


def test_a_given_store_is_not_to_be_built(tmp_path):
    stores = {"s": {"bus": "a", "e_nom": 500, "e_cyclic": True}}
    folder = write_network(tmp_path / "n", LOAD, {"gas": {"p_nom": 40}}, stores=stores)
    said = words(lpmdp.foresight(folder))
    assert "already has 40 MW of plants and 500 MWh of storage" in said
    assert "Build" not in said


def test_energy_and_emissions_count_by_the_same_weighting(tmp_path):
    tables = {"carriers": {"gas": {"co2_emissions": 0.2}}}
    tables["global_constraints"] = {"c": {"sense": "<=", "constant": 60}}
    gas = {"p_nom": 50, "marginal_cost": 40, "carrier": "gas", "efficiency": 0.4}
    plants = {"gas": gas, "bio": {"p_nom": 50, "marginal_cost": 90}}
    folder = weighted(write_network(tmp_path / "n", LOAD, plants, **tables), 2, objective=50)
    found = lpmdp.foresight(folder)
    assert found.total_cost == same(50 * (60 * 40 + 5 * 90))
    assert (found.generation, found.emissions) == (same({"gas": 120, "bio": 10}), same(60))
    assert found.by_bus["load"].sum() == same(130)


def test_a_link_that_makes_energy_is_warned_of(tmp_path):
    links = {"l": {"bus0": "a", "bus1": "b", "efficiency": 0.9, "p_nom": 50, "p_min_pu": -1}}
    folder = write_network(tmp_path / "n", {"a": [10], "b": 0}, {"g": CHEAP}, links=links)
    found = lpmdp.foresight(lpmdp.load(weighted(folder, 8760), {"generators.g.marginal_cost": 10}))
    assert found.total_cost == same(788_400)
    assert "makes energy" in found.warnings[0]


@pytest.mark.slow
def test_a_network_in_memory_keeps_a_series_that_equals_the_default(tmp_path):
    n = peer.read_network(write_network(tmp_path / "n", LOAD, {"gas": GAS | {"p_max_pu": 0.5}}))
    n.generators_t.p_max_pu["gas"] = 1.0
    assert lpmdp.foresight(n).total_cost == same(30 * 100 + 65 * 50)
    assert n.generators.loc["gas", "p_max_pu"] == 0.5


def year_of_days(folder, plants, **tables):
    load = 10 + 5 * np.cos(np.arange(365) * 2 * np.pi / 365)
    return weighted(write_network(folder, load, plants, **tables), 24)


@pytest.mark.slow
def test_initial_energy_is_a_yearly_stock(tmp_path):
    stores = {"s": {"bus": "a", "e_nom": 40_000, "e_initial": 40_000}}
    folder = year_of_days(
        tmp_path / "n", {"gas": {"p_nom": 20, "marginal_cost": 50}}, stores=stores
    )
    plan = lpmdp.solve(lpmdp.load(folder, {"stage_hours": 168}), workers=1)
    assert plan.total_cost == pytest.approx(50 * (87_600 - 40_000), rel=0.01)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"stores.s.e_set": 1}, "e_set needs foresight"),
        ({"stores.s.e_min_pu": -1}, "a negative e_min_pu needs foresight"),
        ({"stores.s.carrier": "coal"}, "emissions of a store needs foresight"),
    ],
)
def test_what_needs_foresight_is_refused_without(tmp_path, change, message):
    tables = {"stores": {"s": {"bus": "a", "e_nom": 9}}, "carriers": {"coal": {"co2_emissions": 1}}}
    tables["global_constraints"] = {"c": {"sense": "<=", "constant": 40}}
    scenario = lpmdp.load(year_of_days(tmp_path / "n", {"gas": GAS}, **tables), change)
    with pytest.raises(lpmdp.InputError, match=f"{message}.*lpmdp foresight"):
        lpmdp.solve(scenario)


@pytest.mark.slow
def test_ramps_and_limits_on_carriers_hold_without_foresight(tmp_path):
    """Coal may be built to 20 MW, and so can rise by 4 MW from each night to its day."""
    coal = GAS | {"carrier": "coal", "marginal_cost": 10, "ramp_limit_up": 0.2}
    cap = {"type": "tech_capacity_expansion_limit", "carrier_attribute": "coal", "sense": "<="}
    plants = {"coal": coal, "oil": {"p_nom": 30, "marginal_cost": 100}}
    limits = {"few": cap | {"constant": 20}}
    folder = write_network(tmp_path / "n", [5, 15] * 365, plants, global_constraints=limits)
    scenario = lpmdp.load(weighted(folder, 12), {"net_load.tail_margin": 0})
    plan = lpmdp.solve(scenario, workers=1)
    assert plan.capacity["coal"] == pytest.approx(20, rel=1e-3)
    assert plan.total_cost == pytest.approx(2000 + 4380 * (14 * 10 + 6 * 100), rel=1e-3)
    assert "Ramps hold within each stage" in " ".join(plan.notes)
