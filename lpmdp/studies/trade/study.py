"""What does a battery earn that does not know the coming prices?"""

import math
from collections.abc import Iterator
from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd

from lpmdp.engines.continuous.trading import Trader
from lpmdp.engines.continuous.trading_cycles import foresee_within, taken_out
from lpmdp.inputs.prices import first_tested, read_prices
from lpmdp.results.trade import Trade, best_days_share, daily, yearly_range
from lpmdp.scenario.trade import TradeScenario
from lpmdp.simulation.years import WHOLE_YEAR
from lpmdp.studies import study_of
from lpmdp.studies.trade.backtest import Backtest
from lpmdp.studies.trade.bids import Bidder, mean_bids
from lpmdp.studies.trade.policy import Planner, Policy, trader_of
from lpmdp.system import Floats
from lpmdp.uncertainty.prices import PriceModel

# The first forecasts rest on too few days to trade on.
WARM_UP_DAYS = 14


@study_of(TradeScenario)
def trade(scenario: TradeScenario, *, test_from: str | date | None = None) -> Trade:
    """Fit a policy for one store to past prices, and run it on later ones that it has not seen.

    Args:
        scenario: A scenario with [market], one store and no [net_load], or its name or path.
        test_from: The date on which the test begins, on the market's clock. Left out, the last year
            is tested, or the last third of less than two years.

    Returns:
        A `Trade`.

    Raises:
        InputError: The scenario, its prices or the date is wrong.
    """
    prices, clock, notes = read_prices(scenario.market)
    first = first_tested(prices, test_from, clock)
    ((name, table),), trader = scenario.storage.items(), trader_of(scenario, prices.steps)
    energy, a_year = trader.floor + trader.energy, 365 * prices.steps
    if any(cost for _, cost in table.sizes.values()):
        notes.append(f"The profit is before the fixed costs of storage.{name}.")

    later = (prices.times >= first).reshape(prices.real.shape)
    model = PriceModel.fit(replace(prices, real=np.where(later, np.nan, prices.real)))
    lead = scenario.market.bid_lead_minutes
    lead = None if lead is None else math.ceil(lead * prices.steps / 1440)
    policy = Policy(trader, model, table.max_cycles and table.max_cycles * energy / a_year, lead)
    planner, tested = Planner(policy, prices), later & ~np.isnan(prices.real)
    test, years = Backtest(planner, tested), float(tested.sum() / a_year)

    def in_test(values: Floats) -> Floats:
        return values[:, : prices.steps].ravel()[test.period]

    def earned(paid: Floats, moves: Floats) -> Floats:
        return scenario.megawatts * trader.profits(paid, moves)

    real = in_test(prices.real)
    profits = {
        "profit": earned(real, test.moves),
        "foresight_profit": earned(real, foresee_within(trader, real, test.allowed)),
    }
    if prices.day_ahead is not None:
        schedule = test.scheduled()
        profits["schedule_profit"] = earned(real, schedule)
        profits["day_ahead_profit"] = earned(in_test(prices.reference), schedule)
    dispatch = pd.DataFrame(
        {
            "time": prices.times[test.period],
            "price": real,
            "forecast": in_test(planner.outlook.forecast),
            "scale": in_test(planner.outlook.scale),
            "state": pd.Series(in_test(planner.states), dtype="Int64").mask(np.isnan(real)),
            f"charge_{name}": trader.floor + trader.charges(0.0, test.moves)[:-1],
            f"move_{name}": test.moves,
            **profits,
        }
    )
    yearly = {key: float(profit.sum() / years) for key, profit in profits.items()}
    best, days = yearly["foresight_profit"], daily(dispatch, clock)["profit"].to_numpy()
    notes += _wasting_note(trader, real)
    short = f"The test has only {365 * years:.0f} days, so its figures for a year ignore seasons."
    return Trade(
        scenario=scenario,
        notes=tuple(notes),
        warnings=(short,) if years < WHOLE_YEAR else (),
        test_from=first,
        test_days=365 * years,
        step_minutes=1440 // prices.steps,
        profit=yearly["profit"],
        expected_profit=scenario.megawatts * _last_fitted_year(planner, later),
        foresight_profit=best,
        share_of_foresight=yearly["profit"] / best if best > 0 else None,
        schedule_profit=yearly.get("schedule_profit"),
        day_ahead_profit=yearly.get("day_ahead_profit"),
        cycles=taken_out(test.moves) / energy / years,
        profit_range=yearly_range(days, years),
        best_days_share=best_days_share(days),
        _time_zone=clock,
        _tables={
            "dispatch": dispatch.copy,
            "bids": mean_bids(policy, test.worth, test.toll).copy,
            "states": model.table().copy,
        },
        _bidder=Bidder(policy, clock, prices.day_ahead is not None),
    )


def _last_fitted_year(planner: Planner, later: Floats) -> float:
    """What the policy makes on the last 365 days that it was fitted to, or at the rate of fewer."""
    real, a_year = planner.prices.real, 365 * planner.prices.steps
    fitted = np.flatnonzero(~later & ~np.isnan(real))
    steps = fitted[WARM_UP_DAYS * planner.prices.steps :][-a_year:]
    test = Backtest(planner, np.isin(np.arange(real.size), steps).reshape(real.shape))
    profit = planner.policy.trader.profits(real.ravel()[test.period], test.moves).sum()
    return float(profit * a_year / len(steps))


def _wasting_note(trader: Trader, prices: Floats) -> Iterator[str]:
    there_and_back = trader.profits(prices, np.ones(1)) + trader.profits(prices, -np.ones(1))
    if steps := np.count_nonzero((there_and_back > 0) & (prices > trader.sell_above)):
        yield (
            f"In {steps:,} steps the price is so far below 0 that buying and selling in turn would "
            "earn by wasting power. The policy and foresight sell there only to make room."
        )
