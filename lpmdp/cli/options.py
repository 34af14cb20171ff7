"""The arguments that several commands share."""

from pathlib import Path
from typing import Annotated, Literal

from typer import Argument, Option

ScenarioName = Annotated[
    str,
    Argument(
        metavar="SCENARIO", help="A scenario file, a PyPSA network, or a name from `lpmdp list`."
    ),
]
ScenarioOrPlan = Annotated[
    str,
    Argument(
        metavar="SCENARIO",
        help="A scenario, which is solved first. Or a folder of `solve --out`, whose plan is held.",
    ),
]
Changes = Annotated[
    list[str] | None,
    Option("--set", metavar="KEY=VALUE", help="Change a key, as in storage.pumped.energy=150."),
]
LostLoad = Annotated[float | None, Option(help="Per MWh, for load that a network cannot serve.")]
AsJson = Annotated[bool, Option("--json", help="Print one JSON object and nothing else.")]
Out = Annotated[Path | None, Option(metavar="DIR", help="Save a report, figures and tables here.")]
Seed = Annotated[int, Option(help="The same seed gives the same draws.")]
Cold = Annotated[bool, Option("--cold", help="Give HiGHS no start. Minutes for a large LP.")]
Years = Annotated[float, Option(help="The length of a draw from the chain.")]
OnGrid = Annotated[bool, Option("--on-grid", help="With foresight too, build multiples of step.")]
Workers = Annotated[int | None, Option(help="Cores to use. [default: one for each core]")]
Source = Annotated[
    Literal["auto", "series", "rounded", "draw"],
    Option(help="What is foreseen: the series, the series on the grid, or a draw from the chain."),
]
FirstHours = Annotated[int | None, Option("--hours", help="Use only the first hours.")]
ForesightMethod = Annotated[
    Literal["auto", "lp", "fast", "cuts"],
    Option(help="The Pyomo LP, the fast route for one bus, or cuts."),
]
Method = Annotated[
    Literal["auto", "lp", "vi", "water-values", "cuts"],
    Option(help="The LP, value iteration, water values alone or with cuts, or whichever suits."),
]
Gap = Annotated[
    float | None,
    Option(
        metavar="SHARE", help="In daily or weekly stages: prove the plan this close to the optimum."
    ),
]
TimeLimit = Annotated[
    float | None,
    Option(metavar="SECONDS", help="A plan in daily or weekly stages then ends. [default: 600]"),
]
Scheduler = Annotated[
    str | None, Option(metavar="ADDRESS", help="Run on the Dask cluster at this address.")
]
