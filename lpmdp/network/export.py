"""A plan as a network in PyPSA's terms, and the files of its CSV folder."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from lpmdp.io.formulas import as_text
from lpmdp.network.attributes import PLANNED, SIZES
from lpmdp.network.expansion import Expansion
from lpmdp.network.model import Entry, Network
from lpmdp.network.parts import Row
from lpmdp.network.snapshots import WEIGHTINGS, Snapshots
from lpmdp.network.unmodelled import CLASSED_VERSION
from lpmdp.progress import log
from lpmdp.series.options import listing
from lpmdp.system import PARTS, Size, Store, System
from lpmdp.uncertainty.trajectory import Trajectory

# A market or a spillway without limits gets this many times the largest load, inflow or size.
AMPLE = 1e3
LEFT_OUT = (
    "PyPSA cannot state max_cycles, outages, [risk], or a standard of reliability for the system "
    "or a bus. So the plan's copy for PyPSA has the sizes that were chosen for them, but leaves "
    "out those limits, and derates the plants, stores and links that fail. To run the plan with "
    "them all, use `lpmdp replay`."
)
FIRM_LEVELS = (
    "PyPSA cannot pay for missing a min_charge, so the plan's copy holds that of {} firmly. If a "
    "dry year then has no solution, lower the store's e_min_pu."
)


def given_tables(network: Network) -> Iterator[tuple[str, pd.DataFrame]]:
    """Those that have rows. Attributes that are at their defaults are left out, as PyPSA does."""
    for table, rows in network.tables.items():
        defaults = {key: attribute.default for key, attribute in PLANNED[table].items()}
        used = [
            key for key in rows if key not in defaults or set(rows[key].dropna()) - {defaults[key]}
        ]
        if len(rows):
            yield table, rows[used].rename_axis("name")


def csv_files(network: Network) -> dict[str, str]:
    snapshots, version = network.snapshots, "{}.{}.0".format(*CLASSED_VERSION)
    weightings = {name: getattr(snapshots, name) for name in WEIGHTINGS}
    frames = {
        "network": pd.DataFrame({"pypsa_version": version}, pd.Index([network.name], name="name")),
        "snapshots": pd.DataFrame({"snapshot": snapshots.stamps, **weightings}),
    }
    frames |= dict(given_tables(network))
    frames |= {"-".join(key): values for key, values in network.series.items() if values.size}
    return {f"{name}.csv": _as_csv(frame) for name, frame in frames.items()}


def _as_csv(frame: pd.DataFrame) -> str:
    """A name that looks like a formula gets an apostrophe wherever it stands, so rows still match.

    A `sense` is never the user's own text, and PyPSA must find it as it is.
    """
    texts = [key for key in frame if frame[key].dtype.kind == "O" and key != "sense"]
    frame = frame.assign(**{key: frame[key].map(as_text) for key in texts})
    return frame.rename(index=as_text, columns=as_text).to_csv(lineterminator="\n")


def with_sizes(expansion: Expansion, system: System, loses_load: bool) -> Network:
    """The user's own network. If the plan `loses_load`, plants are added that stand for that."""
    if any(key.startswith(("reliability", "risk")) for key in expansion.settings):
        log.warning(LEFT_OUT)
    sizes = {f"generators.{plant.name}": plant.capacity.value for plant in system.generators}
    sizes |= {f"links.{link.name}": link.capacity.value for link in system.links}
    stores, entries = {store.name: store for store in system.stores}, list[Entry]()
    for row in expansion.parts.rows:
        if not row.cell(f"{(key := SIZES[row.table])}_extendable"):
            entries.append((row.table, row.label, {f"{key}_opt": row.cell(key)}))
        else:
            part = "energy" if row.table == "stores" else "discharge_power"
            size = sizes[row.key] if row.key in sizes else stores[row.name].limit(part)
            keys = _pinned(row.table, size or 0.0)
            keys |= _same_impedance(row, size or 0.0) if row.table == "transformers" else {}
            entries.append((row.table, row.label, keys))
    load, others = expansion.by_snapshot({})
    path = Trajectory(
        load.to_numpy(), load.index.hour, others={k: x.to_numpy() for k, x in others.items()}
    )
    shed = {(bus, shedder.cost) for bus, shedder in expansion.parts.shedders.items()}
    for table, name, keys in _lost_load(system, path, 1.0) if loses_load else ():
        if (keys.get("bus"), keys.get("marginal_cost")) not in shed:
            entries.append((table, name, keys))
    return expansion.network.with_rows(entries)


