"""Plans by cuts as a user gets them: the choice of engine, the figures, runs and options."""

import json
from functools import cache

import numpy as np
import pyomo.core as pyo
import pytest

import lpmdp
from lpmdp import InputError, NoAnswerError
from lpmdp.engines.interface import Request
from lpmdp.simulation.flows import Operator
from lpmdp.studies.planner import Planner
from tests.cases import reference
from tests.cuts_cases import one_week, two_towns
from tests.random_plans import MOSTLY_HOURS, random_system, with_sizes_of
from tests.seasonal_cases import scenario, weather


@cache
def towns():
    return lpmdp.solve(two_towns({"emissions.cap": 300}), gap=0.02, workers=1)


def test_a_plan_of_two_buses_keeps_its_cap_and_its_gap_and_adds_up():
    plan = towns()
    assert plan.method == "cuts"
    assert 0 < plan.gap <= 0.02
    assert 0 < plan.standard_error < 0.01 * plan.total_cost
    # The emissions are measured, so they meet the cap only as closely as their error allows.
    error = plan.standard_errors["emissions"]
    assert plan.emissions == pytest.approx(300, abs=3 * error)
    assert 0 < error < 15
    assert plan.shadow_prices["emissions.cap"] == plan.emission_price > 0
    assert plan.cost_by_part["cost"].sum() == pytest.approx(plan.total_cost)
    assert plan.bounds["lower_bound"].round(4).is_monotonic_increasing
    assert plan.bounds.iloc[-1][["lower_bound", "cost"]].tolist() == pytest.approx(
        [plan.lower_bound, plan.total_cost]
    )


def test_the_long_run_has_the_mean_weather_and_keeps_every_limit_in_every_hour():
    flows = towns()._flows
    assert flows.share @ flows.path.load == pytest.approx(weather(1)["load"].mean(), rel=2e-3)
    assert flows.dumped.min() > -1e-6
    energies = np.array([store.limit("energy") for store in flows.system.stores])
    assert flows.closing_charge.min() > -1e-6
    assert (flows.closing_charge <= energies + 1e-6).all()
    # Nothing makes the sample's stores end as they begin, but over its years they gain little.
    assert (np.abs(flows.share @ flows.move) < 0.01 * flows.share @ np.abs(flows.move)).all()


def test_water_values_fall_as_a_store_fills():
    plan = towns()
    assert list(plan.water_values["store"].unique()) == ["hydrogen", "battery"]
    assert plan.water_values.groupby(["store", "day"])["value"].diff().max() < 1e-6
    assert -1e-9 <= plan.water_values["value"].min() < plan.water_values["value"].max() <= 2000
    assert plan.policy["probability"].sum() == pytest.approx(1)


@pytest.mark.slow
def test_its_report_is_saved(tmp_path):
    names = {path.name for path in lpmdp.save(towns(), tmp_path)}
    assert {"report.html", "bounds.csv", "water_values.csv", "by_bus.csv", "bids.csv"} <= names
    record = json.loads((tmp_path / "result.json").read_text())
    assert (record["method"], record["standard_error"]) == ("cuts", towns().standard_error)


def test_a_repeated_week_equals_foresight_in_its_plan_and_its_replay():
    best, replay = lpmdp.foresight(one_week(), hours=168), lpmdp.replay(one_week(), gap=1e-4)
    assert replay.promised["total_cost"] == pytest.approx(best.total_cost, rel=1e-4)
    assert replay.total_cost == pytest.approx(best.total_cost, rel=1e-3)
    assert replay.plain_rule["total_cost"] > replay.total_cost


@pytest.mark.slow
@pytest.mark.parametrize("lookahead", [0, 168])
def test_later_weather_changes_no_earlier_move(lookahead):
    plan = Planner(two_towns(), Request(gap=0.05)).plan()
    path = Planner(two_towns(years=2)).inputs.real_path.part(np.s_[8800:14000])
    calm = path.with_load(2.0 * (np.arange(len(path)) >= 3000))
    first, second = (
        plan.simulate(plan.weather.observe(x), Operator(lookahead=lookahead)).flows
        for x in (path, calm)
    )
    seen = np.searchsorted(first.path.stage, first.path.stage[3000]) - lookahead
    assert np.array_equal(first.move[:seen], second.move[:seen])
    assert not np.array_equal(first.move[seen : seen + 168], second.move[seen : seen + 168])
    assert first.closing_charge[:-1] == pytest.approx(first.charge[1:], abs=1e-5)


