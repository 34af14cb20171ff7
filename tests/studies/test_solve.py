"""Against the figures of Geske and Green's section 4, and the reference figures for Germany."""

import numpy as np
import pytest

import lpmdp
from tests.cases import fleet, german

METHODS = [{"method": "vi"}, {"method": "lp"}, {"cold": True}, {"search": "alternation"}]
TABLE_5_OPTIMAL = [
    [6.4, 17.5, 38.1, 9.5, 1.6],
    [0, 1.6, 11.0, 5.4, 1.3],
    [0, 0.1, 1.2, 2.1, 0.7],
    [0, 0, 0.7, 2.0, 0.7],
]
TABLE_5_ARBITRAGE = [
    [5.6, 13.0, 19.6, 2.5, 0],
    [0.3, 1.7, 5.9, 2.0, 0.4],
    [0.4, 2.0, 5.9, 1.7, 0.3],
    [0, 2.5, 19.6, 13.0, 3.5],
]


def percentages(result):
    table = result.policy.pivot_table("probability", "charge_store", "net_load")
    return 100 * table.to_numpy()[::-1]


def test_minimal_without_storage():
    plan = lpmdp.solve(lpmdp.load("minimal", {"storage": None}))
    assert plan.capacity == {"base": 2, "peak": 3}
    assert plan.total_cost == pytest.approx(637.872, abs=5e-4)


@pytest.mark.parametrize("options", METHODS)
def test_minimal_with_storage(options):
    plan = lpmdp.solve(lpmdp.load("minimal"), **options)
    assert plan.capacity == {"base": 3, "peak": 1}
    assert plan.total_cost == pytest.approx(622.816, abs=5e-4)
    assert list(plan.duration_curve["load"]) == [1, 2, 3, 4, 5]
    duration = 100 * plan.duration_curve["probability"].to_numpy()
    assert duration == pytest.approx([100, 93.62, 76.14, 25.30, 0.68], abs=0.005)
    assert percentages(plan) == pytest.approx(np.array(TABLE_5_OPTIMAL), abs=0.05)


def test_minimal_with_dear_lost_load():
    plan = lpmdp.solve(lpmdp.load("minimal", {"value_of_lost_load": 32}))
    assert plan.capacity == {"base": 3, "peak": 2}
    assert plan.total_cost == pytest.approx(631.121, abs=5e-4)


def full_arbitrage(states):
    held = states["charge_store"]
    return {"store": np.clip(3 - states["net_load"], -held, 3 - held)}


def test_full_arbitrage_gives_the_first_column_of_table_5():
    result = lpmdp.evaluate(lpmdp.load("minimal"), full_arbitrage)
    assert percentages(result) == pytest.approx(np.array(TABLE_5_ARBITRAGE), abs=0.05)
    duration = 100 * result.duration_curve["probability"].to_numpy()
    assert duration == pytest.approx([100, 94.4, 81.0, 16.9, 3.5], abs=0.05)
    assert result.capacity == {"base": 3, "peak": 2}


@pytest.mark.parametrize(
    ("policy", "message"),
    [
        (lambda states: {"store": 1}, "moves store by 1 at .*charge_store = 3"),
        (lambda states: {"store": 0.5}, "multiple of 1"),
        (lambda states: {"store": np.nan}, "by nan"),
        (lambda states: {"other": 0}, "keys"),
    ],
)
def test_impossible_policies_are_refused(policy, message):
    with pytest.raises(lpmdp.InputError, match=message):
        lpmdp.evaluate(lpmdp.load("minimal"), policy)


def test_forbidding_lost_load():
    plan = lpmdp.solve(lpmdp.load("minimal", {"allow_lost_load": False}))
    assert (plan.capacity, plan.unserved_energy) == ({"base": 3, "peak": 2}, 0)
    with pytest.raises(lpmdp.NoAnswerError, match="peak load, 5"):
        lpmdp.solve(
            lpmdp.load("minimal", {"allow_lost_load": False, **fleet({"base": 3, "peak": 1})})
        )


@pytest.mark.parametrize(("unit", "size"), [("kW", 1e3), ("GW", 1e-3)])
def test_the_unit_changes_nothing(unit, size):
    changes = {"unit": unit, "step": size, "net_load.levels": [size * k for k in range(1, 6)]}
    store = {"storage.store": {"energy": 3 * size, "power": 3 * size}}
    plan, same = (
        lpmdp.solve(lpmdp.load("minimal")),
        lpmdp.solve(lpmdp.load("minimal", changes | store)),
    )
    assert same.total_cost == pytest.approx(plan.total_cost, rel=1e-10)
    assert same.lole_hours == pytest.approx(plan.lole_hours, rel=1e-10)
    assert same.capacity == pytest.approx({"base": 3 * size, "peak": size})


@pytest.mark.slow
def test_germany_from_the_bundled_chain_in_gw_and_mw():
    in_mw = {"unit": "MW", "step": 5000, "storage.pumped": {"energy": 3e5, "power": 3e4}}
    plan, same = lpmdp.solve(lpmdp.load("germany")), lpmdp.solve(lpmdp.load("germany", in_mw))
    assert (plan.method, plan.proved_optimal) == ("lp", True)
    assert list(plan.capacity.values()) == [25, 10, 10, 5, 10]
    assert plan.total_cost == pytest.approx(23_974.7e6, rel=2e-4)
    assert plan.duality_gap < 1e-9
    assert same.total_cost == pytest.approx(plan.total_cost, rel=1e-10)
    assert same.lole_hours == pytest.approx(plan.lole_hours, rel=1e-8)


@pytest.mark.slow
def test_germany_from_the_series():
    bare = lpmdp.solve(german({"storage": None}, memory_hours=0))
    assert list(bare.capacity.values()) == [20, 15, 10, 10, 20]
    assert bare.total_cost == pytest.approx(25_177.4e6, rel=2e-4)
    kept = lpmdp.solve(german(fleet(bare.capacity), memory_hours=0), method="vi")
    assert kept.total_cost == pytest.approx(24_703.5e6, rel=2e-4)
    plan = lpmdp.solve(german(memory_hours=0), method="vi")
    assert plan.proved_optimal
    bundled = lpmdp.solve(lpmdp.load("germany"), method="vi")
    assert (plan.capacity, plan.total_cost) == (bundled.capacity, pytest.approx(bundled.total_cost))
