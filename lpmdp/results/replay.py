"""A plan run hour by hour: the result of `replay`."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import pandas as pd

from lpmdp.results.dispatch import by_day, by_hour
from lpmdp.results.measured import Measured
from lpmdp.results.solve import Plan
from lpmdp.simulation.accounts import unserved
from lpmdp.simulation.flows import Flows, Run

Figures = Mapping[str, float]


@dataclass(frozen=True, kw_only=True, eq=False)
class Replay(Measured):
    """What the plan costs on a series, scaled to a year, beside other ways to run.

    Costs include the stores' change of charge over the series, at its value with foresight; in
    daily or weekly stages at its value under the policy, with foresight on the same terms.
    Where plants fail, the figures are means over many draws of their outages, that change is at the
    policy's mean value, and `worst_events` and `dispatch` are of the draw that lost most load.

    Attributes:
        total_cost: Fixed and operating cost, a year.
        lole_hours: Loss of load expectation: the hours a year in which load is lost.
        unserved_energy: The energy of that load, a year.
        promised: Those three figures, as the plan expected them before any change.
        foresight: The same with this fleet and perfect foresight, if that was solved.
        plain_rule: The same with this fleet, and a simple rule in place of the policy.
        no_storage: The same with no storage, and the best fleet for this very series, if that was
            solved.
        capacity: The power of each plant.
        link_capacity: That of each link.
        storage: The `energy` and `power` of each store; where they differ, also `charge_power` and
            `discharge_power`.
        emissions: Tonnes a year.
        lookahead: The hours ahead that the operator knew.
        source: What was replayed.
        hours: Its length.
        by_year: The figures of each year, with its use of each yearly limit under that limit's key.
            Its cost is net of the change in stored energy.
        worst_events: The events that lost most load. An event is an unbroken run of lost hours.
        draws: How often outages were drawn over the series. Without outages, this and the fields
            below are None.
        adequacy: A year's `total_cost`, `lole_hours`, `lole_days` (days with any loss),
            `unserved_energy` (EENS) and `events` (unbroken runs of hours with loss). An event's
            mean `event_hours` and `event_energy`. Between years: `lole_hours_deviation`,
            `unserved_energy_deviation`, the 95th percentiles `lole_hours_q95` and
            `unserved_energy_q95`, and the share of `years_with_loss`.
        standard_error: That of each figure of `adequacy`, from the draws of outages alone.
        exceedance: The hours and the energy lost that a year reaches with each probability.
    """

    total_cost: float
    lole_hours: float
    unserved_energy: float
    promised: Figures
    foresight: Figures | None
    plain_rule: Figures
    no_storage: Figures | None
    capacity: Mapping[str, float]
    storage: Mapping[str, Mapping[str, float]]
    link_capacity: Mapping[str, float]
    source: str
    hours: int
    lookahead: int
    emissions: float
    by_year: pd.DataFrame = field(repr=False)
    worst_events: pd.DataFrame = field(repr=False)
    draws: int | None = None
    adequacy: Figures | None = None
    standard_error: Figures | None = None
    exceedance: pd.DataFrame | None = field(default=None, repr=False)
    _plan: Plan = field(repr=False)
    _run: Run = field(repr=False)
    _foreseen: Flows | None = field(repr=False)

    @cached_property
    def by_day(self) -> pd.DataFrame | None:
        """With daily or weekly stages: a row for each `year` and `day`.

        It has the energies `load`, `output_PLANT`, `intake_STORE`, `delivery_STORE` and `unserved`,
        with a market also `bought` and `sold`, and `charge_STORE` at the day's end.
        """
        return by_day(self._run.flows, self._time_zone) if self._plan.stage_hours > 1 else None

    @cached_property
    def dispatch(self) -> pd.DataFrame:
        """By hour. Charges are those at its start; the value of stored energy is per MWh.

        A store with an inflow also has `inflow_NAME` and `spill_NAME`.
        """
        flows = self._run.flows
        return by_hour(flows, self.scenario.megawatts, unserved=unserved(flows))
