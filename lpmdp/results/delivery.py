"""What a plan delivers when it is run hour by hour over a series."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from lpmdp.engines.continuous.control import closing_charge
from lpmdp.engines.foresight.route import most_hours, solve_horizon
from lpmdp.inputs.model import Inputs
from lpmdp.inputs.trajectory import Trajectory
from lpmdp.scenario.net_load import FittedLoad
from lpmdp.system import Floats, System

# Delivery falls well short if it costs this share more than promised, or if it loses load for more
# than twice the hours promised plus this share of all hours (three a year).
COST_MARGIN = 0.02
HOURS_MARGIN = 3 / 8760
# A run too long for foresight is settled on this many of its first and of its last hours.
END_HOURS = 2 * 8760


@dataclass(frozen=True, eq=False)
class Run:
    """`move` is by (hour, store), from the charges `start`. The last hour pays the `settlement`.

    Under a cap on emissions the plants run in `orders` other than that of their own costs: those
    of systems with the cap's price in them, each for a share of the output.

    Longer stages add the inflow that is `captured` and the `values` of stored energy, both as
    `move`, and say themselves what is `owed` for each store.
    """

    system: System
    path: Trajectory
    start: Floats
    move: Floats
    orders: tuple[tuple[float, System], ...] = ()
    captured: Floats | float = 0.0
    values: Floats | None = None
    owed: Floats | None = None

    @property
    def load(self) -> Floats:
        return self.path.load

    @cached_property
    def load_after_storage(self) -> Floats:
        return sum((s.draw(self.move[:, i]) for i, s in enumerate(self.system.stores)), self.load)

    @cached_property
    def closing_charge(self) -> Floats:
        charge = np.zeros(self.move.shape)
        for i, store in enumerate(self.system.stores):
            moves = np.ascontiguousarray((self.move + self.captured)[:, i])
            charge[:, i] = closing_charge(float(self.start[i]), 1.0 - store.standing_loss, moves)
        return charge

    @property
    def charge(self) -> Floats:
        """At the start of each hour."""
        return np.vstack([self.start, self.closing_charge[:-1]])

    @cached_property
    def output(self) -> Floats:
        """By (hour, plant), and last the lost load."""
        hours, load = np.arange(len(self.load)), self.load_after_storage
        orders = self.orders or ((1.0, self.system),)
        return np.sum(
            [w * self.path.merit_order(s).outputs(hours, load) for w, s in orders], axis=0
        )

    @cached_property
    def cost(self) -> Floats:
        variable_cost = (
            store.variable_cost(self.move[:, i]) for i, store in enumerate(self.system.stores)
        )
        cost = sum(variable_cost, self.output @ self.system.prices)
        cost[-1] += self.settlement
        return cost

    @property
    def withdrawn(self) -> Floats:
        """By store: how much less it holds at the end than at the start."""
        return self.start - self.closing_charge[-1]

    @cached_property
    def settlement(self) -> float:
        """What the run owes for ending with less charge than it began with; negative for more.

        The price is the value of stored energy with foresight of the same hours. By duality, no
        run that pays it costs less than foresight, whose stores end as they begin. Several stores
        settle in turn, each beside the moves of the others.

        In longer stages a store pays what is `owed`, and that price only limits what a gain earns.
        """
        owed, load = 0.0, self.load_after_storage
        system = replace(self.system, allow_lost_load=True, emission_cap=np.inf)
        for i, store in enumerate(system.stores):
            least = -np.inf if self.owed is None else self.owed[i]
            if least >= 0:
                owed += least
                continue
            horizon = replace(self.path.horizon(system), load=load - store.draw(self.move[:, i]))
            alone = replace(system, stores=(store,))
            if len(load) <= (most := most_hours(alone, "fast", horizon)):
                foreseen = solve_horizon(horizon, alone)
                load = foreseen.load_after_storage(horizon)
            else:
                foreseen = solve_horizon(horizon.ends(min(END_HOURS, most // 2)), alone)
            drawn = (1 - store.standing_loss) * self.withdrawn[i]
            owed += max(foreseen.prices.stored[0, 0] * drawn, least)
        return float(owed)

    @property
    def unserved(self) -> Floats:
        return self.output[:, -1]

    @property
    def emissions(self) -> float:
        """Tonnes a year."""
        rates = [plant.emissions for plant in self.system.generators]
        return self.system.hours_per_year * float(self.output[:, :-1].mean(axis=0) @ rates)

    @property
    def system_as_run(self) -> System:
        """With a cap on emissions that this run keeps, lest foresight alone shed load for it."""
        return replace(self.system, emission_cap=max(self.system.emission_cap, self.emissions))

    def figures(self, kept: np.ndarray | slice = np.s_[:]) -> dict[str, float]:
        """Scaled to a year."""
        hours = self.system.hours_per_year
        return {
            "total_cost": self.system.fixed_cost + hours * float(self.cost[kept].mean()),
            "lole_hours": hours * float((self.unserved[kept] > 0).mean()),
            "unserved_energy": hours * float(self.unserved[kept].mean()),
        }


def shortfall_warning(
    inputs: Inputs, promised: dict[str, float], delivered: dict[str, float]
) -> list[str]:
    dearer = delivered["total_cost"] / promised["total_cost"] - 1 if promised["total_cost"] else 0.0
    allowed_hours = 2 * promised["lole_hours"] + HOURS_MARGIN * inputs.scenario.hours_per_year
    failings = [f"costs {dearer:.1%} more"] * (dearer > COST_MARGIN)
    # Lost load is the usual reason for a higher cost, so it is named then too.
    if delivered["lole_hours"] > (promised["lole_hours"] + 0.1 if failings else allowed_hours):
        failings.append(
            f"loses load for {delivered['lole_hours']:.1f} hours a year, not "
            f"{promised['lole_hours']:.1f}"
        )
    if not failings:
        return []
    table = inputs.scenario.net_load
    rule = inputs.saved_chain.counts.rule if isinstance(table, FittedLoad) else table
    forgets = getattr(rule, "memory_hours", None) == 0
    finer = "a smaller step" if inputs.resolution == "grid" else "a larger net_load.tail_margin"
    remedy = (
        "This chain forgets long calm spells: plan with memory (net_load.memory_hours)."
        if forgets and inputs.system.stores
        else f"See `lpmdp fit` for how the chain differs, and try {finer} or [reliability]."
    )
    if inputs.stage_hours > 1:
        remedy = "See `lpmdp fit`, and try shorter stages or a larger net_load.tail_margin."
    return [
        "This plan falls well short of what it expects. On the real series it "
        f"{', and '.join(failings)}. {remedy}"
    ]
