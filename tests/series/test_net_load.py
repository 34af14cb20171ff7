import numpy as np
import pandas as pd
import pytest

from lpmdp.errors import InputError
from lpmdp.inputs.columns import ColumnReader
from lpmdp.scenario.net_load import SeriesLoad


def part(values, start="2020-01-01", name="x_mw", clock="UTC", **keys):
    index = pd.date_range(start, periods=len(values), freq="h", tz=clock)
    return {"file": pd.Series(values, index, name=name), "time_zone": clock, **keys}


def net_load(load, subtract, reader=None):
    table = SeriesLoad(kind="series", subtract=subtract, **load)
    return (reader or ColumnReader(1)).net_load(table)[0]


def test_parts_are_scaled_and_subtracted(tmp_path):
    path = tmp_path / "a.csv"
    path.write_text("time,load_gw,wind_mw\n2020-01-01T00:00Z,1,100\n2020-01-01T01:00Z,2,200\n")
    load, wind = {"file": path, "column": "load_gw"}, {"column": "wind_mw", "scale": 2}
    solar = part([0.1, 0.5], name="solar", capacity=100)
    assert list(net_load(load, [wind, solar])) == [790, 1550]


def test_percentages_are_understood_from_the_header_or_refused():
    load = part([100, 100])
    assert list(net_load(load, [part([25, 50], name="wind (%)", capacity=40)])) == [90, 80]
    with pytest.raises(InputError, match="between 0 and 1"):
        net_load(load, [part([25, 50], name="wind", capacity=40)])


def test_each_year_of_the_local_clock_is_scaled_to_the_reference_peak():
    wind = part([1, 2] * 24 + [3, 8] * 24, "2019-12-30", clock="Europe/Berlin", peak_year=2020)
    assert list(net_load(wind, [])) == [4, 8] * 24 + [3, 8] * 24


def test_an_hour_over_new_year_is_not_scaled_up_to_a_peak():
    wind = part([1] + [3, 8] * 24, "2019-12-31 23:00", peak_year=2020)
    assert net_load(wind, []).iloc[0] == 1


def test_a_peak_year_outside_the_series_is_refused():
    with pytest.raises(InputError, match=r"peak_year is 2015.* covers 2020"):
        net_load(part([1, 2], peak_year=2015), [])


@pytest.mark.parametrize("clock", ["UTC", "America/Los_Angeles"])
def test_load_of_2020_with_wind_of_2019_is_refused(clock):
    wind = part(np.ones(8760), "2019-01-01", clock=clock)
    with pytest.raises(InputError, match=r"do not overlap.*2020-01-01.*2019-01-01"):
        net_load(part(np.ones(8784)), [wind])


def test_partial_overlap_and_gaps_are_noted():
    wind, reader = part([1, np.nan, 2, 3], "2020-01-01 01:00"), ColumnReader(1)
    result = net_load(part([5, 6, 7, 8, 9]), [wind], reader)
    np.testing.assert_array_equal(result, [5, np.nan, 6, 6])
    assert result.index[0] == pd.Timestamp("2020-01-01 01:00Z")
    assert "1 of 5 h lie outside" in " ".join(reader.notes)
    assert "lacks 1 h in 1 gap" in " ".join(reader.notes)