@pytest.mark.slow
def test_the_same_seed_gives_the_same_plan_for_any_workers():
    one, two, other = (
        lpmdp.solve(two_towns(), gap=0.05, workers=workers, seed=seed)
        for workers, seed in ((1, 0), (2, 0), (1, 1))
    )
    assert (one.total_cost, one.lower_bound, one.capacity) == (
        two.total_cost,
        two.lower_bound,
        two.capacity,
    )
    assert one.total_cost != other.total_cost
    assert other.lower_bound < one.total_cost + 3 * one.standard_error


@pytest.mark.slow
def test_a_proof_goes_on_from_its_checkpoint(tmp_path):
    stopped = lpmdp.solve(two_towns(), gap=0.05, checkpoint=tmp_path)
    done = lpmdp.solve(two_towns(), gap=stopped.gap / 2, checkpoint=tmp_path)
    assert done.lower_bound > stopped.lower_bound
    assert done.bounds.iloc[: len(stopped.bounds) - 1].equals(stopped.bounds.iloc[:-1])
    other = lpmdp.solve(two_towns({"value_of_lost_load": 900}), gap=0.05, checkpoint=tmp_path)
    assert other.bounds["lower_bound"].iloc[0] != stopped.bounds["lower_bound"].iloc[0]


def test_a_plan_that_the_clock_has_ended_says_so_and_has_no_bound():
    plan = lpmdp.solve(two_towns({"emissions.cap": 1}), method="cuts", time_limit=0.01)
    assert any("time limit" in warning for warning in plan.warnings)
    assert plan.emissions > 2
    assert any("emissions.cap" in warning for warning in plan.warnings)
    assert (plan.lower_bound, plan.gap, plan.proved_optimal) == (-np.inf, np.inf, False)


def test_a_checkpoint_is_never_unpickled_and_a_newer_one_is_refused(tmp_path, caplog):
    np.savez(tmp_path / "cuts.npz", format=3)
    with pytest.raises(InputError, match="Upgrade lpmdp"):
        lpmdp.solve(one_week(), checkpoint=tmp_path)
    np.savez(tmp_path / "cuts.npz", format=np.array([{}], dtype=object))
    lpmdp.solve(one_week(), checkpoint=tmp_path)
    assert "starts afresh" in caplog.text


def reserve(model):
    @model.Constraint(model.hours)
    def spare(model, hour):
        return (
            model.capacity["gas"] - model.output["gas", hour] >= 0.3 * model.net_load["city", hour]
        )


def budget(model, room=0):
    spent = 3 * model.capacity["wind"] + model.capacity["solar"]
    model.budget = pyo.Constraint(expr=spent <= 5 + room)


def share(model, room=0):
    load = model.weight * sum(model.net_load.values())
    model.share = pyo.Constraint(expr=model.generation["gas"] >= 0.3 * load - room)


@pytest.mark.parametrize(
    "extend", [budget, *(pytest.param(x, marks=pytest.mark.slow) for x in (reserve, share))]
)
def test_extend_holds_on_hours_on_sizes_and_on_yearly_sums(extend):
    best, free = (lpmdp.foresight(one_week(), hours=168, extend=x) for x in (extend, None))
    plan = lpmdp.solve(one_week(), extend=extend, gap=1e-4)
    assert best.total_cost > 1.01 * free.total_cost
    assert plan.lower_bound <= best.total_cost * (1 + 1e-7)
    assert plan.extension.objective == pytest.approx(best.total_cost, rel=1e-4)
    prices = [sum(x.extension.shadow_prices.values()) for x in (plan, best)]
    assert prices[0] == pytest.approx(prices[1], rel=0.1)


