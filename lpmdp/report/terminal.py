"""A summary in the terminal. Everything goes through `Text`, so names are never read as markup."""

from io import StringIO

from rich import box
from rich.console import Console
from rich.table import Table as RichTable
from rich.text import Text

from lpmdp.report.summaries import summarise
from lpmdp.report.summary import Summary, Table
from lpmdp.results.base import Result

WIDTH = 100


def as_text(result: Result) -> str:
    text = StringIO()
    console = Console(file=text, width=WIDTH, color_system=None, force_jupyter=False)
    show(summarise(result), console)
    return "\n".join(line.rstrip() for line in text.getvalue().splitlines())


def show(summary: Summary, console: Console) -> None:
    width = min(console.width, WIDTH)
    console.print(Text(summary.title, style="bold"), width=width)
    console.print()
    console.print(Text(summary.answer), width=width)
    for table in summary.tables:
        if table.rows:
            console.print()
            if table.title:
                console.print(Text(table.title, style="bold"))
            console.print(_render(table))
    for note in summary.notes:
        console.print()
        console.print(Text(note), width=width)


def _render(table: Table) -> RichTable:
    headed = bool(table.header)
    rendered = RichTable(
        box=box.SIMPLE_HEAD if headed else None, show_header=headed, show_edge=False, pad_edge=False
    )
    for position, title in enumerate(table.header or [""] * len(table.rows[0])):
        right = headed and position
        rendered.add_column(Text(title), justify="right" if right else "left", overflow="fold")
    for row in table.rows:
        rendered.add_row(*map(Text, row))
    return rendered
