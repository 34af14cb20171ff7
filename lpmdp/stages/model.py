"""A system's stage as an LP: the shared formulation, with every store carried between stages."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np
import pyomo.core as pyo
from pyomo.common.errors import PyomoException
from scipy.sparse.csgraph import shortest_path

from lpmdp.errors import InputError
from lpmdp.formulation import system_model
from lpmdp.formulation.limits import add_limits, yearly_limits
from lpmdp.formulation.links import DIRECTIONS
from lpmdp.formulation.scope import Scope, has_negative_prices, lowest_offer
from lpmdp.formulation.sizes import size_variables
from lpmdp.formulation.weather import hourly_numbers
from lpmdp.simulation.flows import Flows
from lpmdp.simulation.sharing import shared
from lpmdp.solver.by_highs import Units
from lpmdp.solver.compiled import collector_paused
from lpmdp.solver.model import Additions
from lpmdp.solver.request import Extend
from lpmdp.stages.compiler import Carried, Compiler
from lpmdp.stages.lp import Decision
from lpmdp.stages.program import Design, Failing, Program
from lpmdp.system import PARTS, Floats, Generator, Ints, Link, Size, Store, System
from lpmdp.uncertainty.outages import failing, with_outages
from lpmdp.uncertainty.trajectory import Part, Trajectory

# Of equally cheap dispatches, this cost picks the one that stores, sends and spills the least.
RELUCTANCE = 5e-6
# Load that is lost as a stage opens costs this much more than at its end. So a store serves a
# shortage as it comes, and neither spreads it over more hours nor bunches it into fewer.
URGENCY = 2e-4
# A size under this, in hundredths of the peak load, is only what rounding has left of 0.
NOTHING = 1e-9
# Lost load costs at most so many units of price. HiGHS tells costs apart to a ten-millionth of the
# unit, so a wider range would blur the ordinary ones.
WIDEST = 1e6
# The limit through which both standards of reliability act.
LOST_LOAD = "reliability.max_unserved_energy"
# The constraints that outages tighten, by the kind of part.
_POWER_LIMITS = {
    Generator: ("output_limit", "must_run"),
    Store: ("charge_limit", "discharge_limit", "shared_by_store"),
    Link: ("flow_limit", "shared_by_link"),
}


def units_for(system: System, path: Trajectory) -> Units:
    """A hundredth of the peak load, and what so much costs in a year at an ordinary price."""
    powers = [np.abs(path.loads(system)).sum(axis=1).max(), path.inflows(system).max(initial=0)]
    given = [
        s.value or 0.0 for store in system.stores for k, s in store.sizes.items() if k != "energy"
    ]
    amount = (max(powers) or max(given, default=0.0) or 1.0) / 100
    costs = [np.abs(path.variable_cost(plant)).mean() for plant in system.generators]
    costs += [3 * size.cost / system.hours_per_year for size in system.sizes]
    costs += [np.abs(path.market_price(system)).mean()] if system.market else []
    dearest = system.lost_load_costs.max()
    price = min(max(*costs, dearest / WIDEST, 0.0), dearest or np.inf) or 1.0
    return Units(amount, amount * price * system.hours_per_year)


class Stages:
    """`path` is in blocks, and consists of stages of so many `steps` each.

    The `program` counts power and energy in `amount`, prices in `price`, and costs in `cash`.
    A cost of 1 in every stage comes to `money` a year.
    """

    def __init__(
        self, system: System, path: Trajectory, steps: int, units: Units, extend: Extend | None
    ) -> None:
        self.system, self.path, self.steps = system, path, steps
        self.units, self.extend = units, extend
        self.amount, self.price = units.amount, units.money / units.amount / system.hours_per_year
        self.money, self.cash = units.money / (steps * path.duration), self.amount * self.price
        is_paid = bool((lowest_offer(system, path) < 0).any())
        names = {store.name for store in system.stores}
        scope = self.scope = Scope(
            names, yearly=False, mutable=True, negative_prices=is_paid, linear=True
        )
        with collector_paused():
            model = self.model = system_model(system, path.part(np.s_[:steps]), scope)
            add_limits(model, _with_hours_as_energy(system, path), path)
            sizes = zip(system.sizes, size_variables(model, system), strict=True)
            model.total_cost.expr += sum(size.cost * variable for size, variable in sizes)
            self._add_extra_load()
            self._lift_free_powers()
            weather = self._take_weather(hourly_numbers(system, path, scope))
            self.additions = _extended(model, extend) if extend else None
            levels = (list(model.state_of_charge[name, :]) for name in model.stores)
            parts = model.first_level.values(), levels, model.energy.values()
            ranges = zip(*(store.level_range for store in system.stores), strict=True)
            stores = list(map(Carried, *parts, *ranges))
            stages, units = len(path) // steps, Units(self.amount, self.money)
            self.compiler = Compiler(model, stores, weather, stages, units, path.duration)
        reluctance = np.zeros(len(self.compiler.dispatch))
        for family in (model.discharging, model.flow):
            reluctance[self._columns(family)] = RELUCTANCE * path.duration
        lost = self._columns(model.lost_load).reshape(-1, steps)
        if system.stores:
            reluctance[lost] = URGENCY * path.duration * np.linspace(1, 0, steps)
        program = self.compiler.program(reluctance, lost)
        place = {id(row.constraint): i for i, row in enumerate(self.compiler.rows)}
        self.program = replace(
            program,
            failing=self._failing(program, place) if system.has_outages else None,
            opposed=self._opposed() if has_negative_prices(model) else None,
        )
        balances = [*model.power_balance.values(), *model.storage_balance.values()]
        added = self.additions.added(pyo.Constraint) if self.additions else []
        self.watch = np.array([place.get(id(row), -1) for row in (*balances, *added)])
        self._balances = len(balances)
        # A limited quantity of 1 in every stage comes to this much a year.
        self.limit_units = np.array([self.amount * abs(row.unit) for row in self.compiler.limits])
        own = yearly_limits(model, _with_hours_as_energy(system, path))
        keys = {id(model.component(limit.name)[limit.index]): limit.key for limit in own}
        rows = (row.constraint for row in self.compiler.limits)
        # The scenario's key of each limit, or else its name in the model.
        self.limit_names = [keys.get(id(row), row.name) for row in rows]

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        """A Pyomo model cannot be sent to another process, so it is built again there."""
        return Stages, (self.system, self.path, self.steps, self.units, self.extend)

    def on(self, path: Trajectory, steps: int) -> "Stages":
        """The same system and units, in other weather."""
        return Stages(self.system, path, steps, self.units, self.extend)

    def _failing(self, program: Program, place: Mapping[int, int]) -> Failing:
        """`place` is the program's row of each constraint, by its `id`."""
        parts, found = failing(self.system), []
        for k, part in enumerate(parts):
            for family in filter(None, map(self.model.component, _POWER_LIMITS[type(part)])):
                rows = ((index, row) for index, row in family.items() if index[0] == part.name)
                found += [(place[id(row)], k, index[-1]) for index, row in rows if row.active]
        row, owner, step = np.transpose(found)
        is_lumped = np.array([not part.unit_size for part in parts])[owner]
        entries: Any = np.searchsorted(program.coupling.row, row)
        return Failing(entries, owner, step, is_lumped)

    def _opposed(self) -> Ints:
        model, system, pairs = self.model, self.system, []
        for hour in model.hours:
            stores = ((store.name, hour) for store in system.stores)
            pairs += [(model.charging[at], model.discharging[at]) for at in stores]
            links = (link.name for link in system.links if link.both_ways and link.efficiency < 1)
            pairs += [tuple(model.flow[link, way, hour] for way in DIRECTIONS) for link in links]
        columns = [self.compiler.column[id(variable)] for pair in pairs for variable in pair]
        return np.array(columns, dtype=np.int64).reshape(-1, 2).T

    def _add_extra_load(self) -> None:
        """For a capacity credit. As a size, it can change without a new model."""
        model = self.model
        model.extra_load = pyo.Var(model.buses)
        model.extra_load.fix(0.0)
        extra = [load for load in model.extra_load.values() for _ in model.hours]
        for row, load in zip(model.power_balance.values(), extra, strict=True):
            lower, supply, upper = row.to_bounded_expression()
            supply = supply + -1.0 * load
            row.set_value(supply >= lower if upper is None else supply == lower)

    def _lift_free_powers(self) -> None:
        """A size without a cost would only slow the search, so it limits nothing here."""
        model = self.model
        for name in (store.name for store in self.system.stores if store.is_free):
            for size, rows in (
                (model.charge_power, model.charge_limit),
                (model.discharge_power, model.discharge_limit),
            ):
                size[name].fix(size[name].value or 0.0)
                rows[name, :].deactivate()
            model.one_power[name].deactivate()

    def with_used_powers(self, system: System, found: Decision) -> System:
        flows = (self.table(found, x) for x in (self.model.charging, self.model.discharging))
        used = zip(system.stores, np.maximum(*flows).max(axis=0, initial=0).tolist(), strict=True)
        return replace(
            system, stores=tuple(s.sized({"power": x}) if s.is_free else s for s, x in used)
        )

    def _take_weather(self, numbers: Mapping[str, Any]) -> dict[int, Any]:
        """The Params lose their values, so that no constraint can hold those of one stage only."""
        weather = {}
        for name, table in numbers.items():
            series = np.array(list(table.values()) if isinstance(table, Mapping) else [table])
            by_param = series.reshape(
                len(series), len(self.path) // self.steps, self.steps
            ).transpose(0, 2, 1)
            rows = (row for part in by_param for row in part)
            for param, row in zip(self.model.component(name).values(), rows, strict=True):
                weather[id(param)] = row if (row != row[0]).any() else float(row[0])
                param.clear()
        return weather

    def _columns(self, family: Any) -> Ints:
        """They follow each other."""
        first = self.compiler.column[id(next(iter(family.values())))] if len(family) else 0
        return first + np.arange(len(family))

    def place(self, size: Any) -> int:
        return self.compiler.given[id(size)]

    def rating(self, part: Part) -> Any:
        """The variable of the size that the part's units add up to."""
        family = {Generator: "capacity", Store: "discharge_power", Link: "link_capacity"}
        return self.model.component(family[type(part)])[part.name]

    def places(self, store: Store) -> list[int]:
        """Those of the store's energy and its two powers among the sizes."""
        return [self.place(self.model.component(part)[store.name]) for part in PARTS]

    def design(self, frequency: Floats) -> Design:
        model, system, peak = self.model, self.system, 100 * self.amount
        typical = np.full(len(self.compiler.sizes), 0.1 * peak)
        loads = np.abs(self.path.loads(system)).mean(axis=0)
        loads = np.where(loads > 0, loads, loads.mean() or peak)
        for plant, size in zip(system.generators, model.capacity.values(), strict=True):
            rivals = sum(other.bus == plant.bus for other in system.generators)
            factor = max(np.mean(self.path.factor(plant)), 0.1)
            typical[self.place(size)] = 1.4 * loads[plant.bus] / rivals / factor
        for store in system.stores:
            # Energy that is cheap beside the power is likely to be built for more hours.
            costs = [size.cost for key, size in store.sizes.items() if key != "energy"]
            links = (x for x in system.links if store.is_free and store.bus in (x.start, x.end))
            costs += [link.capacity.cost for link in links]
            ratio = sum(costs) / (store.sizes["energy"].cost or np.inf)
            hours = store.duration or np.clip(ratio, 4, 1000)
            power = loads[store.bus] * (1.0 if hours > 48 else 0.5)
            typical[self.places(store)] = power * hours, power, power
        return self.compiler.design(frequency, typical)

    def level_rules(self) -> Floats:
        """By (least or most, stage, store, step): the share of its energy that it may hold."""
        path, stores = self.path, self.system.stores
        rules = np.empty((2, len(path) // self.steps, len(stores), self.steps))
        for (side, rule), k in product(enumerate(("min_charge", "max_charge")), range(len(stores))):
            shares = np.broadcast_to(path.of(stores[k], rule), len(path))
            rules[side, :, k] = shares.reshape(-1, self.steps)
        return rules

    def sites(self) -> Floats:
        """By (size, bus): whether it stands there. A link stands at both its ends."""
        model, system = self.model, self.system
        sites = np.zeros((len(self.compiler.sizes), len(system.buses)), dtype=bool)
        for plant in system.generators:
            sites[self.place(model.capacity[plant.name]), plant.bus] = True
        for store in system.stores:
            sites[self.places(store), store.bus] = True
        for link in system.links:
            sites[self.place(model.link_capacity[link.name]), [link.start, link.end]] = True
        return sites

    def distances(self) -> Floats:
        """By (size, store): how many links lie between them."""
        system, sites = self.system, self.sites()
        joined = np.zeros((len(system.buses),) * 2)
        for link in system.links:
            joined[link.start, [link.end, *link.outlets]] = 1.0
        apart = shortest_path(joined, directed=False)[:, [store.bus for store in system.stores]]
        nearest = np.where(sites[:, :, None], apart, np.inf).min(axis=1)
        return np.where(sites.any(axis=1, keepdims=True), nearest, 0.0)

    def sized(self, sizes: Floats) -> System:
        """The given sizes stay exactly as they were."""
        variables = size_variables(self.model, self.system)
        amounts = self.amount * np.where(sizes > NOTHING, sizes, 0.0)
        chosen = [v.value if v.fixed else amounts[self.place(v)] for v in variables]
        return self.system.with_sizes(np.array(chosen))

    def sizes_of(self, system: System, otherwise: Floats) -> Floats:
        """Those of a system like this one, by the names of its parts. It may lack some."""
        model, sizes = self.model, otherwise.copy()
        known = [(model.capacity, plant.name, plant.capacity) for plant in system.generators]
        known += [(model.link_capacity, link.name, link.capacity) for link in system.links]
        known += [(model.reverse_capacity, x.name, Size(x.reverse_capacity)) for x in system.links]
        for store, part in product(system.stores, PARTS):
            known.append((model.component(part), store.name, store.sizes[store.key(part)]))
        for family, name, size in known:
            if name in family and size.value is not None:
                sizes[self.place(family[name])] = size.value / self.amount
        return sizes

    def after(self, stage: int, found: Decision, hours: int) -> tuple[Floats, Floats]:
        """The levels after so many hours of a recorded decision, and the limits' use until then."""
        program, steps = self.program, round(hours / self.path.duration)
        limit, column, counts = program.quantities
        used = counts.at(stage) * found.dispatch[column] * (self.compiler.steps[column] < steps)
        levels = found.dispatch[program.levels[:, steps - 1]]
        return levels, np.bincount(limit, used, program.limits)

    def table(self, found: Decision, family: Any) -> Floats:
        """A family of variables in these recorded decisions, by (step, part)."""
        return self.amount * self._by_step(found.dispatch[:, self._columns(family)])

    def _by_step(self, numbers: Floats) -> Floats:
        count, parts = len(numbers), numbers.shape[1] // self.steps
        numbers = numbers.reshape(count, parts, self.steps).transpose(0, 2, 1)
        return numbers.reshape(count * self.steps, parts)

    def tables(self, found: Decision) -> dict[str, Any]:
        """The fields of `Flows` that these decisions give."""
        model, system = self.model, self.system
        names = ("output", "lost_load", "charging", "discharging", "shortfall")
        tables = {name: self.table(found, model.component(name)).clip(0) for name in names}
        takes = [np.min(self.path.of(plant, "min_share")) < 0 for plant in system.generators]
        if any(takes):
            tables["output"] = np.where(takes, self.table(found, model.output), tables["output"])
        if model.component("surplus") is not None:
            tables["surplus"] = self.table(found, model.surplus).clip(0)
        tables["charge"] = np.roll(self.table(found, model.state_of_charge), 1, axis=0).clip(0)
        tables["charge"][:: self.steps] = self.amount * found.first
        tables["spill"] = np.zeros(tables["charge"].shape)
        can_spill = np.array([(name, 0) in model.spill for name in model.stores], dtype=bool)
        tables["spill"][:, can_spill] = self.table(found, model.spill)
        if system.links:
            sent = tables["sent"] = np.zeros((len(tables["spill"]), len(system.links), 2))
            for (link, way), flow in zip(
                model.routes, self.table(found, model.flow).T, strict=True
            ):
                sent[:, model.links.ord(link) - 1, DIRECTIONS.index(way)] = flow
        if system.market:
            tables["bought"] = self.table(found, model.purchase)[:, 0]
        rows = self.watch[: self._balances]
        units = np.array([self.compiler.rows[i].unit for i in rows])
        duals = self.price * self._by_step(found.duals[:, : len(rows)] * (rows >= 0) / units)
        price, value = np.hsplit(duals, [len(system.buses)])
        return tables | {"price": price / self.path.duration, "value": value}

    def flows(
        self,
        system: System,
        stages: Ints,
        weight: Floats,
        found: Decision,
        in_service: Floats | None = None,
    ) -> Flows:
        rows = (stages[:, None] * self.steps + np.arange(self.steps)).ravel()
        path = replace(self.path, stamps=None).part(rows)
        if in_service is not None:
            path = with_outages(path, system, np.concatenate(in_service, axis=1).astype(float))
        flows = Flows(system, path, weight.repeat(self.steps) / self.steps, **self.tables(found))
        return flows if self.extend else shared(flows)


def _with_hours_as_energy(system: System, path: Trajectory) -> System:
    """An LP cannot count the hours lost. But no hour loses more than the peak load, so a standard
    on hours implies one on energy, whose price the planner can then set by the hours.

    The standards of the buses need such a price too.
    """
    energy, hours = system.caps
    most = min(hours, system.hours_per_year) if system.has_standard else np.inf
    peak = float(path.loads(system).clip(0).sum(axis=1).max()) or 1.0
    return replace(system, caps=(energy if energy < np.inf else most * peak, hours))


def _extended(model: Any, extend: Extend) -> Additions:
    try:
        return Additions(model, extend)
    except (ValueError, PyomoException) as error:
        if "Param" not in str(error):
            raise
        raise InputError(
            "extend asks for the number in an hourly Param, but one model stands for every stage. "
            "Use the Param as it is, as in 0.1 * model.net_load[t], without pyo.value, max or if."
        ) from error
