"""Random systems that use every key, and their optimum by two other routes."""

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from lpmdp.system import Bus, Generator, Link, Market, Size, Store, System
from lpmdp.uncertainty.trajectory import Trajectory
from tests.peer import new_network, optimise

YEAR = 8760.0


def random_case(seed, rows=12, beyond_pypsa=True):
    """PyPSA has no limit on cycles or on unserved energy."""
    random = np.random.default_rng(seed)
    number, count = random.uniform, int(random.integers(1, 4))

    def maybe(value, otherwise=0.0):
        return value if random.random() < 0.5 else otherwise

    def size(most, cost):
        chosen = Size(None, number(0.2, 1) * cost, maybe(0.1 * most), maybe(most, np.inf))
        return maybe(Size(number(0, most), maybe(cost)), chosen)

    def bus():
        return int(random.integers(count))

    def store(name):
        powers = maybe(["power"], ["charge_power", "discharge_power"])
        return Store(
            name, {"energy": size(30, 2e3), **{key: size(6, 1e4) for key in powers}}, 1.0,
            number(0.7, 1), number(0.7, 1), maybe(2.0), maybe(3.0), maybe(0.01), None, bus(),
            maybe(0.2), maybe(number(20, 200), np.inf) if beyond_pypsa else np.inf,
        )  # fmt: skip

    plants = (
        Generator("wind", 0.0, size(30, 1e5), is_variable=True, bus=bus(), min_output=maybe(0.1)),
        Generator("nuclear", 10.0, size(5, 4e5), 0.8, bus=bus(), min_output=maybe(0.6)),
        Generator("biogas", 40.0, size(6, 5e4), bus=bus(), max_energy=maybe(5e3, np.inf)),
        Generator("gas", 50.0, size(12, 6e4), emissions=0.5, bus=bus()),
    )
    links = tuple(
        Link(f"link{i}", i, (i + 1) % count, size(5, 3e4), number(0.8, 1), maybe(2.0), both_ways)
        for i in range(count if count > 1 else 0)
        for both_ways in [bool(maybe(True))]
    )
    others = {f"buses.bus{i}.load": number(-1, 5, rows) for i in range(1, count)}
    others |= maybe({"generators.gas.variable_cost": number(0, 60, rows)}, {})
    market = maybe(Market(bus(), 20.0, maybe(15.0), number(0, 3), number(0, 3)), None)
    others |= maybe({"market.price": number(0, 90, rows)}, {}) if market else {}
    system = System(
        plants,
        (store("battery"), store("lake")),
        lost_load_cost=number(200, 900),
        step=1.0,
        emission_cap=maybe(number(1e3, 2e4), np.inf),
        caps=(maybe(2e3, np.inf) if beyond_pypsa else np.inf, np.inf),
        buses=tuple(Bus(f"bus{i}", maybe(1.0), maybe(400.0, None)) for i in range(count)),
        links=links,
        market=market,
    )
    path = Trajectory(
        number(-2, 12, rows),
        np.arange(rows) % 24,
        availability={"wind": random.random(rows)},
        inflow=maybe({"lake": number(0, 2, rows)}, {}),
        others=others,
    )
    return system, path.in_blocks(int(maybe(2, 1)))


