"""Networks made in PyPSA, and what their dispatch costs there."""

import logging
import warnings

import numpy as np
import pandas as pd
import pytest


def read_network(folder=""):
    pypsa = pytest.importorskip("pypsa")
    for name in ("pypsa", "linopy"):
        logging.getLogger(name).setLevel(logging.ERROR)
    with warnings.catch_warnings(action="ignore"):
        return pypsa.Network(folder)


def new_network(snapshots, hours=1):
    n = read_network()
    n.set_snapshots(pd.date_range("2030", periods=snapshots, freq=f"{hours}h"))
    weigh(n, hours)
    return n


def weigh(n, hours):
    weightings = n.snapshot_weightings
    n.snapshot_weightings = 0.0 * weightings + np.broadcast_to(hours, weightings.shape)


def optimise(n, **options):
    """The objective, or None if there is no optimum."""
    with warnings.catch_warnings(action="ignore"):
        _, condition = n.optimize(
            include_objective_constant=False,
            log_to_console=False,
            io_api="direct",
            solver_options={"mip_rel_gap": 0, "threads": 1, "output_flag": False},
            **options,
        )
    return n.objective if condition == "optimal" else None


def dispatch_cost(n):
    """Of a solved network, with its capacities fixed."""
    n.optimize.fix_optimal_capacities()
    return optimise(n)


def random_network(seed, snapshots=8):
    """A bit of everything that is modelled. Dear plants and sinks at each bus keep it feasible."""
    random = np.random.default_rng(seed)
    n = new_network(snapshots, random.choice([1, 2, 3]))
    if random.random() < 0.5:
        weigh(n, random.uniform(0.5, 3, (snapshots, 3)))

    def number(low, high):
        return random.uniform(low, high)

    def varying(low, high):
        return random.uniform(low, high, snapshots) if random.random() < 0.5 else number(low, high)

    def some(**attributes):
        return {key: value for key, value in attributes.items() if random.random() < 0.4}

    def commitment():
        return some(
            stand_by_cost=varying(0, 100),
            start_up_cost=varying(0, 400),
            shut_down_cost=varying(0, 100),
            min_up_time=random.integers(5),
            min_down_time=random.integers(5),
            up_time_before=random.integers(3),
            down_time_before=random.integers(3),
            ramp_limit_up=varying(0.2, 0.8),
            ramp_limit_down=varying(0.2, 0.8),
            ramp_limit_start_up=number(0.2, 1),
            ramp_limit_shut_down=number(0.2, 1),
            p_init=number(10, 20),
            committable=True,
        )

    ac, dc = ["a", "b", "c", "d"], ["x", "y", "z"]
    n.add("Carrier", ["gas", "coal"], co2_emissions=[0.2, 0.35])
    n.add("Bus", ac, v_nom=[380, 380, 220, 110])
    n.add("Bus", dc, carrier="DC", v_nom=300)
    n.add("Bus", ["h2", "heat"], carrier=["H2", "heat"])
    for bus in n.buses.index:
        n.add("Load", bus, bus=bus, p_set=varying(0, 40), **some(active=random.random() < 0.7))
        n.add("Generator", f"dear {bus}", bus=bus, p_nom=1e3, marginal_cost=number(200, 300))
        n.add("Generator", f"sink {bus}", bus=bus, p_nom=np.inf, p_min_pu=-1, p_max_pu=0)
    for k in range(5):
        n.add(
            "Generator",
            str(k),
            bus=random.choice(ac + dc),
            carrier=random.choice(["gas", "coal", "wind"]),
            p_nom=number(40, 90),
            marginal_cost=varying(1, 80),
            **some(p_min_pu=varying(-0.2, 0.3), p_max_pu=varying(0.5, 1)),
            **some(efficiency=varying(0.3, 0.6), sign=number(0.5, 2), e_sum_max=number(900, 2000)),
            **commitment(),
        )
    for k, (start, end) in enumerate(["ab", "ab", "cd", "xy", "yz", "zx"]):
        kind = {"type": "Al/St 240/40 4-bundle 380.0", "length": number(20, 200)}
        n.add(
            "Line",
            str(k),
            bus0=start,
            bus1=end,
            s_nom=number(15, 60),
            **(kind if random.random() < 0.4 else {"x": number(5, 40), "r": number(1, 9)}),
            **some(s_max_pu=varying(0.6, 1), num_parallel=2, v_ang_max=number(0.2, 2)),
            **some(active=random.random() < 0.7),
        )
    for k, (start, end) in enumerate(["bc", "ac", "ad"]):
        kind = {"type": "160 MVA 380/110 kV", "tap_position": random.integers(-5, 5)}
        own = {"x": number(0.05, 0.2), "s_nom": number(30, 90), "tap_ratio": number(0.9, 1.1)}
        n.add(
            "Transformer",
            str(k),
            bus0=start,
            bus1=end,
            **(kind if random.random() < 0.3 else own | some(phase_shift=varying(-1, 1))),
            **some(phase_shift_max=number(0, 3), v_ang_max=number(4, 9)),
        )
    n.add("Link", "converter", bus0="a", bus1="x", p_nom=40, p_min_pu=varying(-1, 0))
    for name, start, end in (("0", "b", "h2"), ("1", "h2", "c")):
        n.add(
            "Link",
            name,
            bus0=start,
            bus1=end,
            bus2="heat",
            p_nom=number(30, 60),
            efficiency=varying(0.5, 0.8),
            efficiency2=varying(0, 0.2),
            **some(marginal_cost=varying(0, 5), p_min_pu=number(0, 0.3), p_max_pu=varying(0.5, 1)),
            **commitment(),
        )
    n.add(
        "Store",
        "0",
        bus="h2",
        e_nom=number(50, 200),
        **some(e_cyclic=True, e_initial=number(20, 50), standing_loss=varying(0, 0.05)),
        **some(e_min_pu=varying(0, 0.2), e_max_pu=varying(0.6, 1), carrier="gas"),
        **some(marginal_cost=varying(0, 9), marginal_cost_storage=varying(0, 1)),
    )
    for k in range(2):
        n.add(
            "StorageUnit",
            str(k),
            bus=random.choice(ac),
            p_nom=number(10, 30),
            max_hours=number(2, 6),
            **some(efficiency_store=varying(0.6, 1), efficiency_dispatch=varying(0.6, 1)),
            **some(cyclic_state_of_charge=True, state_of_charge_initial=number(0, 20)),
            **some(standing_loss=varying(0, 0.05), inflow=varying(0, 25), spill_cost=number(0, 1)),
            **some(p_min_pu=varying(-1, 0), p_max_pu=varying(0.3, 1), marginal_cost=varying(0, 9)),
        )
    if random.random() < 0.5:
        n.add("GlobalConstraint", "co2", sense="<=", constant=number(300, 900))
    if random.random() < 0.3:
        limit = {"type": "operational_limit", "carrier_attribute": "wind"}
        n.add("GlobalConstraint", "wind", sense="<=", constant=number(500, 900), **limit)
    return n


