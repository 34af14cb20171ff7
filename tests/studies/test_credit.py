"""Firm capacity and ELCC, against closed forms and against solving the changed system."""

import numpy as np
import pytest

import lpmdp
from lpmdp.studies import equivalence
from tests.cases import hourly, weather
from tests.continuous_cases import sun
from tests.outage_cases import plant, system

FIRM = {"plant": {"variable_cost": 20, "capacity": 10}}
# Each day is short for two hours, by 2 and by 1.
DAYS = hourly(([5.0] * 17 + [12.0, 11.0] + [5.0] * 5) * 4)


@pytest.mark.parametrize("changes", [{}, {"step": 0.05}], ids=["continuous", "grid"])
def test_a_store_short_of_energy_spreads_it_over_the_shortage(changes):
    scenario = system(FIRM, {"energy": 0.6, "power": 0.4}, DAYS)
    result = lpmdp.credit(lpmdp.load(scenario, changes))
    for view in ("stochastic", "foresight"):
        assert result.estimate[view] == pytest.approx(0.3, rel=1e-3)
        assert result.elcc[view] == pytest.approx(0.3, rel=1e-3)
        assert result.elcc_share_of_power[view] == pytest.approx(0.75, rel=1e-3)
    table = result.by_duration
    for view in ("stochastic", "foresight"):
        assert list(table[view]) == pytest.approx(np.minimum(table["duration"] / 2, 1), rel=2e-3)


def test_solar_alone_earns_on_average_what_its_next_unit_no_longer_does():
    """It gives half its capacity in the second hour of shortage, and nothing in the first."""
    factors = hourly(([0.0] * 18 + [0.5] + [0.0] * 5) * 4)

    def credit(capacity):
        solar = {"variable_cost": 0, "capacity": capacity, "availability": {"file": factors}}
        return lpmdp.credit(system(FIRM | {"sun": solar}, None, DAYS)).by_resource.iloc[0]

    for capacity, firm, elcc, next_unit in [(1, 0.25, 0.25, 0.25), (4, 0.5, 1, 0)]:
        row = credit(capacity)
        assert (row.firm_capacity, row.elcc) == pytest.approx((firm, elcc), rel=2e-3)
        assert (row.firm_share, row.next_unit_share) == pytest.approx(
            (firm / capacity, next_unit), abs=2e-3
        )


def test_with_outages_each_credit_does_what_it_says():
    solar = {"variable_cost": 0, "capacity": 2, "availability": {"file": sun(6)}}
    diesel, store = {"diesel": plant(200, 6, 1.5, 0.08, 30)}, {"energy": 2, "power": 1}
    result = lpmdp.credit(system(diesel | {"sun": solar}, store, weather(6)))

    def unserved(has_store, has_sun, firm=0.0, load=0.0):
        plants = diesel | {"firm": {"variable_cost": 0, "capacity": firm}}
        plants |= {"sun": solar} if has_sun else {}
        scenario = system(plants, store if has_store else None, weather(6) + load)
        return lpmdp.solve(scenario).unserved_energy

    assert list(result.elcc) == ["stochastic"]
    for row, others in zip(result.by_resource.itertuples(), [(0, 1), (1, 0)], strict=True):
        assert 0 < row.next_unit_share < row.firm_share < 1
        # The changed series falls into other states of the chain, and so is not quite alike.
        assert unserved(*others, firm=row.firm_capacity) == pytest.approx(unserved(1, 1), rel=0.05)
        assert unserved(1, 1, load=row.elcc) == pytest.approx(unserved(*others), rel=0.05)


def test_a_cap_on_emissions_is_no_lack_of_capacity():
    """Oil is dearer, but cleaner. At the cap's price it comes first in the merit order."""
    plants = {
        "coal": {"variable_cost": 20, "capacity": 6, "emissions": 1},
        "oil": {"variable_cost": 50, "capacity": 4, "emissions": 0.5},
    }
    free = system(plants, {"energy": 0.6, "power": 0.4}, DAYS)
    capped = lpmdp.load(free, {"emissions.cap": 0.8 * lpmdp.solve(free).emissions})
    assert lpmdp.solve(capped).emission_price == pytest.approx(60, rel=0.01)
    assert lpmdp.credit(capped).elcc["foresight"] == pytest.approx(0.3, rel=1e-3)


def test_slow_foresight_gives_its_firm_capacity_alone(monkeypatch):
    monkeypatch.setattr(equivalence, "QUICK_HOURS", 50)
    result = lpmdp.credit(system(FIRM, {"energy": 0.6, "power": 0.4, "standing_loss": 1e-6}, DAYS))
    assert result.estimate["foresight"] == pytest.approx(0.3, rel=1e-3)
    assert result.elcc == {"stochastic": pytest.approx(0.3, rel=1e-3), "foresight": None}
    assert result.by_duration["foresight"].isna().all()
    assert any("left out" in note for note in result.notes)


def test_only_the_parts_that_are_named_get_a_row(cli):
    factors = hourly(([0.0] * 18 + [0.5] + [0.0] * 5) * 4)
    solar = {"variable_cost": 0, "capacity": 1, "availability": {"file": factors}}
    scenario = system(FIRM | {"sun": solar}, {"energy": 0.6, "power": 0.4}, DAYS)
    every, named = lpmdp.credit(scenario), lpmdp.credit(scenario, parts=["sun"])
    assert list(every.by_resource["name"]) == ["store", "sun"]
    assert named.by_resource.equals(every.by_resource[1:].reset_index(drop=True))
    assert named.elcc == every.elcc
    with pytest.raises(lpmdp.InputError, match="parts is empty"):
        lpmdp.credit(scenario, parts=[])
    run = cli("credit", "minimal", "--part", "store", "--part", "stor")
    assert (run.status, "stor is no part with a credit. Name some of store" in run.err) == (2, True)
