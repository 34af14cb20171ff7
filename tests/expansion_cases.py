"""Expansion networks in PyPSA's terms, and what they cost there."""

import numpy as np
import pandas as pd

from tests import peer
from tests.networks import write_network
from tests.seasonal_cases import weather


def cost_in_pypsa(n, **options):
    """Without the constant taken off, its objective is the total. None if it has no optimum."""
    return peer.optimise(n.copy(), **options)


def random_expansion(seed, snapshots=10):
    """Every attribute that a plan takes, each in some of the networks."""
    random, n = np.random.default_rng(seed), peer.new_network(snapshots)
    maybe = lambda share=0.4: random.random() < share  # noqa: E731

    def number(low, high):
        return random.uniform(low, high, snapshots if maybe(0.3) else None)

    def some(**ranges):
        return {key: number(*limits) for key, limits in ranges.items() if maybe()}

    def size(key, given, cost):
        keys = {key: given, "capital_cost": cost * random.uniform(0.5, 2)}
        if maybe(0.3):
            return keys
        limits = {f"{key}_min": 0.2 * given, f"{key}_max": 1.5 * given, "fom_cost": cost / 7}
        keys |= {f"{key}_extendable": True} | {k: x for k, x in limits.items() if maybe(0.3)}
        if maybe(0.3):
            terms = {"discount_rate": random.choice([0, 0.07]), "lifetime": random.choice([20, 40])}
            keys |= {"overnight_cost": 3e3 * cost, **terms}
        return keys | ({f"{key}_set": given} if maybe(0.1) else {})

    shapes = [(), (3,), (snapshots, 1), (snapshots, 3)]
    peer.weigh(n, random.choice([0.5, 1, 2, 3], shapes[random.integers(4)]))
    n.add("Carrier", ["gas", "wind"], co2_emissions=[0.2, 0])
    buses = list("abcd")[: random.integers(1, 5)]
    n.add("Bus", buses, v_nom=random.choice([110, 220], len(buses)))
    for bus in buses:
        n.add("Load", bus, bus=bus, p_set=random.uniform(-5 * maybe(0.2), 60, snapshots))
        wind = {"p_max_pu": random.random(snapshots), "marginal_cost": -3.0 * maybe(0.2)}
        wind |= {"p_min_pu": 0.2 * wind["p_max_pu"] * maybe(0.2), "carrier": "wind"}
        n.add("Generator", f"wind {bus}", bus=bus, **wind, **size("p_nom", 50, 250))
        gas = some(p_min_pu=(0, 0.1), p_max_pu=(0.7, 1), efficiency=(0.3, 0.6))
        gas |= {"marginal_cost": number(40, 90), "e_sum_max": 150 if maybe() else np.inf}
        n.add("Generator", f"gas {bus}", bus=bus, carrier="gas", **gas, **size("p_nom", 40, 100))
        if maybe(0.7):
            n.add("Generator", f"shed {bus}", bus=bus, p_nom=1e5, sign=1e-3, marginal_cost=0.9)
        if maybe(0.5):
            sink = {"sign": -1} if maybe() else {"p_min_pu": -1, "p_max_pu": 0}
            n.add("Generator", f"sink {bus}", bus=bus, p_nom=9, marginal_cost=number(-9, 9), **sink)
        if maybe(0.6):
            unit = some(efficiency_store=(0.7, 1), efficiency_dispatch=(0.7, 1), inflow=(0, 9))
            unit |= some(standing_loss=(0, 0.05), marginal_cost=(0, 4))
            unit |= some(p_min_pu=(-1, 0), p_max_pu=(0.5, 1)) | {"max_hours": random.uniform(1, 6)}
            unit |= {"cyclic_state_of_charge": True} if maybe() else {"state_of_charge_initial": 3}
            n.add("StorageUnit", bus, bus=bus, **unit, **size("p_nom", 15, 60))
    pairs = [(a, b) for a in buses for b in buses if a < b]
    for a, b in pairs:
        ends = dict(zip(("bus0", "bus1"), random.permutation([a, b]), strict=True))
        line = some(s_max_pu=(0.6, 1)) | size("s_nom", 20, 15) | ends
        if maybe(0.6):
            n.add("Line", a + b, x=random.uniform(1, 9), **line)
        elif maybe():
            n.add("Transformer", a + b, x=random.uniform(0.002, 0.01), **line)
        if maybe():
            link = some(efficiency=(0.8, 1), marginal_cost=(0, 2), p_max_pu=(0.5, 1))
            link |= {"p_min_pu": -1} if maybe() else some(p_min_pu=(-1, 0.1))
            n.add("Link", a + b, **ends, **link, **size("p_nom", 10, 10))
    if maybe(0.7):
        n.add("Bus", ["hydrogen", "heat"], carrier=["hydrogen", "heat"])
        store = some(e_min_pu=(0, 0.2), e_max_pu=(0.7, 1), standing_loss=(0, 0.02))
        store |= some(marginal_cost=(0, 3)) | ({"e_cyclic": True} if maybe() else {"e_initial": 30})
        n.add("Store", "a", bus="hydrogen", **store, **size("e_nom", 100, 1))
        into = {"efficiency": number(0.6, 0.8)} | size("p_nom", 20, 20)
        n.add("Link", "electrolysis", bus0="a", bus1="hydrogen", **into)
        out = {"efficiency": 0.5, "bus2": "heat", "efficiency2": number(0.1, 0.4)}
        n.add("Link", "cell", bus0="hydrogen", bus1=buses[-1], **out, **size("p_nom", 20, 20))
        n.add("Link", "pump", bus0="a", bus1="heat", efficiency=number(2, 4), **size("p_nom", 9, 9))
        n.add("Load", "heat", bus="heat", p_set=number(2, 9))
    if maybe():
        n.add("GlobalConstraint", "co2", sense="<=", constant=40 * len(buses))
    return n


def renewable(folder, year=0, hours=3, days=365, **tables):
    """A folder with wind, solar, a battery and hydrogen to be sized, in MW."""
    steps = weather(1, seed=year).iloc[: 24 * days].resample(f"{hours}h").mean()

    def costing(cost, size="p_nom"):
        return {f"{size}_extendable": True, "capital_cost": cost * days / 365}

    battery = {"max_hours": 3, "efficiency_store": 0.95, "efficiency_dispatch": 0.93}
    links = {"electrolysis": ("a", "hydrogen", 0.7, 6e4), "turbine": ("hydrogen", "a", 0.5, 4e4)}
    parts = {
        "generators": {
            "wind": costing(1.2e5),
            "solar": costing(4e4),
            "shedding": {"p_nom": 200, "marginal_cost": 2000},
        },
        "storage_units": {"battery": battery | costing(2.5e4) | {"cyclic_state_of_charge": True}},
        "buses": {"a": {"carrier": "AC"}, "hydrogen": {"carrier": "hydrogen"}},
        "stores": {"cavern": {"bus": "hydrogen", "e_cyclic": True} | costing(200, "e_nom")},
        "links": {
            name: {"bus0": start, "bus1": end, "efficiency": efficiency} | costing(cost)
            for name, (start, end, efficiency, cost) in links.items()
        },
        "series": {
            "generators-p_max_pu": {name: steps[name].to_numpy() for name in ("wind", "solar")}
        },
    }
    write_network(folder, 100 * steps["load"].to_numpy(), **parts | tables)
    stamps = {"snapshot": steps.index.tz_localize(None)}
    weightings = dict.fromkeys(("objective", "stores", "generators"), hours)
    pd.DataFrame(stamps | weightings).to_csv(folder / "snapshots.csv")
    return folder
