"""The Pyomo model of one window. docs/method/commitment.md has the equations, under these names.

Equations (1) to (21) are those of Thatte et al. What is given for a window, such as its load, is a
variable between equal bounds. The bounds and the costs of variables.py go straight to the solver,
so one model serves all windows whose constraints have the same coefficients.
"""

from typing import Any

import numpy as np
import pyomo.core as pyo

from lpmdp.engines.commitment.case import Case, State
from lpmdp.engines.commitment.ending import Ending
from lpmdp.engines.commitment.variables import Variable

SKIP = pyo.Constraint.Skip


def build(
    case: Case, state: State, ending: Ending, variables: dict[str, Variable], one_way: np.ndarray
) -> Any:
    """`case` holds the window's snapshots. The stores `one_way` get a mode."""
    model = pyo.ConcreteModel()
    sets(model, case, ending, one_way)
    for name, variable in variables.items():
        snapshots = [] if variable.once else [model.snapshots]
        model.add_component(name, pyo.Var(model.component(variable.over), *snapshots))
    listed = case.mapped(lambda values: values.T.tolist())  # by [row][snapshot], for speed
    for equations in (balance, power_flow, commitment, storage, reserves):
        equations(model, listed)
    ramps(model, listed, state)
    end_of_window(model, listed, state, ending)
    return model


def sets(m: Any, case: Case, ending: Ending, one_way: np.ndarray) -> None:
    def where(mask: Any) -> Any:
        return pyo.Set(dimen=1, initialize=np.flatnonzero(mask).tolist())

    def all_of(rows: Any) -> Any:
        return pyo.Set(dimen=1, initialize=range(len(rows)))

    plants, grid = np.arange(len(case.plants.names)), case.grid
    m.snapshots = all_of(case)
    m.buses = all_of(grid.reference)
    m.lines = all_of(grid.lines)
    m.meshed_buses = where(np.bincount(grid.reference)[grid.reference] > 1)
    m.shifters = where((grid.min_shift != 0).any(axis=0) | (grid.max_shift != 0).any(axis=0))
    m.plants = all_of(plants)
    m.committable = where(case.plants.committable)
    m.ramping = where(np.minimum(case.plants.ramp_up, case.plants.ramp_down).min(axis=0) < np.inf)
    m.reserving = where(np.isin(plants, np.concatenate([[], *case.reserves.plants])))
    m.reserving_freely = where(np.isin(plants, list(m.reserving)) & ~case.plants.committable)
    m.stores = all_of(case.stores.names)
    m.reservoirs = where(case.stores.has_inflow)
    m.one_way_stores = where(one_way)
    m.reserving_stores = where(np.isin(list(m.stores), np.concatenate([[], *case.reserves.stores])))
    m.pools = all_of(case.reserves.plants)
    m.budgets = all_of(case.budgets.names)
    m.groups = all_of(ending.groups)
    m.points = all_of(ending.points)


def _before(m: Any, name: str, row: int, t: int) -> Any:
    """In the snapshot before, which for the first is the state that was handed in."""
    return getattr(m, name)[row, t - 1] if t else getattr(m, f"{name}_before")[row]


def _by_bus(m: Any, buses: Any) -> list[list[int]]:
    rows: list[list[int]] = [[] for _ in m.buses]
    for row, bus in enumerate(buses):
        rows[bus].append(row)
    return rows


def balance(m: Any, case: Any) -> None:
    plant, share = case.plants.port_plant.tolist(), case.plants.port_share
    ports, stores = _by_bus(m, case.plants.port_bus), _by_bus(m, case.stores.bus)
    leaving, arriving = (_by_bus(m, case.grid.lines[end]) for end in ("bus0", "bus1"))

    @m.Constraint(m.buses, m.snapshots, doc="(2)")
    def nodal_balance(m: Any, b: int, t: int) -> Any:
        supply = [share[k][t] * m.output[plant[k], t] for k in ports[b]]
        supply += [m.discharging[s, t] for s in stores[b]] + [m.flow[k, t] for k in arriving[b]]
        demand = [m.charging[s, t] for s in stores[b]] + [m.flow[k, t] for k in leaving[b]]
        return sum(supply, m.dropped[b, t]) - sum(demand, m.dumped[b, t]) - m.load_at[b, t] == 0


