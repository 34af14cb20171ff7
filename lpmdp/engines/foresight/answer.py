"""What each route of foresight gives, and how the dispatch of one bus becomes that."""

from dataclasses import dataclass, replace

import numpy as np

from lpmdp.engines.foresight import merit
from lpmdp.engines.foresight.certificate import certified
from lpmdp.engines.foresight.horizon import Dispatch, Horizon, Prices
from lpmdp.engines.foresight.rents import rents, store_rents
from lpmdp.engines.interface import Rents
from lpmdp.simulation.flows import Flows
from lpmdp.solver.request import Extension
from lpmdp.system import Floats, System
from lpmdp.uncertainty.trajectory import Trajectory


@dataclass(frozen=True, eq=False)
class Answer:
    """`gap` is the share by which the cost of the `flows` may lie above the optimum.

    `directions` are those that the LP's integers chose, as `Prices.direction` has them.
    """

    method: str
    flows: Flows
    rents: Rents
    shadow_prices: dict[str, float]
    gap: float
    extension: Extension | None = None
    directions: Floats | None = None


def answer_of(
    run: Dispatch, horizon: Horizon, system: System, path: Trajectory, lost_load_price: float
) -> Answer:
    """All flows of one bus follow from the charges of its stores."""
    system, output = system.with_sizes(run.system.size_values), merit.outputs(horizon, run)
    delivery = [store.discharge_efficiency for store in system.stores]
    flows = Flows(
        system,
        path,
        share=np.full(len(path), 1 / len(path)),
        output=output[:, :-1],
        lost_load=output[:, -1:],
        charging=np.maximum(run.move, 0.0),
        discharging=np.maximum(-run.move, 0.0) * delivery,
        charge=np.roll(run.charge, 1, axis=0),
        spill=horizon.inflows(system) - run.captured,
        price=run.prices.power[:, None],
        value=run.prices.stored,
    )
    stores = [store_rents(horizon, system, run.prices, i) for i in range(len(system.stores))]
    earned = Rents(rents(horizon, system, run.prices)[: len(system.generators)], stores)
    caps = {
        "emissions.cap": (system.emission_cap, run.prices.emission),
        "reliability.max_unserved_energy": (system.caps[0], lost_load_price),
    }
    prices = {key: price for key, (cap, price) in caps.items() if cap < np.inf}
    return Answer("fast", flows, earned, prices, run.gap)


def proved(found: Answer, horizon: Horizon, system: System, on_grid: bool) -> Answer:
    """The LP's answer for a merit order gets the fast route's proof, outputs and rents."""
    flows, directions = found.flows, found.directions if system.market else None
    assert flows.price is not None
    assert flows.value is not None
    tonne = found.shadow_prices.get("emissions.cap", 0.0)
    prices = Prices(flows.price[:, 0], flows.value, tonne, directions)
    captured = horizon.inflows(system) - flows.spill
    lost_load_price = found.shadow_prices.get("reliability.max_unserved_energy", 0.0)
    priced, built = (x.at_prices(0.0, lost_load_price) for x in (system, flows.system))
    run = Dispatch(built, np.roll(flows.charge, -1, axis=0), prices, captured)
    # Prices cannot prove a choice of integers, but the LP's own gap covers that.
    run = certified(horizon, built if on_grid or system.market else priced, run)
    answer = answer_of(run, horizon, system, flows.path, lost_load_price)
    return replace(answer, method="lp", gap=max(run.gap, found.gap))
