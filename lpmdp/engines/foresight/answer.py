"""What each route of foresight gives."""

from dataclasses import dataclass
from typing import Literal

from lpmdp.engines.interface import Rents
from lpmdp.simulation.flows import Flows
from lpmdp.solver.request import Extension


@dataclass(frozen=True, eq=False)
class Answer:
    """`gap` is the share by which the cost of the `flows` may lie above the optimum."""

    method: Literal["lp", "fast"]
    flows: Flows
    rents: Rents
    shadow_prices: dict[str, float]
    gap: float
    extension: Extension | None = None
