"""Foresight with a battery and a seasonal store, all seven sizes chosen, beside PyPSA."""

import logging
import tempfile
from pathlib import Path

import lpmdp
from benchmarks.pypsa_renewable import Peer
from benchmarks.timing import HIGHS_OPTIONS, command, line, reference, timed
from lpmdp.studies.planner import Planner

NORTH_SEA = """
unit = "GW"
value_of_lost_load = 10000
net_load = { kind = "series", file = 'FILE', column = "load_mw" }

[generators]
wind = { fixed_cost = 130, variable_cost = 0, availability = { column = "wind_cf" } }
solar = { fixed_cost = 45, variable_cost = 0, availability = { column = "solar_cf" } }

[storage.battery]
energy_cost = 12
power_cost = 12
round_trip_efficiency = 0.9

[storage.hydrogen]
energy_cost = 0.15
charge_power_cost = 85
discharge_power_cost = 75
charge_efficiency = 0.7
discharge_efficiency = 0.55
"""
# Li et al. 2024, doi 10.1021/acs.est.3c10188, for a mean load of 1 kW that is always met.
LI = """
unit = "kW"
currency = "USD"
value_of_lost_load = 1e7
net_load = { kind = "series", file = 'FILE', column = "load_norm", unit = "kW" }

[generators]
wind = { fixed_cost = 158.722, variable_cost = 0, availability = { column = "wind_cf" } }
solar = { fixed_cost = 135.096, variable_cost = 0, availability = { column = "solar_cf" } }

[storage.battery]
duration = 4
energy_cost = 34.666
charge_efficiency = 0.86
standing_loss = 1.38e-5

[storage.hydrogen]
energy_cost = 0.163812
charge_power_cost = 152.636
discharge_power_cost = 128.775
charge_efficiency = 0.5
discharge_efficiency = 0.71
standing_loss = 4.17e-5
"""


def written(text: str, series: Path, folder: Path) -> Path:
    (path := folder / "scenario.toml").write_text(text.replace("FILE", str(series.resolve())))
    return path


def whole_process(what: str, *arguments: object) -> None:
    done = command("foresight", *arguments)
    cost, gap = done.answer["total_cost"], done.answer["duality_gap"]
    line(what, done.seconds, f"cost {cost:,.2f}, gap {gap:.0e}, {done.gigabytes:.2f} GB")


def beside_pypsa(scenario: lpmdp.Scenario) -> None:
    """Each method of HiGHS gets as long as the best before it took."""
    planner = Planner(scenario)
    system, path = planner.inputs.system, planner.known("series", 8760, 1, 0).path
    result, ours = timed(lambda: planner.foresee(system, path).account, repeats=3)
    line("1980: lpmdp", ours, f"cost {result.total_cost:,.0f}")
    logging.disable(logging.WARNING)
    best = 900.0
    for name, options in HIGHS_OPTIONS.items():
        peer, limited = Peer(scenario, 8760), options | {"time_limit": best}
        cost, seconds = timed(lambda: peer.solve(limited))  # noqa: B023
        remark = f"cost {cost:,.0f}; {seconds / ours:,.0f} times ours" if cost else "no optimum"
        line(f"1980: PyPSA with HiGHS, {name}", seconds, remark)
        best = min(best, seconds) if cost else best
    logging.disable(logging.NOTSET)


def run() -> None:
    with tempfile.TemporaryDirectory() as folder:
        if file := reference("north-sea-1980-2019.csv.gz"):
            path = written(NORTH_SEA, file, Path(folder))
            beside_pypsa(lpmdp.load(path))
            whole_process("1980: whole process", path, "--hours", 8760)
            whole_process("Four years: whole process", path, "--hours", 35_064)
            whole_process("40 years: whole process", path)
        if file := reference("us-2018-li.csv"):
            whole_process("Li et al.: whole process", written(LI, file, Path(folder)))
