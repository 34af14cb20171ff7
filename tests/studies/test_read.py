from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import lpmdp
from lpmdp.inputs.model import Inputs
from tests.cases import hourly, with_series

PORTAL = "Datum;Last [MWh];Wind [MWh]\n" + "".join(
    f"15.01.2024 {quarter // 4:02}:{quarter % 4 * 15:02};{'-' if quarter == 5 else '1.000,5'};3,0\n"
    for quarter in range(16)
)


def test_read_shows_what_it_understood(cli):
    Path("portal.csv").write_text(PORTAL)
    assert cli("read", "portal.csv", "--json").json["columns"] == ["Last [MWh]", "Wind [MWh]"]
    assert "Wind [MWh]" in cli("read", "portal.csv").out
    unclear = cli("read", "portal.csv", "--column", "last")
    assert (unclear.status, "--time-zone" in unclear.err) == (2, True)

    arguments = "read", "portal.csv", "--column", "last", "--time-zone", "Europe/Berlin"
    answer = cli(*arguments, "--json", "--out", "out").json
    assert (answer["hours"], answer["missing_hours"]) == (3, 1)
    assert answer["first_hour_utc"] == "2024-01-14T23:00Z"
    assert answer["mean_mw"] == answer["max_mw"] == 4002
    assert "2024-01-15 00:00" in cli(*arguments).out
    assert lpmdp.read("out/hourly.csv", "power_mw").mean_mw == 4002


def test_a_misspelt_option_is_named():
    with pytest.raises(lpmdp.InputError, match="Did you mean time_zone"):
        lpmdp.read(hourly([1, 2]), timezone="UTC")


def test_net_load_from_several_files_each_with_a_scale(tmp_path):
    stamps = pd.date_range("2021-01-01", periods=48, freq="h", tz="UTC").rename("time")
    pd.DataFrame({"load_gw": 0.005, "wind_mw": 1.0}, stamps).to_csv(tmp_path / "a.csv")
    pd.DataFrame({"sun": 0.25}, stamps).to_csv(tmp_path / "b.csv")
    sun = {"file": tmp_path / "b.csv", "column": "sun", "capacity": 2}
    table = {"kind": "series", "file": tmp_path / "a.csv", "column": "load_gw"}
    table["subtract"] = [{"column": "wind_mw", "scale": 2}, sun]
    series = Inputs(lpmdp.load("minimal", {"net_load": table})).series
    assert series.to_numpy() == pytest.approx(np.full(48, 5 - 2 - 0.5))


def test_load_and_wind_of_different_years_are_refused():
    wind = {"file": hourly(np.ones(8760), "2019-01-01"), "unit": "MW"}
    with pytest.raises(lpmdp.InputError, match=r"do not overlap.*2020.*2019"):
        lpmdp.solve(with_series(hourly(np.ones(8784), "2020-01-01"), subtract=[wind]))


def test_read_shows_prices_factors_and_plain_numbers(cli):
    rows = "".join(f"2024-01-01T0{hour}:00Z,{hour - 1},0.{hour},{5 * hour}\n" for hour in range(4))
    Path("a.csv").write_text("time,Spot [EUR/MWh],wind,DK1\n" + rows)
    assert "mean of 0.5 EUR/MWh" in cli("read", "a.csv", "--column", "spot").out
    wind = lpmdp.read("a.csv", "wind")
    assert (wind.quantity, wind.hourly["capacity_factor"].max()) == ("capacity factor", 0.3)
    assert "--plain" in cli("read", "a.csv", "--column", "DK1").err
    assert cli("read", "a.csv", "--column", "DK1", "--plain", "--json").json["max_mw"] == 15
