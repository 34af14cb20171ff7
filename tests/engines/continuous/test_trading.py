"""The trader's kernels, against LPs."""

import itertools

import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import lpmdp
from lpmdp.engines.continuous.trading import TradingDay
from lpmdp.engines.continuous.trading_cycles import foresee_within
from lpmdp.studies.trade.policy import trader_of
from lpmdp.uncertainty.model import from_matrices
from tests.trade_cases import best_profit, scenario, series

STORES = st.fixed_dictionaries(
    {"energy": st.sampled_from([0.3, 2.0, 7.7])},
    optional={
        "charge_efficiency": st.sampled_from([0.6, 1.0]),
        "discharge_efficiency": st.sampled_from([0.8, 1.0]),
        "charge_variable_cost": st.just(3.0),
        "discharge_variable_cost": st.sampled_from([10.0, 500.0]),
        "standing_loss": st.sampled_from([0.001, 0.05]),
        "min_charge": st.just(0.2),
        "max_cycles": st.sampled_from([30.0, 400.0]),
    },
)
CONNECTIONS = st.fixed_dictionaries(
    {},
    optional={
        "fee": st.just(2.0),
        "sell_above": st.just(0.0),
        "max_import": st.just(0.4),
        "max_export": st.just(0.7),
    },
)


def trader_for(store, steps=24, **connection):
    return trader_of(lpmdp.load(scenario(series([1, 2]), store=store, **connection)), steps)


@settings(max_examples=60)
@given(STORES, CONNECTIONS, st.sampled_from([24, 48, 96, 288]), st.integers(0, 999), st.booleans())
def test_foresight_equals_an_lp(store, connection, steps, seed, tied):
    prices = np.random.default_rng(seed).normal(30, 50, 60).round(-2 if tied else 2)
    trader = trader_for(store, steps, **connection)
    allowed = store.get("max_cycles", np.inf) * store["energy"] * len(prices) / steps / 365
    profit = trader.planned_profit(prices, foresee_within(trader, prices, allowed))
    assert profit == pytest.approx(best_profit(prices, 24 / steps, store, **connection), abs=1e-5)


def occupation_lp(prices, matrices, nodes):
    """The mean profit of a step, for a store that moves 2 nodes of 0.5 MWh at most."""
    states = list(itertools.product(*map(range, prices.shape), range(nodes)))
    choices = [
        (step, level, node, to)
        for step, level, node in states
        for to in range(max(node - 2 * (prices[step, level] > 0), 0), min(node + 3, nodes))
    ]
    model = pyo.ConcreteModel()
    model.share = x = pyo.Var(choices, domain=pyo.NonNegativeReals)
    model.whole = pyo.Constraint(expr=sum(x.values()) == 1)
    model.flow = pyo.ConstraintList()
    for step, level, node in states:
        before = [c for c in choices if (c[0] + 1) % len(prices) == step and c[3] == node]
        arriving = sum(matrices[c[0], c[1], level] * x[c] for c in before)
        model.flow.add(sum(x[c] for c in choices if c[:3] == (step, level, node)) == arriving)

    def profit(step, level, node, to):
        price = prices[step, level]
        return (node - to) / 2 * (price / 0.8 if to > node else price - 4)

    model.profit = pyo.Objective(expr=sum(profit(*c) * x[c] for c in choices), sense=pyo.maximize)
    pyo.SolverFactory("appsi_highs").solve(model)
    return pyo.value(model.profit)


@settings(max_examples=8)
@given(st.integers(0, 999))
def test_the_policy_earns_what_the_occupation_lp_does(seed):
    random, loads, nodes = np.random.default_rng(seed), np.array([-2.0, 0.0, 3.0]), 5
    forecast, scale = random.uniform(0, 60, 3), random.uniform(5, 30, 3)
    prices, matrices = forecast[:, None] + scale[:, None] * loads, random.dirichlet([1] * 3, (3, 3))
    store = {"charge_efficiency": 0.8, "discharge_efficiency": 1, "discharge_variable_cost": 4}
    trader, day = (
        trader_for(store, sell_above=0),
        TradingDay(from_matrices(loads, matrices), nodes - 1),
    )
    values = np.zeros((3, nodes + 1))
    for _ in range(200):
        values = day.values(trader, forecast, scale, values[day.opening(0)])

    # The policy's moves make a chain of (step, level, node), whose long run gives its profit.
    flows, profits = np.zeros((3, 3, nodes) * 2), np.zeros((3, 3, nodes))
    for step, level, node in np.ndindex(profits.shape):
        price, row = prices[step, [level]], day.ends[[3 * step + level]]
        move = trader.follow(price, values[:, :-1], row, node / 2)
        profits[step, level, node] = trader.profits(price, move)[0]
        flows[step, level, node, (step + 1) % 3, :, node + round(2 * move[0])] = matrices[
            step, level
        ]
    lazy = (flows.reshape(profits.size, -1) + np.eye(profits.size)) / 2
    earned = np.linalg.matrix_power(lazy, 2**14)[0] @ profits.ravel()
    assert earned == pytest.approx(occupation_lp(prices, matrices, nodes), abs=1e-6)
