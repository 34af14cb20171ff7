"""Invented numbers in the shapes of real downloads, through the command line."""

import re
import shlex
from pathlib import Path

import pytest

CASES = Path(__file__).with_name("cases")
LOAD = (1002.833333, 1256)
SUN = (13668 / 48, 900)
MW_UTC = "--unit MW --time-zone UTC"
BERLIN = "--time-zone Europe/Berlin"
PARIS = "--column Consommation --time-zone Europe/Paris --unit MW"

# The arguments; then the hours, the first in UTC, their mean and their peak.
READ = {
    "climate-year-in-a-column": (f"--column value {MW_UTC}", 17520, "1982-01-01T00", 1511.5, 2023),
    # Week n has 100 n MW, and the 53rd has one day.
    "first-week-taken-for-header": (
        "--column C --inflow --unit GWh --time-zone UTC --start 1985 --step-minutes 10080",
        *(8760, "1985-01-01T00", (700 * 1378 + 5300) / 365, 5300),
    ),
    "quarters-across-with-repeated-hour-last": (
        "--column value --time-zone Europe/Brussels --unit kW",
        *(73, "2014-10-24T22", 8301.9384, 8363.5),
    ),
    "three-minutes-one-stamp-late": (
        f"--column value {MW_UTC}",
        48,
        "2025-02-03T00",
        1024.291667,
        1039.5,
    ),
    "column-name-before-dash": (f"--column 'Wind Onshore' {BERLIN}", 48, "2021-02-14T23", *LOAD),
    "date-only-in-title": (PARIS, 24, "2021-01-17T23", 59997.760417, 74356),
    "day-per-row": ("--column 1 --unit MW --time-zone UTC-7", 48, "2021-01-01T07", *LOAD),
    "days-as-columns": (
        "--column 'Day 2' --unit MW --time-zone America/New_York",
        *(48, "2021-02-15T05", *LOAD),
    ),
    "end-stamps-autumn-0300-twice": (
        "--column kWh --time-zone Europe/Zurich --stamps end",
        *(48, "2021-03-27T23", 6000.002833, 7435.819),
    ),
    "half-hours-on-quarter-hour-rows": (PARIS, 24, "2021-02-14T23", 49996.458333, 62274.5),
    "price-cannot-be-checked": (
        "--column 'Day-ahead Price'",
        48,
        "2021-02-14T23",
        100.283333,
        125.6,
    ),
    "pvgis-ten-past-and-watts": (
        "--column P --time-zone UTC",
        *(48, "2019-06-01T00", SUN[0] / 1e6, SUN[1] / 1e6),
    ),
    "several-header-rows": ("--column north --time-zone UTC --unit MW", 48, "2021-01-01T00", *LOAD),
    "ten-thousand-kw": (
        "--column 実績 --time-zone Asia/Tokyo",
        48,
        "2021-12-31T15",
        10028.33333,
        12560,
    ),
    "typical-year-mixed-years": ("--column Output --time-zone UTC-7", 48, "2019-01-31T07", *SUN),
    "hour-2a": (
        "--column wiatrowych --unit MW --time-zone Europe/Warsaw --encoding cp1250 --decimal comma",
        *(73, "2022-10-28T22", 1370.125, 1730.125),
    ),
    "hour-and-quarter-number": (
        "--column Price --where 'Settlement Point Name=HUB_A' --time-zone America/Chicago",
        *(48, "2023-08-14T05", 57.5, 69),
    ),
    "price-per-mwhr": ("--column LBMP --time-zone America/New_York", 48, "2021-02-15T05", 35, 50),
    "tabs-that-align-columns": (
        "--column 'WIND TOTAL' --time-zone America/Los_Angeles",
        *(24, "2019-03-21T07", 1625, 1740),
    ),
    # 52 weeks of 200, 300 and 100 MW in turn, and one day of the 53rd.
    "weekly-inflow": (
        "--column Inflow --time-zone UTC --start 2001 --where year=2001",
        *(8760, "2001-01-01T00", (364 * 200 + 300) / 365, 300),
    ),
    "zip-of-daily-files": ("--column 'Load MW'", 48, "2021-02-15T05", *LOAD),
    "zone-in-cell-ignored": (
        "--column Onshore --time-zone Europe/Helsinki",
        48,
        "2021-02-14T23",
        *LOAD,
    ),
}
# The arguments and the cause of the refusal; then the hours and the first, by its first remedy.
REMEDIED = {
    "daily-inflow-taken-for-hours": (
        "--column 1 --inflow --unit MWh --time-zone UTC --start 2019",
        *("do not seem to be hours", 8760, "2019-01-01T00"),
    ),
    "month-day-hour-no-year": ("--column Output --time-zone UTC-7", "no year", 48, "2019-01-01T07"),
    "no-stamps-8760": ("--column z1 --time-zone UTC", "running hour number", 48, "2019-01-01T00"),
    "standard-time-all-year-message": (
        "--column Ontario --unit MW --time-zone America/Toronto",
        *("24 hours on 2021-03-14.* ignores summer time", 72, "2021-03-13T05"),
    ),
}


def command(case, arguments):
    return "read", next(CASES.glob(f"{case}.*")), "--json", *shlex.split(arguments)


@pytest.mark.parametrize("case", READ)
def test_it_is_read(cli, case):
    arguments, hours, first, mean, peak = READ[case]
    answer = cli(*command(case, arguments)).json
    assert (answer["hours"], answer["first_hour_utc"]) == (hours, f"{first}:00Z")
    assert (answer["mean_mw"], answer["max_mw"]) == pytest.approx((mean, peak), rel=1e-8)


@pytest.mark.parametrize("case", REMEDIED)
def test_the_remedy_of_a_refusal_works(cli, case):
    arguments, cause, hours, first = REMEDIED[case]
    refusal = cli(*command(case, arguments))
    assert refusal.status == 2
    assert re.search(cause, refusal.err)
    remedy = re.search(r"\((--\S+ \S+)\)", refusal.err)[1]
    answer = cli(*command(case, f"{arguments} {remedy}")).json
    assert (answer["hours"], answer["missing_hours"]) == (hours, 0)
    assert answer["first_hour_utc"] == f"{first}:00Z"


@pytest.mark.parametrize(
    ("case", "arguments", "cause"),
    [
        ("ten-thousand-kw", "--column 実績 --time-zone UTC+9 --unit MW", "万kW (10 MW each)"),
        (
            "pvgis-ten-past-and-watts",
            "--column P --time-zone UTC --unit kW",
            "in W, but unit is kW",
        ),
    ],
)
def test_the_unit_key_may_not_contradict_the_file(cli, case, arguments, cause):
    assert cause in cli(*command(case, arguments)).err
