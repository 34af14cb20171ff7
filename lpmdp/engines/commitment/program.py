"""The Pyomo model of one window. docs/method/commitment.md has the equations, under these names.

Equations (1) to (21) are those of Thatte et al. What is given for a window, such as its `load`, is
a variable that limits.py holds between equal bounds. So one model serves all windows that have the
same coefficients. The model of `formulation/` would have to be read again for each window, and has
none of the switches, reserves and endings that make up most of this one.
"""

from typing import Any

import numpy as np
import pyomo.core as pyo

from lpmdp.engines.commitment.case import Case, State
from lpmdp.engines.commitment.ending import Ending, Goal
from lpmdp.system import Floats

# Missing a reserve is bad, but dropping load to keep one would be worse.
RESERVE_PENALTY = 0.5
SKIP = pyo.Constraint.Skip


def build(
    case: Case, state: State, ending: Ending, goal: Goal, nudges: Floats, one_way: np.ndarray
) -> Any:
    """`case` holds the window's snapshots. The stores `one_way` get a mode."""
    model = pyo.ConcreteModel()
    sets(model, case, ending, one_way)
    variables(model)
    listed = case.mapped(lambda values: values.T.tolist())  # by [row][snapshot], for speed
    for equations in (balance, power_flow, commitment, storage, reserves):
        equations(model, listed)
    ramps(model, listed, state)
    end_of_window(model, listed, state, ending)
    objective(model, case, ending, goal, nudges)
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


def variables(m: Any) -> None:
    """Power is in MW and charge in MWh. Bounds that differ by window are in limits.py."""
    m.output = pyo.Var(m.plants, m.snapshots)
    m.on = pyo.Var(m.committable, m.snapshots)  # search.py makes it and the mode whole
    m.start = pyo.Var(m.committable, m.snapshots)
    m.stop = pyo.Var(m.committable, m.snapshots, bounds=(0, None))
    m.plant_reserve = pyo.Var(m.reserving, m.snapshots)
    m.charging = pyo.Var(m.stores, m.snapshots)
    m.discharging = pyo.Var(m.stores, m.snapshots)
    m.mode = pyo.Var(m.one_way_stores, m.snapshots, bounds=(0, 1))
    m.charge = pyo.Var(m.stores, m.snapshots)
    m.spill = pyo.Var(m.reservoirs, m.snapshots)
    m.store_reserve = pyo.Var(m.reserving_stores, m.snapshots, bounds=(0, None))
    m.flow = pyo.Var(m.lines, m.snapshots)
    m.angle = pyo.Var(m.meshed_buses, m.snapshots)
    m.shift = pyo.Var(m.shifters, m.snapshots)
    m.dropped = pyo.Var(m.buses, m.snapshots)
    m.dumped = pyo.Var(m.buses, m.snapshots, bounds=(0, None))
    m.reserve_short = pyo.Var(m.pools, m.snapshots, bounds=(0, None))
    m.under_target = pyo.Var(m.stores, bounds=(0, None))
    m.over_target = pyo.Var(m.stores, bounds=(0, None))
    m.mix = pyo.Var(m.points, bounds=(0, None))
    m.allowed_use = pyo.Var(m.budgets)
    m.overuse = pyo.Var(m.budgets)
    m.underuse = pyo.Var(m.budgets)

    # Given.
    m.load_at = pyo.Var(m.buses, m.snapshots)
    m.available = pyo.Var(m.reserving_freely, m.snapshots)
    m.inflow = pyo.Var(m.reservoirs, m.snapshots)
    m.requirement = pyo.Var(m.pools, m.snapshots)
    m.target = pyo.Var(m.stores)
    m.output_before = pyo.Var(m.plants)
    m.on_before = pyo.Var(m.committable)
    m.charge_before = pyo.Var(m.stores)


def objective(m: Any, case: Case, ending: Ending, goal: Goal, nudges: Floats) -> None:
    """(1), with the end of the window. Each window fills in the costs of the `mix`."""

    def total(variable: Any, price: Any, rows: Any = None) -> Any:
        own = price if rows is None else price[:, list(rows)]
        pairs = zip(np.ravel(np.transpose(own)).tolist(), variable.values(), strict=True)
        return pyo.quicksum(cost * amount for cost, amount in pairs if cost)

    plants, stores, hours = case.plants, case.stores, case.weight
    penalty = hours * case.value_of_lost_load
    energy = stores.outline["energy"].to_numpy()
    worth = ending.value * stores.outline["efficiency_dispatch"].to_numpy() * np.isfinite(energy)
    last = m.snapshots.last()
    m.cost = pyo.Objective(
        expr=total(m.output, hours * plants.variable_cost)
        + total(m.on, hours * plants.stand_by_cost, m.committable)
        + total(m.start, plants.start_cost, m.committable)
        + total(m.stop, plants.stop_cost, m.committable)
        + total(m.charging, hours * (stores.charging_cost + nudges))
        + total(m.discharging, hours * (stores.discharging_cost + nudges))
        + total(m.charge, hours * stores.holding_cost)
        + total(m.spill, hours * stores.spill_cost, m.reservoirs)
        + total(m.dropped, penalty.repeat(len(m.buses), axis=1))
        + total(m.dumped, penalty.repeat(len(m.buses), axis=1))
        + total(m.reserve_short, RESERVE_PENALTY * penalty.repeat(len(m.pools), axis=1))
        + total(m.under_target, goal.under)
        + total(m.over_target, goal.over)
        + total(m.overuse, goal.overrun)
        + total(m.underuse, goal.overrun)
        # As the room that is left, it is a cost like the others, so a relative gap means that.
        + sum(
            float(worth[s]) * (float(energy[s]) - m.charge[s, last]) for s in m.stores if worth[s]
        )
    )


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
    """(19) and (21) are bounds. Angles are in a unit that keeps the coefficients near 1."""
    lines = list(case.grid.lines.itertuples())
    unit = angle_unit(case).tolist()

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


def angle_unit(case: Case) -> Floats:
    """By bus: the radians across a typical line of its island that carries 1 MW."""
    impedance, island = case.grid.lines["impedance"].abs(), case.grid.reference
    usable = impedance.where(np.isfinite(impedance) & (impedance > 0))
    typical = usable.groupby(island[case.grid.lines["bus0"]]).median()
    return typical.reindex(island).fillna(1.0).to_numpy()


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
    m.ramping = pyo.Set(
        dimen=1,
        initialize=[g for g in m.plants if min(*plants.ramp_up[g], *plants.ramp_down[g]) < np.inf],
    )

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
