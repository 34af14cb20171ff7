"""Problems for the engine of cuts, from plain arrays up to whole scenarios."""

import time
from dataclasses import replace

import numpy as np
import pandas as pd

import lpmdp
from lpmdp.engines.cuts.offer import offered
from lpmdp.engines.cuts.search import Search
from lpmdp.engines.cuts.training import Goal, Measured, Training
from lpmdp.parallel.executor import Executor
from lpmdp.stages.long_run import Wanted, long_run
from lpmdp.stages.simulator import Solvers
from lpmdp.uncertainty.calendar import Calendar, RealStages
from lpmdp.uncertainty.stages import StagedWeather
from tests.seasonal_cases import weather


def measured(search, error, most=3000):
    """The simulator's verdict on the search's policy.

    A cycle here has a few stages and no year, so the accounts get the room of twenty. Their debts
    are charged to the cost, and a run of this length may still owe a few percent.
    """
    policy, forecast = offered(search)
    policy = replace(policy, accounts=policy.accounts._replace(room=20 * policy.accounts.room))
    solvers, design = Solvers(search.runner.program, Executor(1)), search.design
    random, wanted = np.random.default_rng(1), Wanted(error, most)
    sample = long_run(solvers, search.graph, design, policy, forecast, random, wanted)
    use, allowed = sample.use, design.allowed(policy.sizes)
    passes = (use.mean - 2 * use.error > allowed + 0.03 * np.abs(allowed) + 1e-6).any()
    return Measured(sample.cost.mean + design.fixed_cost(policy.sizes), sample.cost.error, passes)


def trained(program, design, money, graph, gap):
    """The prover alone: its bound, its policy's cost and the standard error, for a mean stage."""
    search, now = Search(program, design, graph, Executor(1), 0), time.monotonic()
    search.start(design.typical, np.full(design.limits, 0.3))
    training, found = Training(search, money, Goal(gap, gap, 0.0, now, now + 120)), []

    def offer():
        found.append(measured(search, gap / 4))
        return found[-1]

    training.run(Measured(np.inf, 0.0, passes=True), offer, lambda _: None)
    assert not found[-1].passes, "a limit is broken"
    return training.history[-1, 1:]


def repeated(stage, times=3):
    """Weather in which this stage comes again and again."""
    calendar, count = Calendar(len(stage)), len(stage) * times
    hours = replace(stage.part(np.arange(count) % len(stage)), hour=np.arange(count) % 24)
    real = RealStages(calendar, np.arange(times), hours)
    return StagedWeather(real, np.zeros(1), dict.fromkeys(stage.inflow, 1.0), calendar.dates, 0.0)


def two_towns(changes=None, years=1, hours=None):
    """A windy coast with hydrogen, and a city with sun, gas and a battery."""
    hours = weather(years) if hours is None else hours
    series = {name: {"file": hours[name]} for name in ("wind", "solar")}
    load = {"kind": "series", "file": hours["load"], "unit": "MW", "tail_margin": 0, "bus": "city"}
    document = {
        "unit": "MW",
        "value_of_lost_load": 2000,
        "stage_hours": 168,
        "block_hours": 6,
        "net_load": load,
        "buses": {"coast": {"load": 0.2}},
        "links": {"cable": {"from": "coast", "to": "city", "fixed_cost": 20, "efficiency": 0.97}},
        "generators": {
            "wind": {
                "bus": "coast",
                "fixed_cost": 130,
                "variable_cost": 0,
                "availability": series["wind"],
            },
            "solar": {"fixed_cost": 45, "variable_cost": 0, "availability": series["solar"]},
            "gas": {"fixed_cost": 50, "variable_cost": 100, "emissions": 0.5},
        },
        "storage": {
            "battery": {"energy": 2.0, "power": 0.4, "round_trip_efficiency": 0.9},
            "hydrogen": {
                "bus": "coast",
                "energy_cost": 0.15,
                "power_cost": 60,
                "round_trip_efficiency": 0.45,
            },
        },
    }
    return lpmdp.load(document, changes)


def one_week(changes=None, weeks=3):
    """`two_towns` on a week that repeats, from a Monday."""
    stamps = pd.date_range("2001", periods=168 * weeks, freq="h", tz="UTC")
    week = weather().iloc[np.arange(len(stamps)) % 168 + 168 * 14]
    return two_towns(changes, hours=week.set_index(stamps))
