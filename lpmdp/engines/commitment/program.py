"""The Pyomo model of one window. docs/method/commitment.md has the equations, under these names.

All that differs between windows stands in bounds, right-hand sides and costs, which are left open
here. So the model is built once, and each window only fills in arrays.
"""

from typing import Any

import numpy as np
import pyomo.core as pyo

from lpmdp.engines.commitment.case import Case
from lpmdp.engines.commitment.ending import Ending


def build(case: Case, length: int, ending: Ending) -> Any:
    """Variables are by (row, hour). Those that end in `_before` are the state that is handed in."""
    model, hours = pyo.ConcreteModel(), range(length)
    plants, stores, buses = range(len(case.plants)), range(len(case.stores)), range(case.buses)
    model.hours = pyo.Set(initialize=hours)
    model.committable = pyo.Set(initialize=np.flatnonzero(case.plants["committable"]).tolist())
    model.reserving = pyo.Set(
        initialize=sorted({int(g) for pool in case.pools for g in pool.plants})
    )
    families = {
        "output": plants,
        "on": model.committable,
        "start": model.committable,
        "stop": model.committable,
        "plant_reserve": model.reserving,
        "charging": stores,
        "discharging": stores,
        "mode": stores,
        "charge": stores,
        "store_reserve": stores,
        "flow": range(len(case.branches)),
        "angle": buses if case.branches["susceptance"].any() else range(0),
        "dropped": buses,
        "dumped": buses,
        "reserve_short": range(len(case.pools)),
    }
    for name, rows in families.items():
        setattr(model, name, pyo.Var(rows, hours, domain=pyo.NonNegativeReals))
    model.output_before = pyo.Var(plants)
    model.on_before = pyo.Var(model.committable)
    model.charge_before = pyo.Var(stores)
    model.rules = pyo.ConstraintList()
    model.cost = pyo.Objective(expr=0)
    for family in (balance, power_flow, capacity, commitment, ramps, storage, reserves):
        family(model, case)
    end_of_window(model, ending)
    return model


def _before(model: Any, name: str, row: int, hour: int) -> Any:
    return getattr(model, name)[row, hour - 1] if hour else getattr(model, f"{name}_before")[row]


def balance(model: Any, case: Case) -> None:
    terms = [[(1.0, model.dropped, b), (-1.0, model.dumped, b)] for b in range(case.buses)]
    for g, bus in enumerate(case.plants["bus"]):
        terms[bus].append((1.0, model.output, g))
    for s, bus in enumerate(case.stores["bus"]):
        terms[bus] += [(1.0, model.discharging, s), (-1.0, model.charging, s)]
    for k, branch in enumerate(case.branches.itertuples()):
        terms[branch.bus0].append((-1.0, model.flow, k))
        terms[branch.bus1].append((branch.efficiency, model.flow, k))

    def supply(_: Any, bus: int, hour: int) -> Any:
        return sum(factor * family[row, hour] for factor, family, row in terms[bus]) == 0

    model.balance = pyo.Constraint(range(case.buses), model.hours, rule=supply)


def power_flow(model: Any, case: Case) -> None:
    susceptance = case.branches["susceptance"]
    typical = susceptance[susceptance > 0].median()  # the unit of the angles is free
    for k, line in enumerate(case.branches.itertuples()):
        for t in model.hours if line.susceptance else ():
            difference = model.angle[line.bus0, t] - model.angle[line.bus1, t]
            model.rules.add(model.flow[k, t] - line.susceptance / typical * difference == 0)


def capacity(model: Any, case: Case) -> None:
    def used(g: int, t: int) -> Any:
        return (
            model.output[g, t] + model.plant_reserve[g, t]
            if g in model.reserving
            else model.output[g, t]
        )

    model.available = pyo.Constraint(
        model.reserving, model.hours, rule=lambda _, g, t: used(g, t) <= 0
    )
    for g in model.committable:
        most, least = float(case.most[:, g].max()), float(case.least[0, g])
        cold = max(most - case.plants["start_up"].iloc[g], 0.0)
        for t in model.hours:
            model.rules.add(used(g, t) - most * model.on[g, t] + cold * model.start[g, t] <= 0)
            model.rules.add(model.output[g, t] - least * model.on[g, t] >= 0)
            if g in model.reserving:  # true of whole numbers anyway; it tightens the relaxation
                limit = float(case.plants["reserve_limit"].iloc[g])
                if limit < most - least:
                    model.rules.add(model.plant_reserve[g, t] - limit * model.on[g, t] <= 0)


