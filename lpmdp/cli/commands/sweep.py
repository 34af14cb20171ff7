"""A study over a grid of inputs."""

from typing import Annotated

from typer import Exit, Option

import lpmdp
from lpmdp.cli.options import AsJson, Changes, LostLoad, Out, ScenarioName, Scheduler, Workers
from lpmdp.cli.session import changes_from, priced, run


def sweep(
    scenario: ScenarioName,
    vary: Annotated[
        list[str],
        Option(metavar="KEY=VALUES", help="A key or an option, with a,b,c or FROM:TO:STEP."),
    ],
    study: Annotated[
        str | None, Option(metavar="COMMAND", help="What to run at each point. [default: solve]")
    ] = None,
    option: Annotated[
        list[str] | None, Option(metavar="NAME=VALUE", help="For that study, as in draws=10.")
    ] = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    value_of_lost_load: LostLoad = None,
    changes: Changes = None,
    as_json: AsJson = False,
    out: Out = None,
) -> None:
    """How does an answer change with the inputs? With --out, a rerun resumes."""

    def swept() -> "lpmdp.Sweep":
        from lpmdp.cli.ranges import parse_varied

        return lpmdp.sweep(
            scenario,
            parse_varied(vary),
            study=study,
            options=changes_from(option),
            changes=changes_from(priced(changes, value_of_lost_load)),
            workers=workers,
            scheduler=scheduler,
            checkpoint=out / "checkpoint" if out else None,
        )

    result = run(swept, as_json, out)
    if result.failed == len(result.rows):
        raise Exit(1)
