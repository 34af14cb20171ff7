"""A cut that one stage borrows from another, beside that stage's own LP."""

import numpy as np
import pytest

from lpmdp.engines.cuts.bundle import NewCuts
from lpmdp.engines.cuts.runs import Runner, Trials
from lpmdp.engines.cuts.sharing import Lenders
from lpmdp.parallel.executor import Executor
from lpmdp.stages.lp import Cuts
from lpmdp.stages.model import units_for
from lpmdp.stages.problem import Problem
from lpmdp.studies.planner import Planner
from tests.cuts_cases import two_towns
from tests.seasonal_cases import weather


def runner_of(changes):
    planner = Planner(two_towns(changes, years=2))
    system, stages = planner.inputs.system, planner.weather
    units = units_for(system, stages.real.hours)
    problem = Problem.of(system, stages.at_capacities(np.ones(2)), units, None)
    return Runner(problem.stages.program, problem.design, problem.graph, Executor(1))


def solved(runner, sizes, random):
    """Every stage once, from any levels and at any prices."""
    graph, design = runner.graph, runner.design
    outcomes, m = graph.one_for_each_stage(1, random)[:, None], design.stores
    first = design.at_fullness(random.random((len(outcomes), m)), sizes)
    nodes, aims = graph.dates * graph.regimes, np.zeros((len(first), 1, m + design.limits))
    later = Cuts(np.zeros((nodes, 1)), -2 * random.random((nodes, m, 1)))
    prices, no_pull = random.random((len(first), 1, design.limits)), np.zeros((*aims.shape, 2))
    return runner.run(sizes, later, Trials(outcomes, first, prices, aims, no_pull))


@pytest.mark.parametrize(
    "changes", [{}, {"emissions.cap": 500, "storage.hydrogen.min_charge": [0.1] * 6 + [0.4] * 6}]
)
def test_a_borrowed_cut_lies_under_the_cost_at_any_sizes_and_often_beats_its_own(changes):
    runner, random = runner_of(changes), np.random.default_rng(0)
    design, stages = runner.design, np.arange(len(runner.graph.frequency))
    sizes = design.typical.clip(design.least, design.most)
    found = solved(runner, sizes, random)
    own = NewCuts.of(stages, found)
    lenders = Lenders(runner.program, runner.graph, sizes, runner.shared, own, found.duals)
    for factor in (1.0, 0.7, 1.4):
        other = (factor * sizes).clip(design.least, design.most)
        true = solved(runner, other, random)
        points = np.hstack([true.first, true.decided])
        cuts = lenders.best(points[:, None], np.full((len(stages), 1), -1e9))

        def at_points(cuts, points=points, other=other):
            slopes = (np.hstack([cuts.by_first, cuts.by_last]) * points[cuts.stage]).sum(axis=1)
            return cuts.height + cuts.by_size @ (other - sizes) + slopes

        borrowed = at_points(cuts)
        assert len(borrowed) == len(stages)
        assert (borrowed <= true.cost[cuts.stage] + 1e-6).all()
        if factor == 1:
            gain = borrowed - at_points(own)[cuts.stage]
            assert gain.min() > -1e-6
            assert (gain > 1e-6).mean() > 0.25


def test_stages_whose_costs_differ_share_nothing():
    prices = {"file": 50 + 30 * weather(2)["wind"]}
    market = {**prices, "price_taker": True, "max_import": 0.2, "max_export": 0.2}
    assert runner_of({"market": market}).shared is None
