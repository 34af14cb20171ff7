"""Outages and units: what each study does with them, and what the user is told."""

from collections.abc import Mapping

import numpy as np
from scipy import sparse

from lpmdp.engines.continuous.outages.model import OutageModel
from lpmdp.engines.continuous.outages.units import whole_units
from lpmdp.errors import InputError
from lpmdp.inputs.model import Inputs
from lpmdp.scenario.schema import REPAIR_HOURS
from lpmdp.system import Floats, System
from lpmdp.uncertainty.counts import Counts
from lpmdp.uncertainty.model import Chain
from lpmdp.uncertainty.sampled import SampledChain
from lpmdp.uncertainty.samples import Samples
from lpmdp.uncertainty.states import StateRule
from lpmdp.uncertainty.tail import Tail


def model_of_hours(load: Floats, availability: Mapping[str, Floats]) -> OutageModel:
    """For a system without storage, to which the order of the hours is nothing: one state."""
    state, stays = np.zeros(len(load), np.int64), sparse.csr_array(np.ones((1, 1)))
    factors = np.reshape(list(availability.values()), (-1, len(load))).T
    counts = Counts(StateRule(float(np.ptp(load)) / 100 or 1.0), np.zeros((1, 5), np.int64), stays)
    sampled = SampledChain(
        counts,
        Chain(state[:1], np.zeros(1), stays, known_shares=np.ones(1)),
        Samples.of(state, load, factors, tuple(availability)),
        np.zeros(len(availability)),
        Tail(0.0, 1.0, 0.0),
    )
    return OutageModel(sampled, np.ones(1))


def unit_keys(system: System) -> list[str]:
    """Those that are set, and that foresight takes only roughly."""
    return [
        f"generators.{plant.name}.{'forced_outage_rate' if plant.outages else 'unit_size'}"
        for plant in system.generators
        if plant.outages or (plant.unit_size and plant.capacity.value is None)
    ]


def tell_of_units(inputs: Inputs) -> None:
    """Under uncertainty. Refuses a promise that plants which fail cannot keep."""
    scenario, unit = inputs.scenario, inputs.scenario.unit
    if inputs.system.has_outages and not scenario.allow_lost_load:
        raise InputError(
            "allow_lost_load = false cannot hold, since all units may be out at once. Remove it, "
            "and set a standard such as reliability.max_lole_hours = 3."
        )
    for name, plant in scenario.generators.items():
        key = f"generators.{name}"
        if not plant.forced_outage_rate:
            continue
        if plant.hourly_availability:
            inputs.notes.append(
                f"{key} has an hourly availability, so it counts as many small units: its outages "
                f"take {100 * plant.forced_outage_rate:.3g}% off every hour."
            )
            continue
        if plant.repair_hours is None:
            inputs.notes.append(f"{key} has no repair_hours, so a repair takes {REPAIR_HOURS:g}.")
        if plant.unit_size is None and plant.capacity is None:
            inputs.warnings.append(
                f"{key} has no unit_size, so however much is built fails as one unit. Give it one."
            )
        elif plant.unit_size is None:
            inputs.notes.append(f"{key} has no unit_size, so it fails as one unit.")
        elif plant.capacity and (parts := whole_units(plant.capacity, plant.unit_size))[1]:
            inputs.notes.append(
                f"{key}.capacity is no whole number of units, so it counts as {parts[0]} of "
                f"{plant.unit_size:g} {unit} and one of {parts[1]:.6g} {unit}."
            )


def tell_of_derating(inputs: Inputs, where: str) -> None:
    if inputs.system.has_outages:
        inputs.warnings.append(
            f"{where}, each plant is derated by its forced_outage_rate and never fails outright, "
            "so lost load and the need for reserve are understated. `lpmdp replay` draws the "
            "outages, and `lpmdp solve` in hourly stages plans for them."
        )


def tell_of_free_sizes(inputs: Inputs) -> None:
    inputs.warnings += [
        f"generators.{name}.unit_size holds under uncertainty only; any capacity may be built here."
        for name, plant in inputs.scenario.generators.items()
        if plant.unit_size and plant.capacity is None
    ]
