"""A system in the shape that the fast route takes, and its answer in the system's own terms.

A bus with one store, one link in and one link out is a store with two powers. Rows of several
hours, and a store that charges at a share of its power, need only another unit of stored energy.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from lpmdp.engines.foresight.answer import Answer
from lpmdp.engines.interface import Rents
from lpmdp.simulation.flows import Flows
from lpmdp.system import Size, Store, System
from lpmdp.uncertainty.trajectory import Trajectory


@dataclass(frozen=True)
class Folded:
    """`system` on `path` is the `original` on its `rows`, with one bus and rows of one hour.

    By store: `links` has the places of its two links, if any, and `shares` its `charge_share`.
    """

    original: System
    rows: Trajectory
    system: System
    path: Trajectory
    links: list[list[int]]
    shares: list[float]

    @classmethod
    def of(cls, system: System, rows: Trajectory) -> Self | None:
        """None if the system has another shape."""
        is_bare = not any([*(g.bus for g in system.generators), *(b.load for b in system.buses)])
        # The fast route would dump a negative load, which a network may not.
        if system.market or not (is_bare and len(rows)) or rows.load.min() < 0:
            return None
        stores, links, shares, others = [], [], [], dict(rows.others)
        # On one bus it never pays to shed more than the load.
        others.pop(f"lost_load.{system.buses[0].name}.most", None)
        for store in system.stores:
            share = others.pop(f"storage.{store.name}.charge_share", np.ones(1))
            ways = [(0, store.bus), (store.bus, 0)] * bool(store.bus)
            own = [i for way in ways for i, x in enumerate(system.links) if (x.start, x.end) == way]
            joined = _joined(system, store, *own) if len(own) == 2 else None
            is_steady = not np.ptp(share) and store.charge_efficiency <= share[0] <= 1
            if not is_steady or (store.bus and not (joined and share[0] == 1)):
                return None
            stores.append(_rescaled(joined or store, rows.duration, float(share[0])))
            links.append(own)
            shares.append(float(share[0]))
        availability = dict(rows.availability)
        for plant in system.generators:
            if np.min(others.get(key := f"generators.{plant.name}.max_share", -1)) >= 0:
                availability[plant.name] = others.pop(key)
        inflow = {
            s.name: rows.inflow[s.name] / x
            for s, x in zip(stores, shares, strict=True)
            if s.name in rows.inflow
        }
        path = replace(rows, availability=availability, inflow=inflow, others=others, duration=1.0)
        one_bus = replace(system, buses=system.buses[:1], links=(), block_hours=1)
        one_bus = replace(one_bus, stores=tuple(stores))
        # Each further bus must have been folded with its two links, and no link may be left.
        used = sorted(i for own in links for i in own)
        if used != list(range(len(system.links))) or len(used) != 2 * len(system.buses[1:]):
            return None
        if others or one_bus.beyond_merit_order():
            return None
        return cls(system, rows, one_bus, path, links, shares)

    def unfolded(self, found: Answer) -> Answer:
        return replace(found, flows=self._flows(found.flows), rents=self._rents(found.rents))

    def _flows(self, found: Flows) -> Flows:
        assert found.price is not None
        assert found.value is not None
        original, shares, hours = self.original, np.array(self.shares), self.rows.duration
        charging, discharging = found.charging * shares, found.discharging.copy()
        links, stores = list(original.links), []
        sent = np.zeros((len(found), len(links), 2))
        lost = np.zeros((len(found), len(original.buses)))
        price, lost[:, :1] = found.price + lost, found.lost_load
        for k, (store, sized) in enumerate(zip(original.stores, found.system.stores, strict=True)):
            sizes = {key: sized.limit(key) for key in sized.sizes}
            sizes["energy"] *= hours * shares[k]
            if own := self.links[k]:
                discharging[:, k] /= sized.discharge_efficiency
                sent[:, own[0], 0] = charging[:, k] / sized.charge_efficiency
                sent[:, own[1], 0] = discharging[:, k]
                price[:, store.bus] = found.value[:, k]
                for i, key in zip(own, ("charge_power", "discharge_power"), strict=True):
                    size = sizes.pop(key) / links[i].efficiency
                    links[i] = replace(links[i], capacity=replace(links[i].capacity, value=size))
                sizes["power"] = max(charging[:, k].max(), discharging[:, k].max())
            stores.append(store.sized(sizes))
        system = replace(
            original, generators=found.system.generators, stores=tuple(stores), links=tuple(links)
        )
        return Flows(
            system, self.rows, found.share, found.output, lost, charging, discharging,
            found.charge * hours * shares, found.spill * shares, sent if links else None,
            price=price, value=found.value / shares,
        )  # fmt: skip

    def _rents(self, found: Rents) -> Rents:
        stores, links = [], np.zeros(len(self.original.links))
        for rent, own, share in zip(found.stores, self.links, self.shares, strict=True):
            rent = {**rent, "energy": rent["energy"] / self.rows.duration / share}
            for i, key in zip(own, ("charge_power", "discharge_power"), strict=False):
                links[i], rent[key] = rent[key] * self.original.links[i].efficiency, 0.0
            stores.append(rent)
        return Rents(found.plants, stores, links)


def _joined(system: System, store: Store, first: int, second: int) -> Store | None:
    """The store as the first bus sees it through these two links."""
    into, out = system.links[first], system.links[second]
    plain = Store(
        store.name, store.sizes, store.step, standing_loss=store.standing_loss, bus=store.bus
    )
    if store != replace(plain, is_free=True, shortfall_cost=store.shortfall_cost):
        return None
    if any(link.both_ways or link.outlets or link.efficiency > 1 for link in (into, out)):
        return None
    sizes = {
        "charge_power": _scaled(into.capacity, into.efficiency),
        "discharge_power": _scaled(out.capacity, out.efficiency),
    }
    return replace(
        store,
        sizes={"energy": store.sizes["energy"], **sizes},
        charge_efficiency=into.efficiency,
        discharge_efficiency=out.efficiency,
        charge_cost=into.variable_cost / into.efficiency,
        discharge_cost=out.variable_cost / out.efficiency,
        bus=0,
    )


def _rescaled(store: Store, hours: float, share: float) -> Store:
    """Its unit of energy becomes what a unit of power puts into it in one row."""
    return replace(
        store,
        sizes={**store.sizes, "energy": _scaled(store.sizes["energy"], 1 / (hours * share))},
        charge_efficiency=store.charge_efficiency / share,
        discharge_efficiency=store.discharge_efficiency * share,
        charge_cost=store.charge_cost * share,
        standing_loss=1 - (1 - store.standing_loss) ** hours,
        duration=store.duration and store.duration / (hours * share),
    )


def _scaled(size: Size, factor: float) -> Size:
    value = None if size.value is None else size.value * factor
    return Size(value, size.cost / factor, size.least * factor, size.most * factor)
