import math
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import lpmdp
from lpmdp.engines.shocks.policy import kernel, withdrawal

FIXED = {"kind": "fixed", "value": 1}
seeds = st.integers(0, 10**6)


def scenario(**keys):
    return lpmdp.load("shocks", {f"shocks.{key}": value for key, value in keys.items()})


def seeded(seed, **keys):
    """Uniform shocks, with a drift that is not negative."""
    random = np.random.default_rng(seed)
    high, rate = random.uniform(0.5, 2, 2)
    drawn = {
        "size": {"kind": "uniform", "high": high},
        "rate": rate,
        "recharge_rate": rate * high / 2 * random.uniform(1, 2),
        "discount_rate": random.uniform(0.02, 0.3),
        "capacity": high * random.uniform(0.5, 2.5),
        "cost_exponent": random.uniform(1.5, 3),
    }
    return scenario(**drawn | keys)


@pytest.mark.parametrize(
    ("exponent", "costs"), [(1, (12.047, 11.392)), (2, (6.2132, 5.7444)), (3, (3.1024, 2.7443))]
)
def test_reference_costs_of_fixed_shocks(exponent, costs):
    result = lpmdp.shocks(scenario(size=FIXED, discount_rate=0.01, cost_exponent=exponent))
    assert (result.cost_empty, result.cost_full) == pytest.approx(costs, rel=1e-3)


def test_figure_5_and_its_stated_error():
    result, finer = (lpmdp.shocks(scenario(), accuracy=a) for a in (1e-3, 1e-4))
    assert (result.cost_empty, result.cost_full) == pytest.approx((0.1086, 0.01165), rel=0.01)
    assert 0 < abs(result.cost_full / finer.cost_full - 1) < result.discretisation_error < 1e-3
    assert result.drift == pytest.approx(0.6)


def test_no_storage_and_any_increasing_cost():
    assert lpmdp.shocks(scenario(capacity=0)).cost_empty == pytest.approx(8 / 3, rel=1e-12)
    result = lpmdp.shocks(scenario(capacity=0), cost=lambda x: math.expm1(x))
    assert result.cost_full == pytest.approx(8 * (math.e - 2), rel=1e-12)
    assert result.risk == pytest.approx(0.5, abs=1e-4)


def test_a_store_no_larger_than_the_shock_in_closed_form():
    # Myopic and linear: every shock empties it, so it delivers min(t, 0.5) after a wait of t.
    result = lpmdp.shocks(scenario(size=FIXED, capacity=0.5, cost_exponent=1, threshold=0.703))
    delivered = (1 - math.exp(-0.9 * 0.5)) / 0.9
    assert result.cost_empty == pytest.approx(8 * (1 - delivered), rel=1e-9)
    assert result.risk == pytest.approx(1 - math.exp(-0.8 * 0.297), abs=0.01)


@pytest.mark.slow
@settings(max_examples=6)
@given(seeds)
def test_theorems_2_4_and_5(seed):
    result = lpmdp.shocks(seeded(seed))
    control, table = result._tables["costs"].__self__.optimal, result.scenario.shocks
    charge, cost, high = control.grid.charge, control.cost, table.size.high
    assert (np.diff(cost) < 0).all()
    assert (np.diff(cost, 2) > 0).all()

    sizes = (np.arange(200) + 0.5) / 200 * high
    s, w = (axis.ravel() for axis in np.meshgrid(charge, sizes, indexing="ij"))
    u = withdrawal(control, s, w)
    after = (
        ((w - u) ** table.cost_exponent + np.interp(s - u, charge, cost))
        .reshape(-1, 200)
        .mean(axis=1)
    )
    slope = np.gradient(cost, charge, edge_order=2)
    hjb = ((table.rate + table.discount_rate) * cost - table.rate * after) / table.recharge_rate
    assert np.abs(slope - hjb).max() < 5e-3 * np.abs(slope).max()
    assert abs(slope[-1]) < 5e-3 * np.abs(slope).max()

    blur = 2e-3 * high  # of the search for the best withdrawal
    assert np.diff(u.reshape(-1, 200), axis=0).min() > -blur
    assert np.diff(u.reshape(-1, 200), axis=1).min() > -blur
    assert u == pytest.approx((w - kernel(control, s - w)).clip(0), abs=blur)
    drained, covered = result.break_points
    assert drained >= -(
        (
            table.rate
            / table.recharge_rate
            * high**table.cost_exponent
            / (table.cost_exponent + 1)
            / table.cost_exponent
        )
        ** (1 / (table.cost_exponent - 1))
    )
    assert covered == pytest.approx(table.capacity, rel=0.01)
    assert (u > s - blur)[s - w < drained - 0.02 * high].all()
    assert (u < s)[(s - w > drained + 0.02 * high) & (s > 0)].all()


