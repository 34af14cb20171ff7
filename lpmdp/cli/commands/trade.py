"""The study of a merchant battery."""

from typing import Annotated

from typer import Option

from lpmdp.cli.options import AsJson, Changes, Out, ScenarioName
from lpmdp.cli.session import run_on


def trade(
    scenario: ScenarioName,
    test_from: Annotated[
        str | None,
        Option(
            metavar="DATE",
            help="Fit before this day, and test from it. [default: the last year, or the last "
            "third of under two]",
        ),
    ] = None,
    changes: Changes = None,
    as_json: AsJson = False,
    out: Out = None,
) -> None:
    """What does a battery earn that does not know the coming prices?"""
    run_on(scenario, changes, as_json, out, "trade", test_from=test_from)
