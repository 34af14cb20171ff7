"""The program, and its commands in the order of its help."""

from typing import Annotated

from typer import Exit, Option, Typer

import lpmdp
from lpmdp.cli.commands import export, inputs, schedule, studies, sweep, trade

app = Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"lpmdp {lpmdp.__version__}")
        raise Exit


@app.callback()
def lpmdp_(
    version: Annotated[
        bool, Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Which plants and storage should a grid build, given uncertain demand, wind and sun?

    Start with: lpmdp solve germany-plan
    """


for command in (
    inputs.list_,
    inputs.new,
    inputs.read,
    studies.solve,
    studies.evaluate,
    studies.check,
    studies.fit,
    studies.foresight,
    studies.compare,
    studies.replay,
    studies.value,
    studies.credit,
    studies.shocks,
    trade.trade,
    export.export,
    schedule.schedule,
    sweep.sweep,
):
    app.command(command.__name__.rstrip("_"))(command)
