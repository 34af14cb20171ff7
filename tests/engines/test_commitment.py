import itertools
import signal
import subprocess
import sys
import time

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import lpmdp
from lpmdp.engines.commitment.case import Case
from lpmdp.engines.commitment.rolling import after
from lpmdp.network.loader import load_network
from tests.networks import meshed, write_network

PEAKER = {"p_nom": 100, "marginal_cost": 100}
UNIT = {"p_nom": 50, "marginal_cost": 10, "committable": True, "p_min_pu": 0.2, "up_time_before": 0}
STORE = {"p_nom": 10, "max_hours": 2, "efficiency_store": 0.5}


@settings(max_examples=15)
@given(st.integers(0, 10**6))
def test_cost_equals_brute_force(tmp_path_factory, seed):
    random = np.random.default_rng(seed)
    load, (up, down) = random.integers(0, 70, 8), random.integers(1, 4, 2)
    keys = {
        "min_up_time": up,
        "min_down_time": down,
        "start_up_cost": 700,
        "shut_down_cost": 90,
        "stand_by_cost": 400,
    }
    folder = write_network(
        tmp_path_factory.mktemp("n"), load, {"unit": UNIT | keys, "peaker": PEAKER}
    )

    def cost(on):
        spells = [(state, len(list(hours))) for state, hours in itertools.groupby((0,) * 9 + on)]
        if any(length < (up if state else down) for state, length in spells[:-1]):
            return np.inf
        output, switches = np.array(on) * load.clip(10, 50), np.diff((0, *on))
        running = (
            10 * output
            + 400 * np.array(on)
            + 100 * (load - output).clip(0)
            + 1e4 * (output - load).clip(0)
        )
        return running.sum() + 700 * (switches > 0).sum() + 90 * (switches < 0).sum()

    best = min(map(cost, itertools.product((0, 1), repeat=8)))
    assert lpmdp.schedule(folder, gap=0).total_cost == pytest.approx(best)


def test_a_minimum_up_time_begun_in_the_last_hour_is_kept(tmp_path):
    load = [10] * 23 + [50] + [10] * 24
    plants = {
        "base": {"p_nom": 10, "marginal_cost": 1},
        "unit": UNIT | {"min_up_time": 4},
        "peaker": PEAKER,
    }
    result = lpmdp.schedule(write_network(tmp_path, load, plants), lookahead=0)
    assert list(np.flatnonzero(result.units["on_unit"])) == [23, 24, 25, 26]


def test_a_long_down_time_and_a_ramp_cross_several_days(tmp_path):
    unit = UNIT | {
        "min_down_time": 55,
        "down_time_before": 8,
        "ramp_limit_up": 0.1,
        "ramp_limit_start_up": 0.2,
    }
    result = lpmdp.schedule(
        write_network(tmp_path, [50] * 72, {"unit": unit, "peaker": PEAKER}), lookahead=0
    )
    assert result.units["output_unit"][46:51].tolist() == pytest.approx([0, 10, 15, 20, 25])


def test_a_carried_charge_just_outside_its_limits(tmp_path):
    folder = write_network(tmp_path, [5], {"peaker": PEAKER}, {"s": STORE})
    case = Case(load_network(folder, [], []), 1e4)
    for charge in (-1e-12, -1e-5, 20 + 1e-5):
        day = {"on": [[1]], "output": [[5]], "charge": [[charge]], "charge_before": [0]}
        state = after(case, {name: np.array(part) for name, part in day.items()}, case.initial)
        assert state.charge == np.clip(charge, 0, 20)


@pytest.mark.parametrize(
    ("options", "dropped"),
    [
        ({"lookahead": 0}, 5),
        ({"lookahead": 1}, 0),
        ({"lookahead": 0, "ending": "targets"}, 0),
        ({"lookahead": 0, "ending": "constant", "charge_value": 300}, 0),
    ],
)
def test_scarcity_one_hour_past_the_window(tmp_path, options, dropped):
    folder = write_network(
        tmp_path,
        [50] * 24 + [105] + [50] * 23,
        {"peaker": PEAKER},
        {"s": STORE | {"state_of_charge_initial": 20}},
    )
    assert lpmdp.schedule(folder, **options).unserved_energy == pytest.approx(dropped, abs=1e-6)


def test_the_mdp_keeps_charge_for_scarcity_that_it_knows_from_other_weeks(tmp_path):
    folder = write_network(
        tmp_path,
        ([115] + [50] * 23) * 40,
        {"peaker": PEAKER},
        {"s": STORE | {"p_nom": 20, "state_of_charge_initial": 20}},
    )
    blind, wise = (lpmdp.schedule(folder, days=3, lookahead=0, ending=e) for e in ("none", "mdp"))
    assert (blind.unserved_energy, wise.unserved_energy) == pytest.approx((30, 0), abs=1e-6)
    assert not wise.warnings
    difference = lpmdp.schedule(folder, days=3, lookahead=0, ending="mdp", against=blind).difference
    assert difference["cumulative_cost"].iloc[-1] == pytest.approx(
        wise.total_cost - blind.total_cost
    )


def test_a_full_lossy_store_cannot_burn_a_forced_surplus(tmp_path):
    plants = {"must": {"p_nom": 12, "p_min_pu": 1}}
    result = lpmdp.schedule(
        write_network(tmp_path, [10], plants, {"s": STORE | {"state_of_charge_initial": 20}})
    )
    hour = result.dispatch.iloc[0]
    assert (hour["charging_s"], hour["discharging_s"], hour["dumped"]) == pytest.approx((0, 0, 2))
    assert "dumped" in result.warnings[0]


