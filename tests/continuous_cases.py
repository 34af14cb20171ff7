"""Small systems on a series without a step."""

import numpy as np

import lpmdp
from lpmdp.engines.continuous.hourly import HourlyModel
from lpmdp.studies.planner import Planner
from tests.cases import hourly, weather


def wind(days, seed=0):
    return hourly(1 / (1 + np.exp(1.5 * (weather(days, seed + 1000).to_numpy() - 2.6))))


def sun(days):
    return hourly(np.maximum(np.sin((np.arange(24 * days) - 6) * np.pi / 12), 0.0) * 0.7)


def scenario(days=60, changes=None, seed=0, **net_load):
    """Two plants to choose, and a lossy store."""
    table = {"kind": "series", "file": weather(days, seed), "unit": "MW", "tail_margin": 0}
    document = {
        "unit": "MW",
        "value_of_lost_load": 3000,
        "net_load": table | net_load,
        "generators": {
            "base": {"fixed_cost": 200, "variable_cost": 20, "emissions": 0.9},
            "peak": {"fixed_cost": 50, "variable_cost": 90, "emissions": 0.5},
        },
        "storage": {"store": {"energy": 4.3, "power": 1.1, "round_trip_efficiency": 0.85}},
    }
    return lpmdp.load(document, changes)


def renewables(days, seed=0):
    """The changes that add wind and solar to choose."""
    return {
        "generators.wind": {
            "fixed_cost": 95,
            "variable_cost": 1,
            "availability": {"file": wind(days, seed)},
        },
        "generators.solar": {
            "fixed_cost": 45,
            "variable_cost": 0,
            "availability": {"file": sun(days)},
        },
    }


def random_system(seed, days=3, discount=True):
    """Every size given, with surplus, shortage, losses, running costs and wind."""
    random = np.random.default_rng(seed)
    pick = lambda *values: float(random.choice(values))  # noqa: E731
    store = {
        "energy": random.uniform(0.3, 6),
        "charge_power": random.uniform(0.2, 2),
        "discharge_power": random.uniform(0.2, 2),
        "charge_efficiency": pick(1, 0.9, 0.6),
        "discharge_efficiency": pick(1, 0.8),
        "charge_variable_cost": pick(0, 0, 3),
        "discharge_variable_cost": pick(0, 0, 5),
        "standing_loss": pick(0, 0, 0.02),
    }
    changes = {
        "storage.store": store,
        "generators.base.capacity": random.uniform(0.5, 3),
        "generators.base.availability": pick(1, 0.9),
        "generators.peak.capacity": random.uniform(0, 2),
        "discount_rate": pick(0, 0, 500) if discount else 0.0,
        "hours_per_year": 500.0,
    }
    if random.random() < 0.5:
        changes["generators.wind"] = {
            "capacity": random.uniform(0, 5),
            "variable_cost": pick(0, 30),
            "availability": {"file": wind(days, seed)},
        }
    return scenario(days, changes, seed, memory_hours=pick(0, 6))


def model_and_system(scenario):
    planner = Planner(scenario)
    return HourlyModel(planner.weather), planner.inputs.system
