"""A year of two whole systems with foresight, beside PyPSA. Times are processor time."""

import logging
import time
from functools import partial
from typing import Any

import numpy as np

import lpmdp
from benchmarks.timing import HIGHS_OPTIONS, line, reference
from lpmdp.engines.interface import Request
from lpmdp.studies.planner import Planner
from lpmdp.system import Size, System
from lpmdp.uncertainty.trajectory import Trajectory

YEAR = 8760
# Both scenarios are in GW. With costs per MWh, PyPSA's objective is in thousands.
MONEY = 1e3
# PyPSA is stopped after so many times our own time, or once another of its methods was quicker.
PATIENCE = 1.5
PEER_OPTIONS = {"HiPO with crossover": {"solver": "hipo"}, **HIGHS_OPTIONS}


def run() -> None:
    for name in ("pypsa", "linopy"):
        logging.getLogger(name).setLevel(logging.ERROR)
    for name in ("france", "west-europe"):
        if folder := reference(f"../cases/systems/{name}"):
            compare(name, Planner(lpmdp.load(folder)))


def compare(name: str, planner: Planner) -> None:
    system, path = planner.inputs.system, planner.known("series", YEAR, 1, 0).path
    start, clock = time.process_time(), time.perf_counter()
    cost = planner.foresee(system, path, Request()).account.total_cost
    line(f"{name}: lpmdp", ours := time.process_time() - start, f"{cost / 1e6:,.3f} million")

    best = PATIENCE * (time.perf_counter() - clock)
    for method, options in PEER_OPTIONS.items():
        grid, tied = network(system, path.in_blocks(system.block_hours))
        start, clock = time.process_time(), time.perf_counter()
        _, ending = grid.optimize(
            extra_functionality=partial(tie, tied),
            include_objective_constant=False,
            io_api="direct",
            log_to_console=False,
            solver_options={**options, "time_limit": best},
        )
        seconds, remark = time.process_time() - start, ending
        if ending == "optimal":
            best = min(best, time.perf_counter() - clock)
            remark = f"{grid.objective * MONEY / 1e6:,.3f} million; {seconds / ours:.2g} times ours"
        line(f"{name}: PyPSA with {method}", seconds, remark)


def network(system: System, path: Trajectory) -> tuple[Any, list[tuple[str, str, float]]]:
    """And the pairs of links whose sizes are tied, with their ratio. Given sizes cost nothing."""
    import pypsa

    def sized(size: Size, kind: str = "p", per: float = 1.0, paid: bool = True) -> dict[str, Any]:
        if size.value is not None:
            return {f"{kind}_nom": size.value / per}
        limits = {f"{kind}_nom_extendable": True, f"{kind}_nom_max": size.most / per}
        return {**limits, "capital_cost": paid * size.cost * per / MONEY}

    grid: Any = pypsa.Network(snapshots=range(len(path)))
    grid.snapshot_weightings.loc[:, :] = path.duration
    buses, tied = [bus.name for bus in system.buses], []
    grid.add("Bus", buses)
    for bus, load in zip(buses, path.loads(system).T, strict=True):
        grid.add("Load", bus, bus=bus, p_set=load)
        cost = system.lost_load_cost / MONEY
        grid.add("Generator", f"lost {bus}", bus=bus, p_nom=load.max(), marginal_cost=cost)
    for plant in system.generators:
        grid.add("Carrier", plant.name, co2_emissions=plant.emissions)
        grid.add(
            "Generator", plant.name, bus=buses[plant.bus], carrier=plant.name,
            p_max_pu=path.factor(plant), p_min_pu=plant.min_output * plant.availability,
            marginal_cost=plant.variable_cost / MONEY, e_sum_max=plant.max_energy,
            **sized(plant.capacity),
        )  # fmt: skip
    if system.emission_cap < np.inf:
        grid.add("GlobalConstraint", "cap", sense="<=", constant=system.emission_cap)
    if market := system.market:
        bus, price, fee = buses[market.bus], market.price / MONEY, market.fee / MONEY
        grid.add("Generator", "import", bus=bus, p_nom=market.max_import, marginal_cost=price + fee)
        sale = {"p_min_pu": -1, "p_max_pu": 0, "marginal_cost": price - fee}
        grid.add("Generator", "export", bus=bus, p_nom=market.max_export, **sale)
    for link in system.links:
        ends = buses[link.start], buses[link.end]
        for start, end in (ends, ends[::-1]):
            keys = {"efficiency": link.efficiency, **sized(link.capacity)}
            grid.add("Link", f"{start} to {end}", bus0=start, bus1=end, **keys)
    for store in system.stores:
        name, bus, is_one = store.name, buses[store.bus], "power" in store.sizes
        into, out = store.charge_efficiency, store.discharge_efficiency
        grid.add("Bus", name)
        grid.add("Store", name, bus=name, e_cyclic=True, **sized(store.sizes["energy"], "e"))
        keys = sized(store.sizes[store.key("charge_power")], per=into, paid=not is_one)
        grid.add("Link", f"{name} in", bus0=bus, bus1=name, efficiency=into, **keys)
        keys = sized(store.sizes[store.key("discharge_power")], per=out)
        grid.add("Link", f"{name} out", bus0=name, bus1=bus, efficiency=out, **keys)
        if is_one and not store.is_sized:
            tied.append((f"{name} in", f"{name} out", out / into))
    return grid, tied


def tie(tied: list[tuple[str, str, float]], grid: Any, snapshots: Any) -> None:
    for first, second, ratio in tied:
        one, other = (grid.model["Link-p_nom"].sel(name=x, drop=True) for x in (first, second))
        grid.model.add_constraints(one - ratio * other == 0, name=f"tie {first}")
