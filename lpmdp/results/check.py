"""Whether independent methods agree: the result of `check`."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from lpmdp.display.numbers import Money, number, numbers
from lpmdp.display.summary import Summary, Table
from lpmdp.results.base import Result
from lpmdp.scenario.schema import Scenario
from lpmdp.scenario.shocks import ShockScenario

# Rare shortages skew a simulation's error, so the usual three would raise false alarms.
STANDARD_ERRORS = 5


@dataclass(frozen=True, kw_only=True, eq=False)
class Check(Result):
    """Whether methods that share as little code as they can arrive at the same plan.

    In both tables a row `agrees` if its `difference` from the plan is within its `tolerance`. In a
    row that could not be run, `agrees` is None, and `notes` says why.

    Attributes:
        agree: True if no row disagrees.
        hours: The hours that were simulated; for shocks, the number of shocks.
        seed: That of the simulation.
        methods: The `cost` that each `method` finds: a year of operation in the scenario's
            currency, or for shocks the expected cost of an empty store.
        measures: For each `measure` other than cost, what was `found`, in hours. None for shocks.
        scenario: What was checked.
        resolution: "grid" or "continuous"; None for shocks.
    """

    scenario: Scenario | ShockScenario = field(repr=False)
    resolution: str | None = None
    agree: bool
    hours: int
    seed: int
    methods: pd.DataFrame = field(repr=False)
    measures: pd.DataFrame | None = field(default=None, repr=False)

    def _summary(self) -> Summary:
        currency = getattr(self.scenario, "currency", "")
        cost = Money(currency, self.methods["cost"][0])
        title = (
            f"Operating cost, {cost.unit} a year" if currency else f"Cost when empty {cost.unit}"
        )
        tables = [_table(title, self.methods, cost.figure, cost.scale)]
        notes = [
            f"The simulation ran for {self.hours:,} {'hours' if currency else 'shocks'} with seed "
            f"{self.seed}, and may be off by {STANDARD_ERRORS} standard errors."
        ]
        if not currency:
            notes.append("The fixed point is found again on a finer grid.")
        elif self.measures is not None:
            tables.append(_table("Hours a year", self.measures, number, 1.0))
            notes.append("Of the duration curve, the point that agrees least is shown.")
        answer = (
            "The methods agree." if self.agree else "The methods DISAGREE. Do not use this plan."
        )
        if skipped := sum(row[-1] == "not run" for table in tables for row in table.rows):
            answer += f" {skipped} of the rows could not be run."
        return Summary(f"{self.scenario.name}: check", answer, tables, notes)


def _table(title: str, table: pd.DataFrame, written: Callable[[float], str], scale: float) -> Table:
    rows = [
        (name, "", "", "", "not run")
        if agrees is None
        else (name, written(found), *numbers(np.divide(off, scale), 2), "yes" if agrees else "NO")
        for name, found, *off, agrees in table.itertuples(index=False)
    ]
    return Table(
        title, [*table.columns[:2].str.capitalize(), "Difference", "Allowed", "Agrees"], rows
    )
