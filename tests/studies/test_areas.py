"""Adequacy across areas: parts that fail, shared shortages, and a standard at each bus."""

from itertools import permutations, product

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import binom

import lpmdp
from lpmdp.simulation.accounts import account_of
from lpmdp.simulation.flows import Operator
from lpmdp.studies.planner import Planner
from lpmdp.uncertainty.outages import with_outages
from tests.cases import hourly
from tests.outage_cases import DAY

# Out with a probability of 0.1, independently in each hour.
FAILS = {"forced_outage_rate": 0.1, "repair_hours": 1 / 0.9}
YEAR = 8760


def areas(loads, plants, links=(), **more):
    """The loads repeat, and the first is that of the net load."""
    span = (168, "2021-01-04") if more.get("stage_hours") == 168 else (96, "2021-01-01")
    series = {name: hourly(np.resize(load, span[0]), span[1]) for name, load in loads.items()}
    first, *others = series
    table = {"kind": "series", "file": series[first], "unit": "MW", "tail_margin": 0, "bus": first}
    document = {
        "unit": "MW",
        "value_of_lost_load": 2000,
        "net_load": table,
        "buses": {name: {"load": {"file": series[name], "unit": "MW"}} for name in others},
        "generators": {name: {"variable_cost": 0} | keys for name, keys in plants.items()},
        "links": {f"{a}_{b}": {"from": a, "to": b} | keys for (a, b), keys in dict(links).items()},
    }
    return lpmdp.load(document, more)


def assert_near(result, key, expected, precision=0.05):
    error = result.standard_errors[key]
    assert 0 < error < precision * expected
    assert getattr(result, key) == pytest.approx(expected, abs=3.5 * error)


def test_two_areas_of_pras():
    plants = {bus: {"bus": bus, "capacity": 15, **FAILS} for bus in "ab"}
    plan = lpmdp.solve(areas({"a": 8, "b": 9}, plants, {"ab": {"capacity": 8, **FAILS}}))
    assert_near(plan, "lole_hours", 0.19 * YEAR, 0.02)
    assert_near(plan, "unserved_energy", 0.647 * YEAR, 0.02)
    by_bus = plan.adequacy_by_bus
    assert by_bus["unserved_energy"].sum() == pytest.approx(plan.unserved_energy)
    # A bus loses load just when its own unit is out, since it never exports while it loses.
    assert (np.abs(by_bus["lole_hours"] - 0.1 * YEAR) < 3.5 * by_bus["lole_hours_error"]).all()
    assert (np.abs(by_bus["event_hours"] - 1 / 0.9) < 3.5 * by_bus["event_hours_error"]).all()


def store_of_pras():
    store = {"bus": "b", "energy": 10, "power": 10, **FAILS}
    plants, link = {"a": {"capacity": 25, **FAILS}}, {"ab": {"capacity": 15, **FAILS}}
    return areas({"a": [8, 9], "b": [6, 7]}, plants, link, **{"storage.store": store})


@pytest.mark.slow
def test_a_store_of_pras_in_every_state_of_its_outages():
    planner = Planner(store_of_pras())
    plan, found = planner.plan(), np.zeros(2)
    path = plan.weather.observe(planner.inputs.real_path.part(np.s_[:2]))
    for state in product([0, 1], repeat=6):
        drawn = with_outages(path, plan.system, np.reshape(state, (3, 2)) / 0.9)
        account = account_of(plan.simulate(drawn, Operator(fullness=0.0)).flows)
        chance = np.where(state, 0.9, 0.1).prod()
        found += chance * 2 / YEAR * np.array([account.lole_hours, account.unserved_energy])
    assert found == pytest.approx([0.320951, 3.179289], abs=1e-6)


@pytest.mark.slow
def test_three_areas_of_pras():
    def plant(bus, capacity, third_hour=None, **more):
        if third_hour:
            share = np.resize([capacity, capacity, third_hour, capacity], 96) / third_hour
            more |= {"availability": {"file": hourly(share)}}
        return {"bus": bus, "capacity": third_hour or capacity, **FAILS, **more}

    loads = {"a": [15, 17, 19, 17], "b": [14, 16, 18, 18], "c": [20, 20, 21, 21]}
    plants = {"a": plant("a", 10), "b": plant("b", 20, unit_size=10)}
    plants |= {"small": plant("c", 10, 15), "large": plant("c", 20, 25)}
    links = {pair: {"capacity": 8} for pair in ("ab", "ac", "bc")}
    plan = lpmdp.solve(areas(loads, plants, links))
    assert_near(plan, "lole_hours", 1.3756 * YEAR / 4, 0.02)
    assert_near(plan, "unserved_energy", 12.12885 * YEAR / 4, 0.02)


