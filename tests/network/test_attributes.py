"""Seeded networks with limits on sizes, ramps, set levels and scenarios cost what PyPSA says."""

import numpy as np
import pytest

import lpmdp
from tests import peer
from tests.cases import ROOT
from tests.expansion_cases import cost_in_pypsa
from tests.networks import write_network

TWENTY_BUSES = ROOT.parent / "shared" / "cases" / "systems" / "twenty-buses" / "network.nc"
OPEN = {"p_nom_extendable": True}


def same(number):
    return pytest.approx(number, rel=1e-6)


def ring(random, snapshots=8):
    """Three buses, where wind, lines, a link and both kinds of store are worth building."""
    n = peer.new_network(snapshots)
    peer.weigh(n, random.choice([1, 2, 3], (snapshots, 3)))
    n.add("Carrier", ["gas", "wind", "fuel", "air"], co2_emissions=[0.2, 0, 0.3, -1])
    for bus, other in ("ab", "bc", "ca"):
        n.add("Bus", bus)
        n.add("Load", bus, bus=bus, p_set=random.uniform(10, 60, snapshots))
        wind = {"p_max_pu": random.random(snapshots), "capital_cost": random.uniform(100, 400)}
        n.add("Generator", f"wind {bus}", bus=bus, carrier="wind", **wind, **OPEN)
        gas = {"marginal_cost": random.uniform(60, 90), "capital_cost": 50, "efficiency": 0.5}
        n.add("Generator", f"gas {bus}", bus=bus, carrier="gas", **gas, **OPEN)
        n.add("Generator", f"oil {bus}", bus=bus, p_nom=200, marginal_cost=400)
        line = {"x": random.uniform(1, 9), "length": random.uniform(50, 99), "capital_cost": 9}
        n.add("Line", bus + other, bus0=bus, bus1=other, s_nom_extendable=True, **line)
    link = {"length": 70, "p_min_pu": -1, "overnight_cost": 3e4, "fom_cost": 1, "lifetime": 20}
    n.add("Link", "cable", bus0="a", bus1="b", carrier="DC", discount_rate=0.05, **link, **OPEN)
    unit = {"max_hours": 4, "efficiency_store": 0.9, "cyclic_state_of_charge": True}
    n.add("StorageUnit", "unit", bus="a", carrier="cell", capital_cost=60, **unit, **OPEN)
    store = {"e_nom_extendable": True, "capital_cost": 30, "standing_loss": 0.02, "e_initial": 9}
    n.add("Store", "store", bus="b", carrier="cell", **store)
    return n


def limit(n, kind, carriers, constant, sense="<=", **more):
    keys = {"type": kind, "carrier_attribute": carriers, "sense": sense, "constant": constant}
    n.add("GlobalConstraint", f"{kind} {carriers}", **keys, **more)


def line_volume(n, random):
    limit(n, "transmission_volume_expansion_limit", "[AC, DC]", 900)


def line_cost(n, random):
    limit(n, "transmission_expansion_cost_limit", "AC, DC", 70, "==")


def carriers(n, random):
    limit(n, "tech_capacity_expansion_limit", "wind", 30)
    limit(n, "tech_capacity_expansion_limit", "gas", 90, ">=", bus="c")
    limit(n, "tech_capacity_expansion_limit", "cell", 12)


def ramps(n, random):
    n.generators.loc["gas a", ["ramp_limit_up", "ramp_limit_down", "p_init"]] = 0.1, 0.2, 3
    n.generators_t.ramp_limit_up["wind b"] = np.where(random.random(8) < 0.7, 0.05, np.nan)
    n.links.loc["cable", "ramp_limit_down"] = 0.1
    sink = {"sign": -2, "p_nom": 9, "marginal_cost": -120, "ramp_limit_up": 0.1, "p_init": 0}
    n.add("Generator", "sink", bus="c", **sink)


def set_levels(n, random):
    n.storage_units_t.state_of_charge_set["unit"] = [np.nan, 300, *[np.nan] * 5, 7]
    n.stores_t.e_set["store"] = [*[np.nan] * 7, 40]


def negative_levels(n, random):
    n.stores.loc["store", ["e_min_pu", "e_initial"]] = -random.uniform(0.5, 1), -5


def store_emissions(n, random):
    """A stock of fuel, and the air as PyPSA-Eur has it, under a cap below 0."""
    n.add("Bus", ["fuel", "air"], carrier=["fuel", "air"])
    n.add("Store", "fuel", bus="fuel", e_nom=900, e_initial=800, standing_loss=0.001)
    n.add("Link", "engine", bus0="fuel", bus1="a", p_nom=50, efficiency=0.4)
    n.add("Store", "air", bus="air", e_nom=1e4, e_min_pu=-1)
    n.add("Generator", "capture", bus="air", p_nom=99, sign=-1, marginal_cost=random.uniform(9, 40))
    n.add("GlobalConstraint", "co2", sense="<=", constant=-50)