def cost_in_pypsa(system, path):
    """Each store is a bus of its own, with a PyPSA store and two links. None if infeasible."""
    n = new_network(len(path), path.duration)
    n.snapshot_weightings[["objective", "generators"]] = YEAR / len(path)
    names, rows = [bus.name for bus in system.buses], np.ones(len(path))

    def sized(size, kind="p", per=1.0, share=1.0):
        least, most = (size.least, size.most) if size.value is None else (size.value,) * 2
        return {
            f"{kind}_nom_extendable": True,
            f"{kind}_nom_min": least / per,
            f"{kind}_nom_max": most / per,
            "capital_cost": size.cost * per * share,
        }

    n.add("Carrier", "fossil", co2_emissions=0.5)
    n.add("Bus", names)
    for name, load, cost in zip(names, path.loads(system).T, system.lost_load_costs, strict=True):
        n.add("Load", name, bus=name, p_set=load)
        n.add(
            "Generator",
            f"{name} lost",
            bus=name,
            p_nom=1,
            p_max_pu=load.clip(0),
            marginal_cost=cost,
        )
        n.add("Generator", f"{name} dump", bus=name, p_nom=1e5, p_min_pu=-1, p_max_pu=0)
    for plant in system.generators:
        factor = path.factor(plant) * rows
        n.add(
            "Generator", plant.name, bus=names[plant.bus], p_max_pu=factor,
            p_min_pu=plant.min_output * factor, marginal_cost=path.variable_cost(plant) * rows,
            e_sum_max=plant.max_energy, carrier="fossil" if plant.emissions else "",
            **sized(plant.capacity),
        )  # fmt: skip
    if system.emission_cap < np.inf:
        cap = {"carrier_attribute": "co2_emissions", "constant": system.emission_cap}
        n.add("GlobalConstraint", "cap", sense="<=", **cap)
    if market := system.market:
        price, at = path.market_price(system), names[market.bus]
        n.add("Generator", "in", bus=at, p_nom=market.max_import, marginal_cost=price + market.fee)
        sale = {"p_min_pu": -1, "p_max_pu": 0, "marginal_cost": price - market.fee}
        n.add("Generator", "out", bus=at, p_nom=market.max_export, **sale)

    tied = []  # pairs of links, and how much larger the first is
    for link in system.links:
        ends = names[link.start], names[link.end]
        for way, (start, end) in enumerate([ends, ends[::-1]][: 1 + link.both_ways]):
            n.add(
                "Link", f"{link.name} {way}", bus0=start, bus1=end, efficiency=link.efficiency,
                marginal_cost=link.variable_cost, **sized(link.capacity, share=1 - way),
            )  # fmt: skip
        tied += [(f"{link.name} 0", f"{link.name} 1", 1.0)] * link.both_ways
    for store in system.stores:
        name, into, out = store.name, store.charge_efficiency, store.discharge_efficiency
        is_one = "power" in store.sizes
        n.add("Bus", name)
        n.add(
            "Store", name, bus=name, e_cyclic=True, e_min_pu=store.min_charge,
            standing_loss=store.standing_loss, **sized(store.sizes["energy"], "e"),
        )  # fmt: skip
        n.add(
            "Link", f"{name} in", bus0=names[store.bus], bus1=name, efficiency=into,
            marginal_cost=store.charge_cost * into,
            **sized(store.sizes[store.key("charge_power")], per=into, share=1 - is_one),
        )  # fmt: skip
        n.add(
            "Link", f"{name} out", bus0=name, bus1=names[store.bus], efficiency=out,
            marginal_cost=store.discharge_cost * out,
            **sized(store.sizes[store.key("discharge_power")], per=out),
        )  # fmt: skip
        tied += [(f"{name} in", f"{name} out", out / into)] * is_one
        if name in path.inflow:
            n.add("Generator", f"{name} inflow", bus=name, p_nom=1, p_max_pu=path.inflow[name])

    def tie(n, snapshots):
        power = n.model["Link-p_nom"]
        for first, second, ratio in tied:
            one, other = (power.sel(name=name, drop=True) for name in (first, second))
            n.model.add_constraints(one - ratio * other == 0, name=f"tie {first}")

    return optimise(n, extra_functionality=tie)


