"""Snapshots of any length, conditions on a whole run, and limits on the solver's time."""

import json

import numpy as np
import pandas as pd
import pytest

import lpmdp
from lpmdp.engines.commitment import plan
from lpmdp.report.record import to_json
from lpmdp.solver.highs import Solver
from tests.networks import meshed, write_network

PLANTS = {"cheap": {"p_nom": 60, "marginal_cost": 10}, "dear": {"p_nom": 99, "marginal_cost": 100}}
# Two dear days, then two cheap ones, in which 20 MW are to spare.
SEASONS = [70] * 48 + [40] * 48
TANK = {"tank": {"bus": "a", "e_nom": 900, "e_cyclic": True}}


def in_steps(folder, hours, stamps=None):
    count = len(pd.read_csv(folder / "snapshots.csv"))
    stamps = pd.date_range("2030", periods=count, freq=f"{hours}h") if stamps is None else stamps
    weightings = dict.fromkeys(("objective", "stores", "generators"), hours)
    pd.DataFrame({"snapshot": stamps} | weightings).to_csv(folder / "snapshots.csv")
    return folder


@pytest.mark.parametrize("ending", ["none", "targets", "mdp"])
def test_three_hour_snapshots_equal_the_same_in_hours(tmp_path, ending):
    load = np.tile([30, 30, 50, 75, 80, 50, 70, 30], 3)
    store = {"s": {"p_nom": 10, "max_hours": 6, "efficiency_store": 0.8}}
    store["quick"] = store["s"] | {"p_nom": 2, "max_hours": 3}
    hourly, coarse = (
        lpmdp.schedule(folder, ending=ending, lookahead=6, charge_value=12.5)
        for folder in (
            write_network(tmp_path / "1", load.repeat(3), PLANTS, store),
            in_steps(write_network(tmp_path / "3", load, PLANTS, store), 3),
        )
    )
    assert (coarse.hours, coarse.windows, len(coarse.dispatch)) == (72, 3, 24)
    assert coarse.adjusted_cost == pytest.approx(hourly.adjusted_cost)
    assert coarse.generation["dear"] == pytest.approx(hourly.generation["dear"])
    assert coarse.dispatch["price"].max() == 100


@pytest.mark.parametrize("stamps", [["peak", "night"], [5, 9], None])
def test_snapshots_that_last_days_or_have_no_date(tmp_path, stamps):
    result = lpmdp.schedule(in_steps(write_network(tmp_path, [70, 40], PLANTS), 60, stamps))
    assert (result.hours, result.total_cost) == (120, pytest.approx(60 * (1600 + 400)))


@pytest.mark.parametrize("most_variables", [plan.PLAN_VARIABLES, 200])
def test_a_cycle_over_several_windows(tmp_path, monkeypatch, most_variables):
    monkeypatch.setattr(plan, "PLAN_VARIABLES", most_variables)
    result = lpmdp.schedule(write_network(tmp_path, SEASONS, PLANTS, stores=TANK), lookahead=0)
    tank = result.stores.iloc[0]
    assert (result.windows, result.follows_plan, result.warnings) == (4, True, ())
    assert tank["final_charge"] == pytest.approx(tank["initial_charge"])
    assert result.total_cost == pytest.approx(10 * sum(SEASONS))
    assert "perfect foresight" in result.notes[0]


def test_runs_that_start_with_different_charges_compare_by_what_they_gain(tmp_path):
    folder = write_network(tmp_path / "n", SEASONS, PLANTS, stores=TANK)
    cyclic = lpmdp.schedule(folder)
    (tmp_path / "saved").mkdir()
    (tmp_path / "saved" / "result.json").write_text(to_json(cyclic))
    cyclic.dispatch.to_csv(tmp_path / "saved" / "dispatch.csv", index=False)
    changes = {"stores.tank.e_cyclic": False, "stores.tank.e_initial": 100}
    for against in (cyclic, tmp_path / "saved"):
        blind = lpmdp.schedule(folder, changes=changes, against=against)
        assert blind.adjusted_difference == pytest.approx(
            blind.adjusted_cost - cyclic.adjusted_cost
        )


def test_prices_under_a_plan_know_what_the_charge_will_cost(tmp_path):
    outage = dict.fromkeys(PLANTS, np.repeat([0, 1, 1], 24))
    series = {"generators-p_max_pu": outage}
    folder = write_network(tmp_path, [5] * 72, PLANTS, series=series, stores=TANK)
    assert set(lpmdp.schedule(folder, lookahead=0).dispatch["price"]) == {10}


def test_the_cycle_is_that_of_the_days_run(tmp_path):
    result = lpmdp.schedule(write_network(tmp_path, SEASONS, PLANTS, stores=TANK), days=1)
    assert result.total_cost == pytest.approx(24 * 1600)


def test_a_cycle_that_an_ending_cannot_close_is_paid_for(tmp_path):
    load, outage = np.repeat([70, 40, 60], 24), {"dear": np.repeat([1, 1, 0], 24)}
    folder = write_network(
        tmp_path, load, PLANTS, series={"generators-p_max_pu": outage}, stores=TANK
    )
    result = lpmdp.schedule(folder, lookahead=0, ending="constant", charge_value=0)
    tank = result.stores.iloc[0]
    assert tank["initial_charge"] > 0 == tank["final_charge"]
    assert result.costs["missed_limits"] == pytest.approx(1000 * tank["initial_charge"])
    assert "misses the cyclic charge of tank" in result.warnings[0]


