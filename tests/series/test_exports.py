"""Real portal downloads against answers worked out apart from lpmdp."""

import json
from pathlib import Path

import pandas as pd
import pytest

from lpmdp.series.options import ReadOptions
from tests.series.reading import list_columns, read_series

EXPORTS = Path(__file__).parents[3] / "shared/data/exports"
ANSWERS = EXPORTS / "expected.json"
ENTRIES = json.loads(ANSWERS.read_text(encoding="utf-8")) if ANSWERS.exists() else []

# Only what the file itself does not say.
OPTIONS = {
    "smard": ReadOptions(time_zone="Europe/Berlin"),
    "opsd": ReadOptions(unit="MW"),
    "neso": ReadOptions(time_zone="Europe/London", unit="MW"),
    "ercot": ReadOptions(time_zone="America/Chicago", unit="MW"),
    "aemo": ReadOptions(time_zone="UTC+10", unit="MW"),
}


@pytest.mark.skipif(not ENTRIES, reason="the reference data is not beside the checkout")
@pytest.mark.parametrize("entry", ENTRIES, ids=[entry["file"] for entry in ENTRIES])
def test_export_matches_its_expected_answer(entry):
    path = EXPORTS / entry["file"]
    reading = read_series(
        path, entry["column"], OPTIONS.get(path.name.split("_")[0], ReadOptions())
    )
    values = reading.values
    assert values.index[0] == pd.Timestamp(entry["first_hour_utc"])
    # The expected last hour is the last with any row, even if it is incomplete.
    cut_off = pd.Timedelta(hours=int("the last hour is incomplete" in entry["notes"]))
    assert values.index[-1] == pd.Timestamp(entry["last_hour_utc"]) - cut_off
    assert values.count() == len(values) == entry["hourly_values"]
    # The answers are given to four decimals.
    assert values.mean() == pytest.approx(entry["mean_mw"], abs=5e-5)
    assert values.max() == pytest.approx(entry["max_mw"], abs=5e-5)
    assert reading.step_minutes == entry["step_minutes"]
    assert entry["column"] in list_columns(path, ReadOptions())
