"""The continuous resolution: Germany, and wind, solar, plants and a battery chosen together."""

import tempfile
from pathlib import Path

import pandas as pd

from benchmarks.timing import command, line, reference

EMISSIONS = {"lignite": 1.1, "coal": 0.85, "combined_cycle": 0.36, "combustion_turbine": 0.55}
CHANGES = [
    'generators.wind={fixed_cost=130,variable_cost=0,availability={column="wind_cf"}}',
    'generators.solar={fixed_cost=45,variable_cost=0,availability={column="solar_cf"}}',
    "storage={battery={energy_cost=12,power_cost=12,round_trip_efficiency=0.9}}",
    # Prices at which wind, solar and a battery all pay.
    "generators.nuclear.fixed_cost=600",
    "emissions.price=60",
    *(f"generators.{name}.emissions={rate}" for name, rate in EMISSIONS.items()),
]


def run() -> None:
    command("solve", "germany-plan")  # fills the cache of compiled kernels
    done = sorted((command("solve", "germany-plan") for _ in range(3)), key=lambda p: p.seconds)[1]
    line("lpmdp solve germany-plan: whole process", done.seconds, f"{done.gigabytes:.2f} GB")
    if not (file := reference("north-sea-1980-2019.csv.gz")):
        return
    with tempfile.TemporaryDirectory() as folder:
        five = Path(folder, "five-years.csv")
        pd.read_csv(file, nrows=43_848).to_csv(five, index=False)
        for years, series in ((5, five), (40, file)):
            load = f"net_load={{kind='series',file='{series}',column='load_mw'}}"
            flags = [word for change in (load, *CHANGES) for word in ("--set", change)]
            done = command("solve", "germany-plan", *flags)
            remark = f"{done.gigabytes:.2f} GB, estimated gap {done.answer['gap']:.0e}"
            line(f"Wind, solar, five plants and a battery on {years} years", done.seconds, remark)
