"""The study of a network."""

from pathlib import Path
from typing import Annotated, Any, Literal

from typer import Argument, Option

import lpmdp
from lpmdp.cli.options import AsJson, Out
from lpmdp.cli.session import changes_from, run


def schedule(
    folder: Annotated[
        str,
        Argument(metavar="FOLDER", help="A PyPSA folder or .nc file, RTS-GMLC, or `synthetic`."),
    ],
    days: Annotated[int | None, Option(help="How many days to run. [default: all]")] = None,
    first_day: Annotated[int, Option(help="Where to start, counting from 1.")] = 1,
    lookahead: Annotated[int, Option(metavar="HOURS", help="Seen beyond each day.")] = 24,
    ending: Annotated[
        Literal["none", "targets", "constant", "mdp"],
        Option(help="How the charge at the end of each window is valued."),
    ] = "none",
    charge_value: Annotated[float | None, Option(help="The constant value, per MWh.")] = None,
    zones: Annotated[bool, Option("--zones", help="Merge each zone's buses into one.")] = False,
    renewables: Annotated[float, Option(help="Multiply wind and solar capacity.")] = 1.0,
    value_of_lost_load: Annotated[float, Option(help="Per MWh.")] = 10_000,
    gap: Annotated[float, Option(help="The relative MIP gap of each window.")] = 1e-3,
    time_limit: Annotated[float, Option(help="Seconds until a window stops branching.")] = 60,
    relax_after: Annotated[
        int | None, Option(metavar="HOURS", help="Allow part commitment later in each window.")
    ] = None,
    perturb: Annotated[
        int | None, Option(metavar="SEED", help="Break ties by tiny random storage costs.")
    ] = None,
    ranges: Annotated[
        bool, Option("--ranges", help="Find how far the stores can vary at the same cost.")
    ] = False,
    against: Annotated[
        Path | None, Option(metavar="DIR", help="The saved run to compare this one with.")
    ] = None,
    changes: Annotated[
        list[str] | None,
        Option("--set", metavar="KEY=VALUE", help="Change one, as in generators.wind.p_nom=900."),
    ] = None,
    as_json: AsJson = False,
    out: Out = None,
) -> None:
    """How does a network with commitment run, day by day? With --out, a rerun resumes."""
    options: dict[str, Any] = {
        "days": days,
        "first_day": first_day,
        "lookahead": lookahead,
        "ending": ending,
        "charge_value": charge_value,
        "zones": zones,
        "renewables": renewables,
        "changes": changes_from(changes),
        "value_of_lost_load": value_of_lost_load,
        "gap": gap,
        "time_limit": time_limit,
        "relax_after": relax_after,
        "perturb": perturb,
        "ranges": ranges,
        "against": against,
        "checkpoint": out / "checkpoint" if out else None,
    }
    run(lambda: lpmdp.schedule(folder, **options), as_json, out)
