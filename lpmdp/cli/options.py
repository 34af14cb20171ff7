"""The arguments that several commands share, as the parameters from which Typer makes them."""

from inspect import Parameter
from pathlib import Path
from typing import Annotated, Any, Literal

from typer import Argument, Option

REQUIRED = Parameter.empty


def argument(name: str, kind: Any, metavar: str, text: str | None = None) -> Parameter:
    described = Annotated[kind, Argument(metavar=metavar, help=text)]
    return Parameter(name, Parameter.KEYWORD_ONLY, annotation=described)


def option(
    name: str, kind: Any, text: str, default: Any = None, metavar: str | None = None, flag: str = ""
) -> Parameter:
    """`name` is the keyword in Python. It is also the `flag`, with dashes, unless that is given."""
    described = Annotated[
        kind, Option(flag or f"--{name.replace('_', '-')}", metavar=metavar, help=text)
    ]
    return Parameter(name, Parameter.KEYWORD_ONLY, default=default, annotation=described)


def switch(name: str, text: str, flag: str = "") -> Parameter:
    return option(name, bool, text, False, flag=flag)


def changes(example: str) -> Parameter:
    text = f"Change a key, as in {example}."
    return option("changes", list[str], text, metavar="KEY=VALUE", flag="--set")


SCENARIO = argument(
    "scenario", str, "SCENARIO", "A scenario file, a PyPSA network, or a name from `lpmdp list`."
)
SCENARIO_OR_PLAN = argument(
    "scenario",
    str,
    "SCENARIO",
    "A scenario, which is solved first. Or a folder of `solve --out`, whose plan is held.",
)
CHANGES = changes("storage.pumped.energy=150")
LOST_LOAD = option("value_of_lost_load", float, "Per MWh, for load that a network cannot serve.")
JSON = switch("as_json", "Print one JSON object and nothing else.", flag="--json")
OUTPUT = JSON, option("out", Path, "Save a report, figures and tables here.", metavar="DIR")

SEED = option("seed", int, "The same seed gives the same draws.", 0)
COLD = switch("cold", "Give HiGHS no start. Minutes for a large LP.")
SOURCE = option(
    "source",
    Literal["auto", "series", "rounded", "draw"],
    "What is foreseen: the series, the series on the grid, or a draw from the chain.",
    "auto",
)
FORESEEN = (
    SOURCE,
    option("hours", int, "Use only the first hours."),
    option("years", float, "The length of a draw from the chain.", 5),
)

WORKERS = (
    option("workers", int, "Cores to use. [default: one for each core]"),
    option("scheduler", str, "Run on the Dask cluster at this address.", metavar="ADDRESS"),
)
GAP = option(
    "gap", float, "In daily or weekly stages: prove the plan this near the best.", metavar="SHARE"
)
TIME_LIMIT = option(
    "time_limit", float, "A plan in stages then ends. [default: 600]", metavar="SECONDS"
)


def planning(
    methods: Any = Literal["auto", "lp", "vi", "water-values", "cuts"],
    text: str = "The LP, value iteration, water values alone or with cuts, or whichever suits.",
) -> tuple[Parameter, ...]:
    """The options of every study that makes a plan. Some offer other `methods` than `solve`."""
    return option("method", methods, text, "auto"), GAP, TIME_LIMIT, *WORKERS, SEED, LOST_LOAD
