"""How does a network with commitment and storage run, one day at a time?"""

import os
import time
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, get_args

import numpy as np

from lpmdp import progress
from lpmdp.engines.commitment.case import DAY, Case
from lpmdp.engines.commitment.plan import Plan, needs_plan
from lpmdp.engines.commitment.rolling import Run, roll
from lpmdp.engines.commitment.window import Day, Settings, check_size
from lpmdp.errors import InputError
from lpmdp.inputs.arguments import number_in, whole_number
from lpmdp.network.loader import load_network, title_of
from lpmdp.parallel.threads import one_blas_thread
from lpmdp.results.schedule import Schedule
from lpmdp.studies import announce
from lpmdp.studies.schedule import cautions
from lpmdp.studies.schedule.against import OtherRun
from lpmdp.studies.schedule.checkpoint import Checkpoint
from lpmdp.studies.schedule.endings import Treatment, ending_for, typical_cost
from lpmdp.studies.schedule.operations import TABLES, Operations

if TYPE_CHECKING:
    import pypsa

# The nominal costs of Thatte et al., per MWh, for stores of under and over LONG_HOURS.
NUDGES, LONG_HOURS = (0.001, 0.005), 8


def schedule(
    folder: "str | os.PathLike[str] | pypsa.Network",
    *,
    days: int | None = None,
    first_day: int = 1,
    lookahead: int = 24,
    ending: Treatment = "none",
    charge_value: float | None = None,
    zones: bool = False,
    renewables: float = 1.0,
    changes: Mapping[str, Any] | None = None,
    value_of_lost_load: float = 10_000,
    gap: float = 1e-3,
    time_limit: float = 60,
    relax_after: int | None = None,
    perturb: int | None = None,
    ranges: bool = False,
    against: "Schedule | str | os.PathLike[str] | None" = None,
    checkpoint: str | os.PathLike[str] | None = None,
) -> Schedule:
    """Commit and dispatch a network day by day, each day in a window that sees some hours more.

    Power is in MW, energy in MWh, and money in the currency of the network's costs. Capacities
    are fixed. docs/networks.md lists what is read, and docs/method/commitment.md the equations.

    Args:
        folder: A PyPSA network as a CSV folder, a netCDF file or a `pypsa.Network`, which is left
            as it is; an RTS-GMLC folder; or the name of a bundled network.
        days: How many days to run; by default all from `first_day` on.
        first_day: The day to begin with, counting from 1.
        lookahead: Hours that each window sees beyond its day. As many as the series has make one
            window, which is PyPSA's own dispatch.
        ending: What the charge left at the end of a window is worth: "none", "targets" from a
            simplified run with foresight, a "constant" value, or that which the "mdp" gives it.
            With "none", a network with cyclic stores or a global constraint follows a plan for the
            whole run.
        charge_value: Per MWh that the stores could deliver, for the constant ending and for
            `adjusted_cost`. By default the mean cost of the output that is not renewable.
        zones: Make each zone one bus, and the lines between zones links.
        renewables: A factor on the capacity of wind and solar.
        changes: New values by TABLE.ROW.ATTRIBUTE, new rows by TABLE.ROW, or None to remove either,
            as in `{"generators.wind.p_nom": 900}`.
        value_of_lost_load: Per MWh of load dropped or surplus dumped. A missed reserve costs half.
        gap: The share of a window's cost by which it may lie above the best possible.
        time_limit: Seconds after which a window stops branching, and keeps the best schedule found.
        relax_after: Hours into each window after which plants may be partly on, which is quicker.
            By default they never may.
        perturb: A seed for tiny random costs on the stores' flows, which break ties between
            schedules.
        ranges: Also find how far each store's output and revenue can vary at the same cost.
        against: Another `Schedule` of the same days, or the folder that it was saved to, to compare
            with.
        checkpoint: A folder in which each finished day is saved, and from which a rerun takes it. A
            day that ran out of time is solved again if `time_limit` has grown.

    Returns:
        A `Schedule`: costs, prices, curtailment, and the dispatch in each snapshot.

    Raises:
        InputError: If an argument is out of range, a window is too large, or the network cannot be
            read or holds what is not modelled. The message lists all such parts, each with its
            remedy.
        NoAnswerError: If a window has no feasible schedule, or none was found within `time_limit`.
    """
    whole_number("lookahead", lookahead, 0, 1_000_000)
    for name, count in (("relax_after", relax_after), ("perturb", perturb)):
        whole_number(name, count or 0, 0, 10**9)
    number_in("gap", gap, 0, 1)
    number_in("time_limit", time_limit, 1e-6, 1e9)
    number_in("renewables", renewables, 0, 1e6)
    number_in("charge_value", charge_value or 0, 0, 1e9)
    number_in("value_of_lost_load", value_of_lost_load, 1e-3, 1e9)
    if ending not in get_args(Treatment):
        raise InputError(f'ending is "{ending}". Use {", ".join(get_args(Treatment))}.')

    notes, warnings = list[str](), list[str]()
    network = load_network(folder, notes, warnings, renewables, changes, zones)
    try:
        case = Case(network, value_of_lost_load)
        whole_number("first_day", first_day, 1, case.days)
        days = case.days - first_day + 1 if days is None else days
        whole_number("days", days, 1, case.days - first_day + 1)
        whole_hours = DAY + lookahead if relax_after is None else relax_after
        run = _run(case, first_day, days, lookahead, whole_hours, notes)
    except InputError as error:
        raise InputError(f"{title_of(folder)}: {error}") from None
    warnings += cautions.of_network(network, case)
    scheduled, spans = case.between(run.first, run.stop), run.spans()
    other = None if against is None else OtherRun(against, scheduled)
    if charge_value is not None and ending != "constant":
        notes.append(
            "Without --ending constant, the charge value changes only the cost less charge gained."
        )

    with one_blas_thread():
        started = time.perf_counter()
        value = typical_cost(case) if charge_value is None else charge_value
        reward = ending_for(run, network.snapshots.stamps, ending, value, warnings)
        plan = _plan(scheduled, ending, notes) if len(spans) > 1 else None
        seconds = time.perf_counter() - started
        settings = Settings(gap, time_limit, whole_hours, _nudges(case, perturb), ranges, reward)
        saved = None if checkpoint is None else Checkpoint(checkpoint, network, run, settings)
        done: list[Day] = []
        with progress.task("Scheduling each day", len(spans)) as advance:
            for day in roll(run, settings, plan, saved.recall if saved else None):
                done.append(day)
                advance()

    operations = Operations(network, scheduled, run.first, done, plan)
    costs = {name: float(hourly.sum()) for name, hourly in operations.costs.items()}
    gaps, generation = [float(day["gap"]) for day in done], operations.by_carrier().items()
    mean_price = float(np.average(operations.price, weights=scheduled.represented[:, 0]))
    variance = np.average((operations.price - mean_price) ** 2, weights=scheduled.represented[:, 0])
    gained = operations.deliverable(operations.hourly["charge"][-1] - operations.charge_before)
    curtailed, available = map(operations.energy, (operations.curtailed, operations.available))
    hours = round(float(scheduled.represented.sum()), 6)
    return announce(
        Schedule(
            notes=tuple(notes),
            warnings=(*warnings, *cautions.of_run(operations, gap)),
            network=network.name,
            settings={
                "days": days,
                "first_day": first_day,
                "lookahead": lookahead,
                "ending": ending,
                "zones": zones,
                "renewables": renewables,
                "changes": dict(changes or {}),
                "gap": gap,
                "value_of_lost_load": value_of_lost_load,
                "relax_after": relax_after,
                "perturb": perturb,
            },
            hours=int(hours) if hours.is_integer() else hours,
            time_zone=network.snapshots.time_zone,
            windows=len(done),
            follows_plan=plan is not None and plan.leads,
            total_cost=sum(costs.values()),
            adjusted_cost=sum(costs.values()) - value * gained,
            charge_value=value,
            costs=costs,
            generation={name: float(operations.energy(x.to_numpy())) for name, x in generation},
            unserved_energy=float(operations.energy(operations.hourly["dropped"]).sum()),
            curtailed_energy=float(curtailed),
            curtailed_share=float(curtailed / max(available, 1e-9)),
            mean_price=mean_price,
            price_deviation=float(np.sqrt(variance)),
            gap=max(gaps),
            mean_gap=float(np.average(gaps, weights=[abs(day["objective"]) + 1 for day in done])),
            seconds=seconds + sum(float(day["seconds"]) for day in done),
            stores=operations.by_store(),
            adjusted_difference=other.adjusted_difference(operations, value) if other else None,
            difference=other.difference(operations) if other else None,
            _tables={name: getattr(operations, name) for name in TABLES},
        )
    )