def test_energy_balances_across_every_boundary(tmp_path):
    result = lpmdp.schedule(meshed(tmp_path, 1, hours=90), lookahead=6)
    run, units, flows = result.dispatch, result.units, result.buses_and_branches
    supply = run.filter(like="output_").sum(axis=1) + run["discharging_store"] + run["unserved"]
    assert supply.to_numpy() == pytest.approx(run["load"] + run["charging_store"] + run["dumped"])
    before = run["charge_store"].shift(fill_value=30 / 0.999)  # spared the first loss
    change = 0.8 * run["charging_store"] - run["discharging_store"] / 0.9
    assert run["charge_store"].to_numpy() == pytest.approx(0.999 * before + change, abs=1e-7)
    assert units["output_coal"].diff().abs().max() <= 45 + 1e-7
    assert (0.1 * flows["flow_ab"] + 0.2 * flows["flow_bc"]).to_numpy() == pytest.approx(
        0.3 * flows["flow_ac"], abs=1e-6
    )


def test_prices_and_revenue_across_a_congested_link(tmp_path):
    plants = {"cheap": {"p_nom": 100, "marginal_cost": 10}, "dear": PEAKER | {"bus": "b"}}
    link = {"ab": {"bus0": "a", "bus1": "b", "p_nom": 40, "efficiency": 0.8}}
    folder = write_network(
        tmp_path, {"a": [0, 0], "b": [5, 60]}, plants, {"s": STORE | {"bus": "b"}}, links=link
    )
    result = lpmdp.schedule(folder)
    assert result.buses_and_branches[["price_a", "price_b"]].to_numpy() == pytest.approx(
        np.array([[10, 12.5], [10, 100]])
    )
    assert result.stores.loc[0, ["revenue", "equivalent_cycles"]].tolist() == pytest.approx(
        [500 - 125, 0.25]
    )


@pytest.mark.parametrize(("charge", "started"), [(20, 0), (0, 1)])
def test_a_store_provides_reserve_only_if_it_holds_the_energy(tmp_path, charge, started):
    plants = {"base": {"p_nom": 30, "marginal_cost": 1}, "unit": UNIT}
    store = {"s": STORE | {"state_of_charge_initial": charge, "marginal_cost": 5}}
    folder = write_network(tmp_path, [30], plants, store, reserves={"spin": {"requirement": 8}})
    assert lpmdp.schedule(folder).units["on_unit"][0] == started


def test_one_unit_cannot_serve_two_reserves_with_the_same_headroom(tmp_path):
    reserves = {
        "all": {"requirement": 30, "carriers": ""},
        "gas": {"requirement": 30, "carriers": "gas"},
    }
    folder = write_network(
        tmp_path, [50], {"peaker": PEAKER | {"carrier": "gas"}}, reserves=reserves
    )
    assert "10.0 MWh of reserve" in lpmdp.schedule(folder).warnings[0]


def test_tied_optima_have_a_range_and_the_perturbation_picks_its_low_end(tmp_path):
    # Power is free all day, so the store may cycle as much or as little as it likes.
    folder = write_network(tmp_path, [10] * 3, {"wind": {"p_nom": 50}}, {"s": STORE})
    store = lpmdp.schedule(folder, ranges=True).stores.iloc[0]
    assert (
        store["discharged_low"],
        store["discharged_high"],
        store["revenue_high"],
    ) == pytest.approx((0, 10, 0))
    nudged = lpmdp.schedule(folder, perturb=1)
    assert (nudged.stores["discharged"][0], nudged.total_cost) == (0, 0)


def test_a_failed_window_stops_the_run_with_its_cause(tmp_path, cli):
    unit = UNIT | {"min_up_time": 40, "up_time_before": 1}
    series = {"generators-p_max_pu": {"unit": [1] * 30 + [0] * 18}}
    run = cli(
        "schedule",
        write_network(tmp_path / "n", [20] * 48, {"unit": unit}, series=series),
        "--lookahead",
        0,
    )
    assert (run.status, run.out) == (1, "")
    assert "Day 2 failed" in run.err
    assert "p_max_pu" in run.err


@pytest.mark.slow
@pytest.mark.lowest
def test_a_killed_run_resumes_and_equals_an_unbroken_one(tmp_path):
    folder, saved = meshed(tmp_path / "n", 2, hours=24 * 12), tmp_path / "out" / "checkpoint"
    call = [
        sys.executable,
        "-m",
        "lpmdp",
        "schedule",
        folder,
        "--lookahead",
        "3",
        "--out",
        saved.parent,
    ]
    with subprocess.Popen(call) as process:
        while len(list(saved.glob("*.json"))) < 2 and process.poll() is None:
            time.sleep(0.005)
        process.send_signal(getattr(signal, "SIGKILL", signal.SIGTERM))
    finished = {path: path.stat().st_mtime_ns for path in saved.glob("*.json")}
    assert 2 <= len(finished) < 12
    resumed, unbroken = (lpmdp.schedule(folder, lookahead=3, checkpoint=c) for c in (saved, None))
    pd.testing.assert_frame_equal(resumed.dispatch, unbroken.dispatch, check_exact=True)
    assert finished == {path: path.stat().st_mtime_ns for path in finished}

    cheaper = lpmdp.schedule(
        folder, lookahead=3, days=2, checkpoint=saved, changes={"generators.oil.marginal_cost": 1}
    )
    assert cheaper.total_cost < 0.9 * unbroken.dispatch["cost"][:48].sum()
