"""Water values on ever more countries, each with wind, solar, a battery and hydrogen."""

import json
import tempfile
from pathlib import Path

import pandas as pd

from benchmarks.stages import summary
from benchmarks.timing import command, line, reference

COSTS = {
    "generators.wind": "fixed_cost = 130\nvariable_cost = 0",
    "generators.solar": "fixed_cost = 45\nvariable_cost = 0",
    "storage.battery": "energy_cost = 12\npower_cost = 12\nround_trip_efficiency = 0.9",
    "storage.hydrogen": "energy_cost = 0.15\ncharge_power_cost = 85\ndischarge_power_cost = 75\n"
    "charge_efficiency = 0.7\ndischarge_efficiency = 0.55",
}


def run() -> None:
    if not (file := reference("europe/1990-2002.csv.gz")):
        return
    links = pd.read_csv(file.with_name("links.csv"), names=["a", "b", "mw"], header=0)
    countries = ["DE", "FR", "NL", "BE"]
    for country in countries:  # The list grows by the neighbours of each in turn.
        near = [*links["b"][links["a"] == country], *links["a"][links["b"] == country]]
        countries += [other for other in near if other not in countries]
    with tempfile.TemporaryDirectory() as folder:
        path, seconds = Path(folder, "countries.toml"), {}
        for count, workers in ((4, 1), (4, 2), (8, 2), (16, 2), (28, 2)):
            path.write_text(scenario(file, links, countries[:count]), encoding="utf-8")
            options = "--method", "water-values", "--workers", workers, "--time-limit", 1200
            done = command("solve", path, *options)
            seconds[count, workers] = done.seconds
            line(f"{count} countries, {workers} of the cores", done.seconds, summary(done))
    print(f"Two workers are {seconds[4, 1] / seconds[4, 2]:.2f} times as fast as one.")


def scenario(file: Path, links: pd.DataFrame, countries: list[str]) -> str:
    tables = [
        'unit = "GW"\nvalue_of_lost_load = 10000\nstage_hours = 168\nblock_hours = 3',
        f'[net_load]\nkind = "series"\nfile = {json.dumps(str(file))}\ncolumn = "load_DE"',
        'unit = "MW"\nbus = "DE"\ntail_margin = 0',
        *(f'[buses.{name}]\nload.column = "load_{name}"' for name in countries[1:]),
    ]
    for a, b, megawatts in links[links[["a", "b"]].isin(countries).all(axis=1)].to_numpy():
        ends = f'from = "{a}"\nto = "{b}"'
        tables.append(f"[links.{a}_{b}]\n{ends}\ncapacity = {megawatts / 1e3}\nefficiency = 0.98")
    for name in countries:
        for key, costs in COSTS.items():
            tables.append(f'[{key}_{name}]\nbus = "{name}"\n{costs}')
            if key.startswith("generators."):
                tables.append(f'availability.column = "{key.partition(".")[2]}_{name}"')
    return "\n".join(tables) + "\n"