def test_a_cost_with_a_slope_at_zero_covers_all_past_the_second_break_point():
    result = lpmdp.shocks(scenario(), cost=lambda x: 0.05 * x + x**2)
    table, covered = result.kernel, result.break_points[1]
    assert 0.1 < covered < 1.9
    assert (table["deficit"][table["surplus"] > covered + 0.02] == 0).all()
    assert (table["deficit"][table["surplus"] < covered - 0.02] > 0).all()


@settings(max_examples=5)
@given(seeds)
def test_myopic_is_optimal_for_a_linear_cost_only(seed):
    linear, steep = (lpmdp.shocks(seeded(seed, cost_exponent=e)) for e in (1, 3))
    assert linear.cost_empty == pytest.approx(linear.myopic["cost_empty"], rel=1e-9)
    assert steep.cost_empty < 0.99 * steep.myopic["cost_empty"]


@pytest.mark.parametrize(("exponent", "drift"), [(1, 0), (2, -0.2)])
def test_the_90_percent_capacity_peaks_near_zero_drift(exponent, drift):
    def solved(**keys):
        return lpmdp.shocks(
            scenario(size=FIXED, discount_rate=0.01, cost_exponent=exponent, **keys)
        )

    results = [solved(rate=rate) for rate in (0.25, 0.5, 0.8, 1, 1.2, 1.5, 2, 4)]
    peak = max(results, key=lambda result: result.capacity_90)
    assert peak.drift == pytest.approx(drift)
    sized = solved(rate=1 - drift, capacity=peak.capacity_90)
    assert sized.reliability_value == pytest.approx(0.9 * peak.greatest_value, rel=2e-3)


@pytest.mark.parametrize("keys", [{}, {"size": FIXED, "capacity": 1.7}, {"cost_exponent": 0.5}])
def test_the_lp_and_the_simulation_agree(keys):
    result = lpmdp.check(scenario(**keys), hours=200_000)
    assert result.agree
    assert result.methods["tolerance"].max() < 0.1 * result.methods["cost"][0]


@pytest.mark.slow
def test_samples_of_power_become_energies(cli):
    Path("p.csv").write_text("imbalance\n2\n-1\n4\n")
    Path("e.csv").write_text("0.25\n0\n1\n")
    powers = cli(
        "shocks",
        "shocks",
        "--set",
        'shocks.size={kind="samples",file="p.csv",ramp_limit=8}',
        "--json",
    )
    energies = cli(
        "shocks",
        "shocks",
        "--set",
        'shocks.size={kind="samples",file="e.csv"}',
        "--json",
        "--out",
        "o",
    )
    assert powers.json["cost_empty"] == energies.json["cost_empty"]
    assert energies.json["cost_without_storage"] == pytest.approx(8 * (1 / 16 + 1) / 3)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("shocks.rate=-1", "shocks.rate must be more than 0"),
        ("shocks.cost_exponent=-1", "cost_exponent must be more than 0"),
        ('shocks.size={kind="samples",file="empty.csv"}', "empty.csv: it is empty"),
        ('shocks.size={kind="samples",file="header.csv"}', "header.csv: it has no"),
        ('shocks.size={kind="normal"}', "fixed, uniform, samples"),
    ],
)
def test_bad_input(cli, change, message):
    Path("empty.csv").touch()
    Path("header.csv").write_text("energy\n")
    run = cli("shocks", "shocks", "--set", change)
    assert (run.status, message in run.err) == (2, True), run.err


def test_the_wrong_cost_or_command_is_named(cli):
    with pytest.raises(lpmdp.InputError, match="not increasing"):
        lpmdp.shocks(scenario(), cost=lambda x: np.sin(4 * x))
    assert "lpmdp shocks" in cli("solve", "shocks").err
    assert "[shocks]" in cli("shocks", "minimal").err


def test_a_total_is_not_taken_for_a_sample(tmp_path):
    (file := tmp_path / "samples.csv").write_text("day,energy\n1,0.5\n2,0.25\nTotal,0.75\n")
    size = {"kind": "samples", "file": file, "column": "energy"}
    with pytest.raises(lpmdp.InputError, match="row 4 is a total"):
        lpmdp.shocks(lpmdp.load("shocks", {"shocks.size": size}))
