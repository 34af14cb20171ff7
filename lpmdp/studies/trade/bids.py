"""What the policy bids: over the test period, and next after the latest prices."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from lpmdp.errors import InputError
from lpmdp.inputs.arguments import number_in
from lpmdp.inputs.prices import latest_prices
from lpmdp.studies.trade.policy import Planner, Policy
from lpmdp.system import Floats, Ints
from lpmdp.uncertainty.prices import SPIKE, next_memory

# The table of mean bids shows this many states of charge.
CHARGES = 9


def mean_bids(policy: Policy, worth: Floats, toll: float) -> pd.DataFrame:
    """From the mean `worth` of stored energy by (hour of the day, state, interval)."""
    trader, shares = policy.trader.tolled(toll), np.linspace(0, 1, CHARGES)
    hour, state, at = np.indices((*worth.shape[:2], CHARGES)).reshape(3, -1)
    # A purchase fills the interval above the charge, and a sale empties the one below.
    place = shares[at] * worth.shape[2]
    above = np.minimum(np.floor(place).astype(int), worth.shape[2] - 1)
    bid = trader.store.bid(worth[hour, state, above])
    ask = trader.ask(worth[hour, state, np.ceil(place).astype(int) - 1])
    return pd.DataFrame(
        {
            "hour": hour,
            "state": state,
            "charge": trader.floor + shares[at] * trader.energy,
            "bid": np.where(at < CHARGES - 1, bid, np.nan),
            "ask": np.where(at > 0, ask, np.nan),
        }
    )


@dataclass(frozen=True, eq=False)
class Bidder:
    """The function behind `Trade.next_bids`."""

    policy: Policy
    clock: str
    needs_day_ahead: bool

    def __call__(self, real: pd.Series, charge: float, day_ahead: pd.Series | None) -> pd.DataFrame:
        trader = self.policy.trader
        slack = 1e-9 * trader.energy
        number_in("charge", charge, trader.floor - slack, trader.floor + trader.energy + slack)
        if self.needs_day_ahead == (day_ahead is None):
            how = "with" if self.needs_day_ahead else "without"
            raise InputError(f"The policy was fitted {how} day_ahead prices. Call it {how} them.")
        prices = latest_prices(real, day_ahead, self.clock, self.policy.model.chain.period)
        now = int(np.flatnonzero(~np.isnan(prices.real))[-1]) + 1
        if prices.day_ahead is not None and np.isnan(prices.day_ahead.flat[now]):
            raise InputError(f"day_ahead has no price for {prices.times[now]}. Add the latest.")

        return _bids_at(Planner(self.policy, prices), now, charge)


def _next_values(planner: Planner, now: int, toll: float) -> Floats:
    """By (state, node): for the step `now`, or for the first hour whose bids are still open."""
    policy, (day, step) = planner.policy, divmod(now, planner.prices.steps)
    values, hour = planner.values(day, toll), planner.prices.steps // 24
    if policy.lead is None:
        return values[step]
    first = hour * math.ceil((step + policy.lead) / hour)
    fixed = planner.fixed_values(values, step - 1, first)
    return np.tile(fixed[planner.states.flat[now - 1]], (len(fixed), 1))  # for any state to come


def _bids_at(planner: Planner, now: int, charge: float) -> pd.DataFrame:
    """The move changes only where the price enters another state, or passes a bid or an ask."""
    policy, (day, step) = planner.policy, divmod(now, planner.prices.steps)
    toll, bins, stages = planner.toll(day, policy.pace), policy.model.bins, policy.day
    trader, (forecast, scale) = policy.trader.tolled(toll), (x[day, step] for x in planner.outlook)
    values = _next_values(planner, now, toll)
    kept, weight = next_memory(planner.deviations[:now])

    def state_at(prices: Floats) -> Ints:
        deviations = (prices - forecast) / scale
        return bins.states(deviations, kept + weight * np.arcsinh(deviations / SPIKE))

    tamed = ((np.concatenate(bins.memories) - kept) / weight).clip(-20, 20)
    entries = forecast + scale * np.append(bins.levels, SPIKE * np.sinh(tamed))
    worth = -np.diff(values) * stages.intervals / trader.energy
    limits = np.hstack([trader.store.bid(worth), trader.ask(worth)])
    own = limits[state_at(limits) == np.arange(stages.states)[:, None]]
    edges = np.unique(np.concatenate([entries, own]).round(4))

    tried = np.append(edges[0] - 1, edges + np.diff(edges, append=edges[-1] + 2) / 2)
    start = float(np.clip(charge - trader.floor, 0, trader.energy))
    pairs = zip(tried[:, None], state_at(tried)[:, None], strict=True)
    moves = np.concatenate([trader.follow(price, values, state, start) for price, state in pairs])
    changes = np.abs(np.diff(moves, prepend=np.inf)) > 1e-9 * trader.energy
    sold = 0.0 - trader.store.draw(moves) * planner.prices.steps / 24
    table = pd.DataFrame({"from_price": np.append(-np.inf, edges), "move": moves, "sold": sold})
    return table[changes].reset_index(drop=True)
