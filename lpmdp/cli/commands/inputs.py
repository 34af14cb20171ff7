"""Commands that prepare a study's inputs."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Literal

from typer import Argument, Option

import lpmdp
from lpmdp.cli.options import AsJson, Out
from lpmdp.cli.session import pair, run


def list_(as_json: AsJson = False) -> None:
    """List the bundled scenarios and networks."""
    bundled = lpmdp.list()
    if as_json:
        print(
            json.dumps({"format": 1, "scenarios": [asdict(entry) for entry in bundled]}, indent=1)
        )
    else:
        print(
            "\n".join(f"{entry.name:<16}{entry.kind:<10}{entry.title}" for entry in bundled),
            flush=True,
        )


def new(
    folder: Annotated[Path, Argument(metavar="DIR")],
    template: Annotated[str, Option(help="The bundled scenario to start from.")] = "germany-plan",
    as_json: AsJson = False,
) -> None:
    """Copy a bundled scenario into a folder, to edit."""
    path = lpmdp.new(folder, template=template)
    print(json.dumps({"format": 1, "scenario": str(path)}) if as_json else f"Wrote {path}.")


def read(
    file: Annotated[
        list[Path],
        Argument(
            metavar="FILE",
            help="CSV, TSV, xlsx or Parquet; also packed. Several, or a pattern, are one series.",
        ),
    ],
    column: Annotated[str | None, Option(help="Left out, the columns are listed.")] = None,
    time_zone: Annotated[str | None, Option(help="The clock of stamps without a zone.")] = None,
    unit: Annotated[str | None, Option(help="W, kW, MW or GW; or Wh to GWh per interval.")] = None,
    stamps: Annotated[
        Literal["start", "end"] | None, Option(help="Which side of its interval a stamp marks.")
    ] = None,
    date_order: Annotated[
        Literal["day-first", "month-first"] | None, Option(help="How to read 01/02/2024.")
    ] = None,
    decimal: Annotated[Literal["point", "comma"] | None, Option(help="How to read 1,234.")] = None,
    where: Annotated[
        list[str] | None, Option(metavar="COLUMN=VALUE", help="Keep only these rows.")
    ] = None,
    time_column: Annotated[str | None, Option(help="The column of dates or stamps.")] = None,
    start: Annotated[
        str | None, Option(help="The year or first time of a file that does not give it.")
    ] = None,
    step_minutes: Annotated[
        int | None, Option(help="The length of a row in a file without times.")
    ] = None,
    skipped_hour: Annotated[
        Literal["drop"] | None, Option(help="Leave out values in the hour that spring skips.")
    ] = None,
    sheet: Annotated[str | None, Option(help="The sheet of a workbook, or a pattern.")] = None,
    member: Annotated[str | None, Option(help="The file in an archive, or a pattern.")] = None,
    encoding: Annotated[str | None, Option(help="The text encoding, such as cp1251.")] = None,
    plain: Annotated[bool, Option("--plain", help="The numbers are no power.")] = False,
    inflow: Annotated[bool, Option("--inflow", help="Rows may be days, weeks or months.")] = False,
    as_json: AsJson = False,
    out: Out = None,
) -> None:
    """What did you understand of my file?"""
    options = {
        "time_zone": time_zone,
        "unit": unit,
        "stamps": stamps,
        "date_order": date_order,
        "decimal": decimal,
        "where": dict(pair(text, "--where", "COLUMN=VALUE") for text in where) if where else None,
        "time_column": time_column,
        "start": start,
        "step_minutes": step_minutes,
        "skipped_hour": skipped_hour,
        "sheet": sheet,
        "member": member,
        "encoding": encoding,
    }
    run(lambda: lpmdp.read(file, column, plain=plain, inflow=inflow, **options), as_json, out)
