"""The reference: equations 4-8 of Geske and Green as a Pyomo model, for any number of stores."""

from typing import Any

import numpy as np
import pyomo.core as pyo

from lpmdp import progress
from lpmdp.engines.foresight.horizon import Dispatch, Horizon, Prices
from lpmdp.solver.compiled import CompiledModel, collector_paused
from lpmdp.system import System

# Below this many hours the simplex method is the quicker.
INTERIOR_HOURS = 2_000


def solve_program(horizon: Horizon, system: System, on_grid: bool = False) -> Dispatch:
    with progress.task("Solving the foresight LP"):
        with collector_paused():
            program = _Program(horizon, system, on_grid)
            compiled = CompiledModel(program.model)
        model, solver, hours = program.model, compiled.solver, len(horizon.load)
        solver.set({"mip_rel_gap": 1e-9})
        if hours > INTERIOR_HOURS and not on_grid:
            solver.set({"solver": "ipm"})
        optimum = solver.solve()

    steps = np.maximum(optimum.primal[compiled.columns(model.steps)], 0.0)
    chosen = (np.rint(steps) if on_grid else steps) * system.size_steps
    sizes = [chosen[i] if size.value is None else size.value for i, size in enumerate(system.sizes)]
    sized = system.with_sizes(np.array(sizes))
    if on_grid:  # integer problems have no prices
        return solve_program(horizon, sized)
    shape = len(system.stores), hours
    charge = optimum.primal[compiled.columns(model.held)].reshape(shape).T * program.power
    power = optimum.dual[compiled.rows(model.balance)] * program.price
    stored = optimum.dual[compiled.rows(model.continuity)].reshape(shape).T * program.price
    return Dispatch("lp", sized, charge, Prices(power, stored))


class _Program:
    """In units of `power` and `price`, so that the scenario's unit does not matter to HiGHS."""

    def __init__(self, horizon: Horizon, system: System, on_grid: bool) -> None:
        self.horizon, self.system = horizon, system
        self.power = float(np.abs(horizon.load).max()) / 100 or 1.0
        self.price = float(np.median(system.prices[system.prices > 0])) / 100
        hours = self.hours = range(len(horizon.load))
        plants, stores = range(len(system.generators)), range(len(system.stores))

        model = self.model = pyo.ConcreteModel()
        amount = {"domain": pyo.NonNegativeReals}
        whole = pyo.NonNegativeIntegers if on_grid else pyo.NonNegativeReals
        model.steps = pyo.Var(range(len(system.sizes)), domain=whole)
        model.output = pyo.Var(plants, hours, **amount)
        model.lost = pyo.Var(hours, **amount)
        model.entering = pyo.Var(stores, hours, **amount)
        model.delivered = pyo.Var(stores, hours, **amount)
        model.held = pyo.Var(stores, hours, **amount)
        self.sizes = [
            model.steps[i] * (step / self.power) if size.value is None else size.value / self.power
            for i, (size, step) in enumerate(
                zip(system.sizes, system.size_steps.tolist(), strict=True)
            )
        ]
        model.cost = pyo.Objective(expr=self.cost() / self.price)
        model.balance = pyo.Constraint(hours, rule=lambda _, hour: self.balance(hour))
        model.continuity = pyo.Constraint(stores, hours, rule=lambda _, *at: self.continuity(*at))
        model.limits = pyo.ConstraintList()
        self.limits()

    def cost(self) -> Any:
        model, system = self.model, self.system
        weight = self.horizon.weight(system)
        terms = [
            given.cost / weight * size for given, size in zip(system.sizes, self.sizes, strict=True)
        ]
        terms += [system.lost_load_cost * lost for lost in model.lost.values()]
        terms += [system.generators[j].variable_cost * x for (j, _), x in model.output.items()]
        terms += [system.stores[m].charge_cost * x for (m, _), x in model.entering.items()]
        terms += [system.stores[m].discharge_cost * x for (m, _), x in model.delivered.items()]
        return pyo.quicksum(terms)

    def balance(self, hour: int) -> Any:
        """Supply may exceed the load: surplus is curtailed."""
        model = self.model
        supply = model.lost[hour] + sum(
            model.output[j, hour] for j in range(len(self.system.generators))
        )
        for m, store in enumerate(self.system.stores):
            supply += model.delivered[m, hour] - model.entering[m, hour] / store.charge_efficiency
        return supply >= float(self.horizon.load[hour]) / self.power

    def continuity(self, m: int, hour: int) -> Any:
        model, store = self.model, self.system.stores[m]
        change = model.entering[m, hour] - model.delivered[m, hour] / store.discharge_efficiency
        return model.held[m, self.hours[hour - 1]] + change - model.held[m, hour] == 0

    def limits(self) -> None:
        model, system, sizes = self.model, self.system, iter(self.sizes)
        plants = [next(sizes) for _ in system.generators]
        factors = np.broadcast_to(self.horizon.factors(system), (len(self.hours), len(plants)))
        for (j, hour), output in model.output.items():
            self._limit(output, float(factors[hour, j]) * plants[j])
        for m, store in enumerate(system.stores):
            own = {key: next(sizes) for key in store.sizes}
            for hour in self.hours:
                self._limit(model.held[m, hour], own["energy"])
                self._limit(model.entering[m, hour], own[store.key("charge_power")])
                self._limit(model.delivered[m, hour], own[store.key("discharge_power")])
        firm = sum(
            size for size, counts in zip(plants, self.horizon.firm(system), strict=True) if counts
        )
        if not system.allow_lost_load and not isinstance(firm, float | int):
            model.limits.add(firm >= float(self.horizon.load.max()) / self.power)

    def _limit(self, variable: Any, size: Any) -> None:
        if isinstance(size, float | int):
            variable.setub(size)
        else:
            self.model.limits.add(variable - size <= 0)
