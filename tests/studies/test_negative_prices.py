"""At negative prices, `solve`, its replay and `foresight` keep each part to one way at a time."""

import numpy as np
import pytest

import lpmdp
from tests.cases import hourly


def repeated(day, days=2):
    return {"file": hourly(np.tile(np.resize(day, 24), days).astype(float))}


def system(load=10, days=2, **tables):
    table = {"kind": "series", **repeated(load, days), "unit": "MW", "tail_margin": 0}
    return lpmdp.load({"unit": "MW", "value_of_lost_load": 1000, "net_load": table, **tables})


PAID = {"wind": {"capacity": 50, "variable_cost": repeated(-20)}}
CABLE = {"from": "main", "to": "island", "capacity": 500, "efficiency": 0.9}
PRICES = repeated([60] * 10 + [-40] * 6 + [60] * 8)
CASES = {
    -3.504: {"generators": PAID, "buses": {"island": {"load": 9}}, "links": {"cable": CABLE}},
    -2.19: {
        "generators": PAID,
        "storage": {"battery": {"power": 5, "energy": 5, "round_trip_efficiency": 0.5}},
    },
    2.5915: {
        "market": PRICES | {"price_taker": True, "max_import": 100, "max_export": 100},
        "storage": {"battery": {"power": 10, "energy": 10, "round_trip_efficiency": 0.8}},
    },
}


@pytest.mark.parametrize("millions", CASES)
def test_nothing_is_burnt_and_the_bound_is_under_the_cost(millions):
    plan = lpmdp.solve(system(**CASES[millions]))
    assert plan.total_cost == pytest.approx(1e6 * millions)
    assert plan.delivered["total_cost"] == pytest.approx(1e6 * millions)
    assert plan.lower_bound <= 1e6 * millions + 1


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(8))
def test_repeated_days_cost_the_same_in_a_plan_its_replay_and_foresight(seed):
    random = np.random.default_rng(seed)

    def offers():
        return repeated(np.where(random.random(24) < 0.25, -1, 2) * random.uniform(5, 50, 24))

    battery = {"power": random.uniform(2, 9), "round_trip_efficiency": random.uniform(0.6, 0.9)}
    battery |= {"energy": random.uniform(3, 12)} if seed % 4 else {"energy_cost": 30}
    scenario = system(
        random.uniform(5, 15, 24),
        generators={"wind": {"capacity": 30, "variable_cost": offers()}},
        market=offers() | {"price_taker": True, "max_import": 20, "max_export": 5, "bus": "port"},
        buses={"port": {"load": 3}},
        links={"cable": CABLE | {"to": "port", "capacity": 12}},
        storage={"battery": battery},
    )
    plan, foreseen = lpmdp.solve(scenario), lpmdp.foresight(scenario)
    assert plan.total_cost == pytest.approx(foreseen.total_cost, rel=1e-5)
    assert plan.delivered["total_cost"] == pytest.approx(foreseen.total_cost, rel=1e-5)
    assert plan.lower_bound <= foreseen.total_cost + 1


@pytest.mark.slow
def test_an_uncertain_policy_runs_one_way_at_a_time():
    random = np.random.default_rng(0)
    prices = {"file": hourly(random.normal(10, 30, 24 * 14)), "price_taker": True}
    battery = {"power": 10, "energy": 10, "round_trip_efficiency": 0.8}
    scenario = system(days=14, market=prices, storage={"battery": battery})
    run = lpmdp.replay(lpmdp.solve(scenario, method="water-values"))
    flows = run._run.flows
    assert np.minimum(flows.charging, flows.discharging).max() < 1e-6
    assert run.foresight["total_cost"] <= run.total_cost < run.no_storage["total_cost"]
