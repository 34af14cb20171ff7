"""`[risk]`: the measure, its published optima, and cautious plans as a user gets them."""

import math
from functools import cache

import numpy as np
import pyomo.core as pyo
import pytest

import lpmdp
from lpmdp import InputError
from lpmdp.engines.cuts.offer import offered
from lpmdp.engines.cuts.search import Search
from lpmdp.parallel.executor import Executor
from lpmdp.stages.graph import Graph
from lpmdp.stages.lp import Purpose
from lpmdp.stages.risk import worst_case
from lpmdp.stages.simulator import Solvers, opening_with, simulate
from lpmdp.system import Risk
from scripts.hydro_cases import compiled, reservoirs
from tests.cuts_cases import one_week, two_towns


def measure(risk, probability, costs):
    """In the form of Rockafellar and Uryasev, whose least lies at one of the costs."""
    tail = min(x + probability @ (costs - x).clip(0) / risk.worst_share for x in costs)
    return (1 - risk.weight) * probability @ costs + risk.weight * tail


@pytest.mark.parametrize("risk", [Risk(0.0, 0.1), Risk(0.3, 0.25), Risk(1.0, 0.01), Risk(0.5, 1.0)])
def test_the_mean_under_the_worst_case_is_the_measure(risk):
    random = np.random.default_rng(0)
    node, probability = np.arange(3, 7).repeat(5), random.dirichlet(np.ones(5), 4)
    costs = random.integers(5, size=(20, 3)).astype(float)
    chances = worst_case(risk, node, probability.ravel(), costs)
    means = (chances * costs).reshape(4, 5, 3).sum(axis=1)
    for (place, case), mean in np.ndenumerate(means):
        own = costs.reshape(4, 5, 3)[place, :, case]
        assert mean == pytest.approx(measure(risk, probability[place], own))


def cascade(risk):
    """The hydro valley of SDDP.jl. The regime is whether the second price was 1."""
    rains = [(0, 0), (20, 0), (50, 20)]
    inflow, price = [(0, 0), *rains * 4], np.append(1, np.repeat([2, 1, 3, 4], 3))
    model, compiler = reservoirs([200, 200], inflow=inflow, price=price)
    model.del_component(model.water)
    flows, powers = (50, 60, 70), (55, 65, 70)
    model.mix = pyo.Var(range(2), range(3), model.hours, bounds=(0, 1))
    model.rain = pyo.Var(range(2), model.hours, bounds=lambda m, k, t: (0, m.inflow[k]))

    @model.Constraint(range(2), range(3), model.hours)
    def valley(model, k, row, t):
        left = [model.hydro[j, t] + model.spill[j, t] for j in range(2)]
        return [
            model.last[k, t] + left[k] == model.first[k] + model.rain[k, t] + k * left[0],
            model.hydro[k, t] == sum(flows[j] * model.mix[k, j, t] for j in range(3)),
            sum(model.mix[k, :, t]) <= 1,
        ][row]

    power = sum(powers[j] * share for (_, j, _), share in model.mix.items())
    model.cost = pyo.Objective(expr=1000 * sum(model.spill.values()) - model.price[0] * power)
    node = np.repeat(np.arange(6), [1, 1, 6, 6, 6, 6])
    stage = np.concatenate([[0, 0], np.tile(np.arange(1, 7), 2), np.tile(np.arange(7, 13), 2)])
    chance = np.append([1, 1], np.repeat([0.6, 0.4] * 3 + [0.3, 0.7], 3) / 3)
    after, ends = np.isin(stage, [4, 5, 6]).astype(np.int64), np.array([1.0, 1.0, 0.0])
    graph = Graph(node, chance, stage, after, np.array([1.0, 0.0]), ends, 1.0, risk)
    return *compiled(compiler, graph, 100.0), graph


@pytest.mark.parametrize(
    ("risk", "revenue"),
    [(Risk(), 855.0), (Risk(0.5, 0.66), 828.1573), (Risk(0.5, 1e-6), 780.8667)],
)
def test_the_cascade_of_sddp_jl_has_its_published_revenue(risk, revenue):
    program, design, money, graph = cascade(risk)
    search = Search(program, design, graph, Executor(1), 0)
    search.start(design.typical, np.empty(0))
    for _ in range(40):
        search.learn(1e-6)
        search.explore(1e-6)
    assert revenue - 1e-4 <= -3 * money * search.lower <= 1.001 * revenue

    # The policy runs every way through the tree on the real LPs.
    policy, solvers = offered(search)[0], Solvers(program, Executor(1))

    def cost_from(node, levels):
        own = np.arange(*graph.first[node : node + 2])
        first = opening_with(np.tile(levels, (len(own), 1)), 1)
        found = simulate(solvers, graph, policy, own[:, None], first, Purpose()).found
        steps = zip(graph.target[own], found.decided, strict=True)
        later = [cost_from(*step) for step in steps] if node < 4 else 0.0
        return measure(risk, graph.probability[own], found.cost + later)

    assert -money * cost_from(0, policy.levels[1]) == pytest.approx(revenue, rel=1e-3)


@cache
def plan(weight=None, method="water-values"):
    changes = {"block_hours": 24, "storage.battery": None}
    changes |= {} if weight is None else {"risk.weight": weight}
    return lpmdp.solve(two_towns(changes), method=method, workers=1)


def test_a_weight_of_zero_changes_nothing():
    assert (plan(0.0).total_cost, plan(0.0).capacity) == (plan().total_cost, plan().capacity)
    assert plan(0.0).caution is None


def test_caution_builds_more_and_is_set_beside_the_plan_without_it():
    cautious = plan(0.3)
    assert cautious.fixed_cost > plan().fixed_cost
    assert cautious.caution.cost == pytest.approx(cautious.total_cost - plan().total_cost)
    assert cautious.caution.tail_saving == pytest.approx(plan().tail_cost - cautious.tail_cost)
    # Caution cannot beat the best mean. It can beat the planner's, which here is 0.1% above that.
    best = plan(method="cuts")
    assert best.gap < 0.003
    assert cautious.total_cost > best.lower_bound - 2 * cautious.standard_errors["total_cost"]
    assert math.isnan(cautious.gap)
    assert "Beside a plan without [risk]" in " ".join(str(cautious).split())


@pytest.mark.slow
def test_a_bound_is_for_the_measure_and_is_saved_with_the_plan(tmp_path):
    proved = plan(0.3, "cuts")
    assert proved.lower_bound > proved.total_cost
    assert math.isnan(proved.gap)
    assert proved.bounds is None
    assert "not for the mean cost" in " ".join(str(proved).split())
    lpmdp.save(proved, tmp_path)
    again = lpmdp.load_plan(tmp_path)
    assert (again.caution, again.lower_bound) == (proved.caution, proved.lower_bound)
    assert math.isnan(again.gap)
    assert lpmdp.replay(again).promised["total_cost"] == pytest.approx(proved.total_cost)


def test_what_cannot_take_a_measure_of_risk_says_so():
    with pytest.raises(InputError, match=r"Remove \[risk\]"):
        lpmdp.solve(lpmdp.load("minimal", {"risk.weight": 0.2}))
    with pytest.raises(InputError, match="--method water-values"):
        lpmdp.solve(two_towns({"risk.weight": 0.2, "emissions.cap": 300}), gap=0.01)
    foreseen = lpmdp.foresight(one_week({"risk.weight": 0.2}), hours=168)
    assert any("[risk]" in warning for warning in foreseen.warnings)
