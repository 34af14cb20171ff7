"""Small PyPSA folders that are easy to get wrong, with their right answers."""

from pathlib import Path

import pytest

import lpmdp
from tests.networks import write_network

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
        ("set-charge-full", 221),
        ("own-column-length-m", 200),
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


GAS = {"gas": {"p_nom": 20, "marginal_cost": 10}}


def test_a_column_beside_the_attribute_that_it_resembles_is_noted(tmp_path):
    assert "'length_m' of lines" in run("own-column-length-m").notes[0]
    plants = {"gas": GAS["gas"] | {"marginal_cost_2": 99, "p_max_pu_0": 0}}
    folder = write_network(tmp_path, [5], plants, series={"generators-p_max_pu": {"gas": [1]}})
    result = lpmdp.schedule(folder)
    assert result.total_cost == pytest.approx(50)
    assert "'marginal_cost_2', 'p_max_pu_0' of generators" in result.notes[0]


def with_set_value(folder, quantity, excess):
    """Four hours of 500 MW at 10 a MWh, and a value that is set `excess` beyond a limit of 210."""
    over, under, last = 210 * (1 + excess), 210 * (1 - excess), [None] * 3
    plant = {"p_nom": 300, "marginal_cost": 20}
    store = {"bus": "a", "e_nom": 300}
    table, row, series = {
        "most output": ("generators", plant | {"p_max_pu": 0.7, "p_set": over}, {}),
        "least output": ("generators", plant | {"p_min_pu": 0.7, "p_set": under}, {}),
        "least when on": (
            "generators",
            plant | {"p_min_pu": 0.7, "p_set": under, "committable": True},
            {},
        ),
        "energy": ("generators", plant | {"e_sum_min": over, "e_sum_max": 210}, {}),
        "charge": (
            "storage_units",
            {"p_nom": 70, "max_hours": 3},
            {"state_of_charge_set": [*last, over]},
        ),
        "charging": ("storage_units", {"p_nom": 300, "p_min_pu": -0.7}, {"p_set": [*last, -over]}),
        "most energy": ("stores", store | {"e_max_pu": 0.7}, {"e_set": [*last, over]}),
        "least energy": ("stores", store | {"e_min_pu": 0.7}, {"e_set": [*last, under]}),
    }[quantity]
    tables = {"generators": {"gas": {"p_nom": 2000, "marginal_cost": 10}}}
    tables[table] = tables.get(table, {}) | {"it": row}
    series = {f"{table}-{key}": {"it": values} for key, values in series.items()}
    return lpmdp.schedule(write_network(folder, [500] * 4, series=series, **tables), gap=0)


@pytest.mark.parametrize(
    ("quantity", "cost"),
    [
        *((quantity, 28_400) for quantity in ("most output", "least output", "least when on")),
        *((q, 22_100) for q in ("energy", "charge", "charging", "most energy", "least energy")),
    ],
)
def test_a_set_value_may_pass_its_limit_by_rounding_only(tmp_path, quantity, cost):
    for excess in (1e-15, 4e-7):
        assert with_set_value(tmp_path, quantity, excess).total_cost == pytest.approx(cost)
    with pytest.raises(lpmdp.NoAnswerError, match="no schedule is possible"):
        with_set_value(tmp_path, quantity, 1e-4)
