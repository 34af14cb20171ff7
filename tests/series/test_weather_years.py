"""Series of many weather years, which lack a day of each leap year or skip whole years."""

import numpy as np
import pandas as pd
import pytest

import lpmdp
from lpmdp.series.gaps import calendar_gaps


def weather(first, last):
    """A flat load of 100, and the same sun every day."""
    hours = pd.date_range(first, last, freq="h", tz="UTC", inclusive="left", name="time")
    sun = np.sin(np.pi * (hours.hour - 5.5) / 12).to_numpy().clip(0).round(3)
    return pd.DataFrame({"load_mw": 100.0, "solar": sun, "inflow_mw": 10.0}, hours)


def without(frame, *dates):
    return frame[~frame.index.strftime("%F").str.startswith(dates)]


def scenario(folder, load, tables=None, **keys):
    load.to_csv(folder / "load.csv")
    (load if tables is None else tables).to_csv(folder / "tables.csv")
    return {
        "unit": "MW",
        "value_of_lost_load": 10_000,
        "net_load": {"kind": "series", "file": folder / "load.csv", "column": "load_mw", **keys},
        "generators": {
            "solar": {"fixed_cost": 45, "variable_cost": 0}
            | {"availability": {"file": folder / "tables.csv", "column": "solar"}}
        },
        "storage": {"battery": {"energy_cost": 12, "power_cost": 12, "round_trip_efficiency": 0.9}},
    }


@pytest.mark.parametrize("clock", ["UTC", "Etc/GMT+8", "Etc/GMT-10"])
@pytest.mark.parametrize(
    ("dates", "hours", "clause"),
    [
        (["2016-02-29"], 24, "lacks a day of 1 leap year(s)"),
        (["2016-12-31"], 24, "lacks a day of 1 leap year(s)"),
        (["2016-12-31", "2017"], 8784, "skips 1 whole year(s)"),
        (["2016", "2017"], 17_544, "skips 2 whole year(s)"),
        (["2015-12-31", "2016-02-28", "2016-07"], 0, ""),
    ],
)
def test_gaps_of_the_calendar_are_told_from_others(clock, dates, hours, clause):
    load = weather("2015-12", "2018-02")["load_mw"].tz_convert(clock)
    left_out, said = calendar_gaps(without(load, *dates).tz_convert("UTC").asfreq("h"))
    assert (left_out.sum(), said) == (hours, clause)


@pytest.mark.parametrize(
    ("day", "keys", "hours"),
    [
        ("02-29", {}, 336),
        ("02-29", {"max_gap_hours": 24}, 336),
        ("02-25", {"max_gap_hours": 24}, 360),
    ],
)
@pytest.mark.parametrize("in_load_too", [True, False])
def test_a_missing_day_is_no_day_without_sun(tmp_path, day, keys, hours, in_load_too):
    whole = weather("2016-02-20", "2016-03-06")
    cut = without(whole, f"2016-{day}")
    found = lpmdp.foresight(scenario(tmp_path, cut if in_load_too else whole, cut, **keys))
    assert found.hours == hours
    assert ("lacks a day of 1 leap year" in " ".join(found.notes)) == (day == "02-29")
    expected = lpmdp.foresight(scenario(tmp_path, whole)).total_cost
    assert found.total_cost == pytest.approx(expected, rel=1e-5)


def with_reservoir(folder, load, tables, stage_hours):
    """Given sizes, under which gas makes up 90 MW less the sun's 50 times its factor."""
    study = scenario(folder, load, tables, tail_margin=0, max_gap_hours=24)
    study["generators"]["solar"] |= {"capacity": 50, "fixed_cost": 0}
    study["generators"]["gas"] = {"capacity": 100, "fixed_cost": 0, "variable_cost": 10}
    inflow = {"file": folder / "tables.csv", "column": "inflow_mw"}
    lake = {"energy": 5000, "discharge_power": 20, "charge_power": 0, "inflow": inflow}
    return study | {
        "stage_hours": stage_hours,
        "storage": {"lake": lake} if stage_hours > 1 else {},
    }


@pytest.mark.parametrize(
    ("stage_hours", "in_load_too"), [(1, True), (1, False), (24, True), (168, False)]
)
@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_skipped_years_count_for_nothing_in_any_study(tmp_path, stage_hours, in_load_too):
    whole = weather("2016", "2019")
    cut = without(whole, "2016-02-29", "2017")
    study = with_reservoir(tmp_path, cut if in_load_too else whole, cut, stage_hours)
    cost = 87_600 * (100 - 10 * (stage_hours > 1) - 50 * whole["solar"].mean())
    foreseen, replay = lpmdp.foresight(study), lpmdp.replay(study)
    assert foreseen.hours == replay.hours == 2 * 8760
    assert list(replay.by_year["year"]) == [2016, 2018]
    assert "skips 1 whole year(s) and lacks a day of 1 leap" in " ".join(replay.notes)
    costs = foreseen.total_cost, replay.promised["total_cost"], replay.total_cost
    assert costs == pytest.approx([cost] * 3, rel=1e-5)