def _run(
    case: Case, first_day: int, days: int, lookahead: int, whole_hours: int, notes: list[str]
) -> Run:
    """The run of these days. The case's budgets and first losses are adjusted to it."""
    first, stop = (case.position(DAY * (first_day - 1 + offset)) for offset in (0, days))
    if first == stop:
        raise InputError("no snapshot begins on these days. Run more of them.")
    budgets, share = case.budgets, case.represented[first:stop].sum() / case.represented.sum()
    if len(budgets.names) and stop - first < len(case):
        notes.append(
            f"These days are {share:.1%} of the series, and get that share of each limit on it."
        )
        budgets.low, budgets.high = share * budgets.low, share * budgets.high
    # As in PyPSA, an initial charge is spared the standing loss of the first snapshot.
    case.stores.standing_loss = case.stores.standing_loss.copy()
    case.stores.standing_loss[first, ~case.stores.cyclic] = 0.0
    horizon = stop if needs_plan(case.between(first, stop)) else len(case)
    run = Run(case, first, stop, horizon, lookahead, whole_hours)
    check_size(case, max(span.stop - span.first for span in run.spans()))
    return run


def _plan(scheduled: Case, ending: Treatment, notes: list[str]) -> Plan | None:
    if not needs_plan(scheduled):
        return None
    with progress.task("Planning the whole run"):
        plan = Plan(scheduled, leads=ending == "none")
    steps = f", in steps of {plan.merged} snapshots" * (plan.merged > 1)
    following = "Cyclic stores start with that plan's charge, and must end with it."
    if plan.leads:
        following = "Each window ends with that plan's charges."
    notes.append(
        "A cyclic charge or another limit spans the run, so the run was first planned as a whole, "
        f"with perfect foresight{steps}. {following}"
    )
    return plan


def _nudges(case: Case, seed: int | None) -> np.ndarray:
    stores = case.stores.outline
    if seed is None:
        return np.zeros(len(stores))
    nominal = np.where(stores["energy"] < LONG_HOURS * stores["most_out"], *NUDGES)
    return nominal * np.random.default_rng(seed).uniform(0.9, 1.1, len(nominal))