def _same_impedance(row: Row, size: float) -> dict[str, Any]:
    """That of a transformer is per unit of its `s_nom`, whatever size is then chosen for it."""
    if not (given := row.cell("s_nom")):  # It lies in no loop, so its impedance plays no part.
        return {}
    if not size:  # It carries nothing, but still ties the angles of its two buses together.
        return {"s_nom": given, "s_max_pu": 0.0}
    scaled = {key: row.cell(key) * size / given for key in ("x", "r")}
    return scaled | {"type": "", "tap_ratio": row.cell("tap_ratio")}


def network_of(name: str, system: System, path: Trajectory, megawatts: float) -> Network:
    """A sized system on this path, whose rows become the snapshots."""
    has_cycles = any(store.max_cycles < np.inf for store in system.stores)
    if has_cycles or system.has_standard or system.has_outages or system.risk.weight:
        log.warning(LEFT_OUT)
    if soft := [store.name for store in system.stores if "min_charge" in store.soft_rules]:
        log.warning(FIRM_LEVELS.format(listing(soft, 3)))
    stamps = pd.date_range("2001", periods=len(path), freq=f"{path.duration:g}h")
    stamps = stamps if path.stamps is None else path.stamps.tz_convert(None)
    weight = np.full(len(path), system.hours_per_year / len(path))
    snapshots = Snapshots(stamps, weight, np.full(len(path), path.duration), weight)
    entries = [*_entries(system, path, megawatts), *_lost_load(system, path, megawatts)]
    empty = Network(name, snapshots, {table: pd.DataFrame() for table in PLANNED}, {})
    return empty.with_rows(entries)


def _pinned(table: str, size: float, cost: float | None = None) -> dict[str, Any]:
    """It stays extendable between equal limits, since PyPSA counts the cost of nothing else."""
    key = SIZES[table]
    keys = {f"{key}{end}": size for end in ("", "_min", "_max", "_opt")}
    keys[f"{key}_extendable"] = size > 0 and cost != 0
    return keys | {f"{key}_set": np.nan} | ({} if cost is None else {"capital_cost": cost})


def _lost_load(system: System, path: Trajectory, megawatts: float) -> Iterator[Entry]:
    for bus, load, cost in zip(
        system.buses, path.loads(system).T, system.lost_load_costs, strict=True
    ):
        if (peak := load.max()) > 0:
            keys = {"bus": bus.name, "p_nom": peak * megawatts, "marginal_cost": cost / megawatts}
            keys |= {"p_max_pu": load.clip(0) / peak} if system.buses[1:] or system.market else {}
            yield "generators", f"{bus.name} lost load", keys | {"carrier": "load shedding"}
    yield "carriers", "load shedding", {}


def _entries(system: System, path: Trajectory, megawatts: float) -> Iterator[Entry]:
    buses, surplus = [bus.name for bus in system.buses], -path.loads(system)
    amounts = np.abs(surplus).max(), *(inflow.max() for inflow in path.inflow.values())
    ample = AMPLE * max(*amounts, *(size.value or 0.0 for size in system.sizes), 1 / megawatts)

    def sized(table: str, size: Size) -> dict[str, Any]:
        return _pinned(table, (size.value or 0.0) * megawatts, size.cost / megawatts)

    for bus, load in zip(buses, path.loads(system).T, strict=True):
        yield "buses", bus, {}
        yield "loads", bus, {"bus": bus, "p_set": load * megawatts}
    for plant in system.generators:
        factor = path.factor(plant)
        surplus[:, plant.bus] += plant.min_output * factor * (plant.capacity.value or 0.0)
        keys = {"p_max_pu": factor, "p_min_pu": plant.min_output * factor, "carrier": plant.name}
        keys |= {"bus": buses[plant.bus], "marginal_cost": path.variable_cost(plant) / megawatts}
        keys |= {"e_sum_max": plant.max_energy * megawatts} | sized("generators", plant.capacity)
        yield "generators", plant.name, keys
        yield "carriers", plant.name, {"co2_emissions": plant.emissions / megawatts}
    for store in system.stores:
        yield from _store(store, buses[store.bus], path, megawatts, ample)
        if store.spill_cost:  # To dump its power can then be cheaper than to spill its water.
            surplus[:, store.bus] = surplus[:, store.bus].clip(0) + store.limit("discharge_power")
    for bus, left in zip(buses, surplus.T.clip(0), strict=True):
        if peak := left.max():  # PyPSA dumps nothing unless it has a sink.
            keys = {
                "bus": bus,
                "p_nom": peak * megawatts,
                "p_min_pu": -left / peak,
                "p_max_pu": 0.0,
            }
            yield "generators", f"{bus} surplus", keys
    for link in system.links:
        start, end = buses[link.start], buses[link.end]
        keys = {"efficiency": link.efficiency, "marginal_cost": link.variable_cost / megawatts}
        keys |= {"p_max_pu": link.mean_in_service}
        yield (
            "links",
            link.name,
            keys | {"bus0": start, "bus1": end} | sized("links", link.capacity),
        )
        if link.both_ways:  # The way forward bears the whole fixed cost.
            keys |= {"bus0": end, "bus1": start} | sized("links", Size(link.limits[1]))
            yield "links", f"{link.name} back", keys
    if market := system.market:
        for name, limit, way in (
            ("import", market.max_import, 1),
            ("export", market.max_export, -1),
        ):
            price = (path.market_price(system) + way * market.fee) / megawatts
            keys = {"bus": buses[market.bus], "p_nom": min(limit, ample) * megawatts}
            keys |= {"p_min_pu": min(way, 0), "p_max_pu": max(way, 0), "marginal_cost": price}
            yield "generators", f"market {name}", keys
    if system.emission_cap < np.inf:
        yield "global_constraints", "emissions", {"sense": "<=", "constant": system.emission_cap}


