"""Scenarios and series that several tests share."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import lpmdp
from lpmdp.engines.interface import Request
from lpmdp.engines.mdp.problem import Problem
from lpmdp.inputs.model import Inputs
from lpmdp.studies.planner import Planner

ROOT = Path(__file__).resolve().parent.parent


def reference(name):
    path = ROOT.parent / "shared" / "data" / name
    if not path.exists():
        pytest.skip(f"the reference data ({name}) is not beside the checkout")
    return path


def german(changes=None, file="germany-2015-2019.csv", **net_load):
    columns = {"column": "load_mw", "subtract": ["wind_mw", "solar_mw"]}
    table = {"kind": "series", "file": reference(file), **columns, **net_load}
    return lpmdp.load("germany", {"net_load": table, **(changes or {})})


def fleet(capacities):
    return {f"generators.{name}.capacity": size for name, size in capacities.items()}


def matrix(levels, transitions):
    return {"kind": "matrix", "levels": levels, "transitions": transitions}


def random_scenario(seed, *, stores=None, fixed=True):
    """Small, with any period, shared and negative levels, losses, and zeros in the matrices."""
    random = np.random.default_rng(seed)
    count, period = random.integers(2, 6), random.choice([1, 1, 2, 3])
    matrices = random.random((period, count, count)) ** 3 * (random.random((count, count)) < 0.7)
    matrices[:, :, 0] += 0.02
    stores = random.integers(0, 3) if stores is None else stores
    generators = {
        f"plant{i}": {"fixed_cost": random.uniform(5, 200) / (i + 1), "variable_cost": float(cost)}
        for i, cost in enumerate(np.sort(random.integers(0, 90, random.integers(1, 4))))
    }
    for table in generators.values():
        if fixed or random.random() < 0.2:
            table["capacity"] = float(random.choice([0, 1, 1.5, 2, 2.3, 3]))
    storage = {
        f"store{i}": {
            "energy": int(random.integers(1, 7 if stores == 1 else 4)),
            "power": int(random.integers(1, 3)),
            "charge_efficiency": float(random.choice([1, 1, 0.9, 0.5])),
            "discharge_efficiency": float(random.choice([1, 1, 0.8])),
        }
        for i in range(stores)
    }
    levels = [int(random.integers(1, 8)), *random.integers(-2, 8, count - 1).tolist()]
    return lpmdp.load(
        {
            "unit": "MW",
            "step": 1,
            "value_of_lost_load": float(random.choice([100, 1000, 18000])),
            "net_load": matrix(levels, matrices / matrices.sum(axis=2, keepdims=True)),
            "generators": generators,
            "storage": storage,
        }
    )


def problem_of(scenario):
    inputs = Inputs(scenario)
    return Problem.of(inputs.chain, inputs.system)


def hourly(values, start="2021-01-01", zone="UTC"):
    return pd.Series(values, pd.date_range(start, periods=len(values), freq="h", tz=zone), float)


def weather(days, seed=0):
    """Net load in MW, roughly 0 to 6, with a daily cycle and spells of several days."""
    random, spell = np.random.default_rng(seed), np.zeros(24 * days)
    for hour in range(1, len(spell)):
        spell[hour] = 0.98 * spell[hour - 1] + random.normal(0, 0.18)
    return hourly(3 + spell + np.sin(np.arange(len(spell)) * np.pi / 12))


def with_series(series, changes=None, **net_load):
    """The plants and store of `minimal`, on this series."""
    table = {"kind": "series", "file": series, "unit": "MW", **net_load}
    return lpmdp.load("minimal", {"net_load": table, **(changes or {})})


def solved(scenario, **request):
    """What the engine answers, before it is made into a result."""
    return Planner(scenario, Request(**request)).plan()
