"""Small PyPSA folders that are easy to get wrong, with their right answers."""

from pathlib import Path

import pytest

import lpmdp

CASES = Path(__file__).with_name("cases")


def run(name, **options):
    return lpmdp.schedule(CASES / name, gap=0, **options)


@pytest.mark.parametrize(
    ("name", "cost"),
    [
        ("name-with-hash", 9_700),
        ("cyclic", 3_400),
        ("cyclic-from-empty", 2_400),
        ("link-ramp", 15_100),
        ("dc-lines", 10_955),
        ("trafo-ps-range", 2_000),
        ("down-time-before", 16_900),
        ("semicolon-in-cell", 20),
        ("huge-plant", 12_000),
        ("charge-just-under-zero", 1_200),
    ],
)
def test_cost(name, cost):
    result = run(name)
    assert (result.total_cost, result.gap, result.warnings) == (pytest.approx(cost), 0, ())


def test_a_piecewise_cost_is_refused():
    with pytest.raises(lpmdp.InputError, match="piecewise marginal_cost"):
        run("piecewise")


def test_a_plant_that_can_never_start():
    result = run("start-ramp-under-minimum")
    assert result.total_cost == pytest.approx(117_600)
    assert "'coal' can never start" in result.warnings[0]


@pytest.mark.parametrize(
    "changes", [{}, {"generators.gas.marginal_cost": 1}, {"generators.gas.carrier": "firm"}]
)
def test_a_derated_plant_is_not_renewable(changes):
    assert run("derated-gas", changes=changes).curtailed_share == 0


def test_only_renewables_are_scaled():
    by_hand = run("derated-gas", changes={"generators.wind.p_nom": 40, "loads.l.p_set": 120})
    scaled = run("derated-gas", renewables=2, changes={"loads.l.p_set": 120})
    assert scaled.unserved_energy > 0
    assert scaled.total_cost == pytest.approx(by_hand.total_cost)


@pytest.mark.parametrize(
    "changes", [{}, {"generators.gas.committable": True, "generators.gas.stand_by_cost": 1}]
)
def test_prices_without_load(changes):
    dispatch = run("no-load", changes=changes).dispatch
    assert set(dispatch["price"][dispatch["load"] == 0]) == {0}
    assert set(dispatch["price"][dispatch["load"] > 0]) == {70}
