"""Lists, patterns and the reading keys, wherever a scenario names a series."""

from pathlib import Path
from unittest.mock import Mock

import pytest

import lpmdp
from lpmdp.inputs.columns import ColumnReader
from lpmdp.series import grids

SCENARIO = """
unit = "MW"
step = 1
value_of_lost_load = 1000
[net_load]
kind = "series"
file = "load_*.csv"
time_zone = "UTC"
start = 2019-01-01
subtract = [{ file = ["wind_1.csv", "wind_2.csv"], unit = "kW" }]
[generators.sun]
capacity = 2
fixed_cost = 0
variable_cost = 0
availability = { file = "sun_?.csv" }
[generators.gas]
capacity = 20
fixed_cost = 0
variable_cost = 10
"""


@pytest.fixture
def folder(tmp_path):
    """Two days in two undated files each: loads of 5 and 9 MW, less 1 MW each of wind and sun."""
    folder = tmp_path / "study [1]"
    folder.mkdir()
    for day, load in ((1, 5), (2, 9)):
        for name, header, value in (("load", "MW", load), ("wind", "x", 1000), ("sun", "cf", 0.5)):
            (folder / f"{name}_{day}.csv").write_text(f"{header}\n" + f"{value}\n" * 24)
    (folder / "scenario.toml").write_text(SCENARIO)
    return folder


def test_every_series_may_be_many_undated_files(folder):
    assert lpmdp.foresight(lpmdp.load(folder)).total_cost == pytest.approx(5 * 10 * 8760)


def test_a_file_is_split_once_for_all_its_columns_and_areas(folder, monkeypatch):
    rows = (
        f"{area},{load},0.5\n" for area, load in (("north", 5), ("south", 9)) for _ in range(24)
    )
    (folder / "all.csv").write_text("area,load,cf\n" + "".join(rows))
    changes = {
        "net_load": {"kind": "series", "file": "all.csv", "time_zone": "UTC", "start": "2019"},
        "net_load.column": "load",
        "net_load.unit": "MW",
        "net_load.where": {"area": "south"},
        "net_load.subtract": [{"column": "load", "unit": "kW", "where": {"area": "north"}}],
        "generators.sun.availability": {"column": "cf"},
    }
    split = Mock(wraps=grids.split_text)
    monkeypatch.setattr(grids, "split_text", split)
    plan = lpmdp.foresight(lpmdp.load(folder, changes))
    assert plan.total_cost == pytest.approx((9 - 0.005 - 1) * 10 * 8760)
    assert split.call_count == 1


@pytest.mark.slow
def test_a_sweep_sends_the_files_and_sees_them_change(folder, tmp_path):
    def costs():
        values = {"generators.gas.variable_cost": [10, 20]}
        sweep = lpmdp.sweep(folder, values, study="foresight", checkpoint=tmp_path / "done")
        return list(sweep.rows["total_cost"] / 8760)

    assert costs() == pytest.approx([50, 100])
    (folder / "load_2.csv").write_text("MW\n" + "11\n" * 24)
    assert costs() == pytest.approx([60, 120])


@pytest.mark.parametrize("files", ["here_*.csv", '["here_1.csv", "here_2.csv"]'])
def test_files_named_on_the_command_line(cli, folder, files):
    for day in (1, 2):
        Path(f"here_{day}.csv").write_text("MW\n" + "4\n" * 24)
    answer = cli("foresight", folder, "--set", f"net_load.file={files}", "--json").json
    assert answer["total_cost"] == pytest.approx(2 * 10 * 8760)
    keys = "--column", "MW", "--start", "2019", "--time-zone", "UTC", "--json"
    assert cli("read", "here_1.csv", "here_2.csv", *keys).json["hours"] == 48
    assert "no file matches" in cli("read", "there_*.csv").err


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "cp1252"])
@pytest.mark.parametrize("name", ["Größe Süd", "Geração à noite", "Île \u2013 5 €"])
def test_a_scenario_keeps_its_accents(folder, name, encoding):
    (path := folder / "scenario.toml").write_text(f'name = "{name}"{SCENARIO}', encoding=encoding)
    assert lpmdp.load(path).name == name


def test_no_break_spaces_in_a_scenario_are_spaces(folder):
    text = f'name = "a b"{SCENARIO}'.replace(" ", "\xa0")
    (folder / "scenario.toml").write_text(text, encoding="utf-8")
    assert lpmdp.load(folder).name == "a b"


def test_prices_may_be_many_undated_files(folder):
    for day, price in ((1, 2), (2, 4)):
        (folder / f"price_{day}.csv").write_text("EUR/MWh\n" + f"{price}\n" * 24)
    scenario = lpmdp.load(folder, {"market": {"file": "price_*.csv"}})
    prices = ColumnReader(1).series("market", scenario.market, scenario.net_load)
    assert (prices.index[0].year, list(prices)) == (2019, [2] * 24 + [4] * 24)


@pytest.mark.slow
def test_a_sweep_replays_a_pattern(folder):
    changes = {"net_load.subtract": None, "generators.sun": None}
    sweep = lpmdp.sweep(
        lpmdp.load(folder, changes),
        {"value_of_lost_load": [500]},
        study="replay",
        options={"series": str(folder / "load_*.csv")},
    )
    assert list(sweep.rows["hours"]) == [48]


def price_read(folder, header, scale=1):
    (folder / "price.csv").write_text(f"{header}\n" + "2\n" * 48, encoding="utf-8")
    scenario = lpmdp.load(folder, {"market": {"file": "price.csv", "scale": scale}})
    return ColumnReader(1).series("market", scenario.market, scenario.net_load).mean()


@pytest.mark.parametrize(
    ("header", "factor"),
    [
        *(("price (EUR/kWh)", 1000), ("price_usd_kwh", 1000), ("Price per kWh", 1000)),
        *(("Preis [ct/kWh]", 10), ("€ct/kWh", 10), ("p/kWh", 10), ("Pris (öre/kWh)", 10)),
        *(("¢/kWh", 10), ("c€/kWh", 10), ("US cents per kWh", 10), ("price_ct_kwh", 10)),
        *(("cents/MWh", 0.01), ("k€/GWh", 1), ("CT ($/MWh)", 1), ("Zone C (EUR/kWh)", 1000)),
        ("price", 1),
    ],
)
def test_prices_become_those_per_megawatt_hour(folder, header, factor):
    assert price_read(folder, header) == pytest.approx(2 * factor)


def test_prices_are_not_converted_twice(folder):
    assert price_read(folder, "EUR/kWh", scale=1000) == pytest.approx(2000)
    assert price_read(folder, "EUR/kWh", scale=1.5) == pytest.approx(3000)
    assert price_read(folder, "price (cents)", scale=10) == pytest.approx(20)
    with pytest.raises(lpmdp.InputError, match=r"do that again: set 0\.087"):
        price_read(folder, "NOK/kWh", scale=87)
    with pytest.raises(lpmdp.InputError, match="in cents, but of what"):
        price_read(folder, "price (cents)")