@pytest.mark.slow
def test_stages_agree_with_the_convolution_and_an_empty_bus_changes_nothing():
    sets = {"variable_cost": 20, "capacity": 10, "unit_size": 2, "forced_outage_rate": 0.03}
    exact = lpmdp.solve(areas({"a": DAY}, {"sets": sets}))
    assert exact.stage_hours == 1
    village = {"buses.village": {}, "links.cable": {"from": "a", "to": "village", "capacity": 1}}
    plans = [
        lpmdp.solve(areas({"a": DAY}, {"sets": sets}, **x)) for x in ({"stage_hours": 24}, village)
    ]
    for key in ("lole_hours", "unserved_energy", "total_cost"):
        assert_near(plans[0], key, getattr(exact, key), 0.08)
        assert getattr(plans[1], key) == pytest.approx(getattr(plans[0], key), rel=0.1)
        assert_near(plans[1], key, getattr(exact, key), 0.08)


def twins(order="abc", loads=(62, 62)):
    hours = {
        bus: np.where(np.arange(24) == 18, peak, 50) for bus, peak in zip("ab", loads, strict=True)
    }
    plants = {bus: {"bus": bus, "capacity": 50, "variable_cost": 10} for bus in "ab"}
    plants["c"] = {"bus": "c", "capacity": 16, "variable_cost": 20}
    links = {("c", bus): {"capacity": 100} for bus in order if bus != "c"}
    return areas({bus: hours.get(bus, 0) for bus in order}, plants, links)


@pytest.mark.parametrize("study", [lpmdp.solve, lpmdp.foresight])
def test_twin_areas_lose_alike(study):
    lost = study(twins()).by_bus.set_index("bus")["unserved_energy"]
    assert lost.to_dict() == pytest.approx({"a": 4 * 365, "b": 4 * 365, "c": 0})


@pytest.mark.slow
@settings(max_examples=8, deadline=None, derandomize=True)
@given(st.integers(51, 90), st.integers(66, 90), st.sampled_from(list(permutations("abc"))))
def test_a_shortage_is_shared_by_load_up_to_each_area_s_own(first, second, order):
    short, loads = first + second - 116, np.array([first, second])
    expected = np.minimum(short * loads / loads.sum(), loads - 50)
    expected = np.minimum(short - expected[::-1], loads - 50)
    result = lpmdp.replay(twins(order, loads)).adequacy_by_bus.set_index("bus")
    assert list(result["unserved_energy"][["a", "b"]]) == pytest.approx(365 * expected, rel=1e-5)


@pytest.mark.parametrize("study", [lpmdp.solve, lpmdp.foresight])
def test_a_store_serves_the_earlier_shortage(study):
    """Its 3 MWh would cover the last three hours, or lessen all four, for the same cost."""
    load = np.pad([13, 11, 11, 11], (10, 10), constant_values=5)
    store = {"storage.store": {"energy": 3, "power": 3}}
    result = study(
        areas({"a": load, "b": 0}, {"a": {"capacity": 10}}, {"ab": {"capacity": 1}}, **store)
    )
    assert (result.lole_hours, result.unserved_energy) == pytest.approx((3 * 365, 3 * 365))


@pytest.mark.parametrize("study", [lpmdp.solve, lpmdp.foresight])
def test_a_link_has_its_own_capacity_back(study):
    plants = {bus: {"bus": bus, "capacity": 10} for bus in "ab"}
    link = {"ab": {"capacity": 4, "reverse_capacity": 1}}
    result = study(areas({"a": [15, 0], "b": [0, 15]}, plants, link))
    assert list(result.by_bus["unserved_energy"]) == pytest.approx([4 * YEAR / 2, YEAR / 2])


def new_sets(bus, size, cost=60):
    return {"bus": bus, "fixed_cost": cost, "unit_size": size, "forced_outage_rate": 0.08}


def by_enumeration(units, sizes, loads, link):
    """The unserved energy and each bus's hours lost in a year, for loads by (bus, hour)."""
    energy, hours = 0.0, np.zeros(2)
    for running in product(*(range(count + 1) for count in units)):
        chance = binom.pmf(running, units, 0.92).prod()
        spare = (np.array(running) * sizes)[:, None] - loads
        lost = (-spare - spare[::-1].clip(0, link)).clip(0)
        energy += chance * YEAR * lost.sum(axis=0).mean()
        hours += chance * YEAR * (lost > 0).mean(axis=1)
    return energy, hours


