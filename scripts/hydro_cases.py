"""Reservoirs in stages of one step, as the literature on SDDP has them."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyomo.core as pyo

from lpmdp.solver.by_highs import Units
from lpmdp.stages.compiler import Carried, Compiler
from lpmdp.stages.graph import Graph
from lpmdp.stages.program import Design, Program
from lpmdp.system import Floats


def independent(counts: Sequence[int], discount: Sequence[float], start: Any = 0.0) -> Graph:
    """Each date has so many equally likely stages of its own."""
    node = np.arange(len(counts)).repeat(counts)
    chance, stage = 1 / np.array(counts)[node], np.arange(len(node))
    return Graph(node, chance, stage, 0 * node, np.ones(1), np.array(discount, float), start)


def reservoirs(
    most: Sequence[float], least: float = 0.0, **hourly: Any
) -> tuple[Any, Callable[[Units], Compiler]]:
    """A stage of one hour with reservoirs, and the numbers of its Params by (stage, place)."""
    model, numbers = pyo.ConcreteModel(), dict[int, Floats]()
    model.hours, places = pyo.RangeSet(0, 0), range(len(most))
    model.first, model.energy = pyo.Var(places), pyo.Var(places, initialize=dict(enumerate(most)))
    model.energy.fix()
    model.last = pyo.Var(places, model.hours, bounds=lambda _, k, t: (least, most[k]))
    for name in ("hydro", "spill"):
        model.add_component(name, pyo.Var(places, model.hours, domain=pyo.NonNegativeReals))
    for name, table in hourly.items():
        table = np.reshape(table, (len(table), -1)).astype(float)
        model.add_component(name, param := pyo.Param(range(table.shape[1]), mutable=True))
        numbers |= {id(param[k]): column for k, column in enumerate(table.T)}

    @model.Constraint(places, model.hours)
    def water(model: Any, k: int, t: int) -> Any:
        used = model.hydro[k, t] + model.spill[k, t]
        return model.last[k, t] + used == model.first[k] + model.inflow[k]

    stores = [
        Carried(model.first[k], [model.last[k, 0]], model.energy[k], least / most[k])
        for k in places
    ]
    return model, partial(Compiler, model, stores, numbers, len(hourly["inflow"]))


def compiled(
    compiler: Callable[[Units], Compiler], graph: Graph, amount: float = 1.0, price: float = 1.0
) -> tuple[Program, Design, float]:
    """The program, the design and the money of a model from `reservoirs`."""
    done = compiler(Units(amount, amount * price))
    design = done.design(graph.frequency, np.full(len(done.sizes), amount))
    return done.program(np.zeros(len(done.dispatch)), np.empty((0, 1), int)), design, amount * price


def brazil(folder: Path, months: int) -> tuple[Program, Design, Graph, float]:
    """The four regions of Shapiro, Tekaya, da Costa and Soares (2013), from a known January.

    The last figure turns the cost of a mean stage into that of all the months.
    """
    names = ("reservoirs", "thermal", "deficit", "exchange", "demand", "inflows")
    lakes, thermal, deficit, exchange, demand, inflows = (
        pd.read_csv(folder / f"{name}.csv") for name in names
    )
    regions, inflows = list(lakes["region"]), inflows[inflows["year"] != 1983]
    rains = [lakes[["first_inflow_a"]].T]
    rains += [inflows[inflows["month"] == n % 12 + 1][regions] for n in range(1, months)]
    counts = [len(rain) for rain in rains]
    loads = demand[regions].to_numpy()[np.arange(months) % 12].repeat(counts, axis=0)
    model, compiler = reservoirs(list(lakes["max_stored"]), inflow=np.vstack(rains), demand=loads)
    model.made = pyo.Var(
        thermal.index, model.hours, bounds=lambda _, i, t: tuple(thermal.loc[i, ["min", "max"]])
    )
    model.sent = pyo.Var(
        exchange.index, model.hours, bounds=lambda _, i, t: (0, exchange["max"][i])
    )
    share = deficit["share_of_demand"].tolist()
    model.short = pyo.Var(
        range(4), deficit.index, model.hours, bounds=lambda m, k, j, t: (0, share[j] * m.demand[k])
    )
    for k, most in enumerate(lakes["max_generation"]):
        model.hydro[k, 0].setub(most)

    @model.Constraint(range(5), model.hours)
    def met(model: Any, k: int, t: int) -> Any:
        name = [*regions, "hub"][k]
        net = sum(model.sent[i, t] for i in exchange.index[exchange["to"] == name])
        net -= sum(model.sent[i, t] for i in exchange.index[exchange["from"] == name])
        if name == "hub":
            return net == 0
        net += sum(model.made[i, t] for i in thermal.index[thermal["region"] == name])
        return net + model.hydro[k, t] + sum(model.short[k, :, t]) == model.demand[k]

    costs = [(model.made, thermal, 0), (model.sent, exchange, 0), (model.short, deficit, 1)]
    paid = sum(table["cost"][at[place]] * x[at] for x, table, place in costs for at in x)
    model.cost = pyo.Objective(expr=paid + 0.001 * sum(model.spill.values()))
    start = (lakes["initial_stored"] / lakes["max_stored"]).to_numpy()
    graph = independent(counts, [0.9906] * (months - 1) + [0], start)
    program, design, money = compiled(compiler, graph, 500.0, 100.0)
    return program, design, graph, money * graph.worth.sum()