def test_a_table_of_another_year_is_refused(tmp_path):
    study = scenario(tmp_path, weather("2017", "2018"), weather("2018", "2019"))
    with pytest.raises(lpmdp.InputError, match="availability does not cover"):
        lpmdp.foresight(study)


@pytest.mark.parametrize("key", ["availability", "subtract"])
def test_a_sun_that_peaks_in_the_evening_is_warned_of(tmp_path, key):
    local = weather("2019-01-01", "2019-01-05").tz_localize(None)
    in_utc = weather("2018-12-31", "2019-01-06").tz_localize(None).shift(8, freq="h")

    def warnings(**zone):
        study = scenario(tmp_path, local, in_utc, time_zone="UTC-8")
        study["generators"]["gas"] = {"fixed_cost": 60, "variable_cost": 80}
        study["generators"]["solar"]["availability"] |= zone
        if key == "subtract":
            sun = study["generators"].pop("solar")["availability"]
            study["net_load"]["subtract"] = [sun | {"capacity": 50}]
        return " ".join(lpmdp.foresight(study).warnings)

    assert "peaks at about 20:00 on the load's clock, UTC-08:00" in warnings()
    assert "peaks" not in warnings(time_zone="UTC")


def read_rows(folder, header, rows, column="load_mw", **keys):
    (path := folder / "a.csv").write_text("\n".join([header, *rows]).strip())
    return (
        lpmdp.read(path, column, time_zone="UTC", **keys)
        .hourly.set_index("utc_timestamp")
        .iloc[:, 0]
        .dropna()
    )


DUMMY_DAYS = pd.date_range("2032-02-28", periods=72, freq="h")


@pytest.mark.parametrize(
    ("header", "form"),
    [
        ("Weather year,time", "%F %R"),
        ("CY,Date,Hour", "%d.%m.,%H"),
        ("year,time", "%FT%RZ"),
    ],
)
def test_a_column_of_weather_years_places_the_rows(tmp_path, header, form):
    rows = [f"{year},{time:{form}},{year}" for time in DUMMY_DAYS for year in (1984, 1983)]
    load = read_rows(tmp_path, f"{header},load_mw", rows)
    assert load.groupby(load.index.year).agg(["mean", "count"]).to_dict("index") == {
        1983: {"mean": 1983, "count": 48},
        1984: {"mean": 1984, "count": 72},
    }


def test_one_weather_year_may_be_placed_by_start(tmp_path):
    rows = [f"{year},{time:%F %R},{year}" for year in (1984, 1988) for time in DUMMY_DAYS]
    for keys, year in (({}, 1988), ({"start": "2020"}, 2020)):
        load = read_rows(tmp_path, "CY,time,load_mw", rows, where={"CY": "1988"}, **keys)
        assert (set(load.index.year), set(load)) == ({year}, {1988})


def test_a_financial_year_moves_no_row(tmp_path):
    load = read_rows(tmp_path, "year,time,load_mw", [f"2031,{t:%F %R},5" for t in DUMMY_DAYS])
    assert set(load.index.year) == {2032}


@pytest.mark.parametrize(
    ("rows", "inflow"), [(52, False), (365, False), (10_957, False), (200, True), (312, True)]
)
def test_undated_days_and_weeks_are_not_taken_for_hours(tmp_path, rows, inflow):
    with pytest.raises(lpmdp.InputError, match="do not seem to be hours"):
        read_rows(tmp_path, "load_mw", ["5"] * rows, start="2019", inflow=inflow)
    hours = read_rows(
        tmp_path, "load_mw", ["5"] * rows, start="2019", inflow=inflow, step_minutes=60
    )
    assert len(hours) == rows


@pytest.mark.parametrize(
    ("first", "rest"), [("Hourly,7,1", ",5,1"), ("1,7,", "1,5,1"), ("1,7,NaN", "1,5,1")]
)
def test_a_first_row_with_a_remark_or_a_gap_is_no_header(tmp_path, first, rest):
    load = read_rows(tmp_path, "", [first, *[rest] * 47], "column 2", start="2019", unit="MW")
    assert list(load) == [7] + [5] * 47
