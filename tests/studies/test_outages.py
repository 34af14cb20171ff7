"""Plants that fail, against enumeration, the exact MDP, closed forms and IEEE RTS-79."""

import itertools
import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse
from scipy.optimize import linprog

import lpmdp
from lpmdp.simulation.flows import Operator
from lpmdp.simulation.outages import TALLIED
from lpmdp.studies.running import monte_carlo
from tests.cases import hourly, solved, weather
from tests.continuous_cases import sun
from tests.outage_cases import DAY, plant, rts, system

seeds = st.integers(0, 10**6)
TWO = {"a": plant(20, 4, 4, 0.1, 10), "b": plant(50, 3, 3, 0.2, 4)}
MANY = {
    "a": plant(20, 3, 1, 0.1, 40),
    "b": plant(50, 1.8, 0.6, 0.08, 20),
    "c": plant(90, 1.0, 0.35, 0.15, 10, emissions=0.6),
}
STORE = {"energy": 4, "power": 1}
LIMITED = {"fixed_cost": 9, "min_capacity": 1, "max_capacity": 3}


def enumerated(units, load):
    """A year's output of each (cost, size, rate), then the energy and the hours lost."""
    sums = np.zeros(len(units) + 2)
    for up in itertools.product((0, 1), repeat=len(units)):
        left, found = np.maximum(load, 0), []
        for (_, size, _), there in zip(units, up, strict=True):
            found.append(np.minimum(left, size * there))
            left = left - found[-1]
        chance = math.prod(1 - u[2] if x else u[2] for u, x in zip(units, up, strict=True))
        sums += chance * 8760 * np.mean([*found, left, left > 1e-9], axis=1)
    return sums


@settings(max_examples=6)
@given(seeds)
def test_without_storage_it_equals_an_enumeration_of_all_units(seed):
    random, plants, units = np.random.default_rng(seed), {}, []
    for i in range(random.integers(1, 4)):
        count, size, rate = random.integers(1, 3), random.uniform(0.4, 2), random.uniform(0.01, 0.3)
        rest, share = random.choice([0, 0.3]) * size, float(random.choice([1, 0.9]))
        plants[f"p{i}"] = plant(20 + 9 * i, count * size + rest, size, rate, 9, availability=share)
        units += [(20 + 9 * i, share * x, rate) for x in [size] * count + [rest]]
    load, solar = weather(3, seed), {"capacity": 2, "availability": {"file": sun(3)}}
    plan = lpmdp.solve(system(plants | {"sun": solar | {"variable_cost": 0}}, series=load))
    *output, unserved, hours = enumerated(units, (load - 2 * sun(3)).to_numpy())
    assert (plan.unserved_energy, plan.lole_hours) == pytest.approx((unserved, hours), rel=1e-9)
    costs = np.array([unit[0] for unit in units])
    assert plan.total_cost == pytest.approx(costs @ output + 2000 * unserved, rel=1e-9)
    for name, table in plants.items():
        assert plan.generation[name] == pytest.approx((costs == table["variable_cost"]) @ output)


def test_a_load_equal_to_what_is_there_is_no_loss():
    scenario = system({"a": plant(20, 0.3, 0.1, 0.1, 5)}, series=hourly([0.2] * 48))
    expected = 8760 * (0.1**3 + 3 * 0.1**2 * 0.9)
    assert lpmdp.solve(scenario).lole_hours == pytest.approx(expected)
    run = lpmdp.replay(scenario, draws=3000)
    assert abs(run.lole_hours - expected) < 3 * run.standard_error["lole_hours"]


def exact_mdp(units, energy, power):
    """The occupation LP over (hour, each unit's state, charge, move): a year's cost."""
    ups = list(itertools.product((0, 1), repeat=len(units)))
    states = {s: i for i, s in enumerate(itertools.product(range(24), ups, range(energy + 1)))}
    flows, costs = [], []
    for (hour, up, charge), row in states.items():
        for move in range(max(-power, -charge), min(power, energy - charge) + 1):
            left, cost = DAY[hour] + move, 0.0
            for (price, size, _, _), there in zip(units, up, strict=True):
                cost, left = cost + price * min(left, size * there), max(left - size * there, 0)
            flows += [(row, len(costs), 1.0), (len(states), len(costs), 1.0)]
            for later in ups:
                chance = 1.0
                for (_, _, rate, repair), now, then in zip(units, up, later, strict=True):
                    changes = rate / (1 - rate) / repair if now else 1 / repair
                    chance *= changes if now != then else 1 - changes
                flows.append((states[(hour + 1) % 24, later, charge + move], len(costs), -chance))
            costs.append(cost + 2000 * left)
    rows, columns, values = zip(*flows, strict=True)
    total = np.append(np.zeros(len(states)), 1e3)
    return 8.76 * linprog(costs, A_eq=sparse.coo_array((values, (rows, columns))), b_eq=total).fun


