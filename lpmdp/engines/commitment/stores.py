"""PyPSA's storage units and stores as one kind of store, in arrays like those of parts.py."""

import numpy as np
import pandas as pd

from lpmdp.engines.commitment.rows import Rows, snapped
from lpmdp.network.attributes import LARGEST
from lpmdp.network.model import Network, scaled


class Stores:
    """The storage units, then the stores, which have no losses or limits on power of their own.

    A store that is `one_way` never charges and discharges at once. The `outline` has each store's
    usual sizes, efficiencies and cost, as the electric grid sees them through any links.
    """

    def __init__(self, network: Network) -> None:
        rows = Rows(network, "storage_units", "stores")
        self.names, self.is_unit = rows.names, rows.static(True, False)
        self.bus = np.append(network.at_buses("storage_units"), network.at_buses("stores"))
        self.cyclic = rows.static("cyclic_state_of_charge", "e_cyclic")
        self.efficiency_in = rows.profile("efficiency_store", 1.0)
        self.efficiency_out = rows.profile("efficiency_dispatch", 1.0)
        self.standing_loss = rows.profile("standing_loss")
        self.inflow = rows.profile("inflow", 0.0)
        self.has_inflow = self.inflow.any(axis=0)
        self.charging_cost = -rows.profile(0.0, "marginal_cost")
        self.discharging_cost = rows.profile("marginal_cost")
        self.holding_cost = rows.profile("marginal_cost_storage")
        self.spill_cost = rows.profile("spill_cost", 0.0)

        size = rows.static("p_nom", "e_nom") * rows.static("max_hours", 1.0)
        least = scaled(size, rows.profile("state_of_charge_min_pu", "e_min_pu"))
        most = scaled(size, rows.profile(1.0, "e_max_pu"))
        charge_set = snapped(rows.profile("state_of_charge_set", "e_set"), least, most)
        self.min_charge, self.max_charge = np.fmax(least, charge_set), np.fmin(most, charge_set)
        lowest, energy = least.min(axis=0), most.max(axis=0)
        initial = rows.static("state_of_charge_initial", "e_initial")
        initial = np.where(self.is_unit, np.fmax(initial, lowest), initial)
        self.initial_charge = np.where(self.cyclic, np.nan, initial)

        # A store has no limit on power, but one snapshot can at most fill or empty it.
        span = np.maximum(energy, initial.clip(0)) - np.minimum(lowest, initial.clip(max=0))
        fastest, power = span / network.snapshots.stores.min(), rows.static("p_nom", 0.0)
        into, out = -power * rows.profile("p_min_pu", 0.0), power * rows.profile("p_max_pu", 0.0)
        self.max_charging = np.where(self.is_unit, into, fastest)
        self.max_discharging = np.where(self.is_unit, out, fastest)

        # A set point for one direction leaves the other free, as in PyPSA.
        taken, given = rows.profile("p_store_set", np.nan), rows.profile("p_dispatch_set", np.nan)
        self.one_way = self.is_unit & np.isnan(np.fmax(taken, given)).all(axis=0)
        self.charging_set = np.where(np.isnan(taken), (-rows.profile("p_set")).clip(0), taken)
        self.discharging_set = np.where(np.isnan(given), rows.profile("p_set").clip(0), given)

        columns = {
            "energy": energy,
            "min_charge": lowest,
            "most_in": np.where(self.is_unit, into.mean(axis=0), energy),
            "most_out": np.where(self.is_unit, out.mean(axis=0), energy),
            "efficiency_store": self.efficiency_in.mean(axis=0),
            "efficiency_dispatch": self.efficiency_out.mean(axis=0),
            "marginal_cost": rows.profile("marginal_cost", 0.0).mean(axis=0),
        }
        for key, linked in _through_links(network).reindex(self.bus).items():
            columns[key] = np.where(self.is_unit | linked.isna(), columns[key], linked)
        self.outline = pd.DataFrame(columns, self.names)


def _through_links(network: Network) -> pd.DataFrame:
    """For each bus that is off the electric grid: the power and the losses of its links to it."""
    used = [network.at_buses("loads"), network.at_buses("generators")]
    used += [network.at_buses(t, b) for t in ("lines", "transformers") for b in ("bus0", "bus1")]
    on_grid = network.electric() & np.isin(np.arange(len(network["buses"])), np.concatenate(used))

    keys, size = ("efficiency", "p_min_pu", "p_max_pu"), network["links"]["p_nom"]
    efficiency, least, most = (network.profile("links", key).mean(axis=0) for key in keys)
    forwards, backwards = (scaled(size, x.clip(0)).clip(max=LARGEST) for x in (most, -least))
    start, end = (network.at_buses("links", bus) for bus in ("bus0", "bus1"))
    ways = pd.DataFrame({"source": np.append(start, end), "sink": np.append(end, start)})
    ways["taken"] = np.append(forwards, backwards * efficiency)
    ways["given"] = np.append(forwards * efficiency, backwards)
    ways = ways[(ways["taken"] > 0) & (ways["given"] > 0)]
    filling = ways[on_grid[ways["source"]]].groupby("sink").sum()
    emptying = ways[on_grid[ways["sink"]]].groupby("source").sum()
    columns = {
        "most_in": filling["taken"],
        "most_out": emptying["given"],
        "efficiency_store": filling["given"] / filling["taken"],
        "efficiency_dispatch": emptying["given"] / emptying["taken"],
    }
    return pd.DataFrame(columns, np.flatnonzero(~on_grid)).fillna(0.0)
