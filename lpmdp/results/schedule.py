"""A network run day by day: the result of `schedule`."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import pandas as pd

from lpmdp.results.base import Result


@dataclass(frozen=True, kw_only=True, eq=False)
class Schedule(Result):
    """A network's rolling run. Power is in MW, energy in MWh, and money in the network's currency.

    Totals weigh each snapshot by its weighting. The tables `dispatch`, `units` and
    `buses_and_branches` have a row for each snapshot.

    Attributes
    ----------
    network
        Its name.
    settings
        The arguments of `schedule` that shaped the answer.
    hours
        The hours that the scheduled snapshots stand for.
    time_zone
        Of the snapshots: "UTC" if they were written with offsets, and None if they name none.
    windows
        How many were solved. With one, the whole run was foreseen.
    follows_plan
        Whether each window ended with the charges of a plan for the whole run.
    total_cost
        The production cost, with penalties and without capital cost.
    adjusted_cost
        `total_cost` less the charge gained over the run, at `charge_value`. By it, runs that end
        with different charges can be compared.
    charge_value
        Per MWh that the stores could deliver.
    costs
        The parts of `total_cost`: `energy`, `stand_by`, `start_up` and `shut_down`; and the
        penalties `lost_load`, `dumped_surplus`, `missed_reserve` and `missed_limits`, the last for
        a cyclic charge or a global constraint that the run did not meet.
    generation
        MWh by carrier, the cheapest first.
    unserved_energy
        MWh of load that were dropped.
    curtailed_energy, curtailed_share
        The renewable energy that was available and not used, in MWh and as a share from 0 to 1.
    mean_price, price_deviation
        The mean and standard deviation over time of the price per MWh, in which each electric bus
        is weighted by its mean load.
    gap, mean_gap
        The share by which a window's cost may lie above its optimum: the largest, and the mean
        weighted by cost.
    seconds
        Spent solving, with those of days taken from a checkpoint.
    stores
        For each `store`: its `energy`, what it `charged` and `discharged` at its bus, its
        `initial_charge` and `final_charge` and the inflow `spilled`, all in MWh; its
        `equivalent_cycles`; and its `revenue` at its bus's prices. With `ranges`, `discharged` and
        `revenue` also have a `_low` and a `_high`.
    adjusted_difference
        This run's `adjusted_cost` less that of the run that it was set `against`, or None.
    difference
        By snapshot, or None: the `net_load`, and this run less the other in `cumulative_cost` and
        in each `charge_STORE`, as a share of the store's energy.
    notes, warnings
        How the input was read, and what may make the figures misleading.
    """

    network: str
    settings: Mapping[str, Any]
    hours: float
    time_zone: str | None
    windows: int
    follows_plan: bool
    total_cost: float
    adjusted_cost: float
    charge_value: float
    costs: Mapping[str, float]
    generation: Mapping[str, float]
    unserved_energy: float
    curtailed_energy: float
    curtailed_share: float
    mean_price: float
    price_deviation: float
    gap: float
    mean_gap: float
    seconds: float
    stores: pd.DataFrame = field(repr=False)
    adjusted_difference: float | None
    difference: pd.DataFrame | None = field(repr=False)
    _tables: Mapping[str, Callable[[], pd.DataFrame]] = field(repr=False)

    @cached_property
    def dispatch(self) -> pd.DataFrame:
        """For the whole system, by `snapshot`, which stands for `hours`.

        In MW: `load`, `renewables_available`, `curtailed`, `unserved`, `dumped`, `output_CARRIER`,
        `charging_STORE` and `discharging_STORE`. `charge_STORE` is in MWh, at the snapshot's end.
        `cost` is that of the whole snapshot, and `price` per MWh, as are the `lowest_price` and
        `highest_price` of any electric bus.
        """
        return self._tables["dispatch"]()

    @cached_property
    def units(self) -> pd.DataFrame:
        """By snapshot: `output_PLANT` in MW, and `on_PLANT`, 0 or 1, for what is committable."""
        return self._tables["units"]()

    @cached_property
    def buses_and_branches(self) -> pd.DataFrame:
        """By snapshot: `price_BUS` per MWh, and `flow_BRANCH` in MW, as it leaves its `bus0`."""
        return self._tables["buses_and_branches"]()
