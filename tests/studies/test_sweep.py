import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import lpmdp
from lpmdp.cli.ranges import parse_varied
from tests.cases import weather, with_series
from tests.networks import meshed

VOLL = "value_of_lost_load"


def test_each_row_is_the_study_at_that_point(cli):
    arguments = "--vary", "storage.store.energy=0:2", "--vary", f"{VOLL}=8,32", "--workers", 1
    rows = cli("sweep", "minimal", *arguments, "--json", "--out", "out").json["rows"]
    assert [(row["storage.store.energy"], row[VOLL]) for row in rows] == [
        (energy, voll) for energy in range(3) for voll in (8, 32)
    ]
    for row in rows:
        keys = {key: row[key] for key in ("storage.store.energy", VOLL)}
        plan = lpmdp.solve(lpmdp.load("minimal", keys))
        assert (row["total_cost"], row["error"]) == (plan.total_cost, None)
        assert {name: row[f"capacity.{name}"] for name in plan.capacity} == plan.capacity
    saved = pd.read_csv("out/rows.csv")["total_cost"]
    assert saved.tolist() == pytest.approx([row["total_cost"] for row in rows])
    assert Path("out/figures/sweep.svg").exists()


@pytest.mark.parametrize(
    ("study", "options", "column"),
    [
        ("check", {"hours": 2000}, "agree"),
        ("fit", {}, "states"),
        ("foresight", {"hours": 48}, "total_cost"),
        ("compare", {"draws": 2, "years": 2}, "storage_value.foresight"),
        ("replay", {"years": 2}, "promised.total_cost"),
        ("value", {}, "marginal_value.store.energy"),
        ("credit", {"years": 2}, "firm_capacity.stochastic.low"),
        (
            "evaluate",
            {"policy": pd.DataFrame({"net_load": range(1, 6), "move_store": 0})},
            "total_cost",
        ),
    ],
)
def test_any_study(study, options, column):
    result = lpmdp.sweep(
        "minimal", {VOLL: np.array([8, 9])}, study=study, options=options, workers=1
    )
    assert result.rows[column].count() == 2
    assert next(iter(lpmdp.figures(result))) == "sweep"


def test_shocks_and_networks_choose_their_study_and_options_can_vary(tmp_path):
    rows = lpmdp.sweep("shocks", {"shocks.capacity": [0]}).rows
    assert rows["cost_empty"][0] == pytest.approx(rows["cost_without_storage"][0])
    folder, vary = meshed(tmp_path, 0, hours=12), {"renewables": [0, 1], "lines.ab.s_nom": [10]}
    direct = lpmdp.schedule(folder, renewables=0, changes={"lines.ab.s_nom": 10})
    assert lpmdp.sweep(folder, vary, workers=1).rows["total_cost"][0] == direct.total_cost


def test_a_failing_point_is_a_row(cli):
    run = cli(
        "sweep", "minimal", "--vary", "storage.store.energy=-1,0.5,1", "--workers", 1, "--json"
    )
    errors = [row["error"] for row in run.json["rows"]]
    assert "storage.store.energy" in errors[0]
    assert "multiple" in errors[1]
    assert errors[2] is None
    assert "2 of 3 points failed" in run.err
    assert cli("sweep", "minimal", "--vary", "storage.store.energy=0.5", "--out", "o").status == 1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--vary storage.store.enrgy=1,2", "energy"),
        ("--vary step", "KEY=VALUE"),
        ("--vary step=1,,2", "empty value"),
        ("--vary step=5:1", "FROM:TO:STEP"),
        ("--vary step=1:2:0", "FROM:TO:STEP"),
        ("--vary step=1 --vary step=2", "twice"),
        ("--vary step=1:1000 --vary hours_per_year=1:1000", "1,000,000 points"),
        ("--vary step=1 --study sweep", "Use one of solve"),
        ("--vary step=1 --option metod=vi", "Did you mean method"),
        ("--vary step=1 --study evaluate", "--option policy=FILE"),
        ("--vary step=1 --workers 0", "workers is 0"),
        ("--vary step=1 --workers 2 --scheduler x", "its own workers"),
    ],
)
def test_bad_input(cli, arguments, message):
    run = cli("sweep", "minimal", *arguments.split())
    assert run.status == 2
    assert message in run.err


def test_lists_and_ranges():
    texts = [
        "a=0.1:0.3:0.1,7",
        "b=10:0:-5",
        'c={x=1,y=[2,3]},none,"p,q",C:\\x.csv',
        "d=1e3:2e3:6e2",
    ]
    assert parse_varied(texts) == {
        "a": [0.1, 0.2, 0.3, 7],
        "b": [10, 5, 0],
        "c": [{"x": 1, "y": [2, 3]}, None, "p,q", "C:\\x.csv"],
        "d": [1000, 1600],
    }


def test_a_rerun_computes_only_what_is_missing_or_changed(tmp_path):
    file, saved = tmp_path / "load.csv", tmp_path / "saved"
    weather(10).rename("load").to_csv(file)

    def swept(values, scenario=None, **keys):
        scenario = scenario or with_series(file)
        keys = {"options": {"method": "vi"}, "workers": 1, "checkpoint": saved} | keys
        return lpmdp.sweep(scenario, {VOLL: values}, **keys)

    first, wider = swept([8, 9]), swept([7, 8, 9])
    assert (first.reused, wider.reused) == (0, 2)
    pd.testing.assert_frame_equal(wider.rows, swept([7, 8, 9], checkpoint=None).rows)
    assert swept([8], changes={"storage.store.energy": 1}).reused == 0
    assert swept([8], options={"method": "vi", "search": "alternation"}).reused == 0
    assert swept([8], with_series(file.rename(tmp_path / "moved.csv"))).reused == 1
    (1.1 * weather(10)).rename("load").to_csv(file)
    assert swept([8]).reused == 0
    in_memory = [swept([8], with_series(scale * weather(10))).reused for scale in (1, 1, 2)]
    assert in_memory == [0, 1, 0]

    for path in saved.iterdir():
        path.write_text(path.read_text()[:50])
    assert swept([8]).reused == 0
    for path in saved.iterdir():
        path.write_text(json.dumps({"format": 2}))
    with pytest.raises(lpmdp.InputError, match="Upgrade lpmdp"):
        swept([8])


def test_a_varied_key_that_is_also_a_figure():
    vary, priced = {"storage.store.energy": [1, None]}, {"storage.store.energy_cost": 1e-3}
    rows = lpmdp.sweep("minimal", vary, changes=priced, workers=1).rows
    assert rows["storage.store.energy"].tolist() == [1, "none"]
    assert rows["result.storage.store.energy"][1] > 1


def test_points_on_different_grids_are_warned_of():
    scenario = with_series(weather(10), {"step": None}, memory_hours=0)
    vary = {"storage.store.energy": [3, 3.2]}
    options = {"method": "vi", "search": "alternation"}
    assert "steps from" in lpmdp.sweep(scenario, vary, options=options, workers=1).warnings[0]


def test_options_are_spelt_as_on_the_command_line(cli):
    arguments = "sweep", meshed(Path("n"), 0, hours=12), "--workers", 1, "--json"
    swept = cli(*arguments, "--vary", "ending=none,constant", "--vary", "first-day=1").json
    assert swept["failed"] == 0
    misspelt = cli(*arguments, "--vary", "generators.wind.pnom=1,2")
    assert (misspelt.status, "did you mean p_nom" in misspelt.err) == (2, True)