class Program:
    """An LP that is written down a column and a row at a time."""

    def __init__(self):
        self.costs, self.bounds, self.rows = [], [], []

    def column(self, cost=0.0, least=0.0, most=np.inf):
        self.costs.append(cost)
        self.bounds.append((least, most))
        return len(self.costs) - 1

    def size(self, size):
        limits = (size.least, size.most) if size.value is None else (size.value,) * 2
        return self.column(size.cost, *limits)

    def at_most(self, terms, most=0.0):
        if most < np.inf:
            self.rows.append((terms, most))

    def optimum(self):
        entries = [(x, i, j) for i, (terms, _) in enumerate(self.rows) for x, j in terms]
        values, rows, columns = zip(*entries, strict=True)
        matrix = sparse.coo_array((values, (rows, columns)), (len(self.rows), len(self.costs)))
        found = linprog(self.costs, matrix, [most for _, most in self.rows], bounds=self.bounds)
        assert found.status in (0, 2)
        return found.fun


def cost_by_second_lp(system, path):
    """Here a store's flows are measured on the other side of their losses. None if infeasible."""
    lp, rows, weight, hours = Program(), range(len(path)), YEAR / len(path), path.duration
    loads, taken = path.loads(system), {}

    def takes(bus, share, columns):
        for row, column in enumerate(columns):
            taken.setdefault((row, bus), []).append((share, column))

    def flow(cost, size, per_size=1.0):
        columns = [lp.column(weight * x) for x in np.broadcast_to(cost, len(path))]
        for column, share in zip(columns, np.broadcast_to(per_size, len(path)), strict=True):
            lp.at_most([(1, column), (-share, size)])
        return columns

    emitted, lost = [], []
    for plant in system.generators:
        size, factors = lp.size(plant.capacity), path.factor(plant) * np.ones(len(path))
        takes(plant.bus, -1, output := flow(path.variable_cost(plant), size, factors))
        for column, factor in zip(output, factors, strict=True):
            lp.at_most([(plant.min_output * factor, size), (-1, column)])
        lp.at_most([(weight, column) for column in output], plant.max_energy)
        emitted += [(weight * plant.emissions, column) for column in output]
    for store, inflow in zip(system.stores, path.inflows(system).T, strict=True):
        sizes = {key: lp.size(size) for key, size in store.sizes.items()}
        into, out = store.charge_efficiency, store.discharge_efficiency
        bought = flow(store.charge_cost * into, sizes[store.key("charge_power")], 1 / into)
        drawn = flow(store.discharge_cost * out, sizes[store.key("discharge_power")], 1 / out)
        level, kept = flow(0.0, sizes["energy"]), (1 - store.standing_loss) ** hours
        takes(store.bus, 1, bought)
        takes(store.bus, -out, drawn)
        for t in rows:
            rise = [(1, level[t]), (-kept, level[t - 1])]
            rise += [(-hours * into, bought[t]), (hours, drawn[t])]
            lp.at_most(rise, hours * inflow[t])
            lp.at_most([(-x, column) for x, column in rise])
            lp.at_most([(store.min_charge, sizes["energy"]), (-1, level[t])])
        if store.max_cycles < np.inf:
            lp.at_most([(-store.max_cycles, sizes["energy"]), *((weight, x) for x in drawn)])
    for link in system.links:
        size = lp.size(link.capacity)
        for start, end in [(link.start, link.end), (link.end, link.start)][: 1 + link.both_ways]:
            takes(start, 1, sent := flow(link.variable_cost, size))
            takes(end, -link.efficiency, sent)
    one = lp.column(0.0, 1.0, 1.0)
    if market := system.market:
        price = path.market_price(system)
        takes(market.bus, -1, flow(price + market.fee, one, market.max_import))
        takes(market.bus, 1, flow(market.fee - price, one, market.max_export))
    for bus, cost in enumerate(system.lost_load_costs):
        takes(bus, -1, shed := flow(cost, one, loads[:, bus].clip(0)))
        lost += [(weight, column) for column in shed]
    lp.at_most(emitted, system.emission_cap)
    lp.at_most(lost, system.caps[0])
    for (row, bus), terms in taken.items():
        lp.at_most(terms, -loads[row, bus])
    return lp.optimum()
