"""What a sized system costs and delivers, however it was run."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from lpmdp.inputs.model import Inputs
from lpmdp.results.base import ScenarioResult
from lpmdp.system import Floats, Store, System, excess

# Shares of hours below this are rounding noise.
NEVER = 1e-14


@dataclass(frozen=True, kw_only=True, eq=False)
class Outcome(ScenarioResult):
    """What a system costs and delivers.

    Attributes:
        total_cost: Fixed and operating cost, a year.
        fixed_cost: That of all capacities, a year.
        operating_cost: Variable costs and the value of lost load, a year.
        capacity: The power of each plant.
        storage: The `energy` and `power` of each store; where they differ, also `charge_power` and
            `discharge_power`.
        generation: The energy of each plant, a year.
        lole_hours: Loss of load expectation: the hours a year in which load is lost.
        unserved_energy: The energy of that load, a year.
        curtailment_hours: The hours a year in which surplus is spilled.
        curtailed_energy: The energy of that surplus, a year.
        emissions: Tonnes a year.
        emission_price: The shadow price of a cap on them, per tonne.
        step: The step of power of the grid, or of the chain's bins.
        duration_curve: The `probability` that the load after storage is at least `load`.
    """

    total_cost: float
    fixed_cost: float
    operating_cost: float
    capacity: Mapping[str, float]
    storage: Mapping[str, Mapping[str, float]]
    generation: Mapping[str, float]
    lole_hours: float
    unserved_energy: float
    curtailment_hours: float
    curtailed_energy: float
    emissions: float
    emission_price: float | None = None
    step: float
    duration_curve: pd.DataFrame = field(repr=False)
    _system: System = field(repr=False)


def outcome(
    inputs: Inputs,
    system: System,
    load: Floats,
    share: Floats,
    variable_cost: float,
    supply: Floats | None = None,
    slack: float = 0.0,
    spillable: Floats | float = 0.0,
) -> dict[str, Any]:
    """The fields of an `Outcome`, from the loads after storage and the share of hours of each.

    `supply` is given where capacities vary by hour, and `spillable` is the output of wind and sun
    among the plants. A shortfall or surplus within `slack` is a
    solver's rounding, and counts as no hour.
    """
    hours, curve = system.hours_per_year, system.curve
    thresholds = curve.thresholds if supply is None else supply.T
    above = hours * np.array([share @ excess(load, threshold) for threshold in thresholds])
    operating_cost = float(curve.weights @ above + hours * variable_cost)
    surplus = np.maximum(spillable - load, 0.0)
    names = [generator.name for generator in system.generators]
    return {
        **inputs.heading(),
        "total_cost": system.fixed_cost + operating_cost,
        **sizes_of(system),
        "operating_cost": operating_cost,
        "generation": {n: float(x) for n, x in zip(names, -np.diff(above), strict=True) if n},
        "lole_hours": float(hours * share[excess(load, thresholds[-1]) > slack].sum()),
        "unserved_energy": float(above[-1]),
        "curtailment_hours": float(hours * share[surplus > slack].sum()),
        "curtailed_energy": float(hours * share @ surplus),
        "emissions": float(-np.diff(above) @ [plant.emissions for plant in system.generators]),
        "step": system.step,
        "duration_curve": duration_curve(load, share, system.step, inputs.levels),
    }


def sizes_of(system: System) -> dict[str, Any]:
    """The fields of an `Outcome` that say what is built."""
    plants = zip(system.generators, system.capacities, strict=True)
    return {
        "fixed_cost": system.fixed_cost,
        "capacity": {plant.name: tidy(capacity) for plant, capacity in plants if plant.name},
        "storage": {store.name: _sizes(store) for store in system.stores},
        "_system": system,
    }


def _sizes(store: Store) -> dict[str, float]:
    """Where charging and discharging differ, "power" is that of discharging."""
    sizes = {key: tidy(store.limit(key)) for key in store.sizes}
    return {"energy": sizes["energy"], "power": tidy(store.limit("discharge_power"))} | sizes


def duration_curve(load: Floats, share: Floats, step: float, marks: Floats) -> pd.DataFrame:
    """P(load >= x), for x at each multiple of `step` and each of `marks` in the loads' range."""
    order = np.argsort(load)
    steps, share = np.round(load[order] / step, 9), share[order]
    lowest, highest = steps[share > NEVER][[0, -1]]
    marks = np.round(marks / step, 9)
    stride = 1 + (highest - lowest) // 10_000
    points = np.arange(np.floor(lowest), np.floor(highest) + 1, stride)
    points = np.union1d(points, marks[(lowest <= marks) & (marks <= highest)])
    tail = np.cumsum(share[::-1])[::-1]
    probability = np.minimum(tail[np.searchsorted(steps, points)], 1.0)
    return pd.DataFrame({"load": [tidy(x) for x in points * step], "probability": probability})


def binned_duration(load: Floats, share: Floats, step: float) -> pd.DataFrame:
    """Real loads lie between the multiples of `step`, so their curve has ten points to one."""
    fine = max(step / 10, np.ptp(load) / 1e5)
    bins = np.floor(np.round(load / fine, 9)).astype(np.int64)
    shares = np.bincount(bins - bins.min(), share)
    return duration_curve(fine * (bins.min() + np.arange(len(shares))), shares, fine, np.empty(0))


def tidy(number: float) -> float:
    """Without the noise of binary fractions: 0.3, not 0.30000000000000004."""
    return float(f"{number:.14g}") + 0.0


def headline(result: Outcome) -> dict[str, float]:
    return {key: getattr(result, key) for key in ("total_cost", "lole_hours", "unserved_energy")}
