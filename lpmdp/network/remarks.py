"""The notes and warnings that a study of a network gives."""

import numpy as np

from lpmdp.errors import InputError
from lpmdp.network import weather
from lpmdp.network.expansion import Expansion
from lpmdp.network.shedding import named_to_shed
from lpmdp.series.options import listing


def tell_of_network(own: Expansion, notes: list[str], warnings: list[str]) -> None:
    """What the user should know in any study."""
    notes += own.network.notes
    warnings += own.network.warnings
    network, shed = own.active, [shedder.name for shedder in own.parts.shedders.values()]
    if shed:
        notes.append(f"What {listing(shed, 3)} would give counts as lost load, at that cost.")
    named = network["generators"].index[named_to_shed(network)]
    if plants := [name for name in named if name not in shed]:
        warnings.append(
            f"{listing(plants, 3)} counts as a plant, and not as lost load. To be that, it must "
            "be able to cover all the load of its bus, at one cost that no plant's exceeds."
        )
    if "weighting.energy" in own.parts.details:
        notes.append(
            "As in PyPSA, costs count by the snapshots' objective weighting, and energy and "
            "emissions by their generators weighting."
        )
    efficiency = network.profile("links", "efficiency")
    gains = (network.profile("links", "p_min_pu") < 0) & (efficiency > 0) & (efficiency < 1)
    if gains.any():
        warnings.append(
            f"The link {listing(network['links'].index[gains.any(axis=0)], 3)} may run backward "
            "with an efficiency under 1. As in PyPSA it then makes energy, since it delivers "
            "more than it takes. Give each direction a link of its own."
        )


def tell_of_weather(own: Expansion, notes: list[str], warnings: list[str]) -> None:
    """What a study without foresight assumes."""
    if own.no_weather or own.repeats is None:
        raise InputError(own.no_weather)
    if own.network.snapshots.stores.sum() < 1.5 * 8760:
        warnings.append(weather.ONE_YEAR)
    if scenarios := own.network.snapshots.scenarios:
        counts = zip(scenarios, np.bincount(own.repeats, minlength=len(scenarios)), strict=True)
        notes.append(
            f"Without foresight the scenarios are {len(own.repeats)} weather years in a row: "
            f"{', '.join(f'{count} of {name}' for name, count in counts)}. Stores carry energy "
            "between them, and yearly limits are those of the mean year."
        )
    if own.parts.stocks:
        notes.append(
            f"Without foresight the years go on for ever, so the initial energy of "
            f"{listing(list(own.parts.stocks), 3)} comes anew each year, as a steady inflow."
        )
    if own.store_emissions:
        warnings.append(
            f"Without foresight the emissions of {listing(list(own.store_emissions), 3)} are "
            "not counted. To count them, give the stock as a generator with e_sum_max."
        )
    if any(".ramp_" in key for key in own.parts.details):
        notes.append("Ramps hold within each stage. A stage may open at any output or flow.")
    if "value_of_lost_load" not in own.settings and not own.parts.is_all_shed:
        notes.append(
            f"Load that the network cannot serve costs {own.value_of_lost_load:,g} per "
            "MWh. --value-of-lost-load changes that."
        )
