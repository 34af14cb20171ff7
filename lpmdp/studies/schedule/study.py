"""How does a network with commitment and storage run, one day at a time?"""

import math
import os
import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, get_args

import numpy as np
import pandas as pd

from lpmdp import progress
from lpmdp.engines.commitment.case import Case
from lpmdp.engines.commitment.rolling import DAY, roll, windows
from lpmdp.engines.commitment.window import Day, Settings
from lpmdp.errors import InputError
from lpmdp.inputs.arguments import number_in, whole_number
from lpmdp.io.journal import Journal, fingerprint
from lpmdp.network.loader import (
    changed,
    find_network,
    in_zones,
    read_network,
    with_renewables_scaled,
)
from lpmdp.network.model import Network
from lpmdp.parallel.threads import one_blas_thread
from lpmdp.results.operations import Operations
from lpmdp.results.saved import load_result
from lpmdp.results.schedule import Schedule
from lpmdp.series.plain_table import read_plain_table
from lpmdp.studies import announce
from lpmdp.studies.schedule.endings import Treatment, ending_for, net_load, typical_cost

# The nominal costs of Thatte et al., per MWh, for stores of under and over LONG_HOURS.
NUDGES, LONG_HOURS = (0.001, 0.005), 8


def schedule(
    folder: str | os.PathLike[str],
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
    """Run a PyPSA or RTS-GMLC folder, or a bundled network, in steps of 24 hours.

    Each step sees `lookahead` hours more, and values the charge then left by `ending`. With a
    `checkpoint` folder, each finished day is saved there, and a rerun takes it from there.
    docs/commands.md explains the other options.
    """
    whole_number("lookahead", lookahead, 0, 10_000)
    for name, count in (("relax_after", relax_after), ("perturb", perturb)):
        whole_number(name, count or 0, 0, 10**9)
    number_in("gap", gap, 0, 1)
    number_in("time_limit", time_limit, 1e-6, 1e9)
    number_in("renewables", renewables, 0, 1e6)
    number_in("charge_value", charge_value or 0, 0, 1e9)
    number_in("value_of_lost_load", value_of_lost_load, 1e-3, 1e9)
    if ending not in get_args(Treatment):
        raise InputError(f'ending is "{ending}". Use {", ".join(get_args(Treatment))}.')

    found, warnings = find_network(folder), list[str]()
    try:
        network = with_renewables_scaled(read_network(found, warnings), renewables)
        network = changed(network, changes) if changes else network
        network = in_zones(network) if zones else network
        case = Case(network, value_of_lost_load)
        whole_number("first_day", first_day, 1, total := math.ceil(case.hours / DAY))
        days = total - first_day + 1 if days is None else days
        whole_number("days", days, 1, total - first_day + 1)
    except InputError as error:
        raise InputError(f"{folder}: {error}") from None
    run, first = range(first_day - 1, first_day - 1 + days), DAY * (first_day - 1)
    other = _other_run(against, case, case.load[first : first + DAY * days].sum(axis=1))
    if (above := network.hourly("generators", "p_max_pu").max(axis=0) > 1.5).any():
        warnings.append(
            f"p_max_pu of {case.plants.index[above][0]} is far above 1. It is no percentage."
        )
    only_for_accounts = charge_value is not None and ending != "constant"
    note = "Without --ending constant, the charge value changes only the cost less charge gained."

    with one_blas_thread():
        started, value = (
            time.perf_counter(),
            typical_cost(case) if charge_value is None else charge_value,
        )
        lasts = [start + length - 1 for start, _, length in windows(case, run, lookahead)]
        reward = ending_for(case, ending, value, first, lasts, warnings)
        seconds = time.perf_counter() - started
        whole_hours = DAY + lookahead if relax_after is None else relax_after
        settings = Settings(gap, time_limit, whole_hours, _nudges(case, perturb), ranges, reward)
        done = _roll(network, case, run, lookahead, settings, checkpoint)

    operations = Operations(network, case, first, done)
    costs = {name: float(hourly.sum()) for name, hourly in operations.costs().items()}
    price, gaps = operations.price(), [float(day["gap"]) for day in done]
    warnings += _cautions(operations, gap)
    chosen: dict[str, Any] = {
        "days": days,
        "first_day": first_day,
        "lookahead": lookahead,
        "ending": ending,
    }
    chosen |= {"zones": zones, "renewables": renewables, "changes": dict(changes or {}), "gap": gap}
    chosen |= {
        "value_of_lost_load": value_of_lost_load,
        "relax_after": relax_after,
        "perturb": perturb,
    }
    return announce(
        Schedule(
            notes=(note,) * only_for_accounts,
            warnings=tuple(warnings),
            network=network.name,
            settings=chosen,
            hours=len(price),
            total_cost=sum(costs.values()),
            adjusted_cost=sum(costs.values()) - value * operations.gained_charge(),
            charge_value=value,
            costs=costs,
            generation=operations.by_carrier().sum().to_dict(),
            unserved_energy=float(operations.hourly["dropped"].sum()),
            curtailed_energy=float(operations.curtailed.sum()),
            curtailed_share=float(
                operations.curtailed.sum() / max(operations.available.sum(), 1e-9)
            ),
            mean_price=float(price.mean()),
            price_deviation=float(price.std()),
            gap=max(gaps),
            mean_gap=float(np.average(gaps, weights=[abs(day["objective"]) + 1 for day in done])),
            seconds=seconds + sum(float(day["seconds"]) for day in done),
            stores=operations.by_store(),
            adjusted_difference=None if other is None else operations.dearer_than(other, value),
            difference=None if other is None else _difference(operations, other),
            _operations=operations,
        )
    )


def _roll(
    network: Network,
    case: Case,
    run: range,
    lookahead: int,
    settings: Settings,
    checkpoint: str | os.PathLike[str] | None,
) -> list[Day]:
    journal = Journal(None if checkpoint is None else Path(checkpoint))
    tables = {
        name: [table.index.tolist(), {key: cells.tolist() for key, cells in table.items()}]
        for name, table in network.tables.items()
    }
    series = {"-".join(key): (list(values), values) for key, values in network.series.items()}
    options = settings.gap, settings.whole_hours, settings.nudges, settings.ranges
    key = fingerprint(
        tables,
        series,
        case.value_of_lost_load,
        run.start,
        lookahead,
        options,
        vars(settings.ending),
    )

    def recall(number: int, solve: Callable[[], Day]) -> Day:
        if saved := journal.get(name := f"{key}-day-{number + 1}"):
            return {part: np.array(values) for part, values in saved.items()}
        day = solve()
        journal.put(name, {part: values.tolist() for part, values in day.items()})
        return day

    done = []
    with progress.task("Scheduling each day", len(run)) as advance:
        for day in roll(case, run, lookahead, settings, recall):
            done.append(day)
            advance()
    return done


def _nudges(case: Case, seed: int | None) -> np.ndarray:
    if seed is None:
        return np.zeros(len(case.stores))
    nominal = np.where(case.stores["max_hours"] < LONG_HOURS, *NUDGES)
    return nominal * np.random.default_rng(seed).uniform(0.9, 1.1, len(nominal))


def _cautions(operations: Operations, gap: float) -> list[str]:
    cautions = [
        f"{amount:,.1f} MWh {what}, at a penalty that is part of the cost."
        for name, what in (
            ("dropped", "of load were dropped"),
            ("dumped", "of surplus that could be neither curtailed nor stored were dumped"),
            ("reserve_short", "of reserve were missing"),
        )
        if (amount := operations.hourly[name].sum()) > 1e-3
    ]
    if late := [float(day["gap"]) for day in operations.days if day["gap"] > 1.01 * gap + 1e-9]:
        cautions.append(
            f"{len(late)} day(s) reached the time limit, with a gap of up to {max(late):.2%}."
        )
    return cautions


def _other_run(against: Any, case: Case, load: np.ndarray) -> pd.DataFrame | None:
    if against is None:
        return None
    if not isinstance(against, Schedule) and load_result(against)["result"] != "schedule":
        raise InputError(f"{against} holds no schedule. Name the --out folder of another run.")
    wanted = ["load", "cost", *(f"charge_{store}" for store in case.stores.index)]
    source = against.dispatch if isinstance(against, Schedule) else Path(against, "dispatch.csv")
    table = read_plain_table(
        source, wanted, "the other run" if isinstance(against, Schedule) else str(source)
    )
    if len(table) != len(load) or not {"load", "cost"} <= set(table):
        raise InputError(
            f"The other run has {len(table):,} hours and this one {len(load):,}. Use the same days."
        )
    if not np.allclose(table["load"], load):
        raise InputError("The other run has another load. Use the same network and days.")
    return table.reset_index(drop=True)


def _difference(operations: Operations, other: pd.DataFrame) -> pd.DataFrame:
    """This run less the other, by hour; charges as shares of each store's energy."""
    own, case = operations.dispatch(), operations.case
    table = {
        "net_load": net_load(case)[operations.hours],
        "cumulative_cost": (own["cost"] - other["cost"]).cumsum(),
    }
    for store, energy in case.stores["energy"].items():
        if (column := f"charge_{store}") in other and energy:
            table[column] = (own[column] - other[column]) / energy
    return operations.stamped(pd.DataFrame(table))
