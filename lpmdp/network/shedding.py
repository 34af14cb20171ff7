"""PyPSA has no lost load, so its models have generators that shed load. Here they are lost load."""

from typing import NamedTuple

import numpy as np

from lpmdp.network.attributes import LARGEST
from lpmdp.network.model import Network
from lpmdp.system import Floats

# PyPSA's own `add_load_shedding` gives them the carrier "load".
SHEDS = r"(?i)(?<![a-z])(?:shed|voll(?![a-z]))|load.?shed|lost.?load|unserved|^load$"


class Shedder(NamedTuple):
    """Its `cost` is per MWh, and `most` is in MW by snapshot, whatever its `sign`."""

    name: str
    cost: float
    most: Floats


def named_to_shed(network: Network) -> np.ndarray:
    """The generators whose name or carrier says that they shed load."""
    plants = network["generators"]
    names = (plants.index.astype(str), plants["carrier"].astype(str))
    return np.any([np.asarray(name.str.contains(SHEDS), dtype=bool) for name in names], axis=0)


def shedders(network: Network) -> dict[str, Shedder]:
    """By bus: the generator that is nothing but a price on all of its load, where there is one."""
    plants, is_named = network["generators"], named_to_shed(network)
    if is_named.all() or not is_named.any():
        return {}
    sign, is_open = plants["sign"].to_numpy(), plants["p_nom_extendable"].to_numpy()
    cost = network.profile("generators", "marginal_cost") / sign
    size = np.where(is_open, plants["p_nom_max"], plants["p_nom"]).clip(max=LARGEST)
    most = network.hourly("generators", "p_max_pu") * size * sign
    load = network.loads()[network.at_buses("generators")].T
    ramps = (network.profile("generators", f"ramp_limit_{way}") for way in ("up", "down"))
    has_fixed_cost = plants[["capital_cost", "overnight_cost", "fom_cost"]].sum(axis=1) > 0
    conditions = [
        is_named & (sign > 0) & (network.emissions() == 0) & np.isinf(plants["e_sum_max"]),
        ~(is_open & (has_fixed_cost | plants["p_nom_set"].notna())),
        (cost.min(axis=0) > 0) & (np.ptp(cost, axis=0) == 0),
        (most >= load.clip(0) * (1 - 1e-9)).all(axis=0),
        ~network.profile("generators", "p_min_pu").any(axis=0),
        *(np.isnan(ramp).all(axis=0) for ramp in ramps),
    ]
    by_cost = np.argsort(cost[0], kind="stable")
    # Of several at one bus, the dearest is the last resort.
    places = {plants["bus"].iloc[i]: i for i in by_cost[np.all(conditions, axis=0)[by_cost]]}
    dearest_plant = np.delete(cost, list(places.values()), axis=1).max()
    return {
        bus: Shedder(plants.index[i], float(cost[0, i]), most[:, i])
        for bus, i in places.items()
        if cost[0, i] >= dearest_plant
    }
