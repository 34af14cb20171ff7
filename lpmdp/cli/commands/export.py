"""The LP as a file."""

import json
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import lpmdp
from lpmdp.cli.options import AsJson, Changes, FirstHours, ScenarioName, Seed, Source, Years
from lpmdp.cli.session import changes_from, watched


def export(
    scenario: ScenarioName,
    file: Annotated[Path, Argument(metavar="FILE", help="Ends in .lp or .mps.")],
    foresight: Annotated[
        bool, Option("--foresight", help="The LP of perfect foresight, not the occupation LP.")
    ] = False,
    source: Source = "auto",
    hours: FirstHours = None,
    years: Years = 5,
    seed: Seed = 0,
    changes: Changes = None,
    as_json: AsJson = False,
) -> None:
    """Write the LP to a file, for another solver."""
    with watched():
        loaded = lpmdp.load(scenario, changes_from(changes))
        lpmdp.export(
            loaded, file, foresight=foresight, source=source, hours=hours, years=years, seed=seed
        )
    said = f"Wrote {file}. Its optimum is the total cost in {loaded.currency} a year."
    print(json.dumps({"format": 1, "file": str(file)}) if as_json else said)