def test_an_emission_limit_is_kept_for_the_days_that_need_it_most(tmp_path):
    plants = PLANTS | {"cheap": PLANTS["cheap"] | {"carrier": "coal", "efficiency": 0.5}}
    folder = write_network(
        tmp_path,
        [50] * 72,
        plants,
        series={"generators-marginal_cost": {"dear": [20] * 48 + [100] * 24}},
        carriers={"coal": {"co2_emissions": 0.4}},
        global_constraints={"cap": {"sense": "<=", "constant": 0.8 * 50 * 24}},
    )
    result = lpmdp.schedule(folder, lookahead=0)
    assert (result.total_cost, result.warnings) == (pytest.approx(50 * (48 * 20 + 24 * 10)), ())
    # Coal costs 10, but what it emits would otherwise have saved 20 on another day.
    assert result.dispatch["price"][48:].between(20, 100).all()
    assert lpmdp.schedule(folder, days=1).generation["coal"] == pytest.approx(50 * 24 / 3)


def test_a_store_behind_links_is_valued_at_what_it_could_deliver(tmp_path):
    links = {
        "in": {"bus0": "a", "bus1": "h2", "p_nom": 10, "efficiency": 0.6},
        "out": {"bus0": "h2", "bus1": "a", "p_nom": 10, "efficiency": 0.5},
    }
    tank, buses = {"tank": {"bus": "h2", "e_nom": 30}}, {"a": {"v_nom": 1}, "h2": {"carrier": "H2"}}
    folder = write_network(
        tmp_path, [40] * 24 + [65] * 24, PLANTS, links=links, stores=tank, buses=buses
    )
    blind, low, high, aimed = (
        lpmdp.schedule(folder, lookahead=0, **options).total_cost
        for options in (
            {},
            {"ending": "constant", "charge_value": 33},
            {"ending": "constant", "charge_value": 34},
            {"ending": "targets"},
        )
    )
    assert [low, high, aimed] == pytest.approx([blind, *[blind + 50 * 10 - 15 * 100] * 2])


def test_the_limit_on_a_buss_angle(tmp_path):
    plants = PLANTS | {"dear": PLANTS["dear"] | {"bus": "b"}}
    buses = {"a": {"v_nom": 10}, "b": {"v_nom": 10, "v_ang_min": -np.degrees(0.2)}}
    lines = {"ab": {"bus0": "a", "bus1": "b", "x": 1, "s_nom": 99}}
    result = lpmdp.schedule(
        write_network(tmp_path, {"a": [0], "b": [50]}, plants, buses=buses, lines=lines)
    )
    assert result.buses_and_branches["flow_ab"][0] == pytest.approx(0.2 * 10**2 / 1)


def test_coefficients_that_change_from_day_to_day(tmp_path):
    efficiency = np.repeat([0.5, 0.5, 0.8], 24)
    folder = write_network(
        tmp_path,
        {"a": [0] * 72, "b": [20] * 72},
        PLANTS,
        series={"links-efficiency": {"ab": efficiency}},
        links={"ab": {"bus0": "a", "bus1": "b", "p_nom": 99}},
    )
    assert lpmdp.schedule(folder, lookahead=0).total_cost == pytest.approx(sum(200 / efficiency))


def test_an_unknown_status_in_the_dive_does_not_end_the_run(tmp_path, monkeypatch):
    folder, solve, calls = meshed(tmp_path, 0, hours=12), Solver.solve, []
    best = lpmdp.schedule(folder, gap=0).total_cost

    def stumbling(self, *arguments, **options):
        calls.append(self)
        if len(calls) in (2, 3):
            raise lpmdp.NoAnswerError("HiGHS stopped without an optimum (unknown).")
        return solve(self, *arguments, **options)

    monkeypatch.setattr(Solver, "solve", stumbling)
    assert lpmdp.schedule(folder, gap=0).total_cost == pytest.approx(best)


def test_a_longer_rerun_improves_on_a_day_that_timed_out(tmp_path):
    folder, saved = meshed(tmp_path / "n", 1, hours=48), tmp_path / "checkpoint"

    def run(seconds, checkpoint=saved):
        return lpmdp.schedule(folder, lookahead=0, gap=0, time_limit=seconds, checkpoint=checkpoint)

    def files():
        return {path: json.loads(path.read_text()) for path in saved.iterdir()}

    hasty, before = run(1e-6), files()
    assert "reached the time limit" in hasty.warnings[-1]
    assert (run(1e-6).total_cost, files()) == (hasty.total_cost, before)
    patient, before = run(60), files()
    assert patient.total_cost < 0.999 * hasty.total_cost
    assert (patient.total_cost, patient.warnings) == (run(60, None).total_cost, ())
    assert (run(120).total_cost, run(1e-6).total_cost, files()) == (
        *[patient.total_cost] * 2,
        before,
    )


def test_the_figures_show_prices_and_curtailment_with_units_and_zone(tmp_path):
    plants = PLANTS | {"wind": {"p_nom": 50}}
    stamps = pd.date_range("2030", periods=3, freq="h", tz="Europe/Berlin")
    result = lpmdp.schedule(in_steps(write_network(tmp_path, [20, 70, 300], plants), 1, stamps))
    axes = {name: figure.axes[0] for name, figure in lpmdp.figures(result).items()}
    assert axes["prices"].patches[0].get_data().values.tolist() == [0, 10, 10_000]
    used, available = (patch.get_data().values for patch in axes["curtailment"].patches)
    assert (available - used).tolist() == [30, 0, 0]
    assert {axes[name].get_xlabel() for name in ("dispatch", "prices", "curtailment")} == {
        "Time, UTC"
    }
    assert all("MW" in own.get_ylabel() for own in axes.values())