def _weather(random, count, hours):
    time = np.arange(count) * hours
    wind = np.clip(0.4 + np.cumsum(random.normal(0, 0.08 * hours**0.5, count)), 0.02, 1)
    return 1 + 0.25 * np.sin(time * np.pi / 12), wind, np.sin((time - 6) * np.pi / 12).clip(0)


def ac_dc_meshed():
    """Two AC islands and a DC ring, all extendable, under a limit on emissions."""
    n, random = new_network(10), np.random.default_rng(0)
    n.add("Carrier", ["gas", "wind"], co2_emissions=[0.24, 0], color=["red", "blue"])
    towns, stations = ["north", "mid", "south", "east", "west"], ["dc 1", "dc 2", "dc 3"]
    n.add("Bus", towns, v_nom=380, x=random.random(5), country="XX")
    n.add("Bus", stations, v_nom=200, carrier="DC")
    grown = {"s_nom": 4e4, "s_nom_extendable": True, "capital_cost": 0.1, "carrier": "AC"}
    starts, ends = ["north", "mid", "south", "east"], ["mid", "south", "north", "west"]
    n.add("Line", range(4), bus0=starts, bus1=ends, x=random.uniform(0.2, 0.8, 4), **grown)
    ring = {"bus0": stations, "bus1": stations[1:] + stations[:1]}
    n.add("Line", range(4, 7), r=[0.2, 0.5, 0.4], **ring, **grown)
    grown = {"p_nom_extendable": True, "capital_cost": 0.2, "p_min_pu": -0.9, "p_max_pu": 0.9}
    n.add("Link", range(3), bus0=["north", "east", "south"], bus1=stations, **grown)
    for town in towns:
        load, wind, _ = _weather(random, 10, 1)
        n.add("Load", town, bus=town, p_set=500 * load)
        own = {"bus": town, "p_nom_extendable": True, "p_nom_min": 50}
        n.add("Generator", f"{town} wind", carrier="wind", p_max_pu=wind, capital_cost=900, **own)
        gas = {"marginal_cost": random.uniform(4, 6), "efficiency": random.uniform(0.3, 0.4)}
        n.add("Generator", f"{town} gas", carrier="gas", capital_cost=100, **gas, **own)
    n.add("GlobalConstraint", "co2_limit", sense="<=", constant=4000)
    return n