def power_flow(m: Any, case: Any) -> None:
    """(19) and (21) are bounds."""
    lines, unit = list(case.grid.lines.itertuples()), case.grid.angle_unit.tolist()

    def shift(k: int, t: int) -> Any:
        return m.shift[k, t] if k in m.shifters else 0.0

    @m.Constraint(m.lines, m.snapshots, doc="(20)")
    def kirchhoff_voltage(m: Any, k: int, t: int) -> Any:
        line = lines[k]
        if not np.isfinite(line.impedance) or line.bus0 == line.bus1:  # no rating, or no length
            return SKIP
        drop = line.impedance / unit[line.bus0] * m.flow[k, t] + shift(k, t)
        return m.angle[line.bus0, t] - m.angle[line.bus1, t] == drop

    @m.Constraint(m.lines, m.snapshots)
    def angle_difference(m: Any, k: int, t: int) -> Any:
        line = lines[k]
        if not (np.isfinite(line.max_angle * line.reactance) and line.reactance):
            return SKIP
        limit = line.max_angle / unit[line.bus0]
        return -limit, line.reactance / unit[line.bus0] * m.flow[k, t] + shift(k, t), limit


def commitment(m: Any, case: Any) -> None:
    """With these, starts and stops are whole numbers whenever `on` is."""
    plants = case.plants
    least, most = plants.min_when_on, plants.max_when_on

    def with_reserve(g: int, t: int) -> Any:
        return m.output[g, t] + m.plant_reserve[g, t] if g in m.reserving else m.output[g, t]

    def recent(switch: Any, g: int, t: int, count: int) -> Any:
        return sum(switch[g, i] for i in range(max(t - max(count, 1) + 1, 0), t + 1))

    @m.Constraint(m.committable, m.snapshots, doc="(3)")
    def minimum_output(m: Any, g: int, t: int) -> Any:
        return m.output[g, t] >= least[g][t] * m.on[g, t]

    @m.Constraint(m.committable, m.snapshots, doc="(3), and less in the snapshot of a start")
    def maximum_output(m: Any, g: int, t: int) -> Any:
        out_of_reach = max(most[g][t] - plants.ramp_start[g][t], 0.0)
        return with_reserve(g, t) <= most[g][t] * m.on[g, t] - out_of_reach * m.start[g, t]

    @m.Constraint(m.reserving_freely, m.snapshots, doc="(6)")
    def availability(m: Any, g: int, t: int) -> Any:
        return with_reserve(g, t) <= m.available[g, t]

    @m.Constraint(m.committable, m.snapshots, doc="True of whole numbers anyway")
    def reserve_when_on(m: Any, g: int, t: int) -> Any:
        limit = float(plants.reserve_limit[g])
        if g not in m.reserving or limit >= most[g][t] - least[g][t]:
            return SKIP
        return m.plant_reserve[g, t] <= limit * m.on[g, t]

    @m.Constraint(m.committable, m.snapshots, doc="(5)")
    def switching(m: Any, g: int, t: int) -> Any:
        return m.on[g, t] - _before(m, "on", g, t) == m.start[g, t] - m.stop[g, t]

    @m.Constraint(m.committable, m.snapshots)
    def minimum_up_time(m: Any, g: int, t: int) -> Any:
        return recent(m.start, g, t, plants.min_up_time[g]) <= m.on[g, t]

    @m.Constraint(m.committable, m.snapshots)
    def minimum_down_time(m: Any, g: int, t: int) -> Any:
        return recent(m.stop, g, t, plants.min_down_time[g]) + m.on[g, t] <= 1


def ramps(m: Any, case: Any, state: State) -> None:
    """(4), with starts and stops as PyPSA has them."""
    plants, unknown = case.plants, np.isnan(state.output).tolist()

    def rise(g: int, t: int) -> Any:
        return m.output[g, t] - _before(m, "output", g, t)

    @m.Constraint(m.ramping, m.snapshots)
    def ramp_up(m: Any, g: int, t: int) -> Any:
        if (limit := plants.ramp_up[g][t]) == np.inf or (t == 0 and unknown[g]):
            return SKIP
        if not plants.committable[g]:
            return rise(g, t) <= limit
        on, was_on = m.on[g, t], _before(m, "on", g, t)
        return rise(g, t) <= limit * was_on + plants.ramp_start[g][t] * (on - was_on)

    @m.Constraint(m.ramping, m.snapshots)
    def ramp_down(m: Any, g: int, t: int) -> Any:
        if (limit := plants.ramp_down[g][t]) == np.inf or (t == 0 and unknown[g]):
            return SKIP
        if not plants.committable[g]:
            return -rise(g, t) <= limit
        on, was_on = m.on[g, t], _before(m, "on", g, t)
        return -rise(g, t) <= limit * on + plants.ramp_stop[g][t] * (was_on - on)


