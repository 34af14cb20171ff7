import json
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import lpmdp


def test_solve_prints_the_agreed_keys(cli):
    answer = cli("solve", "minimal", "--json").json
    assert (answer["format"], answer["method"]) == (1, "lp")
    assert answer["capacity"] == {"base": 3, "peak": 1}
    assert answer["storage"] == {"store": {"energy": 3, "power": 3}}
    assert answer["total_cost"] == pytest.approx(answer["fixed_cost"] + answer["operating_cost"])
    assert answer["lower_bound"] == pytest.approx(answer["total_cost"], rel=1e-8)
    last = answer["duration_curve"][-1]
    assert last == {"load": 5, "probability": pytest.approx(answer["lole_hours"] / 100)}
    assert answer["unserved_energy"] == pytest.approx(0.68, abs=0.005)
    assert answer["duality_gap"] < 1e-9


def test_a_new_scenario_stands_alone_and_is_never_overwritten(cli):
    assert cli("new", "mine").status == 0
    answer = cli("solve", "mine/scenario.toml", "--method", "vi", "--json").json
    assert answer["resolution"] == "continuous"
    assert answer["margin"]["total_cost"] - answer["margin"]["cost"] == pytest.approx(
        24_113e6, rel=5e-4
    )
    again = cli("new", "mine")
    assert (again.status, "exists already" in again.err) == (2, True)


def test_list_names_scenarios_that_load(cli):
    for entry in cli("list", "--json").json["scenarios"]:
        assert cli("new", entry["name"], "--template", entry["name"]).status == 0
        if entry["kind"] == "scenario":
            assert lpmdp.load(entry["name"]).name == entry["title"]
        else:
            assert lpmdp.schedule(entry["name"], days=1, lookahead=0).network == entry["title"]


@pytest.mark.slow
@pytest.mark.lowest
def test_a_saved_policy_can_be_evaluated(cli):
    solved = cli("solve", "minimal", "--out", "out", "--json").json
    assert json.loads(Path("out/result.json").read_text()) == solved
    pd.read_csv("out/policy.csv").to_csv("mine.csv", sep=";", decimal=",", index=False)
    answer = cli("evaluate", "minimal", "--policy", "mine.csv", "--json").json
    assert answer["total_cost"] == pytest.approx(solved["total_cost"])
    pd.read_csv("out/policy.csv")[1:].to_csv("short.csv", index=False)
    assert "no move for hour = 0" in cli("evaluate", "minimal", "--policy", "short.csv").err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (
            "minimal --set storage.store.enregy=3",
            "storage.store.enregy is not a key. Did you mean energy?",
        ),
        ("minimal --set net_load.transitions.1=[0.51,0.5,0,0,0]", "row 1 sums to 1.01"),
        ("minimal --set storage.store.energy=-3", "storage.store.energy must be 0 or more"),
        ("minimal --set value_of_lost_load=nan", "value_of_lost_load must be a finite number"),
        ("germany --set storage.pumped.energy=302", "energy = 302 does not fit the grid"),
        ("germany --set net_load.file=gone.json", "gone.json does not exist"),
        ("gone.toml", "gone.toml is neither"),
        ("germany --set step=0.001", "too large"),
        ("germany --set step=0.25 --method lp", "LP is too large"),
        ("minimal --set format=2", "Upgrade lpmdp"),
        ("minimal --set step", "KEY=VALUE"),
        ("minimal --cold --method vi", "--cold"),
    ],
)
def test_bad_input_gets_one_message(cli, arguments, message):
    run = cli("solve", *arguments.split(), "--json")
    assert (run.status, run.out) == (2, "")
    assert message in run.err
    assert len(run.err.splitlines()) == 1


@pytest.mark.parametrize("study", ["check", "fit"])
def test_every_study_that_plans_takes_the_value_of_lost_load(cli, study):
    answer = cli(study, "minimal", "--value-of-lost-load", 9, "--json").json
    assert answer["scenario"]["value_of_lost_load"] == 9


def test_names_are_not_read_as_markup(cli):
    run = cli("solve", "minimal", "--set", 'generators."[/bold]"={variable_cost=3,capacity=0}')
    assert "[/bold]" in run.out


def test_help_imports_nothing_heavy():
    code = "import sys, lpmdp.cli.commands; print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    )
    assert not {"numpy", "pandas", "numba", "pyomo", "pydantic"} & set(loaded.stdout.split())
