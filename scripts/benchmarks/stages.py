"""Daily stages: wind, solar, a battery and hydrogen, all seven sizes chosen."""

import tempfile
from pathlib import Path

import pandas as pd

from benchmarks.timing import Process, command, line, reference


def summary(done: Process) -> str:
    answer = done.answer
    cost, error = answer["total_cost"] / 1e6, answer["standard_errors"]["total_cost"] / 1e6
    gap = "no bound" if answer["gap"] is None else f"gap {answer['gap']:.1%}"
    return f"{done.gigabytes:.2f} GB, {cost:,.0f} ± {error:,.0f} million, {gap}"


def run() -> None:
    command("solve", "renewable")  # fills the cache of compiled kernels
    done = command("solve", "renewable")
    line("lpmdp solve renewable: whole process", done.seconds, summary(done))
    if not (file := reference("north-sea-1980-2019.csv.gz")):
        return
    with tempfile.TemporaryDirectory() as folder:
        four, seconds = Path(folder, "four-years.csv"), []
        pd.read_csv(file, nrows=35_064).to_csv(four, index=False)
        for years, series in ((4, four), (40, file)):
            load = f"net_load={{kind='series',file='{series}',column='load_mw'}}"
            done = command("solve", "renewable", "--set", load)
            seconds.append(done.seconds)
            remark = summary(done)
            line(f"The same system on {years} years of the North Sea", done.seconds, remark)
    print(f"Ten times the years take {seconds[1] / seconds[0]:.1f} times as long.")
