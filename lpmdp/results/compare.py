"""Storage under uncertainty and with foresight: the result of `compare`."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property

import pandas as pd

from lpmdp.display.chart import Chart, Group
from lpmdp.display.colours import VIEWS
from lpmdp.display.numbers import Money, number, numbers, percent, with_error
from lpmdp.display.summary import Summary, Table
from lpmdp.results.base import ScenarioResult
from lpmdp.results.replay import Replay
from lpmdp.results.solve import Plan
from lpmdp.results.views import operation
from lpmdp.results.views.runs import run_columns


@dataclass(frozen=True, kw_only=True, eq=False)
class Comparison(ScenarioResult):
    """The value of storage under uncertainty and with foresight, in one resolution.

    Attributes:
        storage_value: For "stochastic" and "foresight": the yearly saving, with the fleet adjusted,
            per kWh of storage. Foresight figures are means over the draws.
        standard_error: That of the value with foresight.
        foresight_overstates: The difference as a share of the stochastic value, as Keske et al.
            take it.
        uncertainty_lowers: The difference as a share of the foresight value, as Geske and Green do.
        grid_effect: On a grid, how much more the storage is worth with foresight, per kWh and year,
            once capacities and moves may take any size; NaN with `on_grid`.
        gap: That of the stochastic plan with the fleet adjusted.
        draws: How many paths were drawn from the chain.
        years: The length of each.
        seed: That of the draws.
        cases: The figures of both views without storage, with it, and with the fleet adjusted.
        charge_distribution: The share of hours at each state of charge, in both views.
        move_distribution: The same for each move.
        by_lookahead: In the continuous resolution: the plan replayed by an operator who knows so
            many hours ahead, on the real series if there is one and else on a draw. Its last row is
            perfect foresight, and has no finite number of hours.
    """

    storage_value: Mapping[str, float]
    standard_error: float
    foresight_overstates: float
    uncertainty_lowers: float
    grid_effect: float
    gap: float
    draws: int
    years: float
    seed: int
    cases: pd.DataFrame = field(repr=False)
    charge_distribution: pd.DataFrame = field(repr=False)
    move_distribution: pd.DataFrame = field(repr=False)
    by_lookahead: pd.DataFrame | None = field(repr=False)
    _by_draw: pd.DataFrame = field(repr=False)
    _plan: Plan = field(repr=False)
    _replay: Callable[[], Replay] = field(repr=False)

    @cached_property
    def _first_draw(self) -> Replay:
        """The plan on the first draw, hour by hour, for the figures."""
        return self._replay()

    @cached_property
    def by_draw(self) -> pd.DataFrame:
        """The foresight figures of each draw and case."""
        return self._by_draw

    def _summary(self) -> Summary:
        scenario, cases, answer = self.scenario, self.cases, self._verdict()
        cost = Money(scenario.currency, cases["total_cost"].max())
        tables = []
        for view, look in VIEWS.items():
            own = cases[cases["view"] == view]
            columns = {
                "Case": own["case"],
                "Value per kWh": _values(own),
                f"Plants, {scenario.unit}": numbers(own.filter(regex="^capacity_").sum(axis=1)),
                **run_columns(own, cost, scenario.unit, own["total_cost_standard_error"]),
            }
            tables.append(Table.of(f"{look.label}, a year", columns))
        length = f"{self.years:g} year{'s' * (self.years != 1)}"
        notes = [
            f"Foresight figures are means over {self.draws} draws of {length} from the chain, ± "
            "one standard error. A fixed fleet is the one that is best without storage."
        ]
        if (table := self.by_lookahead) is None:
            notes.insert(0, self._grid_note())
        else:
            hours = "the real series" if scenario.net_load.kind == "series" else "one long draw"
            value = table.set_index("lookahead_hours")["storage_value"]
            ahead = 24 if 24 in value else 168
            answer += (
                f" Those figures are for an operator with no forecast. On {hours} and with the "
                f"same fleet, the value is {number(value[0], 3)} with none, "
                f"{number(value[ahead], 3)} with the next {ahead} hours known, and "
                f"{number(value[math.inf], 3)} with all known."
            )
            columns = {
                "Known ahead": map(_known, table["lookahead_hours"]),
                "Value per kWh": numbers(value),
                **run_columns(table, cost, scenario.unit),
            }
            tables.append(Table.of(f"With a forecast, on {hours}", columns))
            notes.append(
                "The values with a forecast are savings against the fleet without storage that is "
                f"best, in hindsight, for {hours}. That bar is higher than in the first two tables."
            )
        return Summary(f"{scenario.name}: uncertainty against foresight", answer, tables, notes)

    def _verdict(self) -> str:
        scenario, value = self.scenario, self.storage_value
        answer = (
            f"Under uncertainty the storage is worth {number(value['stochastic'], 3)} "
            f"{scenario.currency} per kWh a year. With perfect foresight it seems worth "
            f"{with_error(value['foresight'], self.standard_error)}."
        )
        difference, plan = abs(value["foresight"] - value["stochastic"]), self._plan
        kilowatt_hours = 1e3 * scenario.megawatts * sum(s["energy"] for s in plan.storage.values())
        doubt = (plan.total_cost - plan.lower_bound) / kilowatt_hours
        if 0 < difference < 2 * self.standard_error:
            answer += " The difference is within two standard errors; more --draws would settle it."
        elif self.foresight_overstates and difference < 2 * self.standard_error + doubt:
            answer += " That error and the gap of the plan under uncertainty cover the difference."
        elif self.foresight_overstates > 0:
            answer += (
                f" So foresight overstates it by {percent(self.foresight_overstates, 2)} of the "
                f"value under uncertainty; or, as Geske and Green put it, uncertainty takes "
                f"{percent(self.uncertainty_lowers, 2)} off the foresight value."
            )
        elif self.foresight_overstates == 0:
            answer += " So foresight does not overstate it."
        return answer

    def _grid_note(self) -> str:
        step = f"{number(self._plan.step)} {self.scenario.unit}"
        note = f"Both sides build and move in whole steps of the {step} grid."
        if abs(effect := self.grid_effect) > 0:
            value = number(self.storage_value["foresight"] + effect, 3)
            note += (
                f" Off it, the value with foresight would be {value}. That difference of "
                f"{number(abs(effect), 2)} comes from the grid, not from foresight."
            )
        return note

    def _charts(self) -> Iterator[Chart]:
        unit = f"{self.scenario.currency} per kWh a year"
        cases = self.cases.groupby("view").tail(2)
        rows = [f"{VIEWS[row.view].label}: {row.case}" for row in cases.itertuples()]
        chart = Chart.of_rows("storage_value", "What the storage is worth", rows, unit)
        colours = [{"color": VIEWS[view].colour} for view in cases["view"]]
        chart.bars(cases["storage_value"], _values(cases), colours)
        caption = "The saving against no storage, with the plants as they were, and chosen anew."
        yield chart.done(caption, Group.ANSWER)
        yield from operation.charge_charts(self._plan, self.charge_distribution, VIEWS)
        yield from self._first_draw._store_charts()
        yield from self._plan._hourly_charts()


def _values(cases: pd.DataFrame) -> list[str]:
    return list(map(with_error, cases["storage_value"], cases["storage_value_standard_error"]))


def _known(hours: float) -> str:
    return "nothing" if not hours else f"{hours:.0f} h" if math.isfinite(hours) else "all"