def storage(m: Any, case: Any) -> None:
    """(13) is a bound."""
    stores, (hours,) = case.stores, case.duration

    @m.Constraint(m.stores, m.snapshots, doc="(10)")
    def state_of_charge(m: Any, s: int, t: int) -> Any:
        retained = (1 - stores.standing_loss[s][t]) ** hours[t]
        return m.charge[s, t] == (
            retained * _before(m, "charge", s, t)
            + hours[t] * stores.efficiency_in[s][t] * m.charging[s, t]
            - hours[t] / stores.efficiency_out[s][t] * m.discharging[s, t]
            + (hours[t] * m.inflow[s, t] - hours[t] * m.spill[s, t] if s in m.reservoirs else 0.0)
        )

    @m.Constraint(m.one_way_stores, m.snapshots, doc="(8)")
    def charging_mode(m: Any, s: int, t: int) -> Any:
        return m.charging[s, t] <= stores.max_charging[s][t] * m.mode[s, t]

    @m.Constraint(m.one_way_stores, m.snapshots, doc="(9)")
    def discharging_mode(m: Any, s: int, t: int) -> Any:
        most = stores.max_discharging[s][t]
        return m.discharging[s, t] + most * m.mode[s, t] <= most


def reserves(m: Any, case: Any) -> None:
    stores, pools = case.stores, case.reserves
    min_charge = stores.outline["min_charge"].tolist()

    @m.Constraint(m.pools, m.snapshots, doc="(7)")
    def reserve_requirement(m: Any, p: int, t: int) -> Any:
        held = [m.plant_reserve[g, t] for g in pools.plants[p].tolist()]
        held += [m.store_reserve[s, t] for s in pools.stores[p].tolist()]
        return sum(held, m.reserve_short[p, t]) >= m.requirement[p, t]

    @m.Constraint(m.reserving_stores, m.snapshots, doc="(18)")
    def reserve_power(m: Any, s: int, t: int) -> Any:
        net = m.discharging[s, t] - m.charging[s, t]
        return net + m.store_reserve[s, t] <= stores.max_discharging[s][t]

    @m.Constraint(m.reserving_stores, m.snapshots, doc="Enough to deliver it for an hour")
    def reserve_charge(m: Any, s: int, t: int) -> Any:
        drawn = 1 / stores.efficiency_out[s][t] * m.store_reserve[s, t]
        return m.charge[s, t] - drawn >= min_charge[s]


def end_of_window(m: Any, case: Any, state: State, ending: Ending) -> None:
    last, budgets, (hours,) = m.snapshots.last(), case.budgets, case.represented

    @m.Constraint(m.stores)
    def cycle(m: Any, s: int) -> Any:
        return m.charge[s, last] == m.charge_before[s] if np.isnan(state.charge[s]) else SKIP

    @m.Constraint(m.stores)
    def final_charge(m: Any, s: int) -> Any:
        return m.charge[s, last] == m.target[s] + m.over_target[s] - m.under_target[s]

    @m.Constraint(m.budgets)
    def budget(m: Any, b: int) -> Any:
        made = pyo.quicksum(
            hours[t] * budgets.term_rate[k][t] * m.output[int(budgets.term_plant[k]), t]
            for k in np.flatnonzero(budgets.term_budget == b)
            for t in m.snapshots
        )
        rates = enumerate(budgets.drawn[b].tolist())
        drawn = sum(rate * (m.charge_before[s] - m.charge[s, last]) for s, rate in rates if rate)
        return made + drawn == m.allowed_use[b] + m.overuse[b] - m.underuse[b]

    @m.Constraint(doc="The last charge is written as a mix of the ending's points")
    def mix_of_points(m: Any) -> Any:
        return sum(m.mix.values()) == 1 if ending.groups else SKIP

    @m.Constraint(m.groups)
    def charge_of_mix(m: Any, group: int) -> Any:
        mixed = sum(float(ending.points[point, group]) * m.mix[point] for point in m.points)
        return sum(m.charge[s, last] for s in ending.groups[group]) >= mixed

    # The ending's value is counted as the cost of the room that is left, so that a relative gap
    # is still a share of costs.
    worth = (ending.value * case.stores.outline["efficiency_dispatch"]).tolist()
    energy = case.stores.outline["energy"].tolist()
    valued = (s for s in m.stores if worth[s] and energy[s] < np.inf)
    m.room = pyo.Objective(expr=sum(worth[s] * (energy[s] - m.charge[s, last]) for s in valued))
