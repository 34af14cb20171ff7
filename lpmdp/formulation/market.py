"""Trade at a given price. A `purchase` is negative for a sale."""

from typing import Any

import pyomo.core as pyo

from lpmdp.formulation.scope import Feed
from lpmdp.system import System


def add_market(model: Any, system: System) -> list[Feed]:
    if not (market := system.market):
        return []
    model.purchase = pyo.Var(model.hours, bounds=(-market.max_export, market.max_import))
    if market.fee:  # It is paid either way, so the two ways need a variable each.
        model.imports = pyo.Var(model.hours, bounds=(0, market.max_import))
        model.exports = pyo.Var(model.hours, bounds=(0, market.max_export))
        model.purchase.setlb(None)
        model.purchase.setub(None)

        @model.Constraint(model.hours)
        def trade_balance(model: Any, hour: int) -> Any:
            return model.purchase[hour] == model.imports[hour] - model.exports[hour]

    return [Feed(market.bus, 1.0, model.purchase)]
