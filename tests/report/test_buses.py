"""The figures of several buses are true, and stay readable when there are many."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import lpmdp
from lpmdp.display.colours import plant_fills
from lpmdp.results.base import summarise
from lpmdp.results.parts import flows_between_buses, rents_beside_costs, supply_by_bus
from lpmdp.results.views.buses import places
from lpmdp.results.views.fleet import legend_of
from lpmdp.results.views.seasons import store_groups, worst_drought
from lpmdp.system import Generator, Size
from tests.cases import hourly, with_series


def ring(count):
    """Each bus has wind, a plant of its own kind and a line to the next. Some have a battery."""
    buses, rng = ["main", *(f"B{i}" for i in range(1, count))], np.random.default_rng(0)
    plants = {}
    for i, bus in enumerate(buses):
        wind = {"capacity": 1 + i % 4, "availability": {"file": hourly(rng.random(24))}}
        plants[f"wind_{bus}"] = {"bus": bus, "variable_cost": 0, **wind}
        plants[f"plant {i}"] = {"bus": bus, "variable_cost": 1 + i / 4, "capacity": 0.8}
    changes = {
        "step": None,
        "buses": {bus: {"load": 2} for bus in buses[1:]},
        "generators": plants,
        "storage": {f"battery_{bus}": {"bus": bus, "energy": 2, "power": 1} for bus in buses[::3]},
        "links": {
            f"line {i}": {"from": bus, "to": buses[i - 1], "capacity": 0.5}
            for i, bus in enumerate(buses)
        },
    }
    return with_series(hourly([2] * 24), changes)


@pytest.fixture(scope="module")
def small():
    return lpmdp.foresight(ring(3))


@pytest.fixture(scope="module")
def figures(small):
    return lpmdp.figures(small)


def test_the_diagram_comes_first_and_no_plants_are_stacked_under_the_load(figures):
    assert next(iter(figures)) == "buses"
    assert {"by_bus", "worst_drought", "charge_over_time"} <= set(figures)
    assert not figures["duration_curves"].axes[0].patches


def test_the_diagram_agrees_with_the_table_of_buses(small):
    sent, supply = flows_between_buses(small._flows), supply_by_bus(small._flows)
    assert np.nansum(sent, axis=0) == pytest.approx(small.by_bus["net_import"].to_numpy())
    assert list(supply.groupby("bus")["energy"].sum()) == pytest.approx(
        list(small.by_bus["generation"])
    )


def test_the_drought_stacks_up_to_the_load(figures):
    power = figures["worst_drought"].axes[0]
    areas = [area.get_data() for area in power.patches if area.get_fill()]
    energy = sum((area.values - area.baseline) @ np.diff(area.edges) for area in areas)
    assert energy == pytest.approx(6)


@pytest.fixture(scope="module")
def large():
    return lpmdp.foresight(ring(20))


def test_many_plants_are_added_up_by_technology_and_listed_only_in_the_report(large):
    table, text = summarise(large).tables[0], str(large)
    assert table.rows[0][:3] == ("wind", "20", "50")
    assert table.rows[-1][:3] == ("all the rest", "6", "4.8")
    assert text.index("Technology") < text.index("Buses:")
    assert "wind_B17" not in text
    assert "wind_B17" in large._repr_html_().partition("<details>")[2]


def test_the_sizes_by_bus_add_up_to_those_by_technology(large):
    table = next(table for table in summarise(large).tables if table.title == "Sizes by bus")
    sums = pd.DataFrame(table.rows, columns=table.header).set_index("Bus").astype(float).sum()
    assert (sums["wind, MW"], sums["battery, MWh"]) == (50, 14)
    assert sums.filter(regex="MW$").sum() == pytest.approx(50 + 20 * 0.8)


def test_many_stores_are_drawn_together_and_a_terminal_cuts_a_long_table(large):
    assert len(store_groups(large)) == 7
    stores = {f"battery_B{i}": {"bus": f"B{i}", "energy": 2, "power": 1} for i in range(1, 18)}
    result = lpmdp.value(lpmdp.load(ring(18), {"storage": stores}), foresight=True)
    assert list(store_groups(result._base)) == ["battery (17 stores)"]
    assert "more rows, which --out saves" in str(result)
    assert "battery_B17: energy" in result._repr_html_().partition("<details>")[2]


def test_hydrogen_is_not_added_to_power():
    changes = {
        "step": None,
        "buses.H2.load": 1,
        "generators": {"gas": {"capacity": 5, "variable_cost": 1}},
        "storage": {"tank": {"bus": "H2", "energy": 9, "power": 1}},
        "links.electrolyser": {"from": "main", "to": "H2", "capacity": 1, "efficiency": 0.7},
    }
    text = " ".join(str(lpmdp.foresight(with_series(hourly([2] * 24), changes))).split())
    assert "9 MWh of tank and 1 MW of links to other carriers" in text
    assert "The grid loses load in no hour. Of the buses of other carriers, the worst is H2" in text
    assert "all buses together" not in text


def test_a_size_is_loose_only_if_it_matters_little_to_its_own_bus():
    sizes = {"small": (1, 10), "large": (100, 10), "scarce": (1, 500)}
    plants = tuple(Generator(name, 0, Size(None, 10)) for name in sizes)
    given = replace(lpmdp.foresight(ring(3))._system, generators=plants)
    built = [replace(plant, capacity=Size(sizes[plant.name][0], 10)) for plant in plants]
    rents = SimpleNamespace(plants=[rent for _, rent in sizes.values()], noise=None)
    table = rents_beside_costs(given, replace(given, generators=tuple(built)), rents, doubt=240)
    assert list(table["is_loose"]) == [True, False, False]


def test_a_drought_does_not_run_across_years_that_are_not_consecutive():
    days = pd.DataFrame(
        {"year": np.repeat([2001, 2005], 365), "day": np.tile(np.arange(1, 366), 2)}
    )
    held = np.repeat([100, 20, 30, 10], [365, 100, 1, 264])
    unbroken, first, end = worst_drought(days.assign(unserved=0.0), pd.Series(held))
    assert set(unbroken["year"]) == {2005}
    assert (first, end) == (100, 101)


def test_forty_plants_have_a_short_legend_of_distinct_fills(large):
    labels, fills = legend_of(large)
    assert labels["wind_B1"] == labels["wind_B17"] == labels["wind_main"] == "wind"
    assert len({str(fills[label]) for label in labels.values()}) == len(set(labels.values())) <= 12


def test_eighteen_plants_differ_in_colour_and_not_only_in_hatching():
    fills = plant_fills(["solar", "wind", *"abcdefghijklmnop"])
    assert len({fill["facecolor"] for fill in fills.values()}) == 18


@pytest.mark.parametrize("shape", ["ring", "star", "apart"])
def test_twenty_buses_do_not_cover_each_other(shape):
    joined = np.zeros((20, 20), dtype=bool)
    joined[np.arange(20), np.arange(-1, 19) * (shape == "ring")] = shape != "apart"
    points = places(joined)
    gaps = np.linalg.norm(points[:, None] - points, axis=2)[np.triu_indices(20, 1)]
    assert gaps.min() > 0.08 * gaps.max()
