"""The foresight LP as the interior-point method takes it: hours in a row, and a few choices."""

from typing import NamedTuple

import numpy as np

from lpmdp.engines.foresight.horizon import Dispatch, Horizon, Prices, typical_price
from lpmdp.solver.open_sizes import OpenSizes
from lpmdp.system import Floats, System

_ONE = -1  # the index of a size that is always 1


class _Variable(NamedTuple):
    """One variable of every hour. It lies between 0 and its `factor` times the size at `size`.

    It `supplies` the hour's balance, which is row 0. It `stores` in the `row` of one store, and
    `carries` into that row of the next hour.
    """

    factor: Floats | float
    size: int = _ONE
    cost: Floats | float = 0.0
    supplies: float = 0.0
    row: int = 0
    stores: float = 0.0
    carries: float = 0.0


class Staircase:
    """In units of the peak load and of a typical price, so that the scenario's unit is no matter.

    The hourly variables have a `factor` and an `hourly_cost` by (variable, hour). One whose factor
    is 0 is absent from that hour: it stays in the arrays, and enters nothing. Rows are by (hour,
    row), with a spare hour at the end.

    The *linking* variables are the choices, and each store's last charge, which closes its cycle.
    They cost `cost`, keep `limits @ linking >= floors`, give each hourly variable its size
    `given + basis @ linking`, and enter the rows of the first and last hour by `first` and `last`.

    An emission cap is one more store: allowances flow in evenly, and the plants draw on them.
    """

    def __init__(
        self, horizon: Horizon, system: System, choices: OpenSizes, direction: Floats | None
    ) -> None:
        self._direction = direction
        self._horizon, self._system = horizon, system
        self._choices = choices
        self._inflows = horizon.inflows(system)
        # Such a store has no interior to move in, so it is left out.
        self._stays_empty = ~self._inflows.any(axis=0) & np.array(
            [store.sizes[store.key("charge_power")].largest == 0 for store in system.stores], bool
        )
        self._power, self._price = horizon.scale, typical_price(system)
        if horizon.price is not None:
            self._price = float(np.abs(horizon.price).mean()) or self._price
        self._dirtiest = max((plant.emissions for plant in system.generators), default=0.0)
        self._is_capped = self._dirtiest > 0 and 0 < system.emission_cap < np.inf

        stores = len(system.stores) + self._is_capped
        self.demand = np.zeros((len(horizon.load) + 1, 1 + stores))
        self.demand[:-1, 0] = horizon.load / self._power
        given = np.append(choices.given / self._power, 1.0)
        basis = np.pad(choices.basis, ((0, 1), (0, stores)))
        weight = horizon.weight(system) * self._price
        self.cost = np.append(choices.cost / weight, np.zeros(stores))
        self.constant = np.array([s.cost for s in system.sizes]) @ given[:-1] / weight

        self._variables = variables = [*self._plants(), *self._stores(), *self._allowances()]
        self.given, self.basis = (x[[v.size for v in variables]] for x in (given, basis))
        self.factor, self.hourly_cost = np.empty((2, len(variables), len(horizon.load)))
        # By (variable, row of its own hour and then of the next).
        self.entries = np.zeros((len(variables), 2 * (1 + stores)))
        for v, variable in enumerate(variables):
            self.factor[v], self.hourly_cost[v] = variable.factor, variable.cost / self._price
            self.entries[v, [variable.row, 1 + stores + variable.row]] = (
                variable.stores,
                variable.carries,
            )
            self.entries[v, 0] = variable.supplies
        self.factor *= np.sign(self.given + self.basis.sum(axis=1))[:, None]
        self._charges = [v for v, variable in enumerate(variables) if variable.carries]
        self._link()
        self.is_present = self.factor > 0
        self.hourly_cost *= self.is_present

    def activity(self, values: Floats, linking: Floats) -> Floats:
        """What these hourly `values` and `linking` variables put into each row."""
        rows, values = np.zeros_like(self.demand), values * self.is_present
        now, later = np.hsplit(self.entries, 2)
        rows[:-1] = values.T @ now
        rows[1:] += values.T @ later
        rows[0] += self.first @ linking
        rows[-2] += self.last @ linking
        return rows

    def worth(self, prices: Floats) -> Floats:
        """What a unit of each hourly variable earns at these prices of the rows."""
        worth = self.entries @ np.vstack([prices[:-1].T, prices[1:].T])
        worth *= self.is_present
        return worth

    def dispatch(self, values: Floats, linking: Floats, prices: Floats) -> Dispatch:
        """In the scenario's units, from the hourly `values` and the `prices` of the rows."""
        count = len(self._system.stores)
        chosen, last = np.split(linking, [len(self._choices.index)])
        values = values * self.is_present
        charge = values[self._charges].T
        charge[-1] = -last * self.last[:, len(chosen) :].sum(axis=0)
        captured = self._inflows.copy()
        for variable, value in zip(self._variables, values, strict=True):
            if 0 < variable.row <= count and not (variable.supplies or variable.carries):  # a spill
                captured[:, variable.row - 1] -= value * self._power
        prices = prices[:-1] * self._price
        prices[:, 1 + np.flatnonzero(self._stays_empty)] = max(prices[:, 0].max(), 0.0)
        emission = max(prices[:, -1].mean() / self._dirtiest, 0.0) if self._is_capped else 0.0
        return Dispatch(
            self._system.with_sizes(self._choices.sizes(chosen * self._power)),
            charge[:, :count] * self._power,
            Prices(
                prices[:, 0].copy(),
                prices[:, 1 : 1 + count].copy(),
                float(emission),
                self._direction,
            ),
            captured.clip(0, self._inflows),
        )

    def _plants(self) -> list[_Variable]:
        """With lost load and curtailment, whose bounds leave room, so that they set no price."""
        horizon, system = self._horizon, self._system
        variables = [
            _Variable(2.0, cost=system.lost_load_cost, supplies=1.0),
            _Variable(4.0 * ~horizon.negative_hours(system), supplies=-1.0),
        ]
        if horizon.price is not None:  # in their place, what is bought and what is sold
            powers = [s.limit("charge_power") / s.charge_efficiency for s in system.stores]
            powers += [s.limit("discharge_power") for s in system.stores]
            plants = self._choices.sizes(self._choices.most)[: len(system.generators)]
            most = horizon.factors(system) @ plants + sum(powers) + self._power
            variables = [
                _Variable(2 * most / self._power, cost=sign * horizon.price, supplies=sign)
                for sign in (1.0, -1.0)
            ]
        for i, factor in enumerate(horizon.factors(system).T):
            plant = system.generators[i]
            variable = _Variable(factor, i, plant.variable_cost, 1.0)
            if plant.emissions and self._is_capped:
                row, drawn = len(system.stores) + 1, plant.emissions / self._dirtiest
                variable = variable._replace(row=row, stores=-drawn)
            if not plant.emissions or system.emission_cap > 0:
                variables.append(variable)
        return variables

    def _stores(self) -> list[_Variable]:
        system, variables = self._system, []
        first, direction = len(system.generators), self._horizon.negative_hours(system)
        for row, store in enumerate(system.stores, 1):
            energy, charging, discharging = (
                first + list(store.sizes).index(store.key(part))
                for part in ("energy", "charge_power", "discharge_power")
            )
            first += len(store.sizes)
            if self._direction is not None:
                direction = self._direction[:, row - 1]
            taken, used = 1 / store.charge_efficiency, 1 / store.discharge_efficiency
            fills = not self._stays_empty[row - 1]
            variables += [
                _Variable(direction >= 0, charging, store.charge_cost, -taken, row, 1.0),
                _Variable(
                    fills & (direction <= 0), discharging, store.discharge_cost, 1.0, row, -used
                ),
                _Variable(fills, energy, row=row, stores=-1.0, carries=1 - store.standing_loss),
            ]
            if (inflow := self._inflows[:, row - 1] / self._power).any():
                self.demand[:-1, row] = -inflow
                variables.append(_Variable(inflow, row=row, stores=-1.0))
        return variables

    def _allowances(self) -> list[_Variable]:
        if not self._is_capped:
            return []
        row, system = len(self._system.stores) + 1, self._system
        hourly = system.emission_cap / (system.hours_per_year * self._dirtiest * self._power)
        hourly = min(hourly, 20)  # a larger cap cannot bind, and would spoil the scale
        self.demand[:-1, row] = -hourly
        return [
            _Variable(2 * hourly * len(self._horizon.load), row=row, stores=-1.0, carries=1.0),
            _Variable(2 * hourly, row=row, stores=-1.0),
        ]

    def _link(self) -> None:
        choices, unit = self._choices, np.eye(len(self.cost))
        count = len(choices.index)
        least, most = choices.least / self._power, choices.most / self._power
        limits, floors = [*unit[:count], *-unit[:count]], [*least, *-most]
        # On the central path each size costs about the same, so a cheap one starts large.
        span, energies = len(self._horizon.load), self.basis[self._charges, :count]
        lasts = 1 / (1 - self.entries[self._charges].max(axis=1) + 1 / span)
        large = np.maximum(lasts @ (energies == 1), 10)
        central = np.minimum(2 * span / np.maximum(self.cost[:count], 1e-100), large)
        chosen = least + np.minimum((most - least) / 2, central)
        self.start = np.append(chosen, np.zeros(len(self._charges)))
        self.first, self.last = np.zeros((2, self.demand.shape[1], len(unit)))
        for column, v in enumerate(self._charges, count):
            charge, factor = self._variables[v], self.factor[v, -1]
            self.factor[v, -1] = 0.0
            given, basis = factor * self.given[v], factor * self.basis[v]
            if factor:
                self.first[charge.row, column], self.last[charge.row, column] = charge.carries, -1.0
            else:  # There is no such charge, so its variable only stands between 0 and 1.
                given = 1.0
            limits += [unit[column], basis - unit[column]]
            floors += [0.0, -given]
            self.start[column] = (given + basis @ self.start) / 2
        if choices.needed:
            limits.append(np.append(choices.firm, np.zeros(len(self._charges))))
            floors.append(choices.needed / self._power)
        self.limits, self.floors = np.reshape(limits, (len(floors), len(unit))), np.array(floors)
