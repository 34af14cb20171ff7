"""Small networks, written as PyPSA folders."""

import numpy as np
import pandas as pd


def write_network(folder, load, generators, storage_units=None, series=None, **tables):
    """`load` is at bus a, or a dictionary by bus. Rows are dictionaries, at bus a by default."""
    folder.mkdir(exist_ok=True)
    loads = pd.DataFrame(load if isinstance(load, dict) else {"a": load})
    stamps = pd.date_range("2030", periods=len(loads), freq="h")
    pd.DataFrame({"snapshot": stamps}).to_csv(folder / "snapshots.csv")
    tables = {
        "buses": {bus: {"v_nom": 1} for bus in loads},
        "loads": {b: {"bus": b} for b in loads},
    } | tables
    for name, rows in (("generators", generators), ("storage_units", storage_units)):
        if rows:
            tables[name] = {row: {"bus": "a"} | values for row, values in rows.items()}
    for name, rows in tables.items():
        pd.DataFrame(rows).T.rename_axis("name").to_csv(folder / f"{name}.csv")
    for name, columns in {"loads-p_set": loads, **(series or {})}.items():
        pd.DataFrame(columns).to_csv(folder / f"{name}.csv")
    return folder


def weighted(folder, hours, **weightings):
    """The folder's snapshots get this length, and any other `weightings`."""
    count = len(pd.read_csv(folder / "snapshots.csv"))
    stamps = {"snapshot": pd.date_range("2030", periods=count, freq=f"{hours}h")}
    columns = dict.fromkeys(("objective", "stores", "generators"), hours) | weightings
    pd.DataFrame(stamps | columns).to_csv(folder / "snapshots.csv")
    return folder


def meshed(folder, seed, hours=48):
    """Three buses in a congested ring, with commitment, ramps, wind and a lossy store."""
    random = np.random.default_rng(seed)
    wave = 1 + 0.35 * np.sin(np.arange(hours) * np.pi / 12)
    load = {
        bus: size * wave * random.uniform(0.9, 1.1, hours)
        for bus, size in (("a", 20), ("b", 90), ("c", 30))
    }
    ramp = dict.fromkeys(
        ("ramp_limit_up", "ramp_limit_down", "ramp_limit_start_up", "ramp_limit_shut_down"), 0.45
    )
    unit = {
        "committable": True,
        "p_min_pu": 0.4,
        "stand_by_cost": 40,
        "shut_down_cost": 30,
        "up_time_before": 1,
    }
    plants = {
        "coal": unit
        | ramp
        | {
            "p_nom": 100,
            "marginal_cost": 20,
            "start_up_cost": 900,
            "min_up_time": 5,
            "min_down_time": 4,
        },
        "gas": unit
        | {
            "bus": "b",
            "p_nom": 70,
            "marginal_cost": 50,
            "start_up_cost": 300,
            "min_up_time": 3,
            "min_down_time": 2,
        },
        "oil": {"bus": "b", "p_nom": 90, "marginal_cost": 120, "committable": False},
        "wind": {"bus": "c", "p_nom": 110, "marginal_cost": 0, "committable": False},
    }
    store = {
        "bus": "b",
        "p_nom": 15,
        "max_hours": 4,
        "efficiency_store": 0.8,
        "efficiency_dispatch": 0.9,
        "state_of_charge_initial": 30,
        "standing_loss": 0.001,
    }
    lines = {
        a + b: {"bus0": a, "bus1": b, "x": x, "s_nom": limit}
        for a, b, x, limit in (("a", "b", 0.1, 45), ("b", "c", 0.2, 60), ("a", "c", 0.3, 60))
    }
    wind = {"generators-p_max_pu": {"wind": np.repeat(random.random(hours // 6), 6)}}
    return write_network(folder, load, plants, {"store": store}, wind, lines=lines)
