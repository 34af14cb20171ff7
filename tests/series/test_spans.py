"""An inflow by the day, the week or the month."""

import numpy as np
import pandas as pd
import pytest

import lpmdp

DAYS = pd.date_range("2019", "2020-12-31")
MONTHS = pd.date_range("2019", periods=24, freq="MS")
MONDAYS = pd.date_range("2018-12-31", "2020-12-28", freq="7D")
ISO = MONDAYS.isocalendar()
WEEKS = [(year, week) for year in (2019, 2020) for week in range(1, 53)]
NAMES = "Jan,Feb,Mär,Apr,Mai,Jun,Jul,Aug,Sep,Okt,Nov,Dez"


def energy(form):
    return [f"{month:{form}},{4.8 * month.days_in_month:.1f}" for month in MONTHS]


# Each holds 200 MW throughout. The header, the rows, the keys, the first day and the days.
FILES = {
    "days": ("date,inflow (GWh)", [f"{d:%F},4.8" for d in DAYS]),
    "days at noon": ("date,inflow (MW)", [f"{d:%d.%m.%Y} 12:00,200" for d in DAYS[::-1]]),
    "days of the year": ("year,doy,inflow (GWh/d)", [f"{d:%Y,%j},4.8" for d in DAYS]),
    "year, month and day": ("year,month,day,inflow_mw", [f"{d:%Y,%m,%d},200" for d in DAYS]),
    "numbered days": ("Day,inflow_gwh", [f"{n + 1},4.8" for n in range(731)], {"start": 2019}),
    "bare days": ("Daily inflow (GWh)", ["4.8"] * 731, {"start": 2019}),
    "days by key": ("inflow_gwh", ["4.8"] * 731, {"start": 2019, "step_minutes": 1440}),
    "52 weeks": ("År;Uke;Tilsig (GWh)", [f"{y};{w};33,6" for y, w in WEEKS]),
    "53 weeks": (
        "week,year,inflow_gwh",
        [f"{w},{y},33.6" for w in range(1, 54) for y in (2019, 2020)],
    ),
    "weeks of a rate": ("week,inflow (GWh/day)", [f"{y}-W{w:02},4.8" for y, w in WEEKS]),
    "weeks by year": (
        "Inflow (GWh)\nWeek,2019,2020",
        [f"{w},33.6,33.6" for w in range(1, 54)],
        {"column": "all years"},
    ),
    "ISO weeks": (
        "year,week,inflow_gwh",
        [f"{y},{w},33.6" for y, w, _ in ISO.values],
        {},
        "2018-12-31",
        735,
    ),
    "Mondays": ("date,inflow_gwh", [f"{d:%F},33.6" for d in MONDAYS], {}, "2018-12-31", 735),
    "bare weeks": (
        "t,Inflow per week in GWh",
        [f"{n},33.6" for n in range(60)],
        {"start": 2019},
        "2019",
        420,
    ),
    "first of the month": ("date,inflow_gwh", energy("%F")),
    "last of the month": (
        "date,inflow_mw",
        [f"{m + pd.offsets.MonthEnd():%F},200" for m in MONTHS],
    ),
    "year and month": ("year,month,inflow_gwh", energy("%Y,%m")),
    "month in one cell": ("time,inflow_gwh", energy("%Y-%m")),
    "month by name": ("Month,inflow_gwh", energy("%b %Y")),
    "months across": (
        f"Inflow (MW)\nyear,{NAMES}",
        [f"{y}" + ",200" * 12 for y in (2019, 2020)],
        {"column": "value"},
    ),
    "weeks across": (
        "Inflow (GWh)\nyear," + ",".join(f"W{w}" for w in range(1, 53)),
        [f"{y}" + ",33.6" * 52 for y in (2019, 2020)],
        {"column": "value"},
    ),
    "weeks from each New Year": (
        "date,inflow_gwh",
        [f"{d:%F},33.6" for d in DAYS if d.day_of_year % 7 == 1],
    ),
    "week ending": (
        "Week ending,inflow_gwh",
        ["2019-01-07,33.6", "2019-01-14,33.6"],
        {},
        "2019",
        14,
    ),
    "days with their hours": ("date,hours,inflow_gwh", [f"{d:%F},24,4.8" for d in DAYS]),
    "a water year": (
        "month,inflow_mw",
        [f"{m:%B},200" for m in MONTHS[9:21]],
        {"start": 2019},
        "2019-10",
        366,
    ),
}


