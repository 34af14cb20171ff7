"""Random systems with every key that a fast engine takes, and two ways to catch a wrong plan.

To try many, and see the worst: python -m tests.random_plans repeated 500
"""

import logging
import sys
from collections import Counter
from functools import partial

import numpy as np
import pandas as pd

import lpmdp
from tests.seasonal_cases import weather


def hours_of(random, stage_hours, repeats):
    """Two weeks for hourly stages, and a year for longer ones."""
    year = weather(1, int(random.integers(20)))
    first, length = 24 * int(random.integers(300)), 336 if stage_hours == 1 else 8760
    if not repeats:
        return year.iloc[first : first + length] if stage_hours == 1 else year
    period = year.iloc[first : first + max(stage_hours, 24)].round(3).to_numpy()
    return pd.DataFrame(np.resize(period, (length, 4)), year.index[:length], year.columns)


def random_system(seed, repeats, stages=(1, 1, 1, 1, 1, 1, 1, 1, 24, 168)):
    random = np.random.default_rng(seed)
    stage_hours = int(random.choice(stages))
    hours = hours_of(random, stage_hours, repeats)

    def some(**options):
        """Each key is there with a probability of one in four."""
        return {key: value for key, value in options.items() if random.random() < 0.25}

    def about(number):
        return round(number * random.uniform(0.5, 1.5), 3)

    def plant(fixed, variable, size, **more):
        limit = [{}, {}, {"capacity": about(size)}, {"max_capacity": about(size)}]
        limit.append({"min_capacity": about(size / 3)})
        costs = {"fixed_cost": about(fixed), "variable_cost": about(variable)}
        return costs | limit[random.integers(5)] | more

    def store(energy_cost, power_cost, lasts):
        sizes = [{}, {}, {"duration": about(lasts)}, {"max_energy": about(lasts / 3)}]
        sizes.append({"energy": about(lasts / 3), "power": about(0.3)})
        table = {"energy_cost": about(energy_cost), "power_cost": about(power_cost)}
        table |= {"charge_efficiency": min(about(0.9), 1), "discharge_efficiency": min(about(1), 1)}
        more = some(standing_loss=0.02 / lasts, charge_variable_cost=5, discharge_variable_cost=9)
        return table | sizes[random.integers(5)] | more

    plants = {
        "base": plant(150, 40, 0.6, emissions=0.8, **some(availability=0.9)),
        "peak": plant(50, 130, 0.5, emissions=0.5),
        "wind": plant(110, random.choice([0, 9]), 1, availability={"file": hours["wind"]}),
        "solar": plant(40, 0, 1, availability={"file": hours["solar"]}),
    }
    stores = {"battery": store(7, 8, 4)} if random.random() < 0.85 else {}
    if stage_hours > 1 and random.random() < 0.6:
        inflow = some(inflow={"file": hours["river"], "unit": "MW"})
        stores["cavern"] = store(0.15, 40, 1500) | inflow
    load = {"kind": "series", "file": hours["load"], "unit": "MW", **some(memory_hours=0)}
    document = {
        "unit": "MW",
        "value_of_lost_load": float(random.choice([500, 3000, 20_000])),
        "net_load": load | some(tail_margin=0),
        "generators": plants,
        "storage": stores,
        "emissions": some(price=30) | ({"cap": about(1200)} if random.random() < 0.5 else {}),
        "reliability": some(max_unserved_energy=about(2)),
    }
    if not repeats and random.random() < 0.15:
        document["reliability"] = {"max_lole_hours": about(30)}
    return lpmdp.load(document | ({"stage_hours": stage_hours} if stage_hours > 1 else {}))


def with_sizes_of(plan):
    """The plan's scenario, as a user would write it with the plan's sizes."""
    changes = {}
    for name, capacity in plan.capacity.items():
        changes[f"generators.{name}.capacity"] = capacity
        changes |= {f"generators.{name}.{end}_capacity": None for end in ("min", "max")}
    for name, table in plan.scenario.storage.items():
        changes |= {f"storage.{name}.{key}": plan.storage[name][key] for key in table.sizes}
        changes |= {f"storage.{name}.{key}": None for key in ("duration", "max_energy")}
    return lpmdp.load(plan.scenario, changes)


def beside_foresight(seed, time_limit=None, **options):
    """The plan, and by what share it is off the LP of foresight. None if there is no plan."""
    scenario = random_system(seed, repeats=True, **options)
    try:
        exact = lpmdp.foresight(scenario, method="lp", hours=max(scenario.stage_hours or 1, 24))
    except lpmdp.NoAnswerError:
        return None
    plan = lpmdp.solve(scenario, time_limit=time_limit)
    return plan, abs(exact.total_cost / plan.total_cost - 1)


def beside_its_own_sizes(seed, time_limit=None, **options):
    """The plan, and by what share it is off the cost of its sizes when those are given."""
    scenario = random_system(seed, repeats=False, **options)
    try:
        plan = lpmdp.solve(scenario, time_limit=time_limit)
    except lpmdp.NoAnswerError as error:
        if "cannot be met" in str(error):
            return None
        raise
    method = plan.method
    again = lpmdp.solve(with_sizes_of(plan), method=method, time_limit=time_limit)
    return plan, abs(again.total_cost / plan.total_cost - 1)


def beside_cuts(seed):
    """The planner's own plan in stages, and by what share it lies above the bound of cuts."""
    scenario = random_system(seed, repeats=False, stages=(168,))
    plan = lpmdp.solve(scenario, method="water-values")
    proved = lpmdp.solve(scenario, gap=0.005, time_limit=120)
    return proved, 1 - proved.lower_bound / plan.total_cost


# Plans in stages take ten times as long, so a run of many has few of them.
MOSTLY_HOURS = (*[1] * 30, 24, 168)
TESTS = {
    "repeated": partial(beside_foresight, time_limit=30, stages=MOSTLY_HOURS),
    "irregular": partial(beside_its_own_sizes, time_limit=30, stages=MOSTLY_HOURS),
    "stages": beside_cuts,
}

if __name__ == "__main__":
    logging.disable(logging.WARNING)
    worst, methods = (-np.inf, None), Counter()
    for seed in range(*map(int, sys.argv[2:])):
        try:
            found = TESTS[sys.argv[1]](seed)
        except lpmdp.LpmdpError as error:
            methods["failed"] += 1
            print(seed, error, flush=True)
            continue
        methods[found[0].method if found else "no plan"] += 1
        if found:
            plan, off = found
            worst = max(worst, (abs(off) - plan.gap, seed))
            print(seed, f"{plan.method}: off by {off:.3%}, gap {plan.gap:.3%}", flush=True)
    print(f"Worst: {worst[0]:.3%} beyond its gap, at seed {worst[1]}.", dict(methods))