def _store(
    store: Store, bus: str, path: Trajectory, megawatts: float, ample: float
) -> Iterator[Entry]:
    """A `StorageUnit` if that can say all, and else a `Store` with a bus and links of its own."""
    name, inflow = store.name, path.inflow.get(store.name, np.zeros(1)) * megawatts
    energy, entering, leaving = (store.limit(key) * megawatts for key in PARTS)
    cost = sum(size.cost * (size.value or 0.0) for size in store.sizes.values())
    into, out, loss = store.charge_efficiency, store.discharge_efficiency, store.standing_loss
    least, most = path.of(store, "min_charge"), path.of(store, "max_charge")
    share, spill = store.mean_in_service, store.spill_cost / megawatts
    if leaving and not (store.charge_cost or store.has_spillway or np.any(least) or most < 1):
        keys = {"bus": bus, "max_hours": energy / leaving, "inflow": inflow, "spill_cost": spill}
        keys |= {"p_min_pu": -share * entering / into / leaving, "p_max_pu": share}
        keys |= {"efficiency_store": into, "efficiency_dispatch": out, "standing_loss": loss}
        keys |= {"marginal_cost": store.discharge_cost / megawatts, "cyclic_state_of_charge": True}
        yield "storage_units", name, keys | _pinned("storage_units", leaving, cost / leaving)
        return
    own = f"{name} store"
    yield "buses", own, {"carrier": "stored energy"}
    keys = {"bus": own, "e_min_pu": least, "e_max_pu": most, "standing_loss": loss}
    keys |= {"e_cyclic": True} | _pinned("stores", energy, cost / (energy or 1.0))
    yield "stores", name, keys
    charger = {"bus0": bus, "bus1": own, "p_nom": share * entering / into, "efficiency": into}
    charger |= {"marginal_cost": store.charge_cost * into / megawatts}
    discharger = {"bus0": own, "bus1": bus, "p_nom": share * leaving / out, "efficiency": out}
    discharger |= {"marginal_cost": store.discharge_cost * out / megawatts}
    if peak := inflow.max():
        keys = {"bus": own, "p_nom": peak, "p_min_pu": inflow / peak, "p_max_pu": inflow / peak}
        yield "generators", f"{name} inflow", keys
    if store.has_spillway or peak:
        discharger |= {"bus2": f"{name} tailwater"}
        yield from _outflow(store, path, megawatts, ample)
    if store.downstream:  # A pump lifts its water from the store below.
        lifted = into * store.downstream_factor
        charger |= {"bus2": f"{store.downstream} store", "efficiency2": -lifted}
    yield "links", f"{name} charger", charger
    yield "links", f"{name} discharger", discharger


def _outflow(store: Store, path: Trajectory, megawatts: float, ample: float) -> Iterator[Entry]:
    """The turbine's water and the spill meet in the tailwater, from which the river flows on."""
    name, own, tailwater = store.name, f"{store.name} store", f"{store.name} tailwater"
    room = 1.0 if store.has_spillway else path.inflow[name] / ample
    keys = {"bus0": own, "bus1": tailwater, "p_nom": ample * megawatts, "p_max_pu": room}
    yield "buses", tailwater, {"carrier": "stored energy"}
    yield "links", f"{name} spillway", keys | {"marginal_cost": store.spill_cost / megawatts}
    # The last store's river leads nowhere, as a link does that delivers nothing.
    river: dict[str, Any] = {"bus0": tailwater, "bus1": f"{store.downstream or name} store"}
    river |= {"efficiency": store.downstream_factor if store.downstream else 0.0}
    river |= {"p_nom": ample * megawatts}
    least = path.of(store, "min_release") / ample
    yield "links", f"{name} river", river | {"p_min_pu": least}
    if np.any(least):  # What is missed flows back beside the river, and is paid for.
        keys = {"p_min_pu": -least, "p_max_pu": 0.0}
        keys |= {"marginal_cost": -store.shortfall_cost / megawatts}
        yield "links", f"{name} shortfall", river | keys
