"""What a user should know before trusting a schedule: of its network, and of how it went."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from lpmdp.engines.commitment.case import Case
from lpmdp.network.model import Network
from lpmdp.series.options import listing
from lpmdp.studies.schedule.operations import Operations


def switching_floors(case: Case) -> np.ndarray:
    """The plants that PyPSA's ramps allow to start or stop only from above their minimum."""
    plants = case.plants
    late_stop = plants.ramp_start > plants.ramp_up + plants.min_when_on + 1e-9
    late_start = plants.ramp_stop > plants.ramp_down + plants.min_when_on + 1e-9
    return plants.committable & (late_stop | late_start).any(axis=0)


def of_network(network: Network, case: Case) -> Iterator[str]:
    plants, stores, lines = case.plants, case.stores, case.grid.lines
    loads, generators, links = network["loads"], network["generators"], network["links"]
    efficiency, least = network.profile("links", "efficiency"), plants.min_when_on - 1e-9
    backwards = network.profile("links", "p_min_pu") < 0
    gains = (efficiency < 1) | (network.profile("links", "marginal_cost") > 0)
    cost = network.profile("generators", "marginal_cost") / generators["sign"].to_numpy()
    looped = len(lines) > (case.grid.reference != np.arange(len(case.grid.reference))).sum()
    for names, text in (
        (
            loads.index[(loads["p_set"] == 0) & ~network.varies("loads", "p_set")],
            "These loads have no p_set, so they are 0: {}.",
        ),
        (
            generators.index[network.profile("generators", "p_max_pu").max(axis=0) > 1.5],
            "p_max_pu of {} is far above 1. It is no percentage.",
        ),
        (
            links.index[efficiency.max(axis=0) > 10],
            "The efficiency of {} is far above 1. It is no percentage.",
        ),
        (
            plants.names[(plants.ramp_start < least).all(axis=0)],
            "{} can never start: ramp_limit_start_up is under p_min_pu. Raise it.",
        ),
        (
            plants.names[(plants.ramp_stop < least).all(axis=0)],
            "{} can never stop: ramp_limit_shut_down is under p_min_pu. Raise it.",
        ),
        (
            plants.names[switching_floors(case)],
            "As in PyPSA, {} can start or stop only well above p_min_pu. To lift that, set "
            "ramp_limit_start_up and ramp_limit_shut_down to at most the ramp plus p_min_pu.",
        ),
        (
            links.index[(backwards & gains).any(axis=0)],
            "Run backwards, {} makes energy or money, as in PyPSA. Use one link for each way.",
        ),
        (
            lines.index[(lines["impedance"] == 0) & looped],
            "{} has no x (on DC buses, no r), so nothing resists a flow there. Give it one.",
        ),
        (
            stores.names[case.initial.charge > stores.max_charge.max(axis=0) * (1 + 1e-6) + 1e-6],
            "{} starts with more than it can hold, and must deliver that at once.",
        ),
        (
            generators.index[cost.max(axis=0) > case.value_of_lost_load],
            "{} costs more than lost load, so load is dropped first. Raise --value-of-lost-load.",
        ),
    ):
        if len(names):
            yield text.format(listing(names, 5))
    if loads.empty:
        yield "The network has no loads."
    if isinstance(network.snapshots.stamps, pd.DatetimeIndex):
        apart, counted = np.diff(case.clock[:, 0]), case.duration[:-1, 0]
        if (odd := np.flatnonzero(~np.isclose(apart, counted))).size:
            yield (
                f"The snapshot {network.snapshots.stamps[odd[0]]} lasts {apart[odd[0]]:g} hour(s) "
                f"by the clock, but its weighting is {counted[odd[0]]:g}. As in PyPSA, the "
                "weightings count."
            )


def of_run(operations: Operations, gap: float) -> Iterator[str]:
    for name, what in (
        ("dropped", "of load were dropped"),
        ("dumped", "of surplus that could be neither curtailed nor stored were dumped"),
        ("reserve_short", "of reserve were missing"),
    ):
        if (amount := operations.energy(operations.hourly[name]).sum()) > 1e-3:
            shown = f"{amount:,.1f}" if amount > 0.1 else f"{amount:.3f}"
            yield f"{shown} MWh {what}, at a penalty that is part of the cost."
    for name, (amount, _) in operations.missed.items():
        yield (
            f"The run misses {name} by {amount:,.4g}, at a penalty that is part of the cost. Use a "
            "longer --lookahead."
        )
    wide = [day for day in operations.days if day["gap"] > 1.01 * gap + 1e-6]
    if late := [float(day["gap"]) for day in wide if day["timed_out_at"]]:
        yield (
            f"{len(late)} day(s) reached the time limit, with a gap of up to {max(late):.2%}. A "
            "rerun with a longer --time-limit solves them again."
        )
    if rough := [float(day["gap"]) for day in wide if not day["timed_out_at"]]:
        yield (
            f"On {len(rough)} day(s) rounding in the solver left a gap of up to {max(rough):.2%}. "
            "Look for sizes or costs that are far larger than the rest."
        )
    if forgone := sum(float(day["one_way_cost"]) for day in operations.days):
        yield (
            "It would pay to burn energy by charging and discharging a storage unit at once. "
            f"PyPSA allows that and lpmdp does not, which adds about {forgone:,.2f} or more."
        )