@pytest.mark.slow
@pytest.mark.parametrize(("seed", "standard"), [(0, None), (2, 2)])
def test_the_units_built_are_those_of_a_search_through_all_fleets(seed, standard):
    random = np.random.default_rng(seed)
    loads, sizes = random.uniform(20, 60, (2, 2)).round(1), random.choice([15, 20, 25], 2)
    costs, link = random.uniform(50, 90, 2).round(), round(random.uniform(5, 20), 1)
    fleets = {}
    for units in product(range(9), repeat=2):
        energy, hours = by_enumeration(units, sizes, loads, link)
        if hours.max() <= (standard or np.inf):
            fleets[units] = 1e3 * costs @ (units * sizes) + 2000 * energy
    plants = {
        bus: new_sets(bus, int(size), cost)
        for bus, size, cost in zip("ab", sizes, costs, strict=True)
    }
    more = {"stage_hours": 168, "block_hours": 12}
    more |= {"reliability.max_lole_hours_per_bus": standard} if standard else {}
    by_bus = dict(zip("ab", loads.repeat(12, axis=1), strict=True))
    plan = lpmdp.solve(areas(by_bus, plants, {"ab": {"capacity": link}}, **more))
    built = tuple(round(plan.capacity[bus] / size) for bus, size in zip("ab", sizes, strict=True))
    assert built == min(fleets, key=fleets.get)
    assert_near(plan, "total_cost", fleets[built])


@pytest.mark.slow
@pytest.mark.parametrize(("standard", "capacity"), [(None, 200), (10, 225)])
def test_an_empty_bus_does_not_hide_the_outages(standard, capacity):
    """Derated, 108.7 MW would seem to do. The hourly engine's convolution gives these sizes."""
    more = {"value_of_lost_load": 10_000}
    more |= {"reliability.max_unserved_energy": standard} if standard else {}
    plants = {"diesel": new_sets("a", 25) | {"variable_cost": 100}}
    assert lpmdp.solve(areas({"a": 100}, plants, **more)).capacity == {"diesel": capacity}
    more |= {"block_hours": 6}
    plan = lpmdp.solve(areas({"a": 100, "b": 0}, plants, {"ab": {"capacity": 1}}, **more))
    assert plan.capacity == {"diesel": capacity}
    assert not plan.warnings[1:]


def test_a_standard_that_no_size_can_meet_names_its_bus():
    plants = {"gas": {"fixed_cost": 60, "variable_cost": 50}}
    more = {"reliability.max_lole_hours_per_bus": 3, "block_hours": 24}
    with pytest.raises(lpmdp.NoAnswerError, match='the standard of the bus "b"'):
        lpmdp.solve(areas({"a": 10, "b": 5}, plants, {"ab": {"capacity": 4}}, **more))


@pytest.mark.slow
def test_each_bus_builds_for_its_own_standard_and_a_saved_plan_keeps_it(tmp_path):
    """Without links or outages, a bus's plant must reach the load of its limit's last hour."""
    load = np.linspace(10, 33, 24)
    plants = {bus: {"bus": bus, "fixed_cost": 3000} for bus in "ab"}
    more = {"buses.a.max_lole_hours": 2.5 * 365, "buses.b.max_unserved_energy": 365}
    plan = lpmdp.solve(areas({"a": load, "b": load}, plants, **more))
    assert plan.capacity == pytest.approx({"a": 31, "b": 32}, abs=0.5)
    assert all(plan.limit_use[key] <= most * (1 + 1e-6) for key, most in more.items())
    # One more MWh of loss a year would save a 365th, or half of that, of a MW.
    assert 0 < plan.shadow_prices["buses.b.max_unserved_energy"] < 1.3 * (3e6 / 365 - 2000)
    lpmdp.save(plan, tmp_path)
    assert lpmdp.replay(tmp_path).limit_use == pytest.approx(plan.limit_use)
    pd.testing.assert_frame_equal(lpmdp.load_plan(tmp_path).adequacy_by_bus, plan.adequacy_by_bus)


@pytest.mark.slow
def test_a_link_is_credited_at_its_far_end_under_outages():
    """A firm link from ample firm supply is worth just its capacity."""
    plants = {"a": {"capacity": 100}, "b": {"bus": "b", "capacity": 10, "unit_size": 2, **FAILS}}
    scenario = areas({"a": 1, "b": 10}, plants, {"ab": {"capacity": 3}}, block_hours=6)
    credits = lpmdp.credit(scenario).by_resource.set_index("name")
    assert credits.loc["a_b", "elcc"] == pytest.approx(3, rel=0.05)
    assert 7 < credits.loc["b", "elcc"] < 10


def test_more_draws_of_outages_leave_the_error_of_the_weather():
    """One year in four is short of 1 MW in every hour, whatever the small unit does."""
    load = hourly(np.repeat([5.0, 5.0, 11.5, 5.0], YEAR), "2097-01-01")
    plants = {"firm": {"capacity": 10}, "small": {"capacity": 0.5, **FAILS}}
    table = {"kind": "series", "file": load, "unit": "MW", "tail_margin": 0}
    run = lpmdp.replay(areas({"a": 1}, plants, net_load=table), draws=50)
    # The years lose 0, 0, 1 and 0 years of hours, and the mean of those has an error of a quarter.
    assert run.standard_errors["lole_hours"] == pytest.approx(YEAR / 4)
    assert run.adequacy_by_bus["lole_hours_error"].item() == pytest.approx(YEAR / 4)
    assert run._spread["p50"][1] > 0.1 * (run.tail_cost - run.cost_percentiles["p50"])
