"""Planning by cuts, beside plain SDDP and PyPSA. Times are processor time, on one core."""

import logging
import time
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import lpmdp
from benchmarks import systems
from benchmarks.timing import HIGHS_OPTIONS, line, reference
from lpmdp.engines.interface import Request
from lpmdp.engines.staged.plan import StagedPlan
from lpmdp.parallel.executor import Executor
from lpmdp.parallel.threads import one_blas_thread
from lpmdp.stages.lp import Cuts, EndCost, Pieces, Purpose, StageLp
from lpmdp.studies.planner import Planner
from lpmdp.system import Floats, System

GAP = 0.01
REQUEST = Request("cuts", gap=GAP, time_limit=240, executor=Executor(1))
# Plain SDDP is stopped after so many times our own time.
PATIENCE = 25


def run() -> None:
    if file := reference("north-sea-1980-2019.csv.gz"):
        hours = pd.read_csv(file, index_col=0, parse_dates=True)
        with one_blas_thread():
            plans = {n: planned(f"{n} years", north_sea(hours, n))[0] for n in (5, 10, 20)}
            beside_sddp(north_sea(hours, 10), plans[10].system)
            beside_pypsa(north_sea(hours, 1))
            by_stores(hours)


def north_sea(hours: pd.DataFrame, years: int, **changes: Any) -> Planner:
    """The system of `renewable`, in weekly stages of three-hour blocks."""
    hours = hours.loc[: str(1979 + years)]
    load = {"kind": "series", "file": hours["load_mw"], "unit": "MW"}
    series = {f"generators.{x}.availability": {"file": hours[f"{x}_cf"]} for x in ("wind", "solar")}
    changes = {"net_load": load, "stage_hours": 168, "block_hours": 3, **series, **changes}
    scenario = lpmdp.load("renewable", changes)
    assert isinstance(scenario, lpmdp.Scenario)
    return Planner(scenario, REQUEST)


def planned(what: str, planner: Planner, system: System | None = None) -> tuple[Any, float]:
    weather, start = planner.weather, time.process_time()
    plan = planner.engine.solve(system or planner.inputs.system, weather, planner.request)
    seconds, cost = time.process_time() - start, plan.account.total_cost
    line(what, seconds, f"{cost / 1e6:,.0f} million, gap {1 - plan.bound.lower / cost:.2%}")
    return plan, seconds


def by_stores(hours: pd.DataFrame) -> None:
    """Beside hydrogen, stores of a given size that last ever longer and lose ever more."""
    for count in range(1, 7):
        stores = {
            f"storage.store{n}": {
                "power": 5,
                "duration": 4 * 3**n,
                "round_trip_efficiency": 0.9 - 0.1 * n,
            }
            for n in range(count - 1)
        }
        planner = north_sea(hours, 5, **{"storage.battery": None}, **stores)
        planned(f"5 years, {count} stores", planner)


def beside_sddp(planner: Planner, best: System) -> None:
    """Both get the best sizes, since plain SDDP cannot choose any for the long-run mean."""
    plan, seconds = planned("10 years, sizes given", planner, best)
    start, target = time.process_time(), (1 - GAP) * plan.account.total_cost
    lower = plain_sddp(plan, target, start + PATIENCE * seconds)
    taken, ending = time.process_time() - start, "" if lower >= target else ", and was stopped"
    gap = 1 - lower / plan.account.total_cost
    line("plain SDDP", taken, f"gap {gap:.2%}; {taken / seconds:.2g} times ours{ending}")


def plain_sddp(plan: StagedPlan, target: float, deadline: float) -> float:
    """An LP for every outcome at every trial point, on our stage LP with our warm starts.

    One path a pass. A year's end has the value max(0, V - g), and we lend it our own yearly cost g,
    less the gap. It has proved that bound once a year from full stores costs more than g.
    """
    graph, design, sizes = plan.graph, plan.design, plan.sizes
    levels, fixed = design.levels @ sizes, design.cost @ sizes
    lp = StageLp(plan.stages.program, sizes, levels, Purpose(for_cuts=True))
    free, random = (
        [Pieces.straight(np.zeros(n)) for n in (design.stores, 0)],
        np.random.default_rng(0),
    )
    year = graph.dates * (target / plan.stages.money - fixed)
    # Each cut has a height, its slopes in the levels, and its slope in g.
    cuts = [np.zeros((1, design.stores + 2)) for _ in range(plan.states)]

    def solved(outcome: int, first: Floats) -> tuple[Floats, Floats]:
        later = cuts[graph.target[outcome]]
        values = Cuts(later[:, 0], later[:, 1:-1].T)
        found = lp.decide(graph.stage[outcome], first, EndCost(free[0], free[1], values, first))
        heights = later[:, 0] + later[:, 1:-1] @ found.decided
        by_first = found.by_given[len(sizes) :]
        height = found.cost + heights.max() - by_first @ first
        return found.decided, np.hstack([height, by_first, later[heights.argmax(), -1]])

    def cut_at(node: int, first: Floats) -> Floats:
        outcomes = range(*graph.first[node : node + 2])
        cut = sum(graph.probability[i] * solved(i, first)[1] for i in outcomes)
        return cut - (node < graph.regimes) * np.hstack([year, 0 * first, 1.0])

    lower, last = -np.inf, levels[1]
    while lower < target and time.process_time() < deadline:
        points = [last]
        for outcome in graph.draw(1, random)[0][0]:
            points.append(last := solved(outcome, points[-1])[0])
        for node in reversed(range(len(cuts))):
            cuts[node] = np.vstack([cuts[node], cut_at(node, points[node // graph.regimes])])
        roots = np.array([cut_at(node, levels[1]) for node in range(graph.regimes)])
        proved = year + ((roots[:, 0] + roots[:, 1:-1] @ levels[1]) / -roots[:, -1]).min()
        lower = max(lower, plan.stages.money * (fixed + proved / graph.dates))
    return lower


def beside_pypsa(planner: Planner) -> None:
    """One year with foresight, which is a far smaller problem."""
    for name in ("pypsa", "linopy"):
        logging.getLogger(name).setLevel(logging.ERROR)
    system, path = planner.inputs.system, planner.inputs.real_path
    assert path is not None
    for method, options in HIGHS_OPTIONS.items():
        grid, tied = systems.network(system, path.in_blocks(system.block_hours))
        start = time.process_time()
        grid.optimize(
            extra_functionality=partial(systems.tie, tied),
            include_objective_constant=False,
            io_api="direct",
            log_to_console=False,
            solver_options=options,
        )
        cost = grid.objective * systems.MONEY / 1e6
        line(
            f"PyPSA with {method}, one year foreseen",
            time.process_time() - start,
            f"{cost:,.0f} million",
        )
