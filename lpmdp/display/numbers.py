"""Numbers as text, with no more digits than are known."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

from lpmdp.simulation.accounts import CENT

# An amount, or a share of a figure, that is smaller than this is rounding.
ROUNDING = 1e-6


def number(value: float | None, digits: int = 4) -> str:
    """To `digits` significant digits, but never fewer than the whole part."""
    if value is None or not math.isfinite(value):
        return "n/a"
    if abs(value) < 1e-9:
        return "0"
    if abs(value) < 1e-4:
        return f"{value:.1e}"
    decimals = max(digits - 1 - math.floor(math.log10(abs(value))), 0)
    text = f"{value:,.{decimals}f}"
    return text.rstrip("0").rstrip(".") if decimals else text


def numbers(values: Iterable[float | None], digits: int = 3) -> list[str]:
    return [number(value, digits) for value in values]


def percent(share: float | None, digits: int = 3) -> str:
    return "n/a" if share is None or not math.isfinite(share) else f"{number(100 * share, digits)}%"


def decimals_for(value: float, error: float) -> int | None:
    """The place of the error's second digit. There is none for an error that is 0 or unknown."""
    if not (math.isfinite(error) and error > ROUNDING * max(abs(value), 1e-3)):
        return None
    return 1 - math.floor(math.log10(error))


def rounded(value: float, decimals: int) -> str:
    """Negative `decimals` round to tens, hundreds and so on."""
    return f"{round(value, decimals) + 0.0:,.{max(decimals, 0)}f}"


def rounded_up(value: float, error: float = 0.0) -> float:
    """At its second digit, or at the first digit of its `error`, as no later one is known."""
    digit = 10.0 ** math.floor(math.log10(max(error, value / 10, 1e-12)))
    return digit * math.ceil(max(value, error) / digit - 1e-9)


def with_error(value: float, error: float, exact: str = "") -> str:
    """As "1,230 ± 140". A figure without an error is written as `exact`, or to three digits."""
    if (decimals := decimals_for(value, error)) is None:
        return exact or number(value, 3)
    return f"{rounded(value, decimals)} ± {rounded(error, decimals)}"


@dataclass(frozen=True)
class Money:
    """Writes all amounts of one summary on the scale, and to the precision, of a `typical` one."""

    currency: str
    typical: float

    @property
    def scale(self) -> float:
        return 1e6 if abs(self.typical) >= 1e7 else 1.0

    @property
    def unit(self) -> str:
        return f"million {self.currency}" if self.scale > 1 else self.currency

    def figure(self, amount: float | None, error: float = 0.0) -> str:
        if amount is None or not math.isfinite(amount):
            return "n/a"
        typical = abs(self.typical) / self.scale
        decimals = max(5 - math.floor(math.log10(typical)), 0) if typical >= CENT else 2
        exact = rounded(amount / self.scale, decimals)
        return with_error(amount / self.scale, error / self.scale, exact)

    def __call__(self, amount: float, error: float = 0.0) -> str:
        return f"{self.figure(amount, error)} {self.unit}"

    def costs_or_earns(self, cost: float, error: float = 0.0) -> str:
        return f"{'earns' if cost < -CENT else 'costs'} {self(abs(cost), error)}"
