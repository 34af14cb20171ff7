"""Systems of several buses, from their files to the results of each study."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import lpmdp
from lpmdp.engines import table
from lpmdp.inputs.other_series import read_like_fitted
from lpmdp.inputs.saved_stages import to_text
from lpmdp.report.record import to_json
from lpmdp.studies.planner import Planner
from lpmdp.system.features import Feature
from lpmdp.uncertainty.weather import KnownWeather
from tests.cases import ROOT

CASES = ROOT.parent / "shared" / "cases" / "systems"


def write_series(file, hours, seed=0):
    random, day = np.random.default_rng(seed), np.sin(np.arange(hours) * np.pi / 12)
    columns = {
        "time": pd.date_range("2021", periods=hours, freq="h", tz="UTC"),
        "north": 3000 + 800 * day,
        "south": 2000 + 900 * random.random(hours),
        "wind": random.random(hours) ** 2,
        "river": 400 * random.random(hours),
        "fuel": 70 + 20 * random.random(hours),
        "price": 60 + 50 * day,
    }
    pd.DataFrame(columns).to_csv(file, index=False)
    return pd.DataFrame(columns)


def two_regions(file):
    wind = {"fixed_cost": 60, "variable_cost": 0, "availability": {"column": "wind"}}
    gas = {"fixed_cost": 40, "variable_cost": {"column": "fuel"}, "emissions": 0.4, "bus": "south"}
    lake = {"energy": 0.2, "charge_power": 0, "discharge_power": 0.1, "inflow": {"column": "river"}}
    return lpmdp.load(
        {
            "unit": "GW",
            "value_of_lost_load": 3000,
            "net_load": {"kind": "series", "file": file, "column": "north", "unit": "MW"},
            "buses": {"south": {"load": {"column": "south"}}},
            "links": {
                "cable": {"from": "main", "to": "south", "fixed_cost": 20, "efficiency": 0.95}
            },
            "generators": {
                "wind": wind | {"max_capacity": 6},
                "biogas": {"capacity": 1, "variable_cost": 30, "max_energy": 2000},
                "gas": gas,
            },
            "storage": {
                "battery": {"duration": 2, "power_cost": 9, "max_power": 0.3, "max_cycles": 300},
                "lake": lake | {"bus": "south"},
            },
            "market": {"column": "price", "price_taker": True, "fee": 5, "bus": "south"}
            | {"max_import": 0.5, "max_export": 0.4},
        }
    )


@pytest.fixture
def regions(tmp_path):
    write_series(tmp_path / "series.csv", 72)
    return two_regions(tmp_path / "series.csv")


@pytest.mark.parametrize("block", [1, 3])
def test_the_tables_add_up(regions, block):
    result = lpmdp.foresight(lpmdp.load(regions, {"block_hours": block}))
    buses, parts, hours = result.by_bus, result.cost_by_part, result.dispatch
    (link,) = result.by_link.to_dict("records")
    supply = buses["generation"] + buses["net_import"] + buses["unserved_energy"]
    use = buses["load"] + buses["storage_intake"] + buses["dumped_energy"]
    assert supply.tolist() == pytest.approx(use.tolist())
    traded = result.trade["imported"] - result.trade["exported"]
    assert buses["net_import"].sum() == pytest.approx(traded - link["losses"])
    assert buses["spilled_energy"].tolist() == pytest.approx([0, result.spilled_energy])
    assert result.spilled_energy > 0
    assert parts["cost"].sum() == pytest.approx(result.total_cost)
    assert parts.set_index("name")["cost"]["market"] == pytest.approx(result.trade["cost"])
    assert link["congestion_rent"] == pytest.approx(20e6 * result.link_capacity["cable"])

    sent = hours["flow_cable"].clip(lower=0) + 0.95 * hours["flow_cable"].clip(upper=0)
    left = hours["output_wind"] + hours["output_biogas"] - hours["move_battery"] - sent
    served = hours["load_main"] - hours["lost_load_main"] + hours["dumped_main"]
    assert left.tolist() == pytest.approx(served.tolist())
    assert len(hours) == 72 // block
    assert json.loads(to_json(result))["link_capacity"] == result.link_capacity


@pytest.mark.parametrize(
    ("key", "limit", "units"),
    [
        ("generators.biogas.max_energy", 2000, 1e3),
        ("generators.wind.max_capacity", 6, 1e6),
        ("storage.battery.max_power", 0.3, 1e6),
        ("storage.battery.max_cycles", 300, 1),
        ("market.max_import", 0.5, 1e6),
        ("market.max_export", 0.4, 1e6),
        ("emissions.cap", 5e6, 1),
    ],
)
def test_a_shadow_price_is_what_widening_its_limit_saves(regions, key, limit, units):
    step = 1e-4 * limit
    less, same, more = (
        lpmdp.foresight(lpmdp.load(regions, {key: limit + x}), hours=24) for x in (-step, 0, step)
    )
    saved = same.shadow_prices[key] * units * step
    assert saved > 0
    assert (
        same.total_cost - more.total_cost - 1e-3
        <= saved
        <= less.total_cost - same.total_cost + 1e-3
    )


def test_the_summary_tells_what_is_given_from_what_is_built(regions):
    result = lpmdp.foresight(regions)
    text = " ".join(str(result).split())
    built = result.capacity["wind"] + result.capacity["gas"]
    assert f"Build {built:.4g} GW of plants, 0.6 GWh of storage and " in text
    assert "already has 1 GW of plants and 0.2 GWh of storage. Build" in text


@pytest.mark.slow
def test_value_and_its_report(regions, tmp_path):
    result = lpmdp.value(lpmdp.load(regions, {"block_hours": 2}), foresight=True)
    assert result.link_value == pytest.approx({"cable": 20})
    assert result.plant_value["gas"] == pytest.approx(40)
    profit = result.revenue.set_index("name")["profit_per_kw"]
    assert profit[["cable", "gas"]].tolist() == pytest.approx([20, 40])
    assert "price_duration" in lpmdp.figures(result)
    assert "charge_over_time" in lpmdp.figures(result._base)


def test_a_sweep_varies_a_link(regions):
    vary = {"links.cable.capacity": [0, 1]}
    rows = lpmdp.sweep(regions, vary, study="foresight", options={"hours": 24}, workers=1).rows
    assert rows["link_capacity.cable"].tolist() == [0, 1]
    assert rows["total_cost"][1] < rows["total_cost"][0]


def test_the_fast_route_and_too_large_an_lp_are_refused(regions):
    with pytest.raises(lpmdp.InputError, match=r"does not take buses or links. Use --method lp"):
        lpmdp.foresight(regions, method="fast")
    chain = {"kind": "matrix", "levels": [1], "transitions": [[1]]}
    plain = {"net_load": chain, "generators": {"gas": {"fixed_cost": 1, "variable_cost": 1}}}
    plain |= {"buses.south.load": 1, "market": None, "storage": None}
    with pytest.raises(lpmdp.InputError, match=r"too large.*400,000.*block_hours"):
        lpmdp.foresight(lpmdp.load(regions, plain), hours=400_001, method="lp")


@pytest.fixture
def any_engine(monkeypatch):
    """An engine that takes every key. It foresees the first week."""

    def solve(system, weather, request):
        week = KnownWeather(weather.real.hours.part(np.s_[:168]))
        return table.FORESIGHT.solve(system, week, request)

    engine = replace(table.ENGINES[-1], weather="staged", solve=solve, has=frozenset(Feature))
    monkeypatch.setattr(table, "ENGINES", [engine])


def test_every_hourly_table_reaches_the_stages_and_a_replayed_file(any_engine, tmp_path):
    def check(path, series):
        assert path.stamps[0] == series["time"][0]
        for key, wanted in {
            "buses.south.load": series["south"] / 1e3,
            "generators.gas.variable_cost": series["fuel"] * 1e3,
            "market.price": series["price"] * 1e3,
        }.items():
            assert np.allclose(path.others[key], wanted[: len(path)], rtol=1e-12)

    own, other = (write_series(tmp_path / f"{seed}.csv", 8760, seed) for seed in (0, 1))
    planner = Planner(scenario := two_regions(tmp_path / "0.csv"))
    check(planner.weather.real.hours, own)
    check(read_like_fitted(planner.inputs, tmp_path / "1.csv", {}), other)
    (tmp_path / "chain.json").write_text(to_text(planner.weather, scenario))
    saved = lpmdp.load(scenario, {"net_load": {"kind": "fitted", "file": tmp_path / "chain.json"}})
    check(Planner(saved).weather.real.hours, own)
    assert Planner(saved).inputs.system.market == planner.inputs.system.market


@pytest.mark.slow
def test_a_credit_is_earned_at_the_bus_of_the_store(any_engine):
    stamps = pd.date_range("2021", periods=8760, freq="h", tz="UTC")
    peaks = pd.Series(np.where(stamps.hour // 4 == 4, 3.0, 1.0), stamps)
    scenario = {
        "unit": "MW",
        "value_of_lost_load": 1000,
        "block_hours": 4,
        "net_load": {"kind": "series", "file": 0 * peaks + 1, "unit": "MW"},
        "buses": {"island": {"load": {"file": peaks, "unit": "MW"}}},
        "links": {"cable": {"from": "main", "to": "island", "capacity": 2}},
        "generators": {"gas": {"capacity": 9, "variable_cost": 10}},
        "storage": {"battery": {"bus": "island", "energy": 2, "power": 1}},
    }
    # The cable leaves the island 1 MW short for four hours, and the battery has half of that.
    result = lpmdp.credit(scenario, source="draw", years=0.02)
    both = {"stochastic": 0.5, "foresight": 0.5}
    assert result.estimate == pytest.approx(both, abs=1e-3)
    assert result.elcc == pytest.approx(both, abs=1e-3)
    assert any(
        "Foresight is left out" in note for note in lpmdp.credit(scenario, source="draw").notes
    )


@pytest.mark.slow
@pytest.mark.skipif(not CASES.exists(), reason="the reference cases are not here")
@pytest.mark.parametrize(
    ("name", "hours", "millions"), [("france", 672, 24_640.719), ("west-europe", 336, 140_911.632)]
)
def test_the_reference_systems(name, hours, millions):
    result = lpmdp.foresight(lpmdp.load(CASES / name, {"block_hours": 1}), hours=hours)
    assert result.total_cost / 1e6 == pytest.approx(millions, rel=1e-7)


@pytest.mark.parametrize(("cheap_end", "worth"), [("far", 0), ("main", 40 * 8.76)])
def test_a_links_value_leaves_out_a_way_back_that_has_its_own_capacity(cheap_end, worth):
    load = pd.Series(10.0, pd.date_range("2021", periods=24, freq="h", tz="UTC"))
    dear_end = {"far": "main", "main": "far"}[cheap_end]
    scenario = {
        "unit": "MW",
        "value_of_lost_load": 1000,
        "net_load": {"kind": "series", "file": load, "unit": "MW"},
        "buses": {"far": {"load": 10}},
        "generators": {
            "cheap": {"variable_cost": 10, "capacity": 30, "bus": cheap_end},
            "dear": {"variable_cost": 50, "capacity": 30, "bus": dear_end},
        },
        "links": {"line": {"from": "main", "to": "far", "capacity": 4, "reverse_capacity": 2}},
    }
    assert lpmdp.value(scenario, foresight=True).link_value == pytest.approx({"line": worth})
