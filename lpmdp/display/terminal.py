"""A summary in the terminal. Everything goes through `Text`, so names are never read as markup."""

from dataclasses import replace
from io import StringIO

from rich import box
from rich.cells import cell_len
from rich.console import Console, JustifyMethod
from rich.table import Table as RichTable
from rich.text import Text

from lpmdp.display.summary import MOST_ROWS, Summary, Table

WIDTH = 100
GAP = 3  # between two columns


def as_text(summary: Summary) -> str:
    text = StringIO()
    console = Console(file=text, width=WIDTH, color_system=None, force_jupyter=False)
    show(summary, console)
    return "\n".join(line.rstrip() for line in text.getvalue().splitlines())


def show(summary: Summary, console: Console) -> None:
    width = min(console.width, WIDTH)
    console.print(Text(summary.title, style="bold"), width=width)
    console.print()
    console.print(Text(summary.answer), width=width)
    trust = [f"How far to trust it: {summary.trust.strip()}"] * bool(summary.trust)
    tables = [table for table in summary.tables if not table.is_detail]
    parts: list[str | Table] = [*trust, summary.changes, *tables, *filter(None, summary.notes)]
    if len(tables) < len(summary.tables):
        parts.append("The long tables of single parts are in the report that --out saves.")
    for part in parts + summary.closing:
        if isinstance(part, str):
            console.print()
            console.print(Text(part), width=width)
        elif part.rows:
            console.print()
            if part.title:
                console.print(Text(part.title, style="bold"))
            _print(replace(part, rows=part.rows[:MOST_ROWS]) if part.is_long else part, console)
            if part.is_long:
                console.print(f"and {len(part.rows) - MOST_ROWS:,} more rows, which --out saves")


def _print(table: Table, console: Console) -> None:
    """Words and numbers stay whole: a table that is still too wide is shown in parts."""
    headed, columns = bool(table.header), list(zip(*table.rows, strict=True))
    titles = list(table.header or [""] * len(columns))

    def least(at: int) -> int:
        cells = columns[at] if headed and at else " ".join(columns[at]).split()
        return max(map(cell_len, (*titles[at].split(), *cells)), default=0)

    parts = [[0]]
    for at in range(1, len(columns)):
        needed = sum(least(other) + GAP for other in parts[-1]) + least(at)
        if headed and needed > console.width and len(parts[-1]) > 1:
            parts.append([0])
        parts[-1].append(at)
    for part in parts:
        rule = box.SIMPLE_HEAD if headed else None
        shown = RichTable(box=rule, show_header=headed, show_edge=False, pad_edge=False)
        # Each column gets its least width, and then, from the left, what more it wants.
        spare = console.width - sum(map(least, part)) - GAP * (len(part) - 1)
        for at in part:
            wanted = max(map(cell_len, (titles[at], *columns[at])))
            width = min(wanted, least(at) + max(spare, 0))
            spare -= width - least(at)
            side: JustifyMethod = "right" if headed and at else "left"
            shown.add_column(Text(titles[at]), justify=side, overflow="fold", width=width)
        for row in table.rows:
            shown.add_row(*(Text(row[at]) for at in part))
        if part is not parts[0]:
            console.print()
        console.print(shown, crop=False)
