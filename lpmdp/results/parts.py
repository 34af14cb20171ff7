"""A year's figures for each bus, link and other part, and the prices of limits."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from lpmdp.simulation.accounts import beyond_noise, hourly_costs
from lpmdp.simulation.flows import Flows
from lpmdp.system import Floats, Size, System

# A size within this share of a limit is at it.
AT_LIMIT = 1e-6
# A size is loose if this share more of it would not change the total cost by a notable share.
LOOSE_SHARE, NOTABLE_COST = 0.2, 1e-3

# The scenario's table, the part's name, and which of its sizes is meant.
SizeKey = tuple[str, str, str]


def by_bus(flows: Flows, megawatts: float) -> pd.DataFrame:
    system, hours = flows.system, flows.energy_hours

    def at_buses(parts: Sequence[Any], amounts: Floats) -> Floats:
        buses = np.array([part.bus for part in parts], dtype=np.int64)
        return np.bincount(buses, hours @ amounts, len(system.buses))

    lost = beyond_noise(flows, flows.lost_load)
    return pd.DataFrame(
        {
            "bus": [bus.name for bus in system.buses],
            "mean_price": np.nan if flows.price is None else flows.share @ flows.price / megawatts,
            "load": hours @ flows.path.loads(system),
            "generation": at_buses(system.generators, flows.output),
            "net_import": hours @ flows.imported,
            "storage_intake": at_buses(system.stores, flows.drawn),
            "dumped_energy": hours @ beyond_noise(flows, flows.dumped),
            "lole_hours": hours @ (lost > 0),
            "unserved_energy": hours @ lost,
            "curtailed_energy": hours @ beyond_noise(flows, flows.curtailed),
            "spilled_energy": at_buses(system.stores, flows.spill + 0 * flows.charge),
        }
    )


def by_link(flows: Flows) -> pd.DataFrame | None:
    if flows.sent is None or not flows.system.links:
        return None
    rows, buses, hours = [], flows.system.buses, flows.energy_hours
    for i, link in enumerate(flows.system.links):
        (forward, backward), capacity = hours @ flows.sent[:, i], link.capacity.value or 0.0
        most, sent = flows.link_limits(link), np.abs(flows.sent[:, i])
        is_full = (sent > most * (1 - AT_LIMIT)).any(axis=1)
        lost = (1 - sum(x for _, x in flows.path.deliveries(link))) * flows.sent[:, i].sum(axis=1)
        rows.append(
            {"link": link.name, "from": buses[link.start].name, "to": buses[link.end].name}
            | {"capacity": capacity, "forward": forward, "backward": backward}
            | {"losses": hours @ lost}
            | {"congested_hours": hours @ is_full}
            | {"congestion_rent": flows.hours @ link_sales(flows, i)}
        )
    return pd.DataFrame(rows)


def supply_by_bus(flows: Flows) -> pd.DataFrame:
    """The yearly `energy` that each `name` supplies at a `bus`, which is given by its place.

    A store counts with what it delivers beyond what it takes, so only an inflow shows.
    """
    system, hours = flows.system, flows.energy_hours
    plants = zip(system.generators, hours @ flows.output, strict=True)
    rows = [(g.bus, "market" if g.is_market_step else g.name, energy) for g, energy in plants]
    rows += [(s.bus, s.name, -x) for s, x in zip(system.stores, hours @ flows.drawn, strict=True)]
    if system.market:
        rows.append((system.market.bus, "market", trade(flows)["imported"]))
    table = pd.DataFrame(rows, columns=["bus", "name", "energy"]).astype({"bus": int})
    return table[table["energy"] > AT_LIMIT * table["energy"].max()]


def flows_between_buses(flows: Flows) -> Floats:
    """By (bus, bus): the net energy a year from the one to the other, or NaN without a link.

    A link counts with what enters it, and towards a further outlet with what it delivers there.
    """
    count = len(flows.system.buses)
    sent, joined = np.zeros((count, count)), np.eye(count, dtype=bool)
    for i, link in enumerate(flows.system.links):
        assert flows.sent is not None
        for bus, efficiency in [(link.end, 1.0), *flows.path.deliveries(link)[1:]]:
            sent[link.start, bus] += flows.energy_hours @ (
                efficiency * (flows.sent[:, i] @ [1, -1])
            )
            joined[link.start, bus] = True
    return np.where(joined | joined.T, sent - sent.T, np.nan)


def link_sales(flows: Flows, place: int) -> Floats:
    """By row: what a link's deliveries fetch in an hour, less the price of what enters it."""
    assert flows.sent is not None
    if flows.price is None:
        return np.full(len(flows), np.nan)
    link = flows.system.links[place]
    price, (forward, backward) = flows.price.T, flows.sent[:, place].T
    sold = sum(efficiency * price[bus] for bus, efficiency in flows.path.deliveries(link))
    back = link.efficiency * price[link.start] - price[link.end]
    return forward * (sold - price[link.start]) + backward * back


def cost_by_part(flows: Flows, luck: float = 0.0) -> pd.DataFrame:
    system = flows.system
    steps = {plant.name for plant in system.generators if plant.is_market_step}
    rows = [
        (name, part, size.cost * (size.value or 0.0))
        for (_, name, part), size in _sizes(system).items()
        if name not in steps
    ]
    shared = {"store": ("storage", "running"), "market": ("market", ""), "bus": ("lost load", "")}
    shared["rules"] = ("missed rules", "")
    for kind, name, hourly in hourly_costs(flows):
        if hourly.any() or kind == "bus":
            rows.append((*shared.get(kind, (name, "running")), float(flows.hours @ hourly)))
    if luck:
        rows.append(("luck of the simulated weather", "", -luck))
    table = pd.DataFrame(rows, columns=["name", "part", "cost"])
    table = table.groupby(["name", "part"], sort=False, as_index=False).sum()
    by_name = np.argsort(pd.factorize(table["name"])[0], kind="stable")
    return table.iloc[by_name].reset_index(drop=True)


