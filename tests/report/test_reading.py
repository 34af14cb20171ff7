"""A report can be understood at first reading."""

import re
import sys
import time
from itertools import combinations

import numpy as np
import pytest
from matplotlib.colors import to_rgb
from rich.console import Console

import lpmdp
from lpmdp import progress
from lpmdp.cli import lines
from lpmdp.display import terminal
from lpmdp.display.chart import Chart
from lpmdp.display.colours import plant_fills
from lpmdp.display.numbers import percent, rounded_up
from lpmdp.results.base import summarise
from tests import seasonal_cases
from tests.cases import hourly, weather, with_series

# Machado, Oliveira and Fernandes (2009), at full severity, on linear RGB.
BLINDNESS = {
    "none": np.eye(3),
    "protan": [[0.152, 1.053, -0.205], [0.115, 0.786, 0.099], [-0.004, -0.048, 1.052]],
    "deutan": [[0.367, 0.861, -0.228], [0.280, 0.673, 0.047], [-0.012, 0.043, 0.969]],
    "tritan": [[1.256, -0.077, -0.179], [-0.078, 0.931, 0.148], [0.005, 0.691, 0.304]],
}


@pytest.mark.parametrize("eye", BLINDNESS)
def test_twenty_plants_can_be_told_apart(eye):
    fills = plant_fills(["wind", "offshore wind", "solar", *map(str, range(17))])

    def seen(fill):
        linear = np.array(to_rgb(fill["facecolor"])) ** 2.2
        return (BLINDNESS[eye] @ linear).clip(0, 1) ** (1 / 2.2)

    for one, other in combinations(fills.values(), 2):
        assert one["hatch"] != other["hatch"] or np.linalg.norm(seen(one) - seen(other)) > 0.15


@pytest.fixture(scope="module")
def swept():
    return lpmdp.sweep("minimal", {"generators.base.fixed_cost": [0.093, 0.5]}, workers=1)


def test_a_plant_keeps_its_colour_when_another_is_not_built(swept):
    def colour(figure):
        patches = [p for p in figure.axes[0].patches if p.get_label().startswith("peak")]
        return to_rgb(patches[0].get_facecolor())

    plans = [lpmdp.solve(lpmdp.load("minimal", {"generators.base.capacity": x})) for x in (0, 1)]
    figures = [lpmdp.figures(plan)["duration_curves"] for plan in plans]
    assert len({*map(colour, figures), colour(lpmdp.figures(swept)["capacities"])}) == 1


@pytest.mark.parametrize("width", [45, 60, 100])
def test_a_sweep_shows_the_plants_in_whole_words(swept, width):
    console, summary = Console(width=width), summarise(swept)
    with console.capture() as captured:
        terminal.show(summary, console)
    assert summary.tables[1].header[1:] == ["base", "peak"]
    for table in summary.tables:
        words = " ".join(" ".join(row) for row in (table.header, *table.rows)).split()
        assert set(words) <= set(captured.get().split())
    assert max(map(len, captured.get().splitlines())) <= width


def test_changed_settings_are_a_table_and_leave_the_title_alone(cli):
    text = cli("solve", "minimal", "--set", "storage.store.energy=2").out
    assert text.split("\n\n")[0] == lpmdp.load("minimal").name
    assert re.search(r"Changed settings\nstorage.store.energy +2", text)
    twice = lpmdp.load(lpmdp.load("minimal", {"step": 0.5}), {"storage": None})
    assert summarise(lpmdp.solve(twice)).changes.rows == [("step", "0.5"), ("storage", "removed")]
    assert not [entry for entry in lpmdp.list() if re.search(r"\d [kMG]W", entry.title)]


def test_the_answer_comes_first_and_the_solver_last():
    text = str(lpmdp.solve("minimal"))
    marks = ["already has 3 MWh", "Build 4 MW", "it costs", "How far to trust it", "Total cost"]
    places = [text.index(mark) for mark in (*marks, "Inputs to check", "How it was solved")]
    assert places == sorted(places)


@pytest.mark.parametrize(
    ("gap", "error", "text"),
    [(0.00432, 0.0011, "0.5%"), (0.00432, 0, "0.44%"), (0, 0.0021, "0.3%"), (3e-5, 1e-4, "0.01%")],
)
def test_a_gap_has_only_the_digits_that_are_known(gap, error, text):
    assert percent(rounded_up(gap, error), 2) == text


@pytest.mark.slow
def test_a_plan_in_stages_without_a_bound_says_that_it_is_not_proved():
    weekly = seasonal_cases.scenario({"stage_hours": 168, "block_hours": 24})
    trust = summarise(lpmdp.solve(weekly, method="water-values")).trust
    assert "There is no lower bound, so it is not proved" in trust


def test_a_chart_of_zeros_is_blank():
    for height in (0, 1):
        line, bar = Chart("", "", "", ""), Chart.of_rows("", "", ["a", "b"], "")
        line.axes.plot([1, 2], [0, height])
        bar.bars([0, height])
        assert [line.is_blank, bar.is_blank] == [not height] * 2


def test_hours_name_their_zone():
    scenario = with_series(weather(40), memory_hours=0, time_zone="Asia/Tokyo")
    for study in (lpmdp.solve, lpmdp.foresight):
        assert "Asia/Tokyo" in lpmdp.figures(study(scenario))["mean_day"].axes[1].get_xlabel()


def test_net_load_is_net_of_the_wind_that_is_built():
    factor = {"file": hourly(np.tile([0.0, 1.0], 24))}
    wind = {"variable_cost": 0, "capacity": 2, "availability": factor}
    result = lpmdp.foresight(with_series(hourly([5] * 48), {"generators.wind": wind}))
    assert list(lpmdp.figures(result)["mean_day"].axes[0].lines[0].get_ydata()) == [5, 3] * 12


def test_only_long_work_leaves_lines_of_progress(monkeypatch, capsys):
    with lines.lines_of_progress(), progress.task("Quick"):
        pass
    assert not capsys.readouterr().err
    monkeypatch.setattr(lines, "FIRST_SECONDS", 0.05)
    with lines.lines_of_progress(), progress.task("Slow", 3) as advance, progress.task("Inner"):
        advance()
        said, deadline = "", time.monotonic() + 10
        while "1 of 3" not in said and time.monotonic() < deadline:
            time.sleep(0.01)
            said = capsys.readouterr().err
    assert re.match(r"After \d+ s: Slow, 1 of 3 done\.\n", said)


def test_a_terminal_shows_the_outermost_task_as_it_changes(monkeypatch, capsys):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    monkeypatch.setenv("TERM", "xterm")
    status, said, deadline = progress.Status("Starting"), "", time.monotonic() + 10
    with lines.progress_shown(), progress.task(status, 3) as advance, progress.task("Inner"):
        advance()
        status.text = "Planning [red]"
        while "Planning [red], 1 of 3" not in said and time.monotonic() < deadline:
            time.sleep(0.01)
            said += capsys.readouterr().err
    assert "Planning [red], 1 of 3" in said
    assert "Inner" not in said


def test_a_fit_tells_of_the_years_left_out_in_a_sentence_of_its_own():
    result = lpmdp.fit(with_series(weather(730), {"step": 1}, memory_hours=0), workers=1)
    assert ". On years left out, its plans expected" in summarise(result).answer
    expected, replayed, _ = lpmdp.figures(result)["held_out"].axes[0].lines
    assert list(expected.get_ydata()) == list(result.held_out["promised_total_cost"])
    assert list(replayed.get_ydata()) == list(result.held_out["total_cost"])
