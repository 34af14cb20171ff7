import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.interpolate import interpn

import lpmdp
from lpmdp.engines.mdp.simulation import standard_error
from lpmdp.inputs.model import Inputs
from lpmdp.simulation.accounts import hourly_cost
from tests import outage_cases
from tests.cases import (
    fleet,
    german,
    hourly,
    random_scenario,
    reference,
    solved,
    weather,
    with_series,
)

RICH = {"memory_hours": 24, "seasons": 2, "weekends": True}


@pytest.mark.parametrize("cut", [1, 200, 700])
def test_the_future_never_changes_an_earlier_action(cut):
    scenario, series = with_series(weather(200), **RICH), weather(40, seed=5)
    if cut > 1:
        series.iloc[cut - 4 : cut] = np.nan
    other = series.copy()
    other.iloc[cut:] = 9 - other.iloc[cut:]
    first, second = (lpmdp.replay(scenario, s, unit="MW").dispatch for s in (series, other))
    past = first["utc_timestamp"] < series.index[cut]
    assert first[past].equals(second[past])
    assert not first["move_store"][~past].equals(second["move_store"][~past])


@pytest.mark.slow
@settings(max_examples=12)
@given(st.integers(0, 10**6))
def test_a_long_draw_agrees_with_the_lp(seed):
    scenario = random_scenario(seed, stores=1)
    scenario = lpmdp.load(scenario, {"storage.store0": {"energy": 4, "power": 2}})
    scenario = lpmdp.load(
        scenario, fleet({n: round(g.capacity) for n, g in scenario.generators.items()})
    )
    plan, result = lpmdp.solve(scenario, method="lp"), lpmdp.replay(scenario, years=20, seed=seed)
    found = solved(scenario, method="lp")
    error = 8760 * standard_error(found.problem, found.solution, result.hours)
    assert result.total_cost == pytest.approx(plan.total_cost, abs=4 * error + 1e-6)
    assert result.foresight["total_cost"] <= result.total_cost * (1 + 1e-9) + 1e-6


def test_no_move_on_a_fine_mesh_beats_the_one_chosen():
    stores = {
        "a": {"energy": 3, "power": 1, "charge_efficiency": 0.8},
        "b": {"energy": 2, "power": 2},
    }
    scenario = with_series(weather(30), {"storage": stores}, memory_hours=0)
    plan, run = solved(scenario), lpmdp.replay(scenario)._run.flows
    problem, later = plan.problem, plan.problem.later(plan.solution.values)

    def cost(hour, moves):
        table = np.zeros((4, 3))
        table[tuple(problem.grid.level_steps.T)] = later[run.path.states[hour]]
        value = interpn(
            (range(4), range(3)),
            table,
            np.round(run.charge[hour] + moves, 10),
            bounds_error=False,
            fill_value=np.inf,
        )
        draw = np.maximum(moves[:, 0], moves[:, 0] / 0.8) + moves[:, 1]
        return problem.curve(run.net_load[hour] + draw) + value

    mesh = np.array(list(itertools.product(np.linspace(-1, 1, 41), np.linspace(-2, 2, 81))))
    regret = [cost(h, run.move[[h]])[0] - cost(h, mesh).min() for h in range(0, 720, 7)]
    # Two stores that both end off the grid can gain a little, where their joint value is curved.
    assert np.median(regret) < 1e-6
    assert max(regret) < 0.01 * hourly_cost(run).mean()


def test_loads_never_seen_are_served_within_the_limits():
    scenario = with_series(weather(100), fleet({"base": 3, "peak": 1}) | {"storage.store.power": 1})
    result = lpmdp.replay(scenario, hourly([-50] * 5 + [50] * 2 + [4.25]), unit="MW")
    assert list(result.dispatch["charge_store"][5:]) == [3, 2, 1]
    assert list(result.dispatch["unserved"][5:]) == pytest.approx([45, 45, 0])
    assert result.worst_events.iloc[0, 2:5].tolist() == pytest.approx([2, 90, 45])
    # The plain rule also fills up, gives 1 twice, and covers the last quarter.
    assert result.plain_rule["unserved_energy"] == pytest.approx(100 * 90 / 8)


def test_smoothing_keeps_the_distribution_and_adds_transitions():
    series = weather(365)
    raw, smooth = (Inputs(with_series(series, **RICH, smoothing=s)).chain for s in (0, None))
    assert smooth.transitions.nnz > 1.5 * raw.transitions.nnz
    for level in np.unique(raw.load):
        seen = (series.round() == level).mean()
        assert smooth.stationary[smooth.load == level].sum() == pytest.approx(seen, rel=0.01)


