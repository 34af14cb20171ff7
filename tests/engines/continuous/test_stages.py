"""Daily and weekly stages against linear programs and finite differences."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

from lpmdp.engines.continuous import iteration, program
from lpmdp.engines.continuous.certificate import certify
from lpmdp.engines.continuous.seasonal import SeasonalModel
from lpmdp.studies.planner import Planner
from tests.seasonal_cases import hydro, random_changes, scenario

seeds = st.integers(0, 10**6)


def problem_of(changes, **net_load):
    planner = Planner(scenario(changes, memory_hours=12, **net_load))
    return SeasonalModel(planner.weather).problem(planner.inputs.system, False)


def cost_by_program(problem, stage, move):
    """Of one real stage, in which the long store's charge changes by `move`."""
    real, system, hours = problem.model.chain.real, problem.system, problem.stage_hours
    own, eye = real.hours_of(np.array([stage])), np.eye(hours)
    real = real.hours
    factors = real.part(own).availability
    blocks = [(system.lost_load_cost, np.inf, 1, 0, 0), (0, np.inf, -1, 0, 0)]
    for plant in system.generators:
        most = plant.capacity.value * factors.get(plant.name, 1)
        blocks.append((plant.variable_cost, most, 1, 0, 0))
    for store in system.stores:
        short, long = (eye, 0) if store.name == "battery" else (0, 1)
        taken, given = 1 / store.charge_efficiency, 1 / store.discharge_efficiency
        blocks += [
            (store.charge_cost, store.limit("charge_power"), -taken, short, long),
            (
                store.discharge_cost,
                store.limit("discharge_power"),
                1,
                -given * short,
                -given * long,
            ),
            (0, store.limit("energy"), 0, (np.roll(eye, 1, axis=0) - eye) * short.any(), 0)
            if not long
            else (0, real.inflow[store.name][own] if real.inflow else 0, 0, 0, 1),
        ]
    rows = [np.vstack([b[2] * eye, b[3] + 0 * eye, np.full(hours, b[4])]) for b in blocks]
    cost, most = (np.concatenate([b[n] + np.zeros(hours) for b in blocks]) for n in (0, 1))
    sides = np.concatenate([real.load[own], np.zeros(hours), [move]])
    return linprog(cost, A_eq=np.hstack(rows), b_eq=sides, bounds=[(0, x) for x in most]).fun


@settings(max_examples=12)
@given(seeds)
def test_a_stage_costs_what_its_linear_program_costs(seed):
    problem, random = problem_of(random_changes(seed)), np.random.default_rng(seed)
    curves = problem.stages.curves
    for stage in random.integers(len(problem.idle_cost), size=6):
        own = slice(*curves.pointers[stage : stage + 2])
        move = random.uniform(*curves.moves[own][[0, -1]])
        ours = problem.idle_cost[stage] + np.interp(move, curves.moves[own], curves.costs[own])
        assert ours == pytest.approx(cost_by_program(problem, stage, move), rel=1e-7, abs=1e-5)


@settings(max_examples=4)
@given(seeds)
def test_the_rents_are_the_slopes_of_the_cost(seed):
    problem = problem_of(random_changes(seed) | {"generators.gas.capacity": 0.2})
    system, model = problem.system, problem.model
    solution = iteration.solve(problem, 32, 1e-10)
    certify(solution)
    sizes, slopes = np.array([size.value for size in system.sizes]), []
    for step in 1e-5 * np.diag(sizes):
        more, less = (
            iteration.solve(model.problem(system.with_sizes(x), False), 32, 1e-11, solution)
            for x in (sizes + step, sizes - step)
        )
        slopes.append((less.operating_cost - more.operating_cost) / 2e-5)
    rents = solution.sums.rents(system) * sizes
    assert rents == pytest.approx(slopes, rel=2e-3, abs=1e-4 * solution.operating_cost)


@pytest.mark.parametrize(
    "changes",
    [
        {"stage_hours": 168, "storage.hydrogen.standing_loss": 1e-4, "discount_rate": 0.3},
        {"stage_hours": 168} | hydro(),
        pytest.param({"net_load.pool_days": 0}, marks=pytest.mark.slow),
    ],
    ids=["weeks", "hydro", "days"],
)
def test_the_occupation_lp_from_cold_equals_the_iteration(changes):
    problem = problem_of(changes)
    solution = iteration.solve(problem, 4, 1e-10)
    assert program.operating_cost(problem, 4) == pytest.approx(solution.operating_cost, rel=1e-6)
    assert certify(solution).cost == pytest.approx(solution.operating_cost, rel=1e-6)
