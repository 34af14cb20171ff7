"""The keys of a whole system: how they are read, changed and saved, and their mistakes."""

import json
import pickle

import pytest

import lpmdp
from lpmdp.scenario.checks import bus_warnings
from lpmdp.scenario.system import build_system
from tests.cases import weather

INVESTMENT = {"overnight": 1000, "lifetime": 25, "upkeep": 10}
BASE = {
    "unit": "GW",
    "value_of_lost_load": 1000,
    "cost_of_capital": 0.05,
    "net_load": {"kind": "matrix", "levels": [1], "transitions": [[1]], "bus": "north"},
    "buses": {"south": {"load": 2, "value_of_lost_load": 500}},
    "links": {"cable": {"from": "north", "to": "south", "fixed_cost": INVESTMENT}},
    "generators": {"gas": {"fixed_cost": INVESTMENT, "variable_cost": 50, "bus": "south"}},
    "storage": {"s": {"energy_cost": INVESTMENT | {"rate": 0}, "power_cost": INVESTMENT}},
}


def test_an_annuity_repays_its_investment():
    scenario = lpmdp.load(BASE)
    payment = scenario.generators["gas"].fixed_cost - 10
    assert sum(payment / 1.05**year for year in range(1, 26)) == pytest.approx(1000, rel=1e-12)
    system = build_system(scenario, 1.0)
    costs = [size.cost / 1e6 for size in system.sizes]
    assert costs == pytest.approx([payment + 10, 50, payment + 10, payment + 10])
    assert (system.generators[0].bus, system.links[0].start, system.links[0].end) == (1, 0, 1)
    assert system.lost_load_costs.tolist() == [1e6, 5e5]


def test_an_investment_is_saved_as_written_and_follows_a_change():
    scenario = pickle.loads(pickle.dumps(lpmdp.load(BASE)))
    saved = json.loads(scenario.model_dump_json(exclude_none=True))
    assert saved["generators"]["gas"]["fixed_cost"] == INVESTMENT
    assert saved["links"]["cable"]["from"] == "north"
    assert build_system(lpmdp.load(saved), 1.0) == build_system(scenario, 1.0)
    changes = {"cost_of_capital": 0, "links.cable.fixed_cost.lifetime": 10}
    changed = lpmdp.load(scenario, changes)
    assert (changed.generators["gas"].fixed_cost, changed.links["cable"].fixed_cost) == (50, 110)


def test_all_mistakes_come_in_one_message():
    changes = {
        "cost_of_capital": None,
        "storage.s.bus": "east",
        "links.loop": {"from": "south", "to": "south", "capacity": 1},
        "links.cable.efficiency": 1.1,
        "market": {"price": 500, "bus": "south"},
        "generators.coal": {"capacity": 1, "variable_cost": 9, "emissions": 1, "min_output": 0.5},
        "generators.coal.max_energy": 100,
        "emissions.cap": 1000,
        "buses.north.load": 1,
    }
    with pytest.raises(lpmdp.InputError) as raised:
        lpmdp.load(BASE, changes)
    for words in (
        'storage.s.bus is "east", but there is no such bus. Use one of north, south',
        'links.loop leads from "south" to itself',
        "through links.cable comes back as more power",
        "if generators.gas pays at all it pays at any size",
        "generators.coal.min_output makes it give 4380 GWh",
        "generators.coal emits 4.38e+06 tonnes",
        "links.cable.fixed_cost is an investment without a rate",
        "buses.north.load: this bus has its load from [net_load]",
    ):
        assert words in str(raised.value)
    assert "energy_cost" not in str(raised.value)


def test_a_link_may_gain_unless_a_loop_does():
    def link(start, end, efficiency):
        return {
            "from": start,
            "to": end,
            "capacity": 1,
            "efficiency": efficiency,
            "both_ways": False,
        }

    links = {"pump": link("north", "heat", 3), "back": link("heat", "south", 0.3)}
    links |= {"cable": link("south", "north", 1), "spur": link("south", "far", 2)}
    changes = {"buses.heat": {}, "buses.far": {}, "links": links}
    scenario = lpmdp.load(BASE, changes)
    with pytest.raises(lpmdp.InputError, match=r"links.back and links.cable and links.pump comes"):
        lpmdp.load(scenario, {"links.back.efficiency": 0.4})


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"links.cable.form": "x"}, "links.cable.form is not a key. Did you mean from"),
        ({"links.cable.fixed_cost": None}, "links.cable: give a capacity, or a fixed_cost"),
        ({"links.cable.fixed_cost.lifetime": None}, "links.cable.fixed_cost.lifetime is missing"),
        ({"market": {"price": 1, "column": "a"}}, "market: give a price, or a column"),
        ({"market": {"column": "a", "fee": 1}}, "takes no fee. Set price_taker = true"),
        ({"buses.south.load": {"column": "a"}}, 'buses.south.load needs net_load.kind = "series"'),
        ({"stage_hours": 24, "block_hours": 5}, "block_hours = 5 does not divide"),
    ],
)
def test_a_mistake_names_its_key(changes, words):
    with pytest.raises(lpmdp.InputError, match=words):
        lpmdp.load(BASE, changes)


def test_a_bus_that_nothing_can_supply_gets_a_warning():
    assert not list(bus_warnings(lpmdp.load(BASE)))
    result = lpmdp.foresight(lpmdp.load(BASE, {"links.cable.both_ways": False}), hours=2)
    assert ['the bus "north"' in warning for warning in result.warnings].count(True) == 1
    assert result.by_bus["unserved_energy"].tolist() == pytest.approx([8760, 0])


def test_a_plant_that_exports_pay_for_at_any_size_is_refused():
    """A price of 60 leaves 9 per MWh, which is 78.84 per kW and year."""
    load = weather(14)
    document = {
        "unit": "MW",
        "value_of_lost_load": 1000,
        "net_load": {"kind": "series", "file": load, "unit": "MW"},
        "market": {"file": 0 * load + 60, "price_taker": True, "fee": 1},
        "generators": {"gas": {"fixed_cost": 78, "variable_cost": 50}},
    }
    with pytest.raises(lpmdp.InputError, match=r"generators\.gas pays at any size.*max_export"):
        lpmdp.solve(document)
    for changes in ({"generators.gas.fixed_cost": 79}, {"market.max_export": 5}):
        assert lpmdp.fit(lpmdp.load(document, changes)).stage_hours == 24