def surplus(flows: Flows) -> float:
    """What is dumped at a cost, a year."""
    return float(flows.hours @ beyond_noise(flows, flows.surplus + 0 * flows.lost_load).sum(axis=1))


def trade(flows: Flows) -> dict[str, float]:
    bought = np.broadcast_to(flows.bought, len(flows))
    (cost,) = (cost for kind, _, cost in hourly_costs(flows) if kind == "market")
    amounts = {"imported": bought.clip(0), "exported": (-bought).clip(0), "cost": cost}
    return {key: float(flows.hours @ amount) for key, amount in amounts.items()}


def trade_limit_prices(flows: Flows) -> dict[str, float]:
    """What one more unit of power to import, or to export, would save in a year."""
    if (market := flows.system.market) is None or flows.price is None:
        return {}
    above = flows.price[:, market.bus] - flows.path.market_price(flows.system)
    sides = {"max_import": (market.max_import, above), "max_export": (market.max_export, -above)}
    return {
        f"market.{key}": float(flows.hours @ (gain - market.fee).clip(0))
        for key, (limit, gain) in sides.items()
        if limit < np.inf
    }


def size_limit_prices(given: System, built: System, rents: Callable[[], Any]) -> dict[str, float]:
    """What widening each limit on a chosen size by one unit would save in a year.

    That is the gap between the size's rent and its cost. `rents` is asked only if a limit binds.
    """
    prices: dict[str, float] = {}
    for (table, name, part), size, amount in _chosen_sizes(given, built):
        for side, limit, sign in (("min", size.least, -1), ("max", size.most, 1)):
            if (side, limit) in (("min", 0), ("max", np.inf)):
                continue
            key, gain = f"{table}.{name}.{side}_{part.rpartition('_')[2]}", 0.0
            if abs(amount - limit) <= AT_LIMIT * limit:
                rent, cost = _rent(built, rents(), table, name, part)
                gain = max(sign * float(rent - cost), 0.0)
            prices[key] = prices.get(key, 0.0) + gain
    return prices


def rents_beside_costs(given: System, built: System, rents: Any, doubt: float) -> pd.DataFrame:
    """The table `Plan.rents`, per unit of each size. Costs within `doubt` cannot be told apart.

    One more unit adds at most its fixed cost, and saves at most its mismatch. Each bus gets only
    its share of the doubt, or all sizes of a large system would be loose.
    """
    rows = []
    # The power of these stores follows from their energy, so it gets no row of its own.
    tied = {s.name for s in given.stores if s.duration and s.sizes["energy"].value is None}
    for (table, name, part), size, amount in _chosen_sizes(given, built):
        if name in tied and part in ("power", "discharge_power"):
            continue
        rent, cost = map(float, _rent(built, rents, table, name, part))
        noise = _rent(built, rents.noise, table, name, part)[0] if rents.noise else 0.0
        profit, error = rent - cost, float(np.linalg.norm(noise))
        can_grow = amount < size.most * (1 - AT_LIMIT)
        can_shrink = amount > size.least * (1 + AT_LIMIT)
        mismatch = profit if (can_grow if profit > 0 else can_shrink) else 0.0
        is_loose = LOOSE_SHARE * amount * max(cost, mismatch) < doubt / len(given.buses)
        if not (can_grow and can_shrink):  # A limit decides it, unless the rent is in doubt.
            is_loose = abs(profit) < 2 * error
        rows.append((name, part, amount, rent, error, cost, mismatch, is_loose))
    columns = ["name", "part", "size", "rent", "standard_error", "fixed_cost", "mismatch"]
    return pd.DataFrame(rows, columns=[*columns, "is_loose"])


def _rent(system: System, rents: Any, table: str, name: str, part: str) -> tuple[Any, float]:
    """The rent and the cost of one more unit of a size. A duration ties energy to power."""
    parts: Any = {"generators": system.generators, "storage": system.stores, "links": system.links}
    place = [own.name for own in parts[table]].index(name)
    kind = {"generators": "plants", "storage": "stores", "links": "links"}[table]
    own, earned = parts[table][place], getattr(rents, kind)[place]
    if table != "storage":
        return earned, own.capacity.cost
    earned = {"power": earned["charge_power"] + earned["discharge_power"], **earned}
    growth = {"energy": own.duration, own.key("discharge_power"): 1.0}
    growth = growth if own.duration and part in growth else {part: 1.0}
    rent = sum(x * earned[key] for key, x in growth.items())
    cost = sum(x * own.sizes[key].cost for key, x in growth.items())
    return rent / growth[part], cost / growth[part]


def _sizes(system: System) -> dict[SizeKey, Size]:
    sizes = {("generators", g.name, "capacity"): g.capacity for g in system.generators}
    sizes |= {("storage", s.name, part): s.sizes[part] for s in system.stores for part in s.sizes}
    return sizes | {("links", link.name, "capacity"): link.capacity for link in system.links}


def _chosen_sizes(given: System, built: System) -> list[tuple[SizeKey, Size, float]]:
    """Each size that was left open, with its limits and the amount that was chosen."""
    chosen, sizes = _sizes(built), _sizes(given).items()
    return [(key, size, chosen[key].value or 0.0) for key, size in sizes if size.value is None]
