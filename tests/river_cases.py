"""Random valleys as scenarios, and their optimum by an LP that shares no code with lpmdp."""

import numpy as np
import pandas as pd

from tests.system_cases import Program

VALUE_OF_LOST_LOAD = 1000.0
DRY_HOURS = 14 * 24


def valley(seed, hours=96, start="2001-01-30"):
    """A tree of stores with every form of every rule. The hours cross from January to February."""
    random = np.random.default_rng(seed)
    number, count = random.uniform, int(random.integers(2, 6))
    stamps = pd.date_range(start, periods=hours, freq="h", tz="UTC")
    table = pd.DataFrame({"load": number(2, 9, hours), "price": number(5, 90, hours)}, stamps)

    def maybe(**keys):
        return keys if random.random() < 0.6 else {}

    def rule(column, low, high):
        table[column] = number(low, high, hours // 12).repeat(12)
        forms = [number(low, high), number(low, high, 12).tolist(), {"column": column}]
        return forms[random.integers(3)]

    stores = {}
    for k in range(count):
        table[f"river{k}"] = number(0, 3, hours) * (random.random(hours // 24) < 0.7).repeat(24)
        store = {"energy": number(5, 120), "discharge_power": number(1, 4), "charge_power": 0}
        store |= {"discharge_efficiency": number(0.8, 1), "charge_efficiency": number(0.7, 0.9)}
        store |= {"spill_cost": number(0, 3)} | maybe(shortfall_cost=number(20, 400))
        store |= maybe(inflow={"column": f"river{k}"}) | maybe(charge_power=number(0, 1))
        store |= maybe(min_charge=rule(f"least{k}", 0.1, 0.6), standing_loss=number(0, 0.002))
        store |= maybe(max_charge=rule(f"most{k}", 0.65, 1))
        store |= maybe(min_release=rule(f"release{k}", 0.1, 2))
        if k:
            below = f"dam{random.integers(k)}"
            store |= {"downstream": below} | maybe(downstream_factor=number(0.3, 2))
        stores[f"dam{k}"] = store
    return {
        "unit": "MW",
        "value_of_lost_load": VALUE_OF_LOST_LOAD,
        "net_load": {"kind": "series", "file": table, "column": "load", "unit": "MW"},
        "generators": {"gas": {"capacity": 3, "variable_cost": 70}},
        "market": {"column": "price", "price_taker": True, "max_import": 1, "max_export": 4},
        "storage": stores,
    }


def hourly(document, rule):
    table = document["net_load"]["file"]
    if isinstance(rule, dict):
        return table[rule["column"]].to_numpy()
    return np.broadcast_to(rule, 12)[table.index.month - 1]


def cost_by_second_lp(document):
    """Here a turbine's flow is water and not power, and each day has one column for its miss."""
    lp, table, stores = Program(), document["net_load"]["file"], document["storage"]
    hours, weight = range(len(table)), 8760 / len(table)

    def columns(costs, least=0.0, most=np.inf):
        costs, most, _ = np.broadcast_arrays(costs, most, hours)
        return [lp.column(weight * cost, least, x) for cost, x in zip(costs, most, strict=True)]

    supply = [
        (1.0, columns(70.0, most=3.0)),
        (1.0, columns(table["price"], -4.0, 1.0)),
        (1.0, columns(VALUE_OF_LOST_LOAD, most=table["load"])),
    ]
    gains, levels = {name: [] for name in stores}, {}
    for name, store in stores.items():
        turbine = columns(0.0, most=store["discharge_power"] / store["discharge_efficiency"])
        pump, spill = columns(0.0, most=store["charge_power"]), columns(store["spill_cost"])
        most = store["energy"] * hourly(document, store.get("max_charge", 1.0))
        level = levels[name] = columns(0.0, most=most)
        supply += [
            (store["discharge_efficiency"], turbine),
            (-1 / store["charge_efficiency"], pump),
        ]
        leaving = [(1, turbine), (1, spill), (-1, pump)]
        gains[name] += [(-sign, flow) for sign, flow in leaving]
        if "downstream" in store:
            factor = store.get("downstream_factor", 1.0)
            gains[store["downstream"]] += [(factor * sign, flow) for sign, flow in leaving]
        price = store.get("shortfall_cost", VALUE_OF_LOST_LOAD / 10)
        too_low, too_little = columns(price), columns(price)
        least = store["energy"] * hourly(document, store.get("min_charge", 0.0))
        release = hourly(document, store.get("min_release", 0.0))
        for t in hours:
            lp.at_most([(-1, level[t]), (-1, too_low[t // 24])], -least[t])
            lp.at_most([(-1, turbine[t]), (-1, spill[t]), (-1, too_little[t])], -release[t])
    for t in hours:
        lp.at_most([(-x, flow[t]) for x, flow in supply], -table["load"].iloc[t])
    for name, store in stores.items():
        level, inflow = levels[name], hourly(document, store.get("inflow", 0.0))
        for t in hours:
            rise = [(1, level[t]), (store.get("standing_loss", 0.0) - 1, level[t - 1])]
            rise += [(-x, flow[t]) for x, flow in gains[name]]
            lp.at_most(rise, inflow[t])
            lp.at_most([(-x, column) for x, column in rise], -inflow[t])
    return lp.optimum()


def water_unaccounted(document, dispatch):
    """The most by which any store's next level differs from what its flows say, in any hour."""
    stores, worst = document["storage"], 0.0
    leaving = {name: dispatch[f"spill_{name}"] - dispatch[f"move_{name}"] for name in stores}
    for name, store in stores.items():
        level = dispatch[f"charge_{name}"]
        closing = level * (1 - store.get("standing_loss", 0.0)) - leaving[name]
        closing += dispatch.get(f"inflow_{name}", 0.0)
        for upper in (upper for upper in stores if stores[upper].get("downstream") == name):
            closing += stores[upper].get("downstream_factor", 1.0) * leaving[upper]
        worst = max(worst, (closing - level.shift(-1)).abs().max())
    return worst


def dry_days():
    """Three years of a steady river, which runs dry for two weeks from a Monday."""
    days = pd.date_range("2001", "2003-12-31", tz="UTC")
    table = pd.DataFrame({"load": 5.0, "river": 3.0}, days)
    table.loc["2002-07-08":"2002-07-21", "river"] = 0.0
    return table


def dry_river():
    table = dry_days()
    hours = table.loc[table.index.repeat(24)]
    hours.index = pd.date_range("2001", periods=len(hours), freq="h", tz="UTC")
    pond = {"energy": 24, "charge_power": 0, "discharge_power": 2.5, "min_release": 2}
    return {
        "unit": "MW",
        "value_of_lost_load": VALUE_OF_LOST_LOAD,
        "stage_hours": 168,
        "block_hours": 24,
        "net_load": {"kind": "series", "file": hours, "column": "load", "unit": "MW"},
        "generators": {"gas": {"capacity": 6, "variable_cost": 70}},
        "storage": {"pond": pond | {"inflow": {"column": "river"}}},
    }


def dry_network(folder):
    """The same as the CSV files of PyPSA."""
    days = dry_days().tz_convert(None).rename_axis("snapshot")
    weights = {"objective": 8.0, "stores": 24.0, "generators": 24.0}
    pd.DataFrame(weights, days.index).to_csv(folder / "snapshots.csv")
    (days[["river"]] / 3).to_csv(folder / "generators-p_max_pu.csv")
    tables = {
        "buses": "name,carrier\ntown,AC\nwater,water",
        "loads": "name,bus,p_set\nload,town,5",
        "generators": "name,bus,p_nom,marginal_cost\ngas,town,6,70\nriver,water,3,0",
        "stores": "name,bus,e_nom,e_cyclic\npond,water,24,True",
        "links": "name,bus0,bus1,p_nom,p_min_pu\nturbine,water,town,2.5,0.8",
    }
    for name, text in tables.items():
        (folder / f"{name}.csv").write_text(text)
    return folder
