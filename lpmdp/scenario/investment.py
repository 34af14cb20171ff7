"""A fixed cost: a yearly sum, or an investment that is paid off over its lifetime."""

from contextvars import ContextVar
from math import expm1, log1p
from typing import TYPE_CHECKING, Annotated, Any

from pydantic import AfterValidator, Field, PlainSerializer

from lpmdp.scenario.fields import Amount, NumberOrTable, Positive, Table

Rate = Annotated[Amount, Field(le=1)]
# The `cost_of_capital` of the scenario that is being read, for the tables inside it.
DEFAULT_RATE = ContextVar("DEFAULT_RATE", default=0.0)


class Investment(Table):
    overnight: Amount
    lifetime: Positive
    upkeep: Amount = 0.0
    rate: Rate | None = None

    def yearly(self, default_rate: float) -> float:
        """The equal payments, at the end of each year, that repay it; plus its upkeep."""
        rate = default_rate if self.rate is None else self.rate
        share = rate / -expm1(-self.lifetime * log1p(rate)) if rate else 1 / self.lifetime
        return self.overnight * share + self.upkeep


class Annuity(float):
    """The yearly cost of an `investment`. It counts as a number, but is saved as the table."""

    investment: Investment


def _as_number(cost: float | Investment) -> float:
    if not isinstance(cost, Investment):
        return cost
    annuity = Annuity(cost.yearly(DEFAULT_RATE.get()))
    annuity.investment = cost
    return annuity


def _as_written(cost: float) -> Any:
    return cost.investment.model_dump(exclude_unset=True) if isinstance(cost, Annuity) else cost


if TYPE_CHECKING:  # Once it has been read, it is always a number.
    FixedCost = float
else:
    FixedCost = Annotated[
        NumberOrTable[Amount, Investment], AfterValidator(_as_number), PlainSerializer(_as_written)
    ]
