"""The arguments that several commands share."""

from pathlib import Path
from typing import Annotated, Literal

from typer import Argument, Option

ScenarioName = Annotated[
    str, Argument(metavar="SCENARIO", help="A scenario file, or a name from `lpmdp list`.")
]
Changes = Annotated[
    list[str] | None,
    Option("--set", metavar="KEY=VALUE", help="Change a key, as in storage.pumped.energy=150."),
]
AsJson = Annotated[bool, Option("--json", help="Print one JSON object and nothing else.")]
Out = Annotated[Path | None, Option(metavar="DIR", help="Save a report, figures and tables here.")]
Seed = Annotated[int, Option(help="The same seed gives the same draws.")]
Cold = Annotated[bool, Option("--cold", help="Give HiGHS no start. Minutes for a large LP.")]
Years = Annotated[float, Option(help="The length of a draw from the chain.")]
OnGrid = Annotated[bool, Option("--on-grid", help="With foresight too, build multiples of step.")]
Workers = Annotated[int | None, Option(help="Processes to use. [default: one for each core]")]
Source = Annotated[
    Literal["auto", "series", "rounded", "draw"],
    Option(help="What is foreseen: the series, the series on the grid, or a draw from the chain."),
]
FirstHours = Annotated[int | None, Option("--hours", help="Use only the first hours.")]
ForesightMethod = Annotated[
    Literal["auto", "lp", "fast"], Option(help="The Pyomo LP, or the fast route for one store.")
]
Scheduler = Annotated[
    str | None, Option(metavar="ADDRESS", help="Run on the Dask cluster at this address.")
]
