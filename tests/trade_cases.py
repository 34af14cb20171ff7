"""Prices and scenarios for the tests of `trade`, and an LP that shares no code with it."""

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.optimize import linprog
from scipy.signal import lfilter

BATTERY = {"energy": 2.0, "power": 1.0, "charge_efficiency": 0.9, "discharge_efficiency": 0.9}
TEST_FROM = "2030-02-01"


def series(values, minutes=60):
    index = pd.date_range("2030", periods=len(values), freq=f"{minutes}min", tz="UTC")
    return pd.Series(values, index, dtype=float)


def market(days=40, minutes=60, seed=0):
    """Real-time prices with spikes and negative spells, and hourly day-ahead prices."""
    random, hours = np.random.default_rng(seed), np.arange(24 * days)
    ahead = 30 + 25 * np.sin(hours * np.pi / 12) + random.normal(0, 8, len(hours))
    real = ahead.repeat(60 // minutes)
    real = real + lfilter([10], [1, -0.6], random.standard_t(3, len(real)))
    return series(real, minutes), series(ahead)


def scenario(real, ahead=None, store=None, **keys):
    keys |= {"file": real} | ({} if ahead is None else {"day_ahead": {"file": ahead}})
    return {"unit": "MW", "market": keys, "storage": {"b": BATTERY | (store or {})}}


def best_profit(
    prices, hours, store, fee=0.0, max_import=np.inf, max_export=np.inf, sell_above=-np.inf
):
    """With foresight, from the least charge. The variables are MWh bought, sold and held.

    A sale counts for no more than undoing a purchase at that price, so wasting power earns nothing.
    """
    store, count = BATTERY | store, len(prices)
    into, out, energy = store["charge_efficiency"], store["discharge_efficiency"], store["energy"]
    kept, least = (1 - store.get("standing_loss", 0)) ** hours, store.get("min_charge", 0) * energy
    one = sparse.eye_array(count)
    balance = sparse.hstack([-into * one, one / out, one - kept * sparse.eye_array(count, k=-1)])
    buying = prices + fee + into * store.get("charge_variable_cost", 0)
    selling = prices - fee - store.get("discharge_variable_cost", 0)
    selling = np.minimum(selling, buying / into / out)
    bounds = [(0, hours * min(store["power"] / into, max_import))] * count
    bounds += [
        (0, hours * min(store["power"], max_export) * (price > sell_above)) for price in prices
    ]
    solved = linprog(
        np.concatenate([buying, -selling, np.zeros(count)]),
        A_ub=[np.repeat([0, 1 / out, 0], count)],
        b_ub=[store.get("max_cycles", 1e6) * energy * count * hours / 8760],
        A_eq=balance,
        b_eq=kept * least * (np.arange(count) == 0),
        bounds=bounds + [(least, energy)] * count,
    )
    return -solved.fun
