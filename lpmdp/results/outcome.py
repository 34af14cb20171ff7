"""What a sized system costs and delivers, however it was run."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from lpmdp.network.export import csv_files
from lpmdp.network.model import Network
from lpmdp.results import parts, profiles
from lpmdp.results.measured import Measured
from lpmdp.simulation.accounts import Account
from lpmdp.simulation.flows import Flows
from lpmdp.system import Floats, Store, System

# Shares of hours below this are rounding noise.
NEVER = 1e-14


@dataclass(frozen=True, kw_only=True, eq=False)
class Outcome(Measured):
    """What a system costs and delivers.

    Attributes:
        fixed_cost: That of all capacities, a year.
        operating_cost: Variable costs and the value of lost load, a year.
        generation: The energy of each plant, a year.
        short_peaks: If the files have steps of `step_minutes`, shorter than the model's, with peaks
            that all plants, stores and links at full power cannot meet: the largest `shortfall`,
            and the `lole_hours` and `unserved_energy` that those peaks add.
        curtailment_hours: The hours a year in which surplus is spilled.
        curtailed_energy: The energy of that surplus, a year.
        spilled_energy: The inflow that the stores let go, a year.
        trade: With a market at given prices: the energy `imported` and `exported` in a year, and
            their net `cost`.
        shadow_prices: By the key of each limit: what widening it would save. That is per tonne, per
            MWh or per cycle for a yearly limit, and per kW or kWh and year for any other.
        emission_price: The shadow price of a cap on them, per tonne.
        step: The step of power of the grid, or of the chain's bins.
        duration_curve: The `probability` that the load after storage is at least `load`.
    """

    fixed_cost: float
    operating_cost: float
    generation: Mapping[str, float]
    short_peaks: Mapping[str, float] | None = None
    curtailment_hours: float
    curtailed_energy: float
    spilled_energy: float
    trade: Mapping[str, float] | None = None
    shadow_prices: Mapping[str, float] = field(default_factory=dict)
    emission_price: float | None = None
    step: float
    duration_curve: pd.DataFrame = field(repr=False)
    _system: System = field(repr=False)
    _make_flows: Callable[[], Flows] = field(repr=False)
    _make_network: Callable[[], Network] | None = field(default=None, repr=False)
    _has_levels: bool = field(default=False, repr=False)  # whether all loads lie on a grid
    _luck: float = field(default=0.0, repr=False)  # as in `Measurement`

    def _attachments(self) -> dict[str, str]:
        files = csv_files(self._make_network()) if self._make_network else {}
        return {f"network/{name}": text for name, text in files.items()}

    @cached_property
    def _flows(self) -> Flows:
        return self._make_flows()

    @cached_property
    def by_bus(self) -> pd.DataFrame:
        """For each bus: its mean price per MWh, its balance of energy, and what is lost, a year."""
        return parts.by_bus(self._flows, self.scenario.megawatts)

    @cached_property
    def by_link(self) -> pd.DataFrame | None:
        """For each link: the energy that enters it either way, and its congestion rent, a year."""
        return parts.by_link(self._flows)

    @cached_property
    def cost_by_part(self) -> pd.DataFrame:
        """The yearly `cost` of each `part` of plants, stores and links, trade and lost load.

        The parts are means of the simulated weather, if any. A last row then takes out its luck.
        """
        return parts.cost_by_part(self._flows, self._luck)

    @cached_property
    def net_load_duration(self) -> pd.DataFrame:
        """As `duration_curve`, before storage."""
        load = self._flows.net_load
        levels = np.unique(load) if self._has_levels else None
        return load_duration(load, self._flows.share, self.step, levels)

    @cached_property
    def daily_profile(self) -> pd.DataFrame:
        """By hour: net load and its quantiles, the load after storage, and each store's charge."""
        return profiles.daily_profile(self._flows)

    @cached_property
    def charge_distribution(self) -> pd.DataFrame:
        """The share of hours that each store opens with each charge."""
        return profiles.charge_distribution(self._flows)


def figures_of(system: System, account: Account) -> dict[str, Any]:
    """The fields of an `Outcome` that say what is built, and what it costs and delivers."""
    plants = zip(system.generators, account.generation.tolist(), strict=True)
    generation = {plant.name: energy for plant, energy in plants if not plant.is_market_step}
    return (
        vars(account)
        | sizes_of(system)
        | {"generation": generation, "fixed_cost": system.fixed_cost, "_system": system}
    )


def sizes_of(system: System) -> dict[str, Any]:
    plants = (plant for plant in system.generators if not plant.is_market_step)
    return {
        "capacity": {plant.name: tidy(plant.capacity.value or 0.0) for plant in plants},
        "storage": {store.name: _sizes(store) for store in system.stores},
        "link_capacity": {link.name: tidy(link.capacity.value or 0.0) for link in system.links},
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


def load_duration(
    load: Floats, share: Floats, step: float, levels: Floats | None = None
) -> pd.DataFrame:
    """Without `levels`, loads lie between the multiples of `step`, and the curve has ten points to
    each."""
    if levels is not None:
        return duration_curve(load, share, step, levels)
    fine = max(step / 10, np.ptp(load) / 1e5)
    bins = np.floor(np.round(load / fine, 9)).astype(np.int64)
    shares = np.bincount(bins - bins.min(), share)
    return duration_curve(fine * (bins.min() + np.arange(len(shares))), shares, fine, np.empty(0))


def tidy(number: float) -> float:
    """Without the noise of binary fractions: 0.3, not 0.30000000000000004."""
    return float(f"{number:.14g}") + 0.0
