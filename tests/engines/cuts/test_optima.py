"""The bound and the policy's cost against optima that are published, or found in other ways."""

from dataclasses import replace

import numpy as np
import pyomo.core as pyo
import pytest

import lpmdp
from lpmdp.engines.cuts.search import Search
from lpmdp.engines.interface import Request
from lpmdp.engines.staged import solve as by_cuts
from lpmdp.engines.table import FORESIGHT
from lpmdp.errors import NoAnswerError
from lpmdp.formulation import system_model
from lpmdp.formulation.limits import yearly_limits
from lpmdp.formulation.scope import Scope
from lpmdp.formulation.sizes import size_variables
from lpmdp.parallel.executor import Executor
from lpmdp.simulation.accounts import account_of
from lpmdp.simulation.flows import Operator
from lpmdp.solver.compiled import CompiledModel
from lpmdp.solver.highs import InfeasibleError
from lpmdp.stages.graph import Graph
from lpmdp.stages.model import Stages, units_for
from lpmdp.uncertainty.weather import KnownWeather
from scripts.hydro_cases import brazil, compiled, independent, reservoirs
from tests.cases import reference
from tests.cuts_cases import measured, repeated, trained
from tests.random_plans import MOSTLY_HOURS, random_system
from tests.system_cases import random_case


def everyday_and_slow(everyday, slow):
    return [
        *range(everyday),
        *(pytest.param(n, marks=pytest.mark.slow) for n in range(everyday, slow)),
    ]


def assert_meets(found, optimum, gap):
    lower, cost, error = found
    assert optimum - gap * abs(optimum) <= lower <= optimum + 1e-7 * abs(optimum)
    assert cost == pytest.approx(optimum, abs=gap * abs(optimum) + 3 * error)


def hydro_thermal(most, least=0.0, spill_cost=0.0, **hourly):
    model, compiler = reservoirs([most], least, **hourly)
    model.thermal = pyo.Var(model.hours, domain=pyo.NonNegativeReals)
    model.met = pyo.Constraint(
        model.hours, rule=lambda m, t: m.hydro[0, t] + m.thermal[t] == m.demand[0]
    )
    model.cost = pyo.Objective(
        expr=model.fuel[0] * model.thermal[0] + spill_cost * model.spill[0, 0]
    )
    return compiler


def test_three_stages_of_hydro_and_thermal():
    """The first example of SDDP.jl."""
    numbers = {
        "inflow": [0, 50, 100] * 3,
        "demand": [150] * 9,
        "fuel": np.repeat([50, 100, 150], 3),
    }
    graph = independent([3] * 3, [1, 1, 0], start=1.0)
    found = trained(*compiled(hydro_thermal(200, **numbers), graph, price=100), graph, 1e-6)
    assert_meets(3 * found, 25_000 / 3, 1e-6)


def test_one_stage_for_ever_with_a_discount():
    """The infinite-horizon example of SDDP.jl, whose optimum is given to three decimals."""
    numbers = {"inflow": [0, 5, 10], "demand": [7.5, 5, 2.5], "fuel": [1] * 3}
    graph = independent([3], [0.9], start=0.5)
    found = trained(*compiled(hydro_thermal(15, 5, 10, **numbers), graph, 0.1), graph, 1e-6)
    assert found[:2] / (1 - 0.9) == pytest.approx([119.167] * 2, abs=5e-4)


@pytest.mark.slow
def test_three_months_of_the_brazilian_system():
    (program, design, graph, money), optimum = brazil(reference("brazil"), 3), 782_309.1878

    # The usual rule for stopping draws many samples, where one will do.
    search = Search(program, design, graph, Executor(1), 0)
    search.start(design.typical, np.empty(0))
    for _ in range(150):
        search.learn(1e-6)
        if money * search.lower >= (1 - 1e-6) * optimum:
            break
        search.explore(1e-6)
    cost, error = measured(search, 0.001)[:2]
    assert_meets(money * np.array([search.lower, cost, error]), optimum, 1e-6)
    assert error < 0.003 * cost


