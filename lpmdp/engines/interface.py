"""What every engine that plans is asked, and what it answers.

An engine is a function from a system, its weather and a `Request` to a `Solved`. To add one, write
that function and give it a row in `table.py`.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd

from lpmdp.errors import InputError
from lpmdp.parallel.executor import Executor
from lpmdp.simulation.accounts import Account, Caution, Margin, Standard, account_of
from lpmdp.simulation.adequacy import Adequacy
from lpmdp.simulation.flows import Flows, Operator, Run
from lpmdp.simulation.outages import OutageView
from lpmdp.simulation.tables import ValueTables
from lpmdp.solver.request import PLAIN, Extension, LpRequest
from lpmdp.system import Floats, Ints, System, excess
from lpmdp.system.features import Feature, Need
from lpmdp.uncertainty.trajectory import Trajectory
from lpmdp.uncertainty.weather import Kind, Weather

# A policy as plain data: arrays of numbers or of text, by name.
Arrays = Mapping[str, np.ndarray]

# The work of cuts grows steeply with the stores. With more than these, their bound is of no use.
MOST_STORES_FOR_CUTS = 24


@dataclass(frozen=True)
class Request:
    """How the plan is to be found. The docstrings of `solve` and `foresight` explain the fields.

    With `confirm`, an engine that has a second method checks its answer by that one too. A
    search may begin from the sizes of `start`, by the names of its parts, and from the
    `start_policy` that was saved with them.
    """

    method: str = "auto"
    cold: bool = False
    search: str = "bounded"
    on_grid: bool = False
    lp: LpRequest = PLAIN
    confirm: bool = False
    gap: float | None = None
    time_limit: float | None = None
    executor: Executor = field(default_factory=Executor)
    seed: int = 0
    checkpoint: Path | None = None
    start: System | None = None
    start_policy: Arrays | None = None


@dataclass(frozen=True)
class Bound:
    """No choice of sizes and policy costs less than `lower` a year, unless that `is_estimate`.

    It `is_closed` if the plan is proved optimal, and `is_broken` if the plan passes a yearly limit.
    A cautious plan has a bound `of_risk`, which is for its measure, and none for its mean cost.
    `Plan` explains the other fields.
    """

    lower: float
    is_estimate: bool = False
    is_closed: bool = False
    duality_gap: float = 0.0
    flow_residual: float = 0.0
    node_error: float | None = None
    standard_error: float | None = None
    history: pd.DataFrame | None = None
    is_broken: bool = False
    of_risk: float = -np.inf

    def gap(self, cost: float) -> float:
        """A plan that passes a limit has none: nobody knows what keeping it would cost."""
        if self.is_broken:
            return np.inf
        return (cost - self.lower) / abs(cost) if cost else 0.0


@dataclass(frozen=True, eq=False)
class Measurement:
    """What a simulation says beside the means of its figures.

    Attributes:
        standard_errors: By the name of a figure of the `Account`, or the key of a yearly limit.
        upper_limits: For each figure that was seen too seldom to be known: its mean is under this,
            with a confidence of 95%.
        years: How many were simulated.
        year_costs: The total cost of each of those years, net of the change in stored energy.
        luck: How much dearer the simulated weather was than the mean, a year. The total cost is
            net of this control variate, and the flows are not.
        adequacy: Who loses load, and when.
        days: The day of the year of each row of the flows, if the weather has seasons.
    """

    standard_errors: Mapping[str, float]
    upper_limits: Mapping[str, float]
    years: float
    year_costs: Floats
    luck: float = 0.0
    adequacy: Adequacy | None = None
    days: Ints | None = None


@dataclass(frozen=True, eq=False)
class Rents:
    """What one more unit of each size would save in a year, with all else as it is.

    Each store has its "energy", "charge_power" and "discharge_power". It also has "power", for one
    more unit of both, where that is not their sum.

    Simulated rents have `noise`, which holds for each size the part that each independent batch has
    in its error. The norm of these, or of a weighted sum for several sizes, is a standard error.
    """

    plants: Floats
    stores: Sequence[Mapping[str, float]]
    links: Floats = field(default_factory=lambda: np.empty(0))
    noise: "Rents | None" = None


class Solved(ABC):
    """A plan: the `system` with its sizes, and a way to run it in the `weather`.

    Attributes:
        weather: With the states that the policy knows, so that later plans can share them.
        method: As `Plan.method`, and so are `solved`, `states`, `step` and `extension`.
        resolution: "grid" if sizes and moves are whole steps, and else "continuous".
        emission_price: The shadow price of a cap on emissions, per tonne.
        lost_load_price: What a standard adds to the cost of a unit of lost load.
        warnings: What may make this plan misleading.
        is_simulated: Whether its figures are means of a simulation. Its `flows` are then not in
            the order of time, and `unserved_with` runs through only some of its years.
        doubts: Where the plan does not bear out what the engine assumed, each as a clause.
    """

    system: System
    weather: Weather
    bound: Bound
    method: str
    solved: str = "iteration"
    states: int = 0
    resolution: Literal["grid", "continuous"] = "continuous"
    emission_price: float = 0.0
    lost_load_price: float = 0.0
    extension: Extension | None = None
    warnings: Sequence[str] = ()
    doubts: Sequence[str] = ()
    is_simulated: bool = False

    @property
    @abstractmethod
    def flows(self) -> Flows:
        """The hours, with their prices, each weighted by its probability in the long run."""

    @abstractmethod
    def rents(self) -> Rents: ...

    @abstractmethod
    def simulate(self, path: Trajectory, operator: Operator) -> Run:
        """Run the plan over a path that its weather has observed or drawn."""

    def simulate_each(self, path: Trajectory, operators: list[Operator]) -> list[Run]:
        return [self.simulate(path, operator) for operator in operators]

    @cached_property
    def account(self) -> Account:
        return account_of(self.flows)

    @property
    def measurement(self) -> Measurement | None:
        """There is none if the figures were worked out exactly, and not simulated."""
        return None

    @property
    def cost_error(self) -> float:
        """The standard error that the simulation, if there is one, leaves in the total cost."""
        return self.measurement.standard_errors["total_cost"] if self.measurement else 0.0

    @property
    def step(self) -> float:
        return self.system.step

    def loads_after_storage(self) -> tuple[Floats, Floats]:
        """Those of the flows, with their shares. An engine may have a quicker way to them."""
        return self.flows.load_after_storage, self.flows.share

    def shadow_prices(self) -> dict[str, float]:
        """By the scenario's key of each yearly limit: what a unit more of its quantity would save.

        That is a tonne, or a unit of energy that is made, lost or taken out of a store.
        """
        caps = {
            "emissions.cap": (self.system.emission_cap, self.emission_price),
            "reliability.max_unserved_energy": (self.system.caps[0], self.lost_load_price),
        }
        return {key: price for key, (cap, price) in caps.items() if cap < np.inf}

    def saved(self) -> Arrays:
        """The policy, from which the engine's `restore` makes this plan again.

        The sizes are saved beside it. A plan with foresight has no policy, and gives nothing.
        """
        return {}

    def values(self) -> ValueTables:
        return ValueTables()

    def rents_below(self) -> Rents | None:
        """Where sizes come in steps: what the last step saves, while `rents` is of the next."""
        return None

    def standard(self) -> Standard | None:
        """What the reliability standard costs, if there is one. Prices are per unit."""
        return None

    def margin(self) -> Margin | None:
        """What the tail margin costs, if there is one."""
        return None

    def caution(self) -> Caution | None:
        """What the measure of risk costs and saves, if there is one."""
        return None

    def outage_view(self, path: Trajectory, operator: Operator) -> OutageView | None:
        """How the policy sees outages, if it sees more than the supply that they leave."""
        return None

    def unserved_with(self, system: System, refit: bool = False) -> Callable[[float], float]:
        """A year's unserved energy against extra load, if this sized system ran as well as it can.

        The caps are replaced by this plan's prices. With `refit`, the weather's states are fitted
        to that system's wind and solar.
        """
        raise InputError(f'method "{self.method}" cannot find a capacity credit. Leave it out.')

    def unserved_without_storage(self) -> Callable[[float], float]:
        """As `unserved_with` for the plants alone, which needs no solve."""
        flows, year = self.flows, self.system.hours_per_year
        load, supply = flows.net_load, flows.supply
        # The flows hold each hour many times in a row, once for each charge.
        is_new = (np.diff(load, prepend=np.nan) != 0) | (np.diff(supply, prepend=np.nan) != 0)
        share = np.add.reduceat(flows.share, np.flatnonzero(is_new))
        load, supply = load[is_new], supply[is_new]
        return lambda extra: year * float(share @ excess(load, supply - extra))


# Plans a system with foresight of some path; in whole steps if the second argument is true.
Foresee = Callable[[System, bool], Solved]


@dataclass(frozen=True)
class Engine:
    """One row of the table of engines.

    Attributes:
        name: Its column in the manual.
        where: Says in a message where a key does not work, as in "on a grid".
        weather: The kind of `Weather` that `solve` takes.
        methods: The values of `method` that ask for this engine, or choose among its ways.
        has: The features that it honours.
        stops_at_gap: Whether its search takes a start, a gap and a time limit. Its costs are then
            known only within that gap or their standard errors.
        remedy: What to try if a plan falls short on the real series.
        foreseen: Plans a draw with foresight in this engine's resolution, if that is a grid. It
            takes the system, the weather, the draw, capacities to start from, and a `Foresee`.
        restore: Runs a policy that `Solved.saved` gave, and plans nothing. The system has all its
            sizes. It and the weather may differ from those that the policy was planned for.
    """

    name: str
    where: str
    weather: Kind
    solve: Callable[[System, Any, Request], Solved]
    methods: tuple[str, ...]
    has: frozenset[Feature]
    stops_at_gap: bool = False
    remedy: str = "a standard in [reliability]"
    foreseen: Callable[[System, Any, Trajectory, Floats, Foresee], Flows] | None = None
    restore: Callable[[System, Any, Arrays, Request], Solved] | None = None

    @property
    def is_on_grid(self) -> bool:
        """Whether sizes and moves are whole steps."""
        return self.weather == "grid"

    def lacks(self, needs: Sequence[Need]) -> list[Need]:
        return [need for need in needs if need.feature not in self.has]