def write(folder, header, rows):
    (path := folder / "data.csv").write_text("\n".join([header, *rows, ""]), encoding="utf-8")
    return path


@pytest.mark.parametrize("kind", FILES)
def test_each_row_is_spread_over_its_hours(tmp_path, kind):
    header, rows, keys, first, days = (*FILES[kind], *({}, "2019", 731)[len(FILES[kind]) - 2 :])
    keys = {"column": "tilsig" if "Tilsig" in header else "inflow", "time_zone": "UTC", **keys}
    found = lpmdp.read(write(tmp_path, header, rows), **keys)
    assert (found.first_hour_utc, found.hours) == (pd.Timestamp(first, tz="UTC"), 24 * days)
    assert (found.min_mw, found.max_mw, found.missing_hours) == pytest.approx((200, 200, 0))
    assert "Each row is a" in " ".join(found.notes)

    load = {"kind": "series", "file": tmp_path / "data.csv", **keys}
    with pytest.raises(lpmdp.InputError, match="Only an inflow may be that coarse"):
        lpmdp.foresight(lpmdp.load("minimal", {"net_load": load}))


@pytest.mark.parametrize("clock", ["Europe/Oslo", "America/Santiago", "Asia/Kolkata"])
def test_no_energy_is_lost_at_a_clock_change(tmp_path, clock):
    path = write(tmp_path, "date,x_mwh", [f"{d:%F},{n % 7 * 100}" for n, d in enumerate(DAYS[:-2])])
    with pytest.raises(lpmdp.InputError, match="--inflow"):
        lpmdp.read(path, "x", time_zone=clock)
    found = lpmdp.read(path, "x", time_zone=clock, inflow=True)
    assert found.missing_hours == 0
    assert found.mean_mw * found.hours == pytest.approx(104 * 2100)


def test_a_reservoir_gets_the_energy_of_its_weeks(tmp_path):
    load = pd.Series(300.0, pd.date_range("2019", periods=336, freq="h", tz="UTC"))
    inflow = {"file": write(tmp_path, "year,week,GWh", ["2019,1,33.6", "2019,2,16.8"])}
    found = lpmdp.foresight(
        {
            "unit": "MW",
            "value_of_lost_load": 1000,
            "net_load": {"kind": "series", "file": load, "unit": "MW", "time_zone": "UTC"},
            "generators": {"gas": {"capacity": 300, "fixed_cost": 0, "variable_cost": 10}},
            "storage": {
                "lake": {"energy": 1e4, "discharge_power": 300, "charge_power": 0, "inflow": inflow}
            },
        }
    )
    assert found.total_cost == pytest.approx(87_600 * 150)


def test_a_week_or_month_beside_hours_only_labels_them(tmp_path):
    hours = pd.date_range("2019", periods=2000, freq="h")
    rows = [f"{t.month},{n // 168 + 1},{n + 500}" for n, t in enumerate(hours)]
    found = lpmdp.read(
        write(tmp_path, "month,week,load_mw", rows), "load", start=2019, time_zone="UTC"
    )
    np.testing.assert_array_equal(found.hourly["power_mw"], np.arange(500, 2500))


@pytest.mark.parametrize(
    "header", ["year,inflow_gwh", "t,Monthly inflow (GWh)", "Viikko,inflow_gwh"]
)
def test_long_rows_without_a_place_are_not_taken_for_hours(tmp_path, header):
    path = write(tmp_path, header, [f"{year},1750" for year in range(1968, 2020)])
    with pytest.raises(lpmdp.InputError, match="do not seem to be hours"):
        lpmdp.read(path, "inflow", start=1990, time_zone="UTC")
