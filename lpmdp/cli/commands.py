"""The commands, in the order of the help. Each calls the function of the same name in `lpmdp`."""

import json
from dataclasses import asdict
from inspect import Parameter
from pathlib import Path
from typing import Any, Literal

from typer import Exit

import lpmdp
from lpmdp.cli import options as shared
from lpmdp.cli.app import app, command
from lpmdp.cli.lines import progress_shown
from lpmdp.cli.options import REQUIRED, argument, option, planning, switch
from lpmdp.cli.session import changes_from, run, watched

__all__ = ["app"]


@command("list", "List the bundled scenarios and networks.", shared.JSON)
def _list(as_json: bool) -> None:
    bundled = lpmdp.list()
    lines = (f"{entry.name:<16}{entry.kind:<10}{entry.title}" for entry in bundled)
    _say("\n".join(lines), as_json, scenarios=[asdict(entry) for entry in bundled])


@command(
    "new",
    "Copy a bundled scenario into a folder, to edit.",
    argument("folder", Path, "DIR"),
    option("template", str, "The bundled scenario to start from.", "germany-plan"),
    shared.JSON,
)
def _new(folder: Path, template: str, as_json: bool) -> None:
    path = lpmdp.new(folder, template=template)
    _say(f"Wrote {path}.", as_json, scenario=str(path))


@command(
    "read",
    "What did you understand of my file?",
    argument(
        "source",
        list[Path],
        "FILE",
        "CSV, TSV, xlsx or Parquet; also packed. Several, or a pattern, are one series.",
    ),
    option("column", str, "Left out, the columns are listed."),
    option("time_zone", str, "The clock of stamps without a zone."),
    option("unit", str, "W, kW, MW or GW; or Wh to GWh per interval."),
    option("stamps", Literal["start", "end"], "Which side of its interval a stamp marks."),
    option("date_order", Literal["day-first", "month-first"], "How to read 01/02/2024."),
    option("decimal", Literal["point", "comma"], "How to read 1,234."),
    option("where", list[str], "Keep only these rows.", metavar="COLUMN=VALUE"),
    option("time_column", str, "The column of dates or stamps."),
    option("start", str, "The year or first time of a file that does not give it."),
    option("step_minutes", int, "The length of a row in a file without times."),
    option("skipped_hour", Literal["drop"], "Leave out values in the hour that spring skips."),
    option("sheet", str, "The sheet of a workbook, or a pattern."),
    option("member", str, "The file in an archive, or a pattern."),
    option("encoding", str, "The text encoding, such as cp1251."),
    switch("plain", "The numbers are no power."),
    switch("inflow", "Rows may be days, weeks or months."),
    *shared.OUTPUT,
)
def _read(where: list[str] | None, as_json: bool, out: Path | None, **options: Any) -> None:
    for text in where or ():
        if "=" not in text:
            raise lpmdp.InputError(
                f"--where {text} has no equals sign. Write --where COLUMN=VALUE."
            )
    rows = dict(text.split("=", 1) for text in where) if where else None
    run(lambda: lpmdp.read(where=rows, **options), as_json, out)


def _study(name: str, question: str, *parameters: Parameter) -> None:
    """Add the command for a study of one scenario."""

    @command(name, question, *parameters, shared.CHANGES, *shared.OUTPUT)
    def _run(
        scenario: str,
        changes: list[str] | None,
        as_json: bool,
        out: Path | None,
        value_of_lost_load: float | None = None,
        **options: Any,
    ) -> None:
        def study() -> Any:
            loaded = lpmdp.load(scenario, changes_from(changes, value_of_lost_load))
            return getattr(lpmdp, name)(loaded, **options)

        if name == "solve":
            options["checkpoint"] = _checkpoint(out)
        result = run(study, as_json, out, is_plan=name == "solve")
        if name == "check" and not result.agree:
            raise Exit(1)


_study(
    "solve",
    "What should be built, and how should the storage run?",
    shared.SCENARIO,
    shared.COLD,
    option(
        "search",
        Literal["bounded", "alternation"],
        "How to choose the fleet: with a lower bound, or as Geske and Green do.",
        "bounded",
    ),
    *planning(),
    option("start", Path, "Begin from this saved plan, of any scenario.", metavar="DIR"),
)
_study(
    "evaluate",
    "What does a storage policy of my own cost?",
    shared.SCENARIO,
    option("policy", Path, "A table like the policy.csv of solve.", REQUIRED, "FILE"),
)
_study(
    "check",
    "Do the LP, value iteration and a simulation agree?",
    shared.SCENARIO,
    option("hours", int, "The length of the simulation."),
    shared.COLD,
    *planning(),
)
_study(
    "fit",
    "Is the chain true to my data?",
    shared.SCENARIO,
    option(
        "held_out",
        bool,
        "Plan without each year in turn, and replay it.",
        default=True,
        flag="--held-out/--no-held-out",
    ),
    *planning(),
)
_study(
    "foresight",
    "What would the same system do with perfect foresight?",
    shared.SCENARIO,
    *shared.FORESEEN,
    switch("on_grid", "With foresight too, build multiples of step."),
    *planning(Literal["auto", "lp", "fast", "cuts"], "The LP, the fast route of one bus, or cuts."),
)
_study(
    "compare",
    "How much does foresight overstate storage?",
    shared.SCENARIO,
    option("draws", int, "How many series to draw from the chain. [default: 20]"),
    option("years", float, "The length of each. [default: 5]"),
    switch("on_grid", "Skip the effect of the grid."),
    *planning(),
)
_study(
    "replay",
    "Does the plan hold on real weather?",
    shared.SCENARIO_OR_PLAN,
    option("series", Path, "Another series than the scenario's own.", metavar="FILE"),
    option("column", str, "Its load, if not named as the fitted one."),
    option("subtract", list[str], "Its wind or sun.", metavar="COLUMN"),
    option("unit", str, "Its unit, if the file does not say."),
    option("time_zone", str, "Its clock, if the file does not say."),
    option("years", float, "Replay a draw of this length instead."),
    option("lookahead", int, "Known beyond the present hour.", 0, "HOURS"),
    option("start_charge", float, "How full the stores start, from 0 to 1.", metavar="SHARE"),
    option("draws", int, "How often outages are drawn over the series."),
    *planning(),
)
_study(
    "value",
    "What is one more kW or kWh worth?",
    shared.SCENARIO_OR_PLAN,
    switch("foresight", "From the duals of perfect foresight."),
    *shared.FORESEEN,
    *planning(
        Literal["auto", "lp", "fast", "water-values", "cuts"],
        "As for `solve`, or with --foresight as for `foresight`.",
    ),
)
_study(
    "credit",
    "How much firm capacity are storage, wind and solar worth?",
    shared.SCENARIO_OR_PLAN,
    option("parts", list[str], "Credit only this part; repeatable.", None, "NAME", "--part"),
    shared.SOURCE,
    option("years", float, "The length of the draw for foresight."),
    *planning(),
)
_study(
    "shocks",
    "How should a reserve against random shortfalls be run?",
    shared.SCENARIO,
    option("accuracy", float, "The relative error allowed to the grid.", 1e-3),
)
_study(
    "trade",
    "What does a battery earn that does not know the coming prices?",
    shared.SCENARIO,
    option(
        "test_from",
        str,
        "Fit before this day, and test from it. [default: the last year, or the last third of "
        "under two]",
        metavar="DATE",
    ),
)


