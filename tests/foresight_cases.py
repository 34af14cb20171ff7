"""Small random systems with every key that foresight knows, and checks of any dispatch."""

import numpy as np
import pytest

import lpmdp
from tests.cases import hourly


def on_hours(load, **tables):
    net_load = {"kind": "series", "file": hourly(load), "unit": "MW"}
    return lpmdp.load({"unit": "MW", "value_of_lost_load": 1000, "net_load": net_load, **tables})


def random_system(seed, stores, *, plain=False, market=None, value_of_lost_load=None):
    """A `plain` one has no standing loss, inflow or cap. `market` is "fitted" or "taker"."""
    random = np.random.default_rng(seed)
    hours = int(max(random.integers(1, 80), 2))
    load = random.normal(3, 2.5, hours).round(random.choice([0, 6]))

    def sometimes(share=0.3):
        return random.random() < share

    def size(key, typical, cost, limits):
        if sometimes(0.4):
            return {key: float(random.choice([0, 0.5, 1, 1, 1.37, 2])) * typical}
        table = {cost: random.uniform(2, 150) / typical**2}
        table |= {f"min_{limits}": 0.3 * typical} if sometimes(0.2) else {}
        return table | (
            {f"max_{limits}": 0.9 * typical} if market == "taker" or sometimes() else {}
        )

    plants = {}
    for name in ("a", "b", "c")[: random.integers(1, 4)]:
        plant = size("capacity", 2.0, "fixed_cost", "capacity")
        plant["variable_cost"] = float(random.choice([0, 0, 10, 30, 30, 90]))
        if sometimes(0.4):
            plant["availability"] = {"file": hourly(random.uniform(-0.3, 1, hours).clip(0))}
        elif sometimes():
            plant["availability"] = 0.85
        plant["emissions"] = float(random.choice([0, 0.4, 0.4, 1]))
        plants[name] = plant

    storage = {}
    for name in ("s", "t", "u")[:stores]:
        store = size("energy", 4.0, "energy_cost", "energy")
        powers = ("charge_power", "discharge_power") if sometimes() else ("power",)
        for key in powers:
            store |= size(key, 1.5, f"{key}_cost", "power")
        if len(powers) == 2 and any(key in store for key in powers):
            store = {k: v for k, v in store.items() if k not in ("min_power", "max_power")}
            store |= {"max_power": 3.0} if market == "taker" else {}
        if "energy" not in store and powers[-1] not in store and sometimes():
            store["duration"] = 2.5
        if sometimes(0.7):
            store["charge_efficiency"] = float(random.choice([1, 0.9, 0.5]))
            store["discharge_efficiency"] = float(random.choice([1, 0.8]))
        if sometimes():
            store |= {"charge_variable_cost": 1, "discharge_variable_cost": 2}
        if not plain and sometimes(0.4):
            store["standing_loss"] = float(random.choice([1e-4, 0.01, 0.3]))
        if not plain and sometimes():
            inflow = random.uniform(-1, 2, hours).clip(0)
            store["inflow"] = {"file": hourly(inflow), "unit": "MW"}
        storage[name] = store

    tables = {"generators": plants, "storage": storage}
    tables["value_of_lost_load"] = value_of_lost_load or float(random.choice([150, 1000, 18000]))
    if any(plant["emissions"] for plant in plants.values()) and sometimes(0.5):
        tables["emissions"] = {"price": float(random.choice([0, 10]))}
        if not plain:
            tables["emissions"]["cap"] = float(random.choice([0, 500, 3000, 8000, 1e9]))
    if market:
        price = 12 * load - 20 + random.normal(0, 10, hours)
        tables["market"] = {"file": hourly(price), "price_taker": market == "taker"}
    elif "c" in plants and sometimes():
        plants["c"] = {"variable_cost": 80, "fixed_cost": 40, "availability": 0.9}
        tables["allow_lost_load"] = False
        tables.pop("emissions", None)
    return on_hours(load, **tables)


def assert_feasible(result):
    """From the published tables alone."""
    table, scenario, drawn = result.dispatch, result.scenario, 0.0
    for name, store in scenario.storage.items():
        sizes = result.storage[name]
        charge, move = table[f"charge_{name}"].to_numpy(), table[f"move_{name}"].to_numpy()
        inflow, spill = (table.get(f"{key}_{name}", 0 * move) for key in ("inflow", "spill"))
        after = (1 - store.standing_loss) * charge + move + inflow - spill
        assert np.roll(charge, -1) == pytest.approx(np.array(after), abs=1e-7)
        assert np.all((spill >= -1e-9) & (spill <= inflow + 1e-9))
        assert np.all((charge >= -1e-7) & (charge <= sizes["energy"] + 1e-7))
        delivered = np.maximum(-move, 0) * (store.discharge_efficiency or 1)
        assert move.max() <= sizes.get("charge_power", sizes["power"]) + 1e-7
        assert delivered.max() <= sizes["power"] + 1e-7
        efficiency = store.charge_efficiency or store.round_trip_efficiency or 1
        drawn += np.maximum(move, 0) / efficiency - delivered
        if store.duration:
            assert sizes["energy"] == pytest.approx(store.duration * sizes["power"])
        for key in store.sizes:
            assert store.limits(key)[0] - 1e-9 <= sizes[key] <= store.limits(key)[1] + 1e-9
    assert np.allclose(table["load_after_storage"], table["net_load"] + drawn, atol=1e-9)
    if scenario.emissions and scenario.emissions.cap is not None:
        assert result.emissions <= scenario.emissions.cap * (1 + 1e-9)
