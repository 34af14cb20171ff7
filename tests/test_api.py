"""Slips in Python get our own errors."""

import pandas as pd
import pytest

import lpmdp

SLIPS = {
    "no result": lambda: lpmdp.figures({}),
    "is no result": lambda: lpmdp.save("folder", "folder"),
    "no table": lambda: lpmdp.evaluate(lpmdp.load("minimal"), 3),
    "a dictionary": lambda: lpmdp.load("minimal", ["step=1"]),
    "mean storage.store": lambda: lpmdp.load("minimal", {"storage.stor.energy": 1}),
    "mean generators.wind": lambda: lpmdp.schedule(
        "synthetic", changes={"generators.wnd.p_nom": 1}
    ),
    "one value": lambda: lpmdp.schedule(
        "synthetic", changes={"loads.city.p_set": pd.Series([1, 2])}
    ),
    "does not model committable": lambda: lpmdp.load("synthetic"),
}


@pytest.mark.parametrize("message", SLIPS)
def test_slips(message):
    with pytest.raises(lpmdp.InputError, match=message):
        SLIPS[message]()


def test_a_study_takes_a_name_or_a_path_and_its_result_prints(cli):
    plan = lpmdp.solve("minimal")
    assert lpmdp.solve(lpmdp.new("copy", template="minimal")).total_cost == plan.total_cost
    assert str(plan).split()[:30] == cli("solve", "minimal").out.split()[:30]
    assert "solved from cold by HiGHS" in str(plan)
    with pytest.raises(lpmdp.InputError, match="is no scenario"):
        lpmdp.solve(3)


def test_a_notebook_gets_html_in_which_names_stay_text():
    html = lpmdp.solve(lpmdp.load("minimal", {"name": "<b>x"}))._repr_html_()
    assert "<table" in html
    assert "&lt;b&gt;x" in html