def hydro():
    """Five days in steps of three hours, with a reservoir that spills and pumped storage."""
    n, random = new_network(40, 3), np.random.default_rng(1)
    load, wind, _ = _weather(random, 40, 3)
    n.add("Bus", ["hills", "town"], v_nom=220)
    n.add("Line", "valley", bus0="hills", bus1="town", x=9, s_nom=500, s_max_pu=0.7)
    n.add("Load", "town", bus="town", p_set=600 * load)
    n.add("Generator", "wind", bus="town", p_max_pu=wind, p_nom_extendable=True, capital_cost=900)
    cost = {"marginal_cost": [30, 90], "capital_cost": [2000, 500], "p_nom_extendable": True}
    n.add("Generator", ["coal", "gas"], bus="town", **cost)
    own = {"bus": "hills", "cyclic_state_of_charge": True, "efficiency_dispatch": 0.9}
    inflow = np.where(np.arange(40) < 8, 900.0, 40.0)
    dam = {"p_min_pu": 0, "efficiency_store": 0, "inflow": inflow}
    n.add("StorageUnit", "dam", p_nom=300, max_hours=30, **dam, **own)
    n.add("StorageUnit", "pumped", p_nom=100, max_hours=6, efficiency_store=0.85, **own)
    return n


def wind_solar_hydrogen(snapshots=56):
    """One bus, with a battery, and hydrogen as a store between two links."""
    n, random = new_network(snapshots, 3), np.random.default_rng(2)
    load, wind, sun = _weather(random, snapshots, 3)
    n.add("Bus", ["electricity", "hydrogen"], carrier=["electricity", "hydrogen"])
    n.add("Load", "demand", bus="electricity", p_set=1000 * load)
    n.add("Generator", "load shedding", bus="electricity", p_nom=1500, marginal_cost=2000)
    n.add("Generator", "biogas", bus="electricity", p_nom=100, marginal_cost=60)
    days = snapshots / 56
    own = {"bus": "electricity", "p_nom_extendable": True}
    n.add(
        "Generator",
        "wind",
        carrier="wind",
        p_max_pu=wind,
        capital_cost=1900 * days,
        marginal_cost=1,
        **own,
    )
    n.add("Generator", "solar", carrier="solar", p_max_pu=sun, capital_cost=1000 * days, **own)
    losses = {"efficiency_store": 0.96, "efficiency_dispatch": 0.96, "cyclic_state_of_charge": True}
    n.add("StorageUnit", "battery", max_hours=3, capital_cost=700 * days, **losses, **own)
    ends = {"bus0": ["electricity", "hydrogen"], "bus1": ["hydrogen", "electricity"]}
    own = {"efficiency": [0.62, 0.45], "capital_cost": 400 * days, "p_nom_extendable": True}
    n.add("Link", ["electrolysis", "turbine"], **ends, **own)
    n.add("Store", "cavern", bus="hydrogen", e_nom_extendable=True, e_cyclic=True, capital_cost=2)
    return n


def transmission_grid(count=300):
    """Two voltage levels with standard types, and columns that only describe."""
    n, random = new_network(6), np.random.default_rng(3)
    half, load = count // 2, _weather(random, 6, 1)[0]
    buses = np.array([f"{k}" for k in range(half)] + [f"{k}_220kV" for k in range(half)])
    n.add("Bus", buses, v_nom=np.repeat([380, 220], half), operator="North;South", frequency=50)
    for level, kind in enumerate(("Al/St 240/40 4-bundle 380.0", "Al/St 240/40 2-bundle 220.0")):
        start = np.append(np.arange(half), np.arange(0, half, 3))
        end = (start + np.where(np.arange(len(start)) < half, 1, 7)) % half
        n.add(
            "Line",
            [str(level * 1000 + k) for k in range(len(start))],
            bus0=buses[level * half + start],
            bus1=buses[level * half + end],
            type=kind,
            length=random.uniform(5, 90, len(start)),
            num_parallel=random.choice([1, 2], len(start)),
            s_nom=400 / (1 + level),
            s_max_pu=0.7,
            cables=3,
        )
    joints = np.arange(0, half, 10)
    n.add("Transformer", joints, bus0=buses[joints], bus1=buses[half + joints], x=0.1, s_nom=2000)
    n.add("Load", buses, bus=buses, p_set=np.outer(load, random.uniform(0, 80, count)))
    n.add("Generator", buses, suffix=" oil", bus=buses, p_nom=100, marginal_cost=150)
    sites = buses[::6]
    cost = random.uniform(10, 60, len(sites))
    n.add("Generator", sites, suffix=" coal", bus=sites, p_nom=500, marginal_cost=cost)
    wind = random.random((6, len(sites)))
    n.add("Generator", sites, suffix=" wind", bus=buses[3::6], p_nom=200, p_max_pu=wind)
    n.add("StorageUnit", sites[:9], bus=sites[:9], p_nom=90, max_hours=6, efficiency_store=0.9)
    return n
