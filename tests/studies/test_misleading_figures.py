from dataclasses import replace

import numpy as np
import pytest

import lpmdp
from lpmdp.inputs.model import Inputs
from lpmdp.studies.planner import Planner
from lpmdp.studies.running import shortfall_warning
from tests.cases import fleet, matrix, weather, with_series

PER_MW = {
    "unit": "MW",
    "step": 1,
    "value_of_lost_load": 10000,
    "net_load": matrix([1, 3], [[0, 1], [1, 0]]),
    "generators": {"gas": {"variable_cost": 50, "fixed_cost": 100_000}},
}


@pytest.mark.parametrize("study", ["solve", "foresight", "value", "check"])
def test_a_cost_typed_per_mw_is_queried(study):
    options = {"hours": 1000} if study in ("foresight", "check") else {}
    (warning,) = getattr(lpmdp, study)(lpmdp.load(PER_MW), **options).warnings
    assert "generators.gas.fixed_cost = 100000 can never pay" in warning
    assert "per MW? Then write 100." in warning


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"generators.gas.fixed_cost": 55_000}, "63% of all hours"),
        ({"generators": None, "storage.s": {"energy_cost": 20_000, "power": 1}}, "per MWh?"),
        ({"generators.gas.fixed_cost": 900}, None),
        ({"generators.gas.fixed_cost": 55_000, "value_of_lost_load": 3e6}, None),  # in yen
    ],
)
def test_only_suspect_costs_are_queried(changes, words):
    if "generators" in changes:
        changes = changes | {"generators": {"gas": {"variable_cost": 50, "capacity": 2}}}
    inputs = Inputs(lpmdp.load(PER_MW, changes))
    assert inputs.system.generators
    assert [words in warning for warning in inputs.warnings] == [True] * bool(words)


@pytest.mark.parametrize(
    ("cost", "hours", "words"),
    [
        (99.9, 9, "it loses load for 9.0 hours a year, not 1.0."),
        (105, 0.5, "it costs 5.0% more."),
        (105, 2, "it costs 5.0% more, and loses load for 2.0 hours"),
        (101, 2, None),
    ],
)
def test_the_shortfall_warning_names_only_what_fell_short(cost, hours, words):
    promised = replace(lpmdp.solve("minimal"), total_cost=100, fixed_cost=50, lole_hours=1)
    delivered = {"total_cost": cost, "lole_hours": hours}
    warnings = shortfall_warning(Planner(lpmdp.load(PER_MW)), promised, delivered)
    assert [words in warning for warning in warnings] == [True] * bool(words)


@pytest.mark.parametrize("second", [{}, {"storage.other": {"energy": 2, "power": 1}}])
def test_more_charge_never_looks_dearer_in_the_maps(second):
    changes = {"step": 1, "storage.store": {"energy": 12, "power": 2}, "value_of_lost_load": 100}
    scenario = with_series(weather(200), changes | second | fleet({"base": 3, "peak": 1}))
    plan = lpmdp.solve(scenario, method="vi")
    assert "memory" in plan.policy
    for table, column in ((plan.value_map, "relative_value"), (plan.policy_map, "unserved")):
        if second and column == "unserved":
            continue  # two stores may trade places in a tie
        for _, cells in table.groupby(["store", "net_load"]):
            assert np.diff(cells.sort_values("charge")[column]).max() <= 1e-7


def test_the_maps_keep_the_seasons_apart():
    series = weather(365)
    series["2021-04":"2021-09"] -= 2
    plan = lpmdp.solve(with_series(series, {"step": 1}, memory_hours=0, seasons=2), method="vi")
    cells = plan.value_map.rename(columns={"charge": "charge_store"})
    winter = plan.values.query("season == 0").merge(cells, on=["hour", "net_load", "charge_store"])
    assert len(winter) == len(cells)
    assert list(winter["relative_value_x"]) == pytest.approx(list(winter["relative_value_y"]))
    assert cells["probability"].sum() == pytest.approx(1)