@pytest.mark.slow
def test_a_share_of_wind_is_built_for_though_all_wind_is_used_already():
    """No stage can raise its wind, so only the sizes can meet the limit."""

    def wind_share(model):
        load = model.weight * sum(model.net_load.values())
        model.share = pyo.Constraint(expr=model.generation["wind"] >= 0.3 * load)

    hours = weather(1)
    plants = {
        "gas": {"fixed_cost": 50, "variable_cost": 30},
        "wind": {"fixed_cost": 300, "variable_cost": 0, "availability": {"file": hours["wind"]}},
    }
    load = {"kind": "series", "file": hours["load"], "unit": "MW", "tail_margin": 0}
    keys = {"unit": "MW", "value_of_lost_load": 3000, "stage_hours": 168, "block_hours": 6}
    case = lpmdp.load(keys | {"net_load": load, "generators": plants})
    plan = lpmdp.solve(case, extend=wind_share, gap=0.002)
    best = lpmdp.foresight(case, extend=wind_share, hours=52 * 168)
    assert plan.capacity["wind"] == pytest.approx(best.capacity["wind"], rel=0.02)
    assert plan.total_cost == pytest.approx(best.total_cost, rel=0.01)
    assert plan.extension.shadow_prices["share"] == pytest.approx(
        best.extension.shadow_prices["share"], rel=0.05
    )


@pytest.mark.parametrize(
    ("extend", "error", "remedy"),
    [
        (lambda m: setattr(m, "x", pyo.Var(domain=pyo.Binary)), InputError, "not continuous"),
        (lambda m: pyo.value(m.net_load["city", 0]), InputError, "as it is"),
        (
            lambda m: setattr(m, "x", pyo.Constraint(expr=m.energy["battery"] >= 9)),
            NoAnswerError,
            "Relax",
        ),
    ],
)
def test_what_extend_cannot_do_is_refused(extend, error, remedy):
    with pytest.raises(error, match=remedy):
        lpmdp.solve(one_week(), extend=extend)


def test_a_limit_on_a_size_of_the_occupation_lp_names_cuts():
    def limit(model):
        model.limit = pyo.Constraint(expr=model.capacity["base"] <= 1)

    with pytest.raises(InputError, match='method="cuts"'):
        lpmdp.solve("minimal", extend=limit)


@pytest.mark.parametrize(
    ("changes", "options", "remedy"),
    [
        ({"block_hours": 5}, {}, "does not divide"),
        ({}, {"gap": 2}, "from 0 to 1"),
        ({}, {"time_limit": 0}, "in seconds"),
    ],
)
def test_bad_input_is_refused_with_a_remedy(changes, options, remedy):
    with pytest.raises(InputError, match=remedy):
        lpmdp.solve(one_week(changes), **options)


@pytest.mark.parametrize(("power", "by_cuts"), [(0.4, False), (0.001, True)])
def test_a_grid_is_chosen_only_if_it_is_fine_beside_every_store(power, by_cuts):
    stores = {
        "small": {"energy": 2 * power, "power": power},
        "large": {"energy": 2.0, "power": 0.4},
    }
    plain = {"stage_hours": None, "generators.wind": None, "generators.solar": None}
    assert Planner(scenario(plain | {"storage": stores})).engine.stops_at_gap == by_cuts


@pytest.mark.slow
def test_check_agrees_with_a_plain_simulation_and_with_stages_from_cold():
    found = lpmdp.check(two_towns({"emissions.cap": 300}), gap=0.02, hours=200_000)
    assert found.methods["agrees"].tolist() == [True] * 3


@pytest.mark.slow
def test_a_small_store_is_valued_by_prices():
    hours = weather(1)
    plain = {"stage_hours": None, "generators.wind": None, "generators.solar": None}
    plants = {
        "generators.base": {"capacity": 0.9, "variable_cost": 40},
        "generators.gas.capacity": 0.25,
    }
    stores = {"small": {"energy": 0.004, "power": 0.001}, "large": {"energy": 0.3, "power": 0.05}}
    case = scenario(plain | plants | {"storage": stores}, hours)
    ours, theirs = (lpmdp.value(case, foresight=x).revenue.set_index("name") for x in (False, True))
    assert ours.loc["small", "operating_profit"] == pytest.approx(
        theirs.loc["small", "operating_profit"], rel=0.1
    )