def test_a_series_that_ends_in_new_weather_does_not_trap_the_chain():
    series = weather(200)
    series.iloc[-60:] = -3
    chain = Inputs(with_series(series.iloc[:-1], memory_hours=0)).chain
    assert chain.stationary @ chain.load == pytest.approx(series.mean(), rel=0.05)


def test_seasons_and_weekends_follow_the_calendar():
    series = hourly(np.ones(24 * 364))
    series += (series.index.day_of_week >= 5) + 2 * series.index.month.isin([6, 7, 8])
    chain = Inputs(with_series(series, memory_hours=0, seasons=4, weekends=True)).chain
    assert list(chain.load) == list(1 + chain.labels["weekend"] + 2 * (chain.labels["season"] == 2))


def test_fit_has_the_closed_form_autocorrelation():
    flip = {"kind": "matrix", "levels": [1, 3], "transitions": [[0.9, 0.1], [0.2, 0.8]]}
    lagged = lpmdp.fit(lpmdp.load("minimal", {"net_load": flip})).autocorrelation
    assert lagged["chain"].to_numpy() == pytest.approx(0.7 ** np.arange(169))


def test_a_held_out_year_is_one_that_the_plan_never_saw(tmp_path):
    series = weather(730)
    series["2022"] += 3
    result = lpmdp.fit(with_series(series, memory_hours=0), workers=1)
    calm, hard = result.held_out.itertuples()
    alone = lpmdp.solve(with_series(series.mask(series.index.year == 2022), memory_hours=0))
    assert hard.promised_total_cost == pytest.approx(alone.total_cost, rel=1e-3)
    assert (calm.lole_hours, hard.lole_hours > 50) == (0, True)
    worst_day = (series - series.round().mean()).rolling(24).sum().max()
    assert result.deficits["series_max"][0] == pytest.approx(worst_day)
    assert "held_out" in lpmdp.figures(result)


def test_the_command(cli):
    assert "--series" in cli("replay", "minimal").err
    weather(20).rename("load_mw").to_csv("mine.csv")
    answer = cli("replay", "minimal", "--series", "mine.csv", "--json", "--out", "out").json
    assert set(answer["promised"]) == {"total_cost", "lole_hours", "unserved_energy"} < set(answer)


def test_the_papers_chain_fails_on_germany_and_says_so():
    plan = lpmdp.solve(german(memory_hours=0), method="vi")
    assert plan.delivered["total_cost"] > 25_177e6
    assert "falls well short" in plan.warnings[0]
    bundled = lpmdp.replay(lpmdp.load("germany"), reference("germany-2015-2019.csv"))
    assert bundled.total_cost == pytest.approx(plan.delivered["total_cost"])


@pytest.mark.slow
def test_the_default_chain_holds_on_germany():
    result = lpmdp.replay(german())
    assert result.no_storage["total_cost"] - result.total_cost >= 700e6
    assert result.lole_hours <= 3
    assert result.promised["total_cost"] == pytest.approx(result.total_cost, rel=0.015)
    assert not result.warnings
    bundled = lpmdp.solve(lpmdp.load("germany-memory"))
    assert bundled.total_cost == pytest.approx(result.promised["total_cost"], rel=1e-9)


def test_a_gap_where_the_season_changes_loses_no_season():
    series = weather(365)
    series["2021-04":"2021-09"] += 3
    series["2021-03-28":"2021-04-03"] = np.nan
    chain = Inputs(with_series(series, memory_hours=0, seasons=2)).chain
    assert chain.stationary @ chain.load == pytest.approx(series.mean(), rel=0.05)


def test_on_a_higher_load_the_plan_passes_its_cap_and_foresight_may_too():
    plants = {
        "coal": {"variable_cost": 20, "capacity": 6, "emissions": 1},
        "hydro": {"variable_cost": 50, "capacity": 2},
    }
    days = ([4.0] * 12 + [6.0] * 12) * 4
    scenario = outage_cases.system(plants, None, hourly(days), {"emissions.cap": 4 * 8760})
    result = lpmdp.replay(scenario, hourly([7.5] * 96), unit="MW")
    assert result.emissions >= 5.5 * 8760
    assert any("emissions.cap is 35,040" in warning for warning in result.warnings)
    assert result.foresight["unserved_energy"] == result.unserved_energy == 0
    assert result.foresight["total_cost"] == pytest.approx(result.total_cost)
    assert "against 35,040" in str(result)
