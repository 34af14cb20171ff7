"""Seeded systems with limits, standards and droughts, whose figures are set beside a plain run.

To try many, and count how many lie within their errors: python -m tests.honest_errors 0 60
"""

import logging
import sys
import tempfile
from collections import Counter
from pathlib import Path

import numpy as np

import lpmdp
from lpmdp.engines.interface import Request
from lpmdp.parallel.executor import Executor
from lpmdp.simulation.accounts import Ledger
from lpmdp.stages.lp import Purpose
from lpmdp.stages.simulator import opening_with, simulate
from lpmdp.studies.held import planner_for
from tests.seasonal_cases import weather

BATCHES, SETTLING = 25, 5


def droughty_system(seed):
    """In weeks of seven steps, on wind whose calm spells last for days."""
    random, hours = np.random.default_rng(seed), weather(3, seed % 7, memory=120)

    def about(number):
        return round(number * random.uniform(0.7, 1.3), 3)

    wind = {"capacity": about(2), "variable_cost": 0, "availability": {"file": hours["wind"]}}
    plants = {
        "coal": {"capacity": about(0.35), "variable_cost": 30, "emissions": 0.9},
        "gas": {"fixed_cost": 50, "variable_cost": 90, "emissions": 0.35},
        "wind": wind,
    }
    store = {"energy": about(random.choice([30, 400])), "power": about(0.4)}
    store["round_trip_efficiency"] = 0.7
    if seed % 2:
        store["inflow"] = {"file": hours["river"] / 3, "unit": "MW"}
    document = {
        "unit": "MW",
        "value_of_lost_load": float(random.choice([500, 3000])),
        "stage_hours": 168,
        "block_hours": 24,
        "net_load": {"kind": "series", "file": hours["load"], "unit": "MW", "tail_margin": 0},
        "generators": plants,
        "storage": {"store": store},
    }
    limits = [
        {"emissions.cap": about(1300)},
        {"generators.coal.max_energy": about(1000)},
        {"reliability.max_unserved_energy": about(1.5)},
        {"reliability.max_lole_hours": about(20), "emissions.cap": about(1500)},
        {},
    ]
    return lpmdp.load(document, limits[seed % 5])


def plain_run(result, years):
    """Each figure of the saved policy, and its error, from one long run on a seed of its own."""
    with tempfile.TemporaryDirectory() as folder:
        for name, content in result._saved.files().items():
            Path(folder, name).write_bytes(content)
        plan = planner_for(lpmdp.load(folder), Request(executor=Executor(1))).plan()
    graph, stages, policy = plan.graph, plan.stages, plan.policy
    outcomes = graph.draw(SETTLING + years, np.random.default_rng(987))[0]
    levels, debts, rows = policy.usual[:1], None, []
    for part in [outcomes[:SETTLING], *np.array_split(outcomes[SETTLING:], BATCHES)]:
        steps = part.reshape(1, -1), opening_with(levels, part.size), Purpose(stages.watch), debts
        found, debts = simulate(plan.solvers, graph, policy, *steps)
        levels, debts = found.decided[-1:, : levels.shape[1]], debts[:, -1]
        weight = np.full(part.size, 1 / part.size)
        ledger = Ledger(stages.flows(plan.system, graph.stage[part.ravel()], weight, found))
        rows.append(vars(ledger.account()) | ledger.limit_use())
    table = {name: [row[name] for row in rows[1:]] for name in rows[0] if name != "generation"}
    return {name: (np.mean(x), np.std(x, ddof=1) / np.sqrt(BATCHES)) for name, x in table.items()}


def scores(seed, years=1000):
    """By figure: how many standard errors lie between the plan and the plain run."""
    method = "water-values" if seed % 3 else "auto"
    plan = lpmdp.solve(droughty_system(seed), method=method, workers=1)
    plain = plain_run(plan, years)
    names = ("total_cost", "lole_hours", "unserved_energy", "emissions")
    own = {name: getattr(plan, name) for name in names}
    own |= {key: use for key, use in plan.limit_use.items() if key.startswith("generators.")}
    return {
        name: (figure - plain[name][0])
        / (np.hypot(plan.standard_errors[name], plain[name][1]) or 1e-9)
        for name, figure in own.items()
    }


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    counts = Counter()
    for seed in range(*map(int, sys.argv[1:])):
        try:
            found = scores(seed)
        except lpmdp.NoAnswerError as error:  # The drawn limits can contradict each other.
            print(seed, error, flush=True)
            continue
        print(seed, {name: round(float(score), 1) for name, score in found.items()}, flush=True)
        counts.update(min(int(abs(score) // 2), 2) for score in found.values())
    print(f"Within two errors: {counts[0]}. Within four: {counts[1]} more. Beyond: {counts[2]}.")