def spill_cost(n, random):
    lake = {"p_nom": 9, "p_min_pu": 0, "inflow": random.uniform(0, 40, 8), "max_hours": 3}
    n.add("StorageUnit", "lake", bus="c", spill_cost=random.uniform(1, 30, 8), **lake)


def zero_weightings(n, random):
    for place, column in zip(random.permutation(8), n.snapshot_weightings, strict=False):
        n.snapshot_weightings.loc[n.snapshots[place], column] = 0.0
    n.add("GlobalConstraint", "co2", sense="<=", constant=40)


def shedding(n, random):
    n.generators.loc[["oil a", "oil b", "oil c"], "active"] = False
    n.generators["capital_cost"] *= 9
    n.optimize.add_load_shedding(buses=n.buses.index[:2], marginal_cost=random.uniform(0.1, 0.12))
    n.add("GlobalConstraint", "co2", sense="<=", constant=5)


def scenarios(n, random):
    n.generators.loc["gas a", "e_sum_max"] = 30
    n.add("GlobalConstraint", "co2", sense="<=", constant=40)
    n.generators.loc["gas b", ["ramp_limit_up", "p_init"]] = 0.3, 0
    n.set_scenarios(dict(zip("xyz", random.dirichlet([2, 2, 2]), strict=True)))
    n.loads_t.p_set["y", "a"] = random.uniform(30, 90, 8)
    n.generators_t.p_max_pu["z", "wind b"] = 0.3 * random.random(8)
    n.generators.loc[("z", "gas c"), ["marginal_cost", "capital_cost"]] = 150, 80


CHANGES = [line_volume, line_cost, carriers, ramps, set_levels, negative_levels, store_emissions]
CHANGES += [spill_cost, zero_weightings, shedding, scenarios]


@pytest.mark.slow
@pytest.mark.parametrize(("seed", "change"), list(enumerate(CHANGES)))
def test_foresight_equals_pypsa(seed, change):
    n = ring(random := np.random.default_rng(seed))
    without = lpmdp.foresight(n).total_cost
    change(n, random)
    found = lpmdp.foresight(n)
    assert found.total_cost == same(cost_in_pypsa(n))
    assert found.total_cost != same(without)
    assert lpmdp.foresight(lpmdp.to_pypsa(found)).total_cost == same(found.total_cost)
    assert (found.unserved_energy > 0) == (change is shedding)
    if change is store_emissions:
        assert found.emissions == same(-50)


@pytest.mark.slow
@pytest.mark.parametrize("change", [line_volume, carriers, ramps])
def test_each_size_earns_its_cost_beside_ramps_and_shared_limits(change):
    n = ring(random := np.random.default_rng(3))
    change(n, random)
    found = lpmdp.value(scenario := lpmdp.load(n), foresight=True)
    tables = {**scenario.generators, **scenario.links}
    values, sizes = (
        {**found.plant_value, **found.link_value},
        {**found.capacity, **found.link_capacity},
    )
    built = [
        name for name, table in tables.items() if table.capacity is None and sizes[name] > 1e-6
    ]
    assert len(built) > 3
    assert [values[name] for name in built] == same([tables[name].fixed_cost for name in built])


@pytest.mark.slow
@pytest.mark.skipif(not TWENTY_BUSES.exists(), reason="needs the reference cases")
def test_a_day_of_twenty_buses_equal_pypsa():
    assert len(lpmdp.load(TWENTY_BUSES).storage) == 40
    n = peer.read_network(TWENTY_BUSES)
    n.set_snapshots(n.snapshots[:8])
    n.snapshot_weightings[["objective", "generators"]] = 8784 / 8
    found = lpmdp.foresight(n)
    assert found.total_cost == same(cost_in_pypsa(n))
    assert "global_constraints.lv_limit.constant" in found.shadow_prices


def test_a_limit_on_sizes_that_cannot_be_met_is_refused(tmp_path):
    gas = OPEN | {"carrier": "gas", "p_nom_min": 5}
    cap = {"type": "tech_capacity_expansion_limit", "carrier_attribute": "gas", "constant": 4}
    folder = write_network(tmp_path / "n", [1, 2], {"gas": gas}, global_constraints={"few": cap})
    with pytest.raises(lpmdp.InputError, match=r"'few': .* between 5 and inf"):
        lpmdp.load(folder)
