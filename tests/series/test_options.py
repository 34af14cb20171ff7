import subprocess
import sys
from datetime import datetime
from pathlib import Path

import pytest
from pydantic import ValidationError

import lpmdp
from lpmdp.series.options import ReadOptions, zone


@pytest.mark.parametrize(
    ("name", "hours"),
    [("utc", 0), ("europe/berlin", 2), ("UTC+10", 10), ("-03:30", -3.5), ("GMT+1", 1)],
)
def test_a_zone_survives_validation(name, hours):
    clock = zone(ReadOptions(time_zone=name).time_zone)
    assert clock.utcoffset(datetime(2024, 7, 1)).total_seconds() == 3600 * hours


@pytest.mark.parametrize("name", ["Berlin", "", "Europe", "UTC+24", "localtime"])
def test_an_unknown_zone_is_refused(name):
    with pytest.raises(ValidationError, match="not a time zone"):
        ReadOptions(time_zone=name)


def test_options_load_without_numpy():
    code = "import sys, lpmdp.series.options; sys.exit('numpy' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True, cwd=Path(__file__).parents[2])


@pytest.mark.parametrize(("written", "unit"), [("mw", "MW"), ("KW", "kW"), (" Gw", "GW")])
def test_the_unit_of_a_scenario_may_be_in_any_case(written, unit):
    assert lpmdp.load("minimal", {"unit": written}).unit == unit


@pytest.mark.parametrize("name", ["klingon", "base64"])
def test_an_unknown_encoding_is_refused(name):
    with pytest.raises(ValidationError, match="not a text encoding"):
        ReadOptions(encoding=name)
