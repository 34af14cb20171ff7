"""A merchant battery on New York's prices, beside published profits, and on Germany's."""

import time
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd

import lpmdp
from benchmarks.timing import command, line, reference
from lpmdp.inputs.prices import read_prices
from lpmdp.scenario.trade import TradeScenario
from lpmdp.studies.trade.policy import Planner, Policy, trader_of
from lpmdp.uncertainty.prices import PriceModel

# Zheng, Liu, Xu and Shi, Energy Storage Price Arbitrage via Opportunity Value Function Prediction.
PUBLISHED = {"NYC": 9_447, "LONGIL": 16_974, "NORTH": 9_466, "WEST": 20_420}
# Their one-hour battery without wear, on 2017-18 and on 2019, by the network that trained best:
# github.com/niklauskun/ES_NN_Arbitrage, Energy-Storage-MLP/ES-Paras.
PUBLISHED_ONE_HOUR = {
    "NYC": (82_468, 22_288),
    "LONGIL": (105_023, 35_761),
    "NORTH": (99_035, 22_563),
    "WEST": (95_203, 44_380),
}
ONE_HOUR = {"charge_power": 0.9, "discharge_power": 1, "discharge_variable_cost": 0}
SCENARIO = """
unit = "MW"
[market]
file = '{}'
[storage.battery]
energy = 1
charge_power = 0.45
discharge_power = 0.5
charge_efficiency = 0.9
discharge_efficiency = 0.9
discharge_variable_cost = 10
"""


def run() -> None:
    lpmdp.trade("merchant")  # compiles the kernels
    with TemporaryDirectory() as folder:
        scenario = Path(folder, "scenario.toml")
        if file := reference("nyiso/real-time-2016-2019.csv.gz"):
            scenario.write_text(SCENARIO.format(file.resolve()), encoding="utf-8")
            day_ahead = file.resolve().with_name("day-ahead-2016-2019.csv.gz")
            new_york(scenario, day_ahead)
            one_hour(scenario, day_ahead)
        if file := reference("germany-prices-2015-2024.csv.gz"):
            scenario.write_text(SCENARIO.format(file.resolve()), encoding="utf-8")
            germany(scenario, file)


def new_york(scenario: Path, day_ahead: Path) -> None:
    for zone, published in PUBLISHED.items():
        keys = {"column": zone, "time_zone": "UTC", "sell_above": "0"}  # the paper's rule
        keys |= {"day_ahead.file": str(day_ahead), "day_ahead.column": zone}
        changes = [f"--set=market.{key}={value}" for key, value in keys.items()]
        done = command("trade", scenario, "--test-from", "2019-01-01", *changes)
        remark = f"{done.gigabytes:.2f} GB, published {published:,}, {figures(done.answer)}"
        line(f"{zone}: fit on 2016-18, run on 2019", done.seconds, remark)


def one_hour(scenario: Path, day_ahead: Path) -> None:
    for zone, published in PUBLISHED_ONE_HOUR.items():
        keys = {"column": zone, "time_zone": "UTC"}
        keys |= {"day_ahead.file": str(day_ahead), "day_ahead.column": zone}
        changes: dict[str, Any] = {f"market.{key}": value for key, value in keys.items()}
        changes |= {f"storage.battery.{key}": value for key, value in ONE_HOUR.items()}
        loaded, start = lpmdp.load(scenario, changes), time.process_time()
        assert isinstance(loaded, TradeScenario)
        years = fair_and_peeking(loaded)
        remarks = [
            f"{name}: {ours.fair:,.0f}, with the next step's state {ours.peeking:,.0f}, "
            f"published {theirs:,}"
            for name, ours, theirs in [
                ("2017-18", years.loc[:2018].sum(), published[0]),
                ("2019", years.loc[2019], published[1]),
            ]
        ]
        line(f"{zone}: one hour, no wear", time.process_time() - start, "; ".join(remarks))


def fair_and_peeking(scenario: TradeScenario) -> pd.DataFrame:
    """Profit by year from 2017, as `trade` makes it, and by values that have seen the next price.

    The published backtest does the second: it trades step t by the values predicted at step t + 1.
    """
    prices = read_prices(scenario.market)[0]
    year, steps = prices.times.year.to_numpy().reshape(prices.real.shape), np.arange(prices.steps)
    model = PriceModel.fit(replace(prices, real=np.where(year < 2019, prices.real, np.nan)))
    planner = Planner(Policy(trader_of(scenario, prices.steps), model, None), prices)
    trader, stages, states = planner.policy.trader, planner.policy.day, planner.states.ravel()
    real, charges = np.where(year >= 2017, prices.real, np.nan), {"fair": 0.0, "peeking": 0.0}
    profits = {way: np.zeros(real.shape) for way in charges}
    for day in np.flatnonzero(np.isfinite(real).any(axis=1)).tolist():
        table, now = planner.tables(day, 0.0)[0][:, :-1], day * prices.steps + steps
        at_end = stages.ends.reshape(prices.steps, -1)[steps, states[now]]
        at_next_opening = 2 * stages.states * (steps + 1) + states[now + 1]
        for way, rows in (("fair", at_end), ("peeking", at_next_opening)):
            moves = trader.follow(real[day], table, rows, charges[way])
            charges[way] = trader.charges(charges[way], moves)[-1]
            profits[way][day] = trader.profits(real[day], moves)
    return pd.DataFrame({way: x.ravel() for way, x in profits.items()}).groupby(year.ravel()).sum()


def germany(scenario: Path, file: Path) -> None:
    prices = pd.read_csv(file, index_col=0, parse_dates=True).iloc[:, 0].tz_convert("Europe/Berlin")

    def tested(what: str, last: str, test_from: str) -> None:
        known = {"market.file": prices.loc[:last], "market.time_zone": "Europe/Berlin"}
        start = time.process_time()
        result = lpmdp.trade(lpmdp.load(scenario, known), test_from=test_from)
        line(what, time.process_time() - start, figures(vars(result)))

    for year in range(2016, 2025):
        tested(f"Germany {year}, from the years before", str(year), f"{year}-01-01")
    tested("Germany: a test of 327 days", "2016-11-22", "2016-01-01")
    tested("Germany: ten times the steps", "2024-12-13", "2016-01-01")


def figures(answer: dict[str, Any]) -> str:
    keys = [key for key in answer if key.endswith("profit") and answer[key] is not None]
    profits = ", ".join(f"{key} {answer[key]:,.0f}" for key in keys)
    return f"{profits}, share {answer['share_of_foresight']:.1%}, cycles {answer['cycles']:.0f}"
