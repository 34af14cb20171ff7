"""Figures with their errors, the yearly limits, and the spread of a year's cost."""

import math
from dataclasses import dataclass

from lpmdp.report.summary import Money, Table, number
from lpmdp.results.measured import (
    Measured,
    Standing,
    decimals_for,
    rounded,
    unit_of_limit,
    with_error,
)

# With fewer years than this, the worst tenth is less than one year.
LEAST_YEARS = 10
SPREAD = {
    "p50": "The median year (P50)",
    "p90": "9 years in 10 cost less than (P90)",
    "p95": "19 years in 20 cost less than (P95)",
    "tail": "The mean of the worst tenth",
}


@dataclass(frozen=True)
class Estimates:
    """Writes the figures of a result with their errors, and to the digits that those allow."""

    result: Measured
    money: Money

    @property
    def is_simulated(self) -> bool:
        return bool(self.result.upper_limits) or self._cost_decimals is not None

    def __call__(self, key: str, digits: int = 3) -> str:
        result = self.result
        if key in result.upper_limits:
            return f"under {_rounded_up(result.upper_limits[key])}"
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


def _rounded_up(value: float) -> str:
    digit = 10.0 ** (math.floor(math.log10(value or 1.0)) - 1)
    return number(digit * math.ceil(value / digit - 1e-9), 2)


def limits_verdict(result: Measured) -> list[str]:
    """A sentence for the limits that are not met, and one for those that may not be."""
    sentences = []
    for standing in (Standing.PASSED, Standing.UNSURE):
        if keys := [key for key in result.limit_use if result._standing(key) is standing]:
            named = " and ".join(keys) if len(keys) <= 2 else f"{len(keys)} yearly limits"
            sentences.append(f"{named} {'is' if len(keys) == 1 else 'are'} {standing}.")
    return sentences


def limit_table(shown: Estimates) -> Table:
    result = shown.result
    rows = [
        (
            f"{key}, {unit_of_limit(key, result.scenario.unit)}",
            number(limit),
            shown(key, 4),
            str(result._standing(key)),
        )
        for key, limit in result.yearly_limits.items()
    ]
    return Table("", ("Yearly limit", "Allows", "Used", "Status"), rows).folded("The yearly limits")


def has_spread(result: Measured) -> bool:
    """Whether there are enough years to show, and they differ."""
    costs = result._year_costs
    return len(costs) >= LEAST_YEARS and decimals_for(costs.mean(), costs.std()) is not None


def spread_table(shown: Estimates) -> Table:
    result, money = shown.result, shown.money
    if not has_spread(result):
        return Table("", (), ())
    rows = [(label, money(*result._spread[key])) for key, label in SPREAD.items()]
    return Table(f"A single year's cost, in {len(result._year_costs):,} simulated years", (), rows)


def error_note(shown: Estimates) -> list[str]:
    if not (shown.is_simulated or has_spread(shown.result)):
        return []
    under = ' "Under" holds with a confidence of 95%.' * bool(shown.result.upper_limits)
    return [
        f"± is one standard error.{under} The errors and the spread of the years leave out any "
        "weather that the series or the chain lacks, such as a longer drought."
    ]