@pytest.mark.slow
@pytest.mark.parametrize("changes", [{}, {"emissions.cap": 100}])
def test_foresight_by_cuts_is_a_dispatch_within_its_gap_of_the_lp(changes):
    best, found = (
        lpmdp.foresight(two_towns(changes), method=x, hours=3360, gap=0.005) for x in ("lp", "cuts")
    )
    assert found.total_cost * (1 - found.duality_gap) <= best.total_cost * (1 + 1e-7)
    assert best.total_cost * (1 - 1e-6) <= found.total_cost <= best.total_cost * 1.0051
    flows = found._flows
    assert flows.closing_charge[:-1] == pytest.approx(flows.charge[1:], abs=1e-5)
    assert (flows.closing_charge[-1] >= flows.charge[0] - 1e-5).all()
    assert found.emissions <= changes.get("emissions.cap", np.inf) * (1 + 1e-6)


@pytest.mark.slow
def test_a_replay_that_asks_for_a_bound_draws_outages():
    gas = {"capacity": 0.8, "variable_cost": 20, "forced_outage_rate": 0.1, "repair_hours": 20}
    found = lpmdp.replay(one_week({"generators.gas": gas}), gap=0.01, draws=10)
    assert found.draws == 10
    assert found.standard_error["total_cost"] > 0


@pytest.mark.slow
def test_a_battery_beside_pumped_hydro_earns_somewhat_less_than_with_foresight():
    """Foresight makes 1.731 million. A chain whose joins let net load jump would promise more."""
    folder = reference("..") / "cases" / "systems" / "battery-beside-pumped"
    case = lpmdp.load(next(folder.glob("*.toml")), {"net_load.tail_margin": 0})
    found = lpmdp.value(case)
    assert 1.45e6 < found.revenue.set_index("name").loc["battery", "operating_profit"] < 1.731e6


@pytest.mark.slow
@pytest.mark.parametrize("more", [{}, {"min_charge": 0.2, "standing_loss": 0.01}])
def test_marginal_values_add_up_to_the_profit(more):
    """Euler's theorem: a store that is larger by a small share earns that share more."""
    plain = {"stage_hours": 24, "generators.wind": None, "generators.solar": None}
    plants = {"generators.base": {"capacity": 1.0, "variable_cost": 40}}
    stores = {"small": {"energy": 0.04, "power": 0.01} | more, "large": {"energy": 1, "power": 0.1}}
    changes = plain | plants | {"generators.gas.capacity": 1, "storage": stores}
    found = lpmdp.value(scenario(changes, weather(1)), method="cuts", gap=0.01)
    profit = found.revenue.set_index("name")["operating_profit"]
    for name, sizes in stores.items():
        worth = found.marginal_value[name]
        rents = sum(1e3 * sizes[part] * worth[part] for part in ("energy", "power"))
        assert rents == pytest.approx(profit[name], rel=2e-3)


@pytest.mark.slow
def test_a_small_store_beside_a_large_one_has_like_credits_by_both_measures():
    plain = {"stage_hours": None, "generators.wind": None, "generators.solar": None}
    plants = {"generators.base": {"capacity": 0.9, "variable_cost": 40}}
    stores = {"small": {"energy": 0.004, "power": 0.001}, "large": {"energy": 0.3, "power": 0.05}}
    changes = plain | plants | {"generators.gas.capacity": 0.36, "storage": stores}
    found = lpmdp.credit(scenario(changes, weather(1)), gap=0.01)
    small = found.by_resource.set_index("name").loc["small"]
    assert 0.3 < small["firm_share"] <= 1
    assert small["elcc_share"] == pytest.approx(small["firm_share"], abs=0.05)


@pytest.mark.slow
def test_a_plan_far_from_its_first_guess_costs_the_same_when_its_sizes_are_given():
    """The regimes and the tail margin depend on the wind and solar, and must follow them."""
    plan = lpmdp.solve(random_system(39, False, MOSTLY_HOURS), method="cuts")
    again = lpmdp.solve(with_sizes_of(plan), method="cuts")
    noise = 2 * np.hypot(plan.standard_error, again.standard_error)
    assert again.total_cost == pytest.approx(plan.total_cost, abs=1e-3 * plan.total_cost + noise)