def commitment(model: Any, case: Case) -> None:
    """With these rows, starts and stops are whole numbers whenever `on` is."""
    for g in model.committable:
        up, down = (max(int(case.plants[f"min_{side}_time"].iloc[g]), 1) for side in ("up", "down"))
        for t in model.hours:
            on = model.on[g, t]
            model.rules.add(
                on - _before(model, "on", g, t) - model.start[g, t] + model.stop[g, t] == 0
            )
            model.rules.add(
                sum(model.start[g, i] for i in range(max(t - up + 1, 0), t + 1)) - on <= 0
            )
            model.rules.add(
                sum(model.stop[g, i] for i in range(max(t - down + 1, 0), t + 1)) + on <= 1
            )


def ramps(model: Any, case: Case) -> None:
    for g, plant in enumerate(case.plants.itertuples()):
        most = float(case.most[:, g].max())
        swing = most - plant.committable * float(case.least[0, g])
        for t in model.hours:
            rise = model.output[g, t] - _before(model, "output", g, t)
            if not plant.committable:
                if min(plant.up, plant.down) < swing:
                    model.rules.add((-plant.down, rise, plant.up))
                continue
            if plant.up < swing:
                was_on = _before(model, "on", g, t)
                model.rules.add(rise - plant.up * was_on - plant.start_up * model.start[g, t] <= 0)
            if plant.down < swing or plant.shut_down < most:
                model.rules.add(
                    rise + plant.down * model.on[g, t] + plant.shut_down * model.stop[g, t] >= 0
                )


def storage(model: Any, case: Case) -> None:
    for s, store in enumerate(case.stores.itertuples()):
        for t in model.hours:
            taken, given = model.charging[s, t], model.discharging[s, t]
            kept = (1 - store.standing_loss) * _before(model, "charge", s, t)
            change = store.efficiency_store * taken - given / store.efficiency_dispatch
            model.rules.add(model.charge[s, t] - kept - change == 0)
            model.rules.add(taken - store.most_in * model.mode[s, t] <= 0)
            model.rules.add(given + store.most_out * model.mode[s, t] <= store.most_out)
            if case.pools:
                reserve = model.store_reserve[s, t]
                model.rules.add(given - taken + reserve <= store.most_out)
                model.rules.add(
                    model.charge[s, t] - reserve / store.efficiency_dispatch >= store.min_charge
                )


def reserves(model: Any, case: Case) -> None:
    def held(_: Any, p: int, t: int) -> Any:
        plants = sum(model.plant_reserve[g, t] for g in case.pools[p].plants.tolist())
        stores = sum(model.store_reserve[s, t] for s in case.pools[p].stores.tolist())
        return plants + stores + model.reserve_short[p, t] >= 0

    model.reserves = pyo.Constraint(range(len(case.pools)), model.hours, rule=held)


def end_of_window(model: Any, ending: Ending) -> None:
    """The last charge is set against a target, and is written as a mix of the ending's points."""
    last, stores = model.hours.last(), model.charge_before.index_set()
    model.missed = pyo.Var(stores, domain=pyo.NonNegativeReals)
    model.target = pyo.Constraint(
        stores, rule=lambda _, s: model.charge[s, last] + model.missed[s] >= 0
    )
    model.mix = pyo.Var(range(len(ending.points)), domain=pyo.NonNegativeReals)
    if ending.groups:
        model.rules.add(sum(model.mix.values()) == 1)
    for group, charges in zip(ending.groups, ending.points.T.tolist(), strict=True):
        mixed = sum(
            charge * share for charge, share in zip(charges, model.mix.values(), strict=True)
        )
        model.rules.add(sum(model.charge[s, last] for s in group) - mixed >= 0)