@pytest.mark.parametrize(
    ("plants", "units"),
    [
        (TWO, [(20, 4, 0.1, 10), (50, 3, 0.2, 4)]),
        ({"a": plant(20, 8, 4, 0.15, 30)}, [(20, 4, 0.15, 30)] * 2),
        ({"a": plant(20, 7, 4, 0.3, 1)}, [(20, 4, 0.3, 1), (20, 3, 0.3, 1)]),
    ],
    ids=["unlike", "alike", "with a rest"],
)
def test_two_units_equal_the_exact_mdp(plants, units):
    plan = lpmdp.solve(system(plants, STORE))
    assert plan.total_cost == pytest.approx(exact_mdp(units, 4, 1), rel=1e-7)


def test_a_rate_of_0_gives_the_answer_without_outages():
    never = {name: table | {"forced_outage_rate": 0} for name, table in TWO.items()}
    plain = {n: {k: t[k] for k in ("capacity", "variable_cost")} for n, t in TWO.items()}
    rare = {name: table | {"forced_outage_rate": 1e-9} for name, table in TWO.items()}
    costs = [lpmdp.solve(system(p, STORE, weather(10))).total_cost for p in (never, plain, rare)]
    assert costs[0] == costs[1] == pytest.approx(costs[2], rel=1e-5)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"generators.a.forced_outage_rate": 1}, "must be under 1.*5% as 0.05"),
        ({"generators.a.forced_outage_rate": 5}, "must be under 1"),
        ({"generators.a.repair_hours": 0.5}, "under the time step.*1 or more"),
        ({"generators.a.forced_outage_rate": None}, "repair_hours does nothing alone"),
        ({"generators.a.forced_outage_rate": 0.95}, "Raise repair_hours to 19"),
        ({"generators.a.unit_size": 1e-4}, "40,000 units.*scenario's unit"),
        ({"step": 1}, "forced_outage_rate do not work on a grid.*leave out the step"),
        ({"allow_lost_load": False}, "all units may be out.*max_lole_hours"),
        (
            {"generators.a": {"variable_cost": 9, "unit_size": 4} | LIMITED},
            "no whole number of units",
        ),
    ],
)
def test_refusals(changes, message):
    with pytest.raises(lpmdp.InputError, match=message):
        lpmdp.solve(system(TWO, changes=changes))


def test_each_treatment_is_stated():
    plants = {
        "odd": plant(20, 5, 2, 0.1, 9),
        "whole": plant(30, 2, None, 0.1, None),
        "sun": plant(0, 2, None, 0.1, None, availability={"file": sun(4)}),
    }
    scenario = system(plants)
    plan = lpmdp.solve(scenario)
    for said in ("2 of 2 MW and one of 1 MW", "fails as one unit", "takes 50", "10% off"):
        assert any(said in note for note in plan.notes), said
    assert plan.generation["sun"] == pytest.approx(8760 * 0.9 * 2 * sun(4).mean())
    foreseen = lpmdp.foresight(scenario)
    assert any("derated" in warning for warning in foreseen.warnings)
    short = np.maximum(np.array(DAY) - 0.9 * (5 + 2 * sun(1).to_numpy()), 0)
    assert foreseen.generation["whole"] == pytest.approx(8760 * short.mean())
    with pytest.raises(lpmdp.InputError, match=r"cannot honour generators\.odd\.forced"):
        lpmdp.compare(system(plants, STORE))
    with pytest.raises(lpmdp.InputError, match="nothing has any"):
        lpmdp.replay(system({"a": {"variable_cost": 1, "capacity": 9}}), draws=5)


