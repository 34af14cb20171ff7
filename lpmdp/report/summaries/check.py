from collections.abc import Callable

import pandas as pd

from lpmdp.report.summary import Money, Summary, Table, number
from lpmdp.results.check import STANDARD_ERRORS, Check


def summarise(check: Check) -> Summary:
    currency = getattr(check.scenario, "currency", None)
    cost = Money(currency or "", check.methods["cost"][0])
    verdicts = ("Difference", "Allowed", "Agrees")
    tables = [
        Table(
            f"Operating cost, {cost.unit} a year" if currency else f"Cost when empty {cost.unit}",
            ("Method", "Cost", *verdicts),
            _rows(check.methods, cost.figure, cost.scale),
        )
    ]
    notes = [
        f"The simulation ran for {check.hours:,} {'hours' if currency else 'shocks'} with seed "
        f"{check.seed}, and may be off by {STANDARD_ERRORS} standard errors."
    ]
    if not currency:
        notes.append("The fixed point is found again on a finer grid.")
    elif check.measures is not None:
        rows = _rows(check.measures, number, 1.0)
        tables.append(Table("Hours a year", ("Measure", "Found", *verdicts), rows))
        notes.append("Of the duration curve, the point that agrees least is shown.")
    skipped = sum(row[-1] == "not run" for table in tables for row in table.rows)
    answer = "The methods agree." if check.agree else "The methods DISAGREE. Do not use this plan."
    if skipped:
        answer += f" {skipped} of the rows could not be run."
    return Summary(f"{check.scenario.name}: check", answer, tables, notes)


def _rows(
    table: pd.DataFrame, written: Callable[[float], str], scale: float
) -> list[tuple[str, ...]]:
    return [
        (name, "", "", "", "not run")
        if agrees is None
        else (
            name,
            written(found),
            number(difference / scale, 2),
            number(tolerance / scale, 2),
            "yes" if agrees else "NO",
        )
        for name, found, difference, tolerance, agrees in table.itertuples(index=False)
    ]
