"""Plants that fail: IEEE RTS-79 beside assetra, and Germany in whole units."""

import time
from collections.abc import Callable
from importlib.metadata import version
from pathlib import Path
from typing import TypeVar

import pandas as pd

import lpmdp
from benchmarks.timing import german_series, line, reference, timed

Value = TypeVar("Value")
ENERGY, POWER, YEARS, PEER_YEARS = 800, 200, 10_000, 200
# Invented, but typical: the unit size in GW, the forced outage rate and the repair hours.
GERMAN_UNITS = {
    "nuclear": (1.4, 0.05, 150),
    "lignite": (0.8, 0.08, 50),
    "coal": (0.6, 0.08, 50),
    "combined_cycle": (0.4, 0.05, 40),
    "combustion_turbine": (0.15, 0.07, 30),
}


def clocked(work: Callable[[], Value]) -> tuple[Value, float, str]:
    start = time.process_time()
    value, seconds = timed(work)
    return value, seconds, f"{time.process_time() - start:.3g} s of CPU"


def run() -> None:
    if folder := reference("rts-79"):
        _rts(folder)
    if file := reference("germany-2015-2019.csv"):
        keys = ("unit_size", "forced_outage_rate", "repair_hours")
        changes = {
            f"generators.{name}.{key}": value
            for name, values in GERMAN_UNITS.items()
            for key, value in zip(keys, values, strict=True)
        }
        series = german_series(file, time_zone="Europe/Berlin")
        scenario = lpmdp.load("germany-plan", {"net_load": series} | changes)
        plan, seconds, cpu = clocked(lambda: lpmdp.solve(scenario))
        fleet = ", ".join(f"{size:g}" for size in plan.capacity.values())
        line("Germany with outages, in whole units", seconds, f"{cpu}; {fleet} GW")


def _rts(folder: Path) -> None:
    units = pd.read_csv(folder / "units.csv")
    plants = {
        f"{unit.capacity_mw} MW": {
            "variable_cost": 20,
            "capacity": unit.count * unit.capacity_mw,
            "unit_size": unit.capacity_mw,
            "forced_outage_rate": unit.forced_outage_rate,
            "repair_hours": unit.mttr_h,
        }
        for unit in units.itertuples()
    }
    document = {
        "unit": "MW",
        "value_of_lost_load": 10_000,
        "hours_per_year": 8736,
        "net_load": {"kind": "series", "file": folder / "load.csv", "tail_margin": 0},
        "generators": plants,
        "storage": {"battery": {"energy": ENERGY, "power": POWER}},
    }
    scenario = lpmdp.load(document)
    lpmdp.replay(scenario, draws=1000)  # loads the compiled kernels
    plan, seconds, cpu = clocked(lambda: lpmdp.solve(scenario))
    line("RTS-79 with a store: solve", seconds, f"{cpu}; {plan.unserved_energy:.0f} MWh unserved")
    _years("The same: solve, and each year by two rules", scenario, YEARS)
    # Systems of several areas run this way, with an LP for each stage.
    staged = lpmdp.solve(lpmdp.load(document, {"stage_hours": 168}), method="water-values")
    _years("The same in weekly stages: the plan's replay", staged, PEER_YEARS)
    try:
        unserved, peer, cpu = clocked(_assetra(units, pd.read_csv(folder / "load.csv")))
    except ImportError:
        print("(skipped assetra; `pip install --no-deps assetra` adds it to the other peers)")
        return
    remark = f"{cpu}; {PEER_YEARS / peer:,.0f} years a second; {unserved:.0f} MWh"
    line(f"assetra {version('assetra')}, by one rule", peer, remark)


def _years(what: str, source: lpmdp.Scenario | lpmdp.Plan, years: int) -> None:
    result, seconds, cpu = clocked(lambda: lpmdp.replay(source, draws=years))
    lost = f"{result.unserved_energy:.0f} ± {result.standard_errors['unserved_energy']:.0f} MWh"
    line(what, seconds, f"{cpu}; {years / seconds:,.0f} years a second; {lost}")


def _assetra(units: pd.DataFrame, load: pd.DataFrame) -> Callable[[], float]:
    """It draws each hour's outages anew, so its store meets fewer long shortages."""
    import xarray as xr
    from assetra.metrics import ExpectedUnservedEnergy
    from assetra.simulation import ProbabilisticSimulation
    from assetra.system import EnergySystemBuilder
    from assetra.units import DemandUnit, StochasticUnit, StorageUnit

    hours = pd.date_range("2018", periods=len(load), freq="h")
    demand = xr.DataArray(load["load_mw"].to_numpy(), coords={"time": hours})
    builder, ones = EnergySystemBuilder(), xr.ones_like(demand)
    builder.add_unit(DemandUnit(0, demand))
    builder.add_unit(StorageUnit(1, POWER, POWER, POWER, ENERGY, 1.0))
    for number, unit in enumerate(units.loc[units.index.repeat(units["count"])].itertuples(), 2):
        size = float(unit.capacity_mw)
        builder.add_unit(StochasticUnit(number, size, size * ones, unit.forced_outage_rate * ones))
    simulation = ProbabilisticSimulation(str(hours[0]), str(hours[-1]), PEER_YEARS)
    simulation.assign_energy_system(builder.build())

    def unserved() -> float:
        simulation.run()
        return float(ExpectedUnservedEnergy(simulation).evaluate())

    return unserved