def test_the_figures_of_one_unit_have_closed_forms():
    scenario = system({"a": plant(20, 2, 2, 0.05, 12)}, series=hourly([1.5] * 8760))
    run, failure = lpmdp.replay(scenario, draws=400), 0.05 / 0.95 / 12
    kept = 1 - failure - 1 / 12
    deviation = math.sqrt(8760 * 0.05 * 0.95 * (1 + kept) / (1 - kept))
    expected = {
        "lole_hours": 438,
        "unserved_energy": 1.5 * 438,
        "lole_days": 365 * (1 - 0.95 * (1 - failure) ** 23),
        "events": 8760 * 0.95 * failure,
        "event_hours": 12,
        "event_energy": 18,
        "lole_hours_deviation": deviation,
        "lole_hours_q95": 438 + 1.7 * deviation,
    }
    for name, figure in expected.items():
        assert 0 < run.standard_error[name] < 0.05 * figure
        assert abs(run.adequacy[name] - figure) < 3.5 * run.standard_error[name], name
    assert run.standard_error["lole_hours"] == pytest.approx(deviation / 20, rel=0.15)
    assert run.no_storage["lole_hours"] == pytest.approx(438)


def test_draws_are_the_same_for_any_number_of_workers():
    scenario = system(TWO, STORE, hourly(DAY * 200))
    one, three = (lpmdp.replay(scenario, draws=250, workers=n) for n in (1, 3))
    assert one.adequacy == three.adequacy
    assert one.dispatch.equals(three.dispatch)
    assert lpmdp.replay(scenario, draws=250, seed=1).adequacy != one.adequacy
    for name in ("total_cost", "unserved_energy"):
        assert abs(one.adequacy[name] - one.promised[name]) < 3 * one.standard_error[name]


@pytest.mark.slow
@settings(max_examples=8)
@given(seeds, st.booleans())
def test_the_compiled_loop_does_what_a_replay_does(seed, plain):
    random = np.random.default_rng(seed)
    keys = ("energy", "charge_power", "discharge_power", "charge_variable_cost")
    store = dict(zip(keys, random.uniform(0.3, 3, 4), strict=True))
    store |= {"charge_efficiency": 0.9, "discharge_efficiency": 0.8, "standing_loss": 0.01}
    solar = {"variable_cost": 30, "capacity": 5, "availability": {"file": sun(3)}}
    plan = solved(system(MANY | {"sun": solar}, store, weather(3, seed)))
    fast = monte_carlo(plan, plan.weather.draw(500, seed), Operator(0.5, keeps_full=plain))
    slow = replace(fast, view=replace(fast.view, operate=None))
    ours, theirs = fast.run(3, seed), slow.run(3, seed)
    ours, theirs = ours.years.figures, theirs.years.figures
    for name in (*TALLIED[1:], "emissions"):
        assert ours[name] == pytest.approx(theirs[name], abs=1e-9), name
    settlement = 3000 * plan.system.hours_per_year / 500
    assert ours["total_cost"] == pytest.approx(theirs["total_cost"], abs=settlement)


def test_bins_come_close_to_the_exact_chain_of_all_units(monkeypatch):
    scenario = system(MANY, STORE | {"round_trip_efficiency": 0.9})
    binned = lpmdp.solve(scenario)
    monkeypatch.setattr("lpmdp.engines.continuous.outages.model.ALWAYS_EXACT", 100)
    exact = lpmdp.solve(scenario)
    assert exact.policy["capacity_out"].nunique() > 24 >= binned.policy["capacity_out"].nunique()
    assert binned.unserved_energy == pytest.approx(exact.unserved_energy, rel=0.02)
    assert binned.total_cost == pytest.approx(exact.total_cost, rel=0.01)
    assert binned.policy["probability"].sum() == pytest.approx(1)


def test_a_vanishing_store_gives_the_convolution():
    bare, tiny = (
        lpmdp.solve(system(MANY, store, weather(5)))
        for store in (None, {"energy": 4e-6, "power": 1e-6})
    )
    assert tiny.total_cost == pytest.approx(bare.total_cost, rel=1e-4)
    assert tiny.generation == pytest.approx(bare.generation, rel=1e-4)


def test_a_plants_value_is_the_slope_of_the_cost():
    def scaled(factor):
        return system(
            MANY | {"b": plant(50, 1.8 * factor, 0.6 * factor, 0.08, 20)}, None, weather(5)
        )

    less, more = (lpmdp.solve(scaled(factor)).total_cost for factor in (0.999, 1.001))
    assert lpmdp.value(scaled(1)).plant_value["b"] == pytest.approx((less - more) / 3.6, rel=5e-3)


def test_a_reserve_that_is_hardly_ever_used_is_kept_full():
    store = STORE | {"round_trip_efficiency": 0.85}
    plan = lpmdp.solve(system({"a": plant(200, 12, 2, 0.03, 70)}, store, weather(10)))
    assert plan.daily_profile["charge_store"].min() > 3.9


CHOSEN = {
    "base": plant(20, None, 2, 0.1, 30, fixed_cost=150),
    "peak": plant(90, None, 1.5, 0.05, 10, fixed_cost=40),
}


