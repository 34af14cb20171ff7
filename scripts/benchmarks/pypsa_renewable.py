"""Wind, solar and stores of any size in PyPSA, where each store is a bus with two links."""

from collections.abc import Mapping
from typing import Any

import lpmdp
from lpmdp.engines.foresight.plan import horizon_of
from lpmdp.studies.planner import Planner
from lpmdp.system import Size


class Peer:
    """Powers stay in the scenario's unit, and prices per MWh."""

    def __init__(self, scenario: lpmdp.Scenario, hours: int | None = None) -> None:
        import pypsa

        inputs = (planner := Planner(scenario)).inputs
        horizon = horizon_of(planner.known("series", hours, 1, 0).path, inputs.system)
        self._system, self._megawatts = inputs.system, scenario.megawatts
        system, per_mwh = self._system, 1 / scenario.megawatts
        grid: Any = pypsa.Network(snapshots=range(len(horizon.load)))
        self._grid = grid
        grid.snapshot_weightings[["objective", "generators"]] = horizon.weight(system)
        grid.add("Bus", "grid")
        grid.add("Load", "load", bus="grid", p_set=horizon.load)
        lost = {"p_nom": horizon.scale, "marginal_cost": scenario.value_of_lost_load}
        grid.add("Generator", "lost", bus="grid", **lost)
        for plant, factor in zip(system.generators, horizon.factors(system).T, strict=True):
            grid.add("Carrier", plant.name, co2_emissions=plant.emissions)
            running = {"marginal_cost": plant.variable_cost * per_mwh, "carrier": plant.name}
            size = self._size("p_nom", plant.capacity)
            grid.add("Generator", plant.name, bus="grid", p_max_pu=factor, **running, **size)
        if system.emission_cap < float("inf"):
            grid.add("GlobalConstraint", "cap", sense="<=", constant=system.emission_cap)
        for store in system.stores:
            name, sizes = store.name, store.sizes
            grid.add("Bus", name)
            held = self._size("e_nom", sizes["energy"]) | {"standing_loss": store.standing_loss}
            grid.add("Store", name, bus=name, e_cyclic=True, **held)
            # A link is rated by what enters it, and one power is paid for once.
            charging = sizes.get("charge_power") or Size(sizes["power"].value)
            efficiency = store.charge_efficiency
            link = self._size("p_nom", charging, 1 / efficiency) | {"efficiency": efficiency}
            grid.add("Link", f"{name} in", bus0="grid", bus1=name, **link)
            discharging, efficiency = (
                sizes[store.key("discharge_power")],
                store.discharge_efficiency,
            )
            link = self._size("p_nom", discharging, 1 / efficiency) | {"efficiency": efficiency}
            grid.add("Link", f"{name} out", bus0=name, bus1="grid", **link)
            if name in horizon.inflow:
                grid.add(
                    "Generator", f"{name} inflow", bus=name, p_nom=1, p_max_pu=horizon.inflow[name]
                )

    def solve(self, options: Mapping[str, object]) -> float | None:
        """The yearly cost, without the fixed cost of given sizes; None if HiGHS did not finish."""
        quiet = {"log_to_console": False, "progress": False, "include_objective_constant": False}
        _, ending = self._grid.optimize(
            solver_options=dict(options), extra_functionality=self._tie_sizes, **quiet
        )
        return self._megawatts * self._grid.objective if ending == "optimal" else None

    def _size(self, key: str, size: Size, rating: float = 1.0) -> dict[str, Any]:
        if size.value is not None:
            return {key: size.value * rating}
        limits = {f"{key}_min": size.least * rating, f"{key}_max": size.most * rating}
        cost = size.cost / self._megawatts / rating
        return {f"{key}_extendable": True, "capital_cost": cost, **limits}

    def _tie_sizes(self, grid: Any, _: object) -> None:
        for store in self._system.stores:
            if store.sizes[store.key("discharge_power")].value is not None:
                continue
            links, name = grid.model["Link-p_nom"], store.name
            power = store.discharge_efficiency * links.sel(name=f"{name} out", drop=True)
            if "power" in store.sizes:
                charging = store.charge_efficiency * links.sel(name=f"{name} in", drop=True)
                grid.model.add_constraints(charging == power, name=f"{name} power")
            if store.duration:
                energy = grid.model["Store-e_nom"].sel(name=name, drop=True)
                grid.model.add_constraints(energy == store.duration * power, name=f"{name} hours")
