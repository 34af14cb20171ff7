"""Figures with their errors, the yearly limits, and the spread of a year's cost."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from lpmdp.display.chart import Chart, Group
from lpmdp.display.colours import BLUE, GREY, INK, RED
from lpmdp.display.numbers import Money, decimals_for, number, rounded, rounded_up, with_error
from lpmdp.display.summary import Table
from lpmdp.results.measured import PERCENTILES, Measured, Standing, unit_of_limit
from lpmdp.results.outcome import Outcome
from lpmdp.simulation.years import TAIL

# With fewer years than this, the worst tenth is less than one year.
LEAST_YEARS = 10
SPREAD = {
    "p50": "The median year (P50)",
    "p90": "9 years in 10 cost less than (P90)",
    "p95": "19 years in 20 cost less than (P95)",
    "tail": "The mean of the worst tenth",
}


def money(result: Outcome) -> Money:
    """The fixed cost sets the scale where earnings cancel it."""
    return Money(result.scenario.currency, max(abs(result.total_cost), result.fixed_cost))


@dataclass(frozen=True)
class Estimates:
    """Writes the figures of a result with their errors, and to the digits that those allow."""

    result: Measured
    money: Money

    @classmethod
    def of(cls, result: Outcome) -> "Estimates":
        return cls(result, money(result))

    @property
    def is_simulated(self) -> bool:
        return bool(self.result.upper_limits) or self._cost_decimals is not None

    def __call__(self, key: str, digits: int = 3) -> str:
        result = self.result
        if key in result.upper_limits:
            return f"under {number(rounded_up(result.upper_limits[key]), 2)}"
        value = result.limit_use[key] if key in result.limit_use else getattr(result, key)
        if key not in result.standard_errors:
            return self.rough(value, digits)
        return with_error(value, result.standard_errors[key], number(value, digits))

    def cost(self, key: str = "total_cost") -> str:
        """Without its unit. The operating cost has the error of the total."""
        error = self.result.standard_errors["total_cost"]
        return self.money.figure(getattr(self.result, key), error)

    def like_cost(self, amount: float) -> str:
        """Another cost of the whole system, to the digits of the total."""
        if (decimals := self._cost_decimals) is None:
            return self.money.figure(amount)
        return rounded(amount / self.money.scale, decimals)

    def rough(self, value: float, digits: int = 4) -> str:
        """A simulation gives no error for the figures of single parts, so those get two digits."""
        return number(float(f"{value:.2g}") if self.is_simulated else value, digits)

    def rough_cost(self, amount: float) -> str:
        money = self.money
        return self.rough(amount / money.scale) if self.is_simulated else money.figure(amount)

    def share(self, share: float) -> str:
        return f"{self.rough(100 * share)}%" if self.is_simulated else f"{share:.1%}"

    @property
    def _cost_decimals(self) -> int | None:
        money, error = self.money, self.result.standard_errors["total_cost"]
        return decimals_for(money.typical / money.scale, error / money.scale)


def limits_verdict(result: Measured) -> list[str]:
    """A sentence for the limits that are not met, and one for those that may not be."""
    sentences = []
    for standing in (Standing.PASSED, Standing.UNSURE):
        if keys := [key for key in result.limit_use if result._standing(key) is standing]:
            named = " and ".join(keys) if len(keys) <= 2 else f"{len(keys)} yearly limits"
            sentences.append(f"{named} {'is' if len(keys) == 1 else 'are'} {standing}.")
    return sentences


def is_beside_its_bus(result: Measured, key: str) -> bool:
    """Whether the table of adequacy by bus shows this limit, so that no other table need."""
    table = result.adequacy_by_bus
    return table is not None and len(table) > 1 and key.startswith("buses.")


def limit_table(shown: Estimates) -> Table:
    result = shown.result
    keys = [key for key in result.yearly_limits if not is_beside_its_bus(result, key)]
    columns = {
        "Yearly limit": [f"{key}, {unit_of_limit(key, result.scenario.unit)}" for key in keys],
        "Allows": [number(result.yearly_limits[key]) for key in keys],
        "Used": [shown(key, 4) for key in keys],
        "Status": [str(result._standing(key)) for key in keys],
    }
    return Table.of("", columns)


def missed_verdict(result: Measured) -> list[str]:
    if result.missed_rules is None or (missed := result.missed_rules.query("energy > 0")).empty:
        return []
    named = " and ".join(missed["rule"]) if len(missed) <= 2 else f"{len(missed)} rules"
    return [f"At times it misses {named}."]


def missed_table(shown: Estimates) -> Table:
    if (table := shown.result.missed_rules) is None:
        return Table()
    unit = f"{shown.result.scenario.unit}h"
    columns = {
        "Rule": table["rule"],
        "Missed in": [f"{number(100 * x, 2)}% of stages" for x in table["probability"]],
        f"{unit} a year": [number(x, 2) for x in table["energy"]],
        "Deepest": [number(x, 2) for x in table["deepest"]],
        "From": table["deepest_from"],
        "Weeks": table["weeks"],
        "Years": table["years"],
    }
    return Table.of("Least levels and flows", columns)


def limit_price(result: Outcome, key: str) -> str:
    """What widening a limit by one unit would save."""
    units = {
        r"global_constraints\..*": "unit and year",
        r".*initial_energy": "MWh and year",
        r".*max_cycles": "cycle",
        r".*max_lole_hours": "hour",
        r"storage\..*energy": "kWh and year",
        r".*(energy|share)": "MWh",
    }
    per = next((unit for keys, unit in units.items() if re.fullmatch(keys, key)), "kW and year")
    price = float(f"{result.shadow_prices.get(key, np.nan):.3g}")
    return f"{number(price, 3)} {result.scenario.currency} per {per}"


def _has_spread(result: Measured) -> bool:
    """Whether there are enough years to show, and they differ."""
    costs = result._year_costs
    return len(costs) >= LEAST_YEARS and decimals_for(costs.mean(), costs.std()) is not None


def spread_table(shown: Estimates) -> Table:
    result = shown.result
    if not _has_spread(result):
        return Table()
    title = f"A single year's cost, in the {len(result._year_costs):,} years that were run"
    return Table.of_facts(title, {SPREAD[key]: shown.money(*result._spread[key]) for key in SPREAD})


def spread_charts(result: Measured, mean: float, money: Money) -> Iterator[Chart]:
    if not _has_spread(result):
        return
    chart = Chart("cost_spread", "The cost of a single year", "Years that cost less, %", money.unit)
    axes, costs = chart.axes, np.sort(result._year_costs) / money.scale
    axes.plot(np.linspace(0, 100, len(costs) + 1), np.append(costs[0], costs), BLUE, ds="steps-pre")
    axes.axhline(mean / money.scale, color=GREY, linestyle="--", label="Mean cost")
    tail = result._spread["tail"][0] / money.scale
    axes.hlines(tail, 100 * (1 - TAIL), 100, color=RED, label="Mean of the worst tenth")
    marks = [result._spread[key][0] / money.scale for key in PERCENTILES]
    shares = [100 * share for share in PERCENTILES.values()]
    axes.plot(shares, marks, "o", color=INK, markersize=4, label="P50, P90 and P95")
    caption = f"The {len(costs):,} years that were run, each net of the change in stored energy."
    yield chart.done(caption, Group.ANSWER)


def error_note(shown: Estimates) -> str:
    if not (shown.is_simulated or _has_spread(shown.result)):
        return ""
    under = ' "Under" holds with a confidence of 95%.' * bool(shown.result.upper_limits)
    return (
        f"± is one standard error.{under} The errors and the spread of the years leave out any "
        "weather that the series or the chain lacks, such as a longer drought."
    )