@pytest.mark.parametrize(
    ("store", "hours"),
    [
        pytest.param(None, None, marks=pytest.mark.slow),
        (None, 0.5),
        pytest.param(STORE, None, marks=pytest.mark.slow),
        pytest.param({"duration": 3, "energy_cost": 9}, 1, marks=pytest.mark.slow),
    ],
)
def test_whole_units_equal_the_best_of_all_fleets(store, hours):
    changes, costs = {"reliability.max_lole_hours": hours} if hours else {}, {}
    plan = lpmdp.solve(system(CHOSEN, store, weather(4), changes))
    for base, peak in itertools.product(range(5), range(1, 9)):
        fleet = {"generators.base.capacity": 2 * base, "generators.peak.capacity": 1.5 * peak}
        if abs(2 * base + 1.5 * peak - sum(plan.capacity.values())) <= 2:
            try:
                found = lpmdp.solve(system(CHOSEN, store, weather(4), changes | fleet))
            except lpmdp.NoAnswerError:
                continue
            costs[2 * base, 1.5 * peak] = found.total_cost
    assert (plan.capacity["base"], plan.capacity["peak"]) == min(costs, key=costs.get)
    assert plan.total_cost == pytest.approx(min(costs.values()), rel=1e-3)
    assert plan.lole_hours <= (hours or np.inf)


@pytest.mark.slow
def test_of_many_small_units_the_fewest_that_meet_the_standard_are_built():
    plants = {"a": plant(20, None, 0.01, 0.1, 20, fixed_cost=400)}
    plan = lpmdp.solve(system(plants, None, weather(20), {"reliability.max_lole_hours": 3}))
    fewer = {"generators.a.capacity": plan.capacity["a"] - 0.01}
    assert plan.lole_hours <= 3 < lpmdp.solve(system(plants, None, weather(20), fewer)).lole_hours


def test_units_that_never_fail_cover_the_peak_if_no_load_may_be_lost():
    plants = {"a": plant(20, None, 2.5, None, None, fixed_cost=900)}
    assert lpmdp.solve(system(plants, changes={"allow_lost_load": False})).capacity == {"a": 7.5}


@pytest.mark.slow
def test_daily_stages_draw_outages_in_the_plan_as_in_its_replay():
    series, store = weather(365), {"energy": 200, "power": 1, "round_trip_efficiency": 0.8}
    plants = {"a": plant(20, 6, 2, 0.1, 40)}
    derated = {"a": {"variable_cost": 20, "capacity": 6, "availability": 0.9}}
    failing, firm = (
        system(p, store, series, {"stage_hours": 24}, memory_hours=6) for p in (plants, derated)
    )
    plan = lpmdp.solve(failing, method="water-values")
    run = lpmdp.replay(plan, draws=20)
    assert plan.unserved_energy > 10 * lpmdp.solve(firm, method="water-values").unserved_energy
    error = np.hypot(*(x.standard_errors["unserved_energy"] for x in (plan, run)))
    assert plan.unserved_energy == pytest.approx(run.unserved_energy, abs=3 * error)
    assert run.unserved_energy < 0.8 * run.no_storage["unserved_energy"]
    assert not run.dispatch["unserved"][run._run.flows.move[:, 0] > 1e-9].any()


def test_rts_79_has_its_published_figures():
    plan = lpmdp.solve(rts())
    assert plan.lole_hours == pytest.approx(9.39418, rel=1e-6)
    assert plan.unserved_energy == pytest.approx(1176.30, rel=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("energy", "power", "unserved", "hours"), [(800, 200, 566, 3.10), (400, 400, 769, 4.23)]
)
def test_rts_79_with_a_store(energy, power, unserved, hours):
    """Against a separate sequential simulation of 400,000 years, whose errors are 0.5%."""
    run = lpmdp.replay(rts({"energy": energy, "power": power}))
    assert run.simulated_years == 10_000
    assert abs(run.unserved_energy - unserved) < 3 * run.standard_error["unserved_energy"]
    assert abs(run.lole_hours - hours) < 3 * run.standard_error["lole_hours"]
    assert run.promised["unserved_energy"] == pytest.approx(unserved, rel=0.1)


@pytest.mark.slow
def test_check_agrees(monkeypatch):
    monkeypatch.setattr("lpmdp.engines.continuous.program.MAX_VARIABLES", 8_000)
    assert lpmdp.check(system(TWO, STORE), hours=100_000).methods["agrees"].eq(True).all()