@command(
    "export",
    "Write the LP to a file, for another solver.",
    shared.SCENARIO,
    argument("file", Path, "FILE", "Ends in .lp or .mps."),
    switch("foresight", "The LP of perfect foresight, not the occupation LP."),
    *shared.FORESEEN,
    shared.SEED,
    shared.CHANGES,
    shared.JSON,
)
def _export(
    scenario: str, file: Path, changes: list[str] | None, as_json: bool, **options: Any
) -> None:
    with watched(), progress_shown():
        loaded = lpmdp.load(scenario, changes_from(changes))
        lpmdp.export(loaded, file, **options)
    said = f"Wrote {file}. Its optimum is the total cost in {loaded.currency} a year."
    _say(said, as_json, file=str(file))


@command(
    "schedule",
    "How does a network with commitment run, day by day? With --out, a rerun resumes.",
    argument("folder", str, "FOLDER", "A PyPSA folder or .nc file, RTS-GMLC, or `synthetic`."),
    option("days", int, "How many days to run. [default: all]"),
    option("first_day", int, "Where to start, counting from 1.", 1),
    option("lookahead", int, "Seen beyond each day.", 24, "HOURS"),
    option(
        "ending",
        Literal["none", "targets", "constant", "mdp"],
        "How the charge at the end of each window is valued.",
        "none",
    ),
    option("charge_value", float, "The constant value, per MWh."),
    switch("zones", "Merge each zone's buses into one."),
    option("renewables", float, "Multiply wind and solar capacity.", 1.0),
    option("value_of_lost_load", float, "Per MWh.", 10_000),
    option("gap", float, "The relative MIP gap of each window.", 1e-3),
    option("time_limit", float, "Seconds until a window stops branching.", 60),
    option("relax_after", int, "Allow part commitment later in each window.", metavar="HOURS"),
    option("perturb", int, "Break ties by tiny random storage costs.", metavar="SEED"),
    switch("ranges", "Find how far the stores can vary at the same cost."),
    option("against", Path, "The saved run to compare this one with.", metavar="DIR"),
    shared.changes("generators.wind.p_nom=900"),
    *shared.OUTPUT,
)
def _schedule(
    folder: str, changes: list[str] | None, as_json: bool, out: Path | None, **options: Any
) -> None:
    options |= {"changes": changes_from(changes), "checkpoint": _checkpoint(out)}
    run(lambda: lpmdp.schedule(folder, **options), as_json, out)


@command(
    "sweep",
    "How does an answer change with the inputs? With --out, a rerun resumes.",
    shared.SCENARIO,
    option(
        "vary", list[str], "A key or an option, with a,b,c or FROM:TO:STEP.", REQUIRED, "KEY=VALUES"
    ),
    option("study", str, "What to run at each point. [default: solve]", metavar="COMMAND"),
    option("option", list[str], "For that study, as in draws=10.", metavar="NAME=VALUE"),
    *shared.WORKERS,
    shared.LOST_LOAD,
    shared.CHANGES,
    *shared.OUTPUT,
)
def _sweep(
    vary: list[str],
    option: list[str] | None,
    changes: list[str] | None,
    value_of_lost_load: float | None,
    as_json: bool,
    out: Path | None,
    **more: Any,
) -> None:
    def study() -> "lpmdp.Sweep":
        from lpmdp.cli.ranges import parse_varied

        return lpmdp.sweep(
            vary=parse_varied(vary),
            options=changes_from(option),
            changes=changes_from(changes, value_of_lost_load),
            checkpoint=_checkpoint(out),
            **more,
        )

    result = run(study, as_json, out)
    if result.failed == len(result.rows):
        raise Exit(1)


def _checkpoint(out: Path | None) -> Path | None:
    return out / "checkpoint" if out else None


def _say(text: str, as_json: bool, **keys: Any) -> None:
    """For a command that has no result: print its text, or else its JSON keys."""
    print(json.dumps({"format": 1, **keys}, indent=1) if as_json else text, flush=True)
