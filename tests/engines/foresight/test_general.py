"""Any system as an LP: against other programs, against itself in other words, and its accounts."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from lpmdp.engines.foresight.program import solve_program
from lpmdp.errors import NoAnswerError
from lpmdp.simulation.accounts import account_of
from lpmdp.solver.request import LpRequest
from lpmdp.system import Bus, Generator, Link, Market, Size, Store, System
from lpmdp.uncertainty.trajectory import Trajectory
from tests.system_cases import YEAR, cost_by_second_lp, cost_in_pypsa, random_case

SEEDS = st.integers(0, 10**6)


def solved(system, path):
    try:
        return solve_program(system, path)
    except NoAnswerError as error:
        if "no plan can meet" not in str(error):
            raise
        return None


def cost(system, path):
    answer = solved(system, path)
    return answer and account_of(answer.flows).total_cost


def same(number):
    return number if number is None else pytest.approx(number, rel=1e-7)


@settings(max_examples=30)
@given(SEEDS)
def test_it_equals_a_second_lp(seed):
    case = random_case(seed)
    assert cost(*case) == same(cost_by_second_lp(*case))


@pytest.mark.slow
@settings(max_examples=6)
@given(SEEDS)
def test_it_equals_pypsa(seed):
    case = random_case(seed, beyond_pypsa=False)
    assert cost(*case) == same(cost_in_pypsa(*case))


@settings(max_examples=30)
@given(SEEDS)
def test_buses_balance_and_costs_add_up_and_sizes_earn_their_cost(seed):
    system, path = random_case(seed)
    assume(answer := solved(system, path))
    flows, rents = answer.flows, answer.rents
    assert flows.dumped.min() > -1e-7
    assert np.abs(flows.dumped * flows.price).max() < 1e-5
    assert flows.closing_charge == pytest.approx(np.roll(flows.charge, -1, axis=0), abs=1e-7)
    extended = solve_program(system, path, request=LpRequest(extend=lambda model: None))
    assert account_of(flows).total_cost == same(extended.extension.objective)
    assert answer.gap < 1e-8

    stores = zip(system.stores, rents.stores, strict=True)
    earned = [*rents.plants, *(r[key] for store, r in stores for key in store.sizes), *rents.links]
    for size, built, rent in zip(system.sizes, flows.system.sizes, earned, strict=True):
        if size.value is None and size.least + 1e-6 < built.value < size.most - 1e-6:
            assert rent == pytest.approx(size.cost, rel=1e-6)


@settings(max_examples=10)
@given(SEEDS)
def test_a_shadow_price_lies_between_the_slopes_of_the_cost(seed):
    system, path = random_case(seed)
    capped = replace(system, emission_cap=2e3)
    assume(answer := solved(capped, path))
    less, same, more = (cost(replace(system, emission_cap=2e3 + x), path) for x in (-1, 0, 1))
    assert same - more - 1e-5 <= answer.shadow_prices["emissions.cap"]
    assert answer.shadow_prices["emissions.cap"] <= (less or np.inf) - same + 1e-5


@settings(max_examples=10)
@given(SEEDS)
def test_buses_joined_by_free_lossless_links_are_one(seed):
    system, path = random_case(seed)
    path = path.mapped(np.abs)  # so that the same load can be lost
    buses = tuple(replace(bus, lost_load_cost=None) for bus in system.buses)
    links = tuple(Link(f"free{i}", 0, i, Size(None)) for i in range(1, len(buses)))
    one = replace(
        system,
        generators=tuple(replace(plant, bus=0) for plant in system.generators),
        stores=tuple(replace(store, bus=0) for store in system.stores),
        market=system.market and replace(system.market, bus=0),
        buses=(Bus(),),
        links=(),
    )
    together = replace(path, load=path.loads(system).sum(axis=1))
    assert cost(replace(system, buses=buses, links=links), path) == same(cost(one, together))


@settings(max_examples=10)
@given(SEEDS)
def test_a_store_split_in_three_equals_the_whole(seed):
    system, path = random_case(seed)
    whole, other = system.stores

    def part(share):
        sizes = {
            key: Size(size.value and size.value * share, size.cost, *np.dot(share, limits))
            for key, size in whole.sizes.items()
            for limits in [(size.least, size.most)]
        }
        return replace(whole, name=f"part {share}", sizes=sizes)

    split = replace(system, stores=(part(0.2), part(0.3), part(0.5), other))
    assert cost(split, path) == same(cost(system, path))


@settings(max_examples=10)
@given(SEEDS)
def test_hydrogen_as_a_bus_with_two_links_equals_hydrogen_as_a_store(seed):
    system, path = random_case(seed)
    energy, bus = Size(None, 50.0), len(system.buses)
    sizes = {"energy": energy, "charge_power": Size(None, 8e3), "discharge_power": Size(None, 7e3)}
    as_store = replace(system, stores=(*system.stores, Store("h2", sizes, 1.0, 0.7, 0.55)))
    # A link's capacity is what enters it; a store's powers are what leaves the losses.
    links = (
        Link("electrolysis", 0, bus, Size(None, 8e3 * 0.7), 0.7, both_ways=False),
        Link("turbine", bus, 0, Size(None, 7e3 * 0.55), 0.55, both_ways=False),
    )
    cavern = Store("cavern", {"energy": energy, "power": Size(None)}, 1.0, bus=bus)
    as_bus = replace(
        system,
        buses=(*system.buses, Bus("h2")),
        links=system.links + links,
        stores=(*system.stores, cavern),
    )
    assert cost(as_bus, path) == same(cost(as_store, path))


LOSSY = Store("battery", {"energy": Size(1.0), "power": Size(5.0)}, 1.0, 0.5)
TWO_HOURS = Trajectory(np.array([3.0, 3.0]), np.arange(2))


@pytest.mark.parametrize("max_import", [50.0, np.inf])
def test_a_negative_price_pays_for_no_dumping_and_no_burning(max_import):
    system = System(
        (Generator("nuclear", 0.0, Size(2.0), min_output=0.5),),
        (LOSSY, replace(LOSSY, name="far", bus=1, sizes={"energy": Size(0.0), "power": Size(5.0)})),
        1e3,
        1.0,
        buses=(Bus(), Bus("far")),
        links=(Link("cable", 0, 1, Size(4.0), 0.5),),
        market=Market(price=-10.0, max_import=max_import, max_export=0.0),
    )
    flows = solve_program(system, TWO_HOURS).flows
    # The load takes 2 beside the must-run plant. One real cycle of the battery loses 1 more.
    assert account_of(flows).total_cost == same(-10 * (2 + 2 + 1) * YEAR / 2)
    assert flows.dumped == pytest.approx(0, abs=1e-8)


def test_must_run_surplus_is_dumped_for_free_at_a_negative_price():
    nuclear = Generator("nuclear", 1.0, Size(10.0), min_output=0.5)
    system = System((nuclear,), (), 1e3, 1.0, market=Market(price=-10.0))
    flows = solve_program(system, TWO_HOURS).flows
    assert flows.dumped == pytest.approx(2.0)
    assert flows.bought == pytest.approx(0.0)


def test_unbounded_trade_names_the_remedy():
    wind = Generator("wind", 0.0, Size(None, 1.0))
    with pytest.raises(NoAnswerError, match=r"trade is unbounded.*max_export"):
        solve_program(System((wind,), (), 1e3, 1.0, market=Market(price=10.0)), TWO_HOURS)
