"""Plans on a series without a step."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import lpmdp
from lpmdp.engines.continuous import sizing
from lpmdp.simulation import control
from lpmdp.simulation.flows import Operator
from lpmdp.system import Store
from tests.cases import fleet, german, hourly, reference, solved, weather
from tests.continuous_cases import random_system, renewables, scenario

seeds = st.integers(0, 10**6)
BARE = {"storage": None}
OPEN = {"storage.store": {"energy_cost": 6, "power_cost": 10, "round_trip_efficiency": 0.85}}
GIVEN = fleet({"base": 3, "peak": 1.5})


@settings(max_examples=5)
@given(seeds)
def test_without_storage_it_equals_foresight(seed):
    system = scenario(40, BARE | renewables(40, seed), seed)
    ours, theirs = lpmdp.solve(system), lpmdp.foresight(system)
    assert ours.total_cost == pytest.approx(theirs.total_cost, rel=5e-5)
    assert (ours.resolution, ours.gap_is_estimate, ours.proved_optimal) == (
        "continuous",
        True,
        False,
    )


@pytest.mark.parametrize(("days", "seed"), [(3, 9), (2, 40), (3, 117)])
def test_without_storage_the_search_does_not_stop_at_a_kink(days, seed):
    system = scenario(days, BARE | renewables(days, seed), seed)
    ours, theirs = lpmdp.solve(system), lpmdp.foresight(system)
    assert ours.total_cost == pytest.approx(theirs.total_cost, rel=1e-6)


@pytest.mark.slow
@pytest.mark.lowest
@pytest.mark.parametrize("share", [0.97, 0.7])
@pytest.mark.parametrize(
    "changes", [BARE, BARE | GIVEN, fleet({"wind": 6, "solar": 3})], ids=["bare", "given", "store"]
)
def test_an_emission_cap_is_met_and_its_price_gives_the_same_cost(share, changes):
    changes = renewables(20) | changes
    cap = share * lpmdp.solve(scenario(20, changes)).emissions
    capped = lpmdp.solve(scenario(20, changes | {"emissions.cap": cap}))
    assert capped.emissions == pytest.approx(cap, rel=2e-5)
    assert capped.emissions == pytest.approx(
        0.9 * capped.generation["base"] + 0.5 * capped.generation["peak"]
    )
    priced = lpmdp.solve(scenario(20, changes | {"emissions.price": capped.emission_price}))
    paid = capped.emission_price * cap
    assert priced.total_cost - paid == pytest.approx(capped.total_cost, rel=2e-4)


@pytest.mark.parametrize("share", [0.9, 0.4])
def test_under_a_cap_it_equals_foresight_and_the_price_gives_the_same_plan(share):
    changes = BARE | renewables(60)
    changes["emissions.cap"] = share * lpmdp.solve(scenario(60, changes)).emissions
    ours, theirs = (study(scenario(60, changes)) for study in (lpmdp.solve, lpmdp.foresight))
    assert ours.total_cost == pytest.approx(theirs.total_cost, rel=5e-5)
    assert ours.emission_price == pytest.approx(theirs.emission_price, rel=0.02)
    priced = lpmdp.solve(scenario(60, changes | {"emissions": {"price": ours.emission_price}}))
    assert priced.capacity == pytest.approx(ours.capacity, abs=0.1)


@settings(max_examples=10)
@given(seeds, st.sampled_from([0, 3, 200]), st.sampled_from([None, 0.0, 1.0]))
def test_a_replay_never_beats_foresight(seed, ahead, start):
    run = lpmdp.replay(random_system(seed, 4, False), lookahead=ahead, start_charge=start)
    assert run.total_cost >= run.foresight["total_cost"] * (1 - 1e-6)
    assert run.plain_rule["total_cost"] >= run.foresight["total_cost"] * (1 - 1e-6)


@settings(max_examples=8)
@given(seeds)
def test_where_every_day_is_the_same_it_equals_foresight(seed):
    random = np.random.default_rng(seed)
    given = {"energy": random.uniform(1, 4), "power": random.uniform(0.3, 1.5)}
    store = given if seed % 2 else {"energy_cost": random.uniform(2, 15), "power_cost": 10}
    store |= {"round_trip_efficiency": 0.9, "standing_loss": random.choice([0, 0.001])}
    changes = {"storage.store": store} | ({"generators.base": None} if seed % 3 else {})
    days = hourly(np.tile(weather(1, seed).round(2), 3))
    system = scenario(changes=changes, file=days, memory_hours=0)
    assert lpmdp.solve(system).total_cost == pytest.approx(
        lpmdp.foresight(system).total_cost, rel=1e-3
    )


def test_the_grid_tends_to_it():
    """Without memory the chains are alike, if the loads lie on the bins of both."""
    series = (weather(60) * 2).round() / 2
    series = (series - series.min()).clip(upper=7)
    series.iloc[5] = 7
    store = {"storage.store": {"energy": 3, "power": 1, "round_trip_efficiency": 0.83}}
    changes = store | fleet({"base": 3.13, "peak": 2.4})
    plan = lpmdp.solve(scenario(changes=changes, file=series, memory_hours=0))
    assert plan.step == 0.5
    errors = [
        lpmdp.solve(
            scenario(
                changes=changes | {"step": 0.5, "storage.store.step": step},
                file=series,
                memory_hours=0,
            ),
            method="vi",
        ).total_cost
        / plan.total_cost
        - 1
        for step in (0.5, 0.1, 0.01)
    ]
    assert errors[0] > errors[1] > abs(errors[2])
    assert abs(errors[2]) < 3e-4


def test_what_is_built_earns_its_cost_and_no_nearby_plan_is_cheaper():
    system = scenario(90, OPEN | renewables(90))
    valued = lpmdp.value(system)
    assert valued.storage["store"]["energy"] > 1
    for row in valued.revenue.dropna().itertuples():
        assert row.profit_per_kw == pytest.approx(row.fixed_cost_per_kw, rel=0.05), row.name
    assert valued.marginal_value["store"]["energy"] == pytest.approx(6, rel=0.1)
    plan = solved(system)
    sizer, sizes = (
        sizing.Sizer(plan.best.model, plan.solution.intervals),
        plan.best.sizes,
    )
    for factors in np.random.default_rng(0).uniform(0.9, 1.1, (10, len(sizes))):
        assert sizer.run(plan.system.with_sizes(sizes * factors)).total_cost > plan.bound.lower


def test_limits_and_duration_hold():
    limits = {"generators.base.max_capacity": 1.5, "generators.peak.min_capacity": 6}
    plan = lpmdp.solve(
        scenario(30, OPEN | limits | {"storage.store.duration": 4, "storage.store.min_power": 2.5})
    )
    assert plan.capacity == pytest.approx({"base": 1.5, "peak": 6})
    assert plan.storage["store"] == pytest.approx({"energy": 10, "power": 2.5})
    firm = lpmdp.solve(
        scenario(30, {"allow_lost_load": False, "generators.base.availability": 0.8})
    )
    assert 0.8 * firm.capacity["base"] + firm.capacity["peak"] == pytest.approx(weather(30).max())


def test_a_store_that_does_not_pay_is_not_built_but_has_a_value():
    valued = lpmdp.value(scenario(30, OPEN | {"storage.store.energy_cost": 300}))
    assert valued.storage["store"] == {"energy": 0, "power": 0}
    assert valued.total_cost == pytest.approx(lpmdp.solve(scenario(30, BARE)).total_cost, rel=5e-5)
    assert 0 < valued.marginal_value["store"]["energy"] < 300


@pytest.mark.parametrize(
    ("key", "field"), [("max_lole_hours", "lole_hours"), ("max_unserved_energy", "unserved_energy")]
)
def test_a_standard_is_met_by_building(key, field):
    free = lpmdp.solve(scenario())
    plan = lpmdp.solve(scenario(changes={f"reliability.{key}": (cap := getattr(free, field) / 4)}))
    assert 0.9 * cap <= getattr(plan, field) <= cap
    assert sum(plan.capacity.values()) > sum(free.capacity.values())
    assert plan.unserved_energy < free.unserved_energy / 2
    assert plan.reliability.cost == pytest.approx(plan.total_cost - free.total_cost)


def test_an_impossible_standard_is_refused():
    with pytest.raises(lpmdp.NoAnswerError, match="cannot be met"):
        lpmdp.solve(scenario(20, fleet({"base": 1, "peak": 1}) | {"reliability.max_lole_hours": 3}))


def test_the_default_leaves_room_and_says_what_it_costs():
    tight, plan = (lpmdp.solve(scenario(120, tail_margin=margin)) for margin in (0, 1))
    assert tight.margin is None
    assert sum(plan.capacity.values()) > sum(tight.capacity.values()) + plan.margin.rise / 5
    assert plan.margin.cost == pytest.approx(plan.margin.total_cost - tight.total_cost, rel=0.3)


@settings(max_examples=10)
@given(seeds, st.sampled_from([0, 1, 7]))
def test_a_replay_keeps_the_limits_and_knows_no_more_than_its_lookahead(seed, ahead):
    plan = solved(random_system(seed, 5, discount=False))
    path, store = plan.weather.draw(96, seed), plan.system.stores[0]
    run = plan.simulate(path, Operator(0.5, ahead)).flows
    assert run.charge[0] == pytest.approx(store.limit("energy") / 2)
    assert run.closing_charge == pytest.approx(
        (1 - store.standing_loss) * run.charge + run.move, abs=1e-9
    )
    assert run.closing_charge.max() <= store.limit("energy") + 1e-9
    assert run.move.max() <= store.limit("charge_power") + 1e-9
    assert store.draw(run.move).min() >= -store.limit("discharge_power") - 1e-9
    assert not run.lost_load[run.move[:, 0] > 1e-9].any()
    later = np.arange(96) > 40 + ahead
    other = replace(
        path,
        load=path.load + 3 * later,
        states=np.where(later, np.roll(path.states, 24), path.states),
    )
    assert np.array_equal(plan.simulate(other, Operator(0.5, ahead)).flows.move[:41], run.move[:41])


def test_a_longer_lookahead_tends_to_foresight():
    system = scenario(60, GIVEN | renewables(60))
    runs = [lpmdp.replay(system, lookahead=hours) for hours in (0, 6, 200)]
    best = runs[0].foresight["total_cost"]
    assert runs[0].total_cost > runs[1].total_cost > runs[2].total_cost >= best * (1 - 1e-9)
    assert runs[2].total_cost == pytest.approx(best, rel=5e-4)
    table = lpmdp.compare(system, draws=2, years=1).by_lookahead
    assert table["lookahead_hours"].iloc[[0, -1]].tolist() == [0, np.inf]
    assert table["total_cost"].iloc[[0, 2, -1]].tolist() == pytest.approx(
        [runs[0].total_cost, runs[1].total_cost, best]
    )


def test_a_lookahead_works_on_a_grid_too():
    system = scenario(60, {"step": 0.5, "storage.store.energy": 4, "storage.store.power": 1})
    blind, sighted = (lpmdp.replay(system, lookahead=hours) for hours in (0, 200))
    assert sighted.total_cost == pytest.approx(blind.foresight["total_cost"], rel=5e-4)
    assert sighted.total_cost < blind.total_cost


def test_a_small_battery_has_one_credit_as_a_closed_form_says():
    """Each day is short for two hours, by 2 and by 1; the store can give 0.1 in each."""
    day = [5.0] * 17 + [12.0, 11.0] + [5.0] * 5
    store = {"storage.store": {"energy": 0.15, "power": 0.1}}
    result = lpmdp.credit(
        scenario(changes=store | fleet({"base": 6, "peak": 4}), file=hourly(day * 20))
    )
    for view in ("stochastic", "foresight"):
        assert result.firm_capacity[view] == pytest.approx((0.075, 0.075), rel=1e-4)
        assert result.share_of_power[view] == pytest.approx(0.75, rel=1e-4)


def test_both_views_of_a_credit_have_the_margin():
    result = lpmdp.credit(scenario(70, tail_margin=1))
    without = result.unserved_without_storage
    assert without["foresight"] == pytest.approx(without["stochastic"], rel=0.1)


def test_a_saved_chain_holds_no_series_and_gives_the_same_plan(tmp_path):
    system = scenario(365, renewables(365), tail_margin=1, memory_hours=0)
    (tmp_path / "chain.json").write_text(lpmdp.fit(system)._attachments()["chain.json"])
    samples = json.loads((tmp_path / "chain.json").read_text())["hours"]["samples"]
    assert len(samples) < 8760 / 4
    assert sum(row[1] for row in samples) == 8760
    saved = lpmdp.load(system, {"net_load": {"kind": "fitted", "file": tmp_path / "chain.json"}})
    assert lpmdp.solve(saved).total_cost == pytest.approx(lpmdp.solve(system).total_cost, rel=5e-3)
    with pytest.raises(lpmdp.InputError, match="holds the hourly availability of wind, solar"):
        lpmdp.solve(lpmdp.load(saved, {"generators.wind": None}))


@pytest.mark.slow
@pytest.mark.lowest
@pytest.mark.parametrize("fault", [None, "physics", "control"])
def test_check_agrees_unless_a_fault_is_planted(fault, monkeypatch):
    if fault == "physics":
        monkeypatch.setattr(Store, "draw", lambda _, move: move)
    if fault == "control":
        real = control._follow
        monkeypatch.setattr(control, "_follow", lambda *arguments: 1.2 * real(*arguments))
    lossy = scenario(2, {"storage.store.round_trip_efficiency": 0.6})
    result = lpmdp.check(lossy, hours=100_000, method="vi")
    assert result.agree == (fault is None)
    assert result.methods["agrees"].notna().all()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (
            {"step": 1, "storage.store.standing_loss": 0.01},
            "standing_loss does not work on a grid.*leave out the step",
        ),
        ({"step": 1, "net_load.tail_margin": 2}, "tail_margin does not work on a grid"),
        ({"storage.store.duration": 2}, "not duration times power"),
        ({"generators.base.min_capacity": 3, "generators.base.max_capacity": 2}, "Swap them"),
        ({"generators.base.availability": 90}, "availability must be 1 or less"),
    ],
)
def test_refusals(changes, message):
    with pytest.raises(lpmdp.InputError, match=message):
        lpmdp.solve(scenario(10, changes))


def test_every_table_of_a_plan_is_whole():
    plan = lpmdp.solve(scenario(30, renewables(30)))
    assert plan.policy["probability"].sum() == pytest.approx(1)
    assert plan.charge_distribution["probability"].sum() == pytest.approx(1)
    assert plan.policy["probability"] @ plan.values["relative_value"] == pytest.approx(0, abs=1e-3)
    assert plan.policy["probability"] @ plan.policy["move_store"] == pytest.approx(0, abs=5e-3)
    assert (plan.values["value_store"] >= -1e-6).all()
    assert not pd.concat([plan.policy, plan.values], axis=1).isna().any(axis=None)


@pytest.mark.slow
def test_germany_as_the_prototype_had_it():
    system = german({"step": None}, tail_margin=0)
    names = list(system.generators)
    given = lpmdp.load(system, fleet(dict(zip(names, (25, 10, 10, 5, 15), strict=True))))
    assert lpmdp.solve(given).total_cost == pytest.approx(24_123e6, rel=5e-4)
    valued = lpmdp.value(system)
    assert valued.total_cost <= 24_115e6
    for name, profit in zip(names, valued.revenue["profit_per_kw"], strict=False):
        cost = system.generators[name].fixed_cost
        assert (valued.plant_value[name], profit) == pytest.approx((cost, cost), rel=0.05)
    run = lpmdp.replay(system, lookahead=24)
    assert run.total_cost == pytest.approx(run.foresight["total_cost"], rel=2e-3)


@pytest.mark.slow
def test_a_caiso_battery_has_one_revenue_and_can_be_sized(monkeypatch):
    table = {"kind": "series", "file": reference("caiso-2019.csv"), "column": "load_mw"}
    plants = {"ccgt": (110, 30), "ct": (80, 55)}
    system = lpmdp.load(
        {
            "unit": "GW",
            "value_of_lost_load": 10_000,
            "net_load": table | {"time_zone": "America/Los_Angeles"},
            "generators": {
                n: {"fixed_cost": f, "variable_cost": v} for n, (f, v) in plants.items()
            },
            "storage": {"battery": {"energy": 16, "power": 4, "round_trip_efficiency": 0.86}},
        }
    )
    first = lpmdp.value(system)
    sized = {"duration": 4, "energy_cost": 15, "power_cost": 10, "round_trip_efficiency": 0.86}
    built = lpmdp.value(lpmdp.load(system, {"storage.battery": sized}))
    assert built.storage["battery"]["energy"] == pytest.approx(
        4 * built.storage["battery"]["power"]
    )
    assert built.revenue["profit_per_kw"].iloc[-1] == pytest.approx(70, rel=0.05)
    intervals = 2 * solved(system).solution.intervals
    monkeypatch.setattr("lpmdp.engines.continuous.hourly.LEAST_INTERVALS", intervals)
    finer = lpmdp.value(system)
    assert solved(system).solution.intervals >= intervals
    assert finer.revenue["revenue"].iloc[-1] == pytest.approx(
        first.revenue["revenue"].iloc[-1], rel=0.05
    )


@pytest.mark.parametrize("key", ["max_lole_hours", "max_unserved_energy"])
def test_a_cap_of_nothing_is_met_by_plants_for_the_peak(key):
    plan = lpmdp.solve(scenario(7, BARE | {f"reliability.{key}": 0, "value_of_lost_load": 200}))
    assert sum(plan.capacity.values()) == pytest.approx(weather(7).max(), rel=1e-4)
    assert plan.unserved_energy < 1e-3