def random_graph(random, dates, discount):
    """Two regimes, each with two of a date's three stages."""
    node = np.arange(2 * dates).repeat(2)
    stage = 3 * (node // 2) + np.tile([0, 1, 1, 2], dates)
    chance = random.dirichlet([3, 3], 2 * dates).ravel()
    graph = Graph(node, chance, stage, np.tile([0, 1], 2 * dates), np.full(2, 0.5), discount)
    year = np.linalg.multi_dot([np.eye(2), *chance.reshape(dates, 2, 2)])
    return replace(graph, opening=np.linalg.matrix_power(year, 200)[0])


@pytest.mark.parametrize("seed", everyday_and_slow(2, 8))
def test_the_long_run_mean_is_that_of_value_iteration(seed):
    """With whole numbers and no losses, the best policy keeps to whole levels."""
    random, levels = np.random.default_rng(seed), np.arange(13)
    inflow, demand, fuel = random.integers([0, 3, 1], [9, 8, 20], (9, 3)).T
    graph, values = random_graph(random, 3, np.ones(3)), np.zeros((2, 13))
    used = levels[:, None] + inflow[:, None, None] - levels
    costs = np.where(
        used >= 0, fuel[:, None, None] * (demand[:, None, None] - used).clip(0), np.inf
    )
    for _ in range(2000):
        before = values - values.mean()
        values = before
        for at in np.arange(12).reshape(3, 4)[::-1]:
            best = (costs[graph.stage[at]] + values[graph.after[at], None]).min(axis=2)
            values = (graph.probability[at, None] * best).reshape(2, 2, -1).sum(axis=1)
    compiler = hydro_thermal(12, inflow=inflow, demand=demand, fuel=fuel)
    found = trained(*compiled(compiler, graph, 0.1, 10), graph, 1e-4)
    assert_meets(found, (values - before).mean() / 3, 1e-4)


def extensive_form(system, path, steps, graph):
    """One model for each way through the tree, from empty stores, with the limits in the mean."""
    whole, names = pyo.ConcreteModel(), {store.name for store in system.stores}
    whole.ties, parts = pyo.ConstraintList(), []
    ways = [(regime, chance, None) for regime, chance in enumerate(graph.opening)]
    for worth in graph.worth / graph.worth.sum():
        ways, earlier = [], ways
        for node, chance, parent in earlier:
            for outcome in range(*graph.first[node : node + 2]):
                rows = path.part(graph.stage[outcome] * steps + np.arange(steps))
                model = system_model(system, rows, Scope(names, yearly=False))
                model.total_cost.deactivate()
                whole.add_component(f"part{len(parts)}", model)
                parts.append((float(worth * chance * graph.probability[outcome]), model))
                ways.append((graph.target[outcome], chance * graph.probability[outcome], model))
                for store in system.stores:
                    empty = store.min_charge * model.energy[store.name]
                    level = (
                        empty if parent is None else parent.state_of_charge[store.name, steps - 1]
                    )
                    whole.ties.add(model.first_level[store.name] == level)
    sizes = [size_variables(model, system) for _, model in parts]
    for others in sizes[1:]:
        for one, other in zip(sizes[0], others, strict=True):
            whole.ties.add(one == other)
    for limits in zip(*(yearly_limits(model, system) for _, model in parts), strict=True):
        mean = sum(part[0] * limit.quantity for part, limit in zip(parts, limits, strict=True))
        whole.ties.add(mean <= limits[0].most)
    fixed = sum(size.cost * variable for size, variable in zip(system.sizes, sizes[0], strict=True))
    whole.cost = pyo.Objective(expr=fixed + sum(share * x.operating_cost for share, x in parts))
    return CompiledModel(whole).solver().solve().objective


@pytest.mark.parametrize("seed", everyday_and_slow(1, 8))
def test_small_trees_equal_their_extensive_form(seed):
    (system, path), random = random_case(seed, rows=36), np.random.default_rng(seed)
    graph, steps = random_graph(random, 3, np.array([0.9, 1.0, 0.0])), len(path) // 9
    try:
        optimum = extensive_form(system, path, steps, graph)
    except InfeasibleError:
        system = system.without_standard()
        optimum = extensive_form(system, path, steps, graph)
    stages = Stages(system, path, steps, units_for(system, path), None)
    found = trained(stages.program, stages.design(graph.frequency), stages.money, graph, 1e-3)
    assert_meets(found, optimum, 1e-3)


@pytest.mark.parametrize("seed", everyday_and_slow(1, 10))
def test_a_repeated_day_equals_foresight(seed):
    system, path = random_case(seed, rows=48)
    path = replace(path.part(np.s_[:24]), duration=1.0)
    request = Request("cuts", gap=1e-3, executor=Executor(1))
    try:
        optimum = FORESIGHT.solve(system, KnownWeather(path), Request()).account.total_cost
    except NoAnswerError:
        with pytest.raises(NoAnswerError, match="Relax it"):
            by_cuts.solve(system, repeated(path), request)
        return
    plan = by_cuts.solve(system, repeated(path), request)
    assert not plan.warnings
    assert_meets((plan.bound.lower, plan.account.total_cost, 0.0), optimum, 1e-6)
    assert plan.account.emissions <= system.emission_cap * (1 + 1e-6)
    # The policy, which knows nothing of that LP, runs the day at the same cost.
    run = plan.simulate(plan.weather.draw(24 * 30, 0), Operator())
    assert account_of(run.flows).total_cost == pytest.approx(optimum, rel=1e-5)
    assert plan.flows.dumped.min() > -1e-6


@pytest.mark.slow
@pytest.mark.parametrize("seed", [41, 122, 156, 267])
def test_a_limit_whose_price_is_near_that_of_lost_load_is_met_exactly(seed):
    scenario = random_system(seed, repeats=True, stages=MOSTLY_HOURS)
    exact = lpmdp.foresight(scenario, method="lp", hours=max(scenario.stage_hours or 1, 24))
    plan = lpmdp.solve(scenario, method="cuts", workers=1)
    assert_meets((plan.lower_bound, plan.total_cost, 0.0), exact.total_cost, 1e-6)
