"""A merchant battery on New York's prices, beside published profits, and on Germany's."""

import time
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import pandas as pd

import lpmdp
from benchmarks.timing import command, line, reference

# Zheng, Liu, Xu and Shi, Energy Storage Price Arbitrage via Opportunity Value Function Prediction.
PUBLISHED = {"NYC": 9_447, "LONGIL": 16_974, "NORTH": 9_466, "WEST": 20_420}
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
            new_york(scenario, file.resolve().with_name("day-ahead-2016-2019.csv.gz"))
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
