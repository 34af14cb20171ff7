"""Small systems in daily and weekly stages."""

from functools import cache

import numpy as np
import pandas as pd
from scipy.signal import lfilter

import lpmdp

BATTERY = {"energy": 3.0, "power": 0.7, "round_trip_efficiency": 0.9}
HYDROGEN = {
    "energy": 500.0,
    "charge_power": 0.6,
    "discharge_power": 1.0,
    "charge_efficiency": 0.7,
    "discharge_efficiency": 0.55,
}


@cache
def weather(years=2, seed=0, memory=40):
    """From 2001: a load near 1 MW, wind, sun, and a river that floods in spring."""
    stamps = pd.date_range("2001", f"{2001 + years}", freq="h", tz="UTC", inclusive="left")
    random, kept = np.random.default_rng(seed), np.exp(-1 / memory)
    noise = lfilter([np.sqrt(1 - kept**2)], [1, -kept], random.normal(size=(3, len(stamps))))
    season = 2 * np.pi * stamps.day_of_year.to_numpy() / 365
    day = np.sin((stamps.hour.to_numpy() - 6) * np.pi / 12)
    columns = {
        "load": 1 + 0.15 * np.cos(season) + 0.15 * day + 0.05 * noise[0],
        "wind": 1 / (1 + np.exp(0.8 - 1.5 * noise[1] - 0.4 * np.cos(season))),
        "solar": np.maximum(day, 0) * (0.45 - 0.3 * np.cos(season)),
        "river": 0.3 * np.exp(np.sin(season) + 0.3 * noise[2]),
    }
    return pd.DataFrame(columns, stamps)


def scenario(changes=None, hours=None, **net_load):
    """Wind, solar, a gas plant, a battery and hydrogen, all of a given size."""
    hours = weather() if hours is None else hours
    table = {"kind": "series", "file": hours["load"], "unit": "MW", "tail_margin": 0}
    plants = {"wind": (2.6, 130), "solar": (2.5, 45)}
    document = {
        "unit": "MW",
        "value_of_lost_load": 3000,
        "stage_hours": 24,
        "net_load": table | net_load,
        "generators": {
            name: {
                "capacity": capacity,
                "fixed_cost": cost,
                "variable_cost": 0,
                "availability": {"file": hours[name]},
            }
            for name, (capacity, cost) in plants.items()
        }
        | {"gas": {"capacity": 0.1, "fixed_cost": 50, "variable_cost": 300, "emissions": 0.5}},
        "storage": {"battery": BATTERY, "hydrogen": HYDROGEN},
    }
    return lpmdp.load(document, changes)


def hydro(hours=None):
    """The changes that put a reservoir without pumps in place of the hydrogen."""
    river = (weather() if hours is None else hours)["river"]
    reservoir = {"energy": 700.0, "charge_power": 0, "discharge_power": 0.9}
    return {
        "storage.hydrogen": None,
        "storage.reservoir": reservoir | {"inflow": {"file": river, "unit": "MW"}},
        "generators.wind.capacity": 1.3,
    }


def random_changes(seed):
    """Other sizes, losses and running costs, with or without each store and an inflow."""
    random = np.random.default_rng(seed)
    pick = lambda *values: float(random.choice(values))  # noqa: E731

    def store(energy):
        return {
            "energy": energy * random.uniform(0.3, 1.5),
            "charge_power": random.uniform(0.4, 1.5),
            "discharge_power": random.uniform(0.4, 1.5),
            "charge_efficiency": pick(1, 0.9, 0.6),
            "discharge_efficiency": pick(1, 0.8),
            "charge_variable_cost": pick(0, 0, 4),
            "discharge_variable_cost": pick(0, 0, 9),
        }

    inflow = {"inflow": {"file": weather()["river"], "unit": "MW"}} if random.random() < 0.4 else {}
    stores = {"battery": store(pick(1, 5)), "hydrogen": store(1200) | inflow}
    kept = [stores, stores, stores, ["battery"], ["hydrogen"]][random.integers(5)]
    return {
        "storage": {name: stores[name] for name in kept},
        "generators.wind.capacity": random.uniform(0.5, 3),
        "generators.wind.variable_cost": pick(0, 0, 7),
        "generators.gas.capacity": pick(0, 0.2, 0.6),
    }
