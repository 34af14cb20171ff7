"""The program, and how a function becomes one of its commands."""

from collections.abc import Callable
from inspect import Parameter, Signature
from typing import Annotated

from typer import Exit, Option, Typer

import lpmdp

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


def command(name: str, text: str, *parameters: Parameter) -> Callable[[Callable[..., None]], None]:
    """Add a command. Its function gets the value of each of the `parameters` as a keyword."""

    def add(function: Callable[..., None]) -> None:
        vars(function)["__signature__"] = Signature(parameters)
        function.__annotations__ = {each.name: each.annotation for each in parameters}
        app.command(name, help=text)(function)

    return add
