"""Tables that describe how a system runs, for the figures and for export."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from lpmdp.chain.model import Chain
from lpmdp.engines.mdp.problem import Occupation, Problem
from lpmdp.system import Floats, Ints, Store

QUANTILES = (0.005, 0.05, 0.2, 0.5, 0.8, 0.95, 0.995)
# The precautionary floor is the charge that is undercut in only this share of days.
FLOOR_QUANTILE = 0.01


@dataclass(frozen=True, eq=False)
class Hours:
    """Kinds of hour, with the share of time of each. `charge` and `move` have a column a store."""

    stores: tuple[Store, ...]
    share: Floats
    hour: Ints
    net_load: Floats
    load_after_storage: Floats
    charge: Floats
    move: Floats


def daily_profile(hours: Hours) -> pd.DataFrame:
    rows = []
    for hour in np.unique(hours.hour):
        at = hours.hour == hour
        share, load = hours.share[at] / hours.share[at].sum(), hours.net_load[at]
        row = {"hour": hour, "net_load": share @ load}
        quantiles = np.quantile(load, QUANTILES, weights=share, method="inverted_cdf")
        row |= {f"net_load_q{100 * q:g}": x for q, x in zip(QUANTILES, quantiles, strict=True)}
        row["load_after_storage"] = share @ hours.load_after_storage[at]
        for store, charge in zip(hours.stores, hours.charge[at].T, strict=True):
            row[f"charge_{store.name}"] = share @ charge
            floor = np.quantile(charge, FLOOR_QUANTILE, weights=share, method="inverted_cdf")
            row[f"floor_{store.name}"] = floor
        rows.append(row)
    return pd.DataFrame(rows)


def charge_distribution(hours: Hours) -> pd.DataFrame:
    return _distribution(hours, hours.charge, "charge")


def move_distribution(hours: Hours) -> pd.DataFrame:
    return _distribution(hours, hours.move, "move")


def _distribution(hours: Hours, amounts: Floats, name: str) -> pd.DataFrame:
    """On each store's grid."""
    rows = []
    for store, amount in zip(hours.stores, amounts.T, strict=True):
        steps, place = np.unique(np.rint(amount / store.step), return_inverse=True)
        shares = np.bincount(place, hours.share)
        rows += [(store.name, k * store.step + 0.0, p) for k, p in zip(steps, shares, strict=True)]
    return pd.DataFrame(rows, columns=["store", name, "probability"])


def charge_by_load(hours: Hours) -> pd.DataFrame:
    loads, place = np.unique(hours.net_load, return_inverse=True)
    table = pd.DataFrame({"net_load": loads, "probability": np.bincount(place, hours.share)})
    for store, charge in zip(hours.stores, hours.charge.T, strict=True):
        table[f"charge_{store.name}"] = (
            np.bincount(place, hours.share * charge) / table["probability"]
        )
    return table


def policy_map(problem: Problem, occupation: Occupation, policy: Ints) -> pd.DataFrame:
    load = np.take_along_axis(problem.load, policy, axis=1)
    unserved = problem.curve.unserved(load)
    shared = {"generation": np.maximum(load, 0.0) - unserved, "unserved": unserved}
    return state_map(
        problem, occupation, [{"move": m[policy], **shared} for m in problem.grid.move.T]
    )


def policy_given_others(
    problem: Problem, occupation: Occupation, policy: Ints
) -> pd.DataFrame | None:
    steps, count = problem.grid.level_steps, len(problem.grid.stores)
    if count < 2:
        return None
    moves, maps = [{"move": move[policy]} for move in problem.grid.move.T], []
    for others, held in (("empty", 0), ("full", steps.max(axis=0))):
        levels = [np.delete(steps == held, i, axis=1).all(axis=1) for i in range(count)]
        maps.append(state_map(problem, occupation, moves, levels).assign(others=others))
    return pd.concat(maps, ignore_index=True)


def _busiest(chain: Chain) -> Ints:
    """The states of the hour, season and kind of day with the highest mean load.

    Seasons are kept apart: a low load may occur only in the dear one, and would itself look dear.
    """
    calendar = [chain.labels[name] for name in ("season", "weekend") if name in chain.labels]
    group = np.unique(np.column_stack([chain.hour, *calendar]), axis=0, return_inverse=True)[
        1
    ].ravel()
    share, load = (np.bincount(group, chain.stationary * x) for x in (1, chain.load))
    mean = np.divide(load, share, out=np.full(len(load), -np.inf), where=share > 0)
    return np.flatnonzero(group == mean.argmax())


def state_map(
    problem: Problem,
    occupation: Occupation,
    tables: Sequence[Mapping[str, Floats]],
    levels: Sequence[np.ndarray] | None = None,
) -> pd.DataFrame:
    """Each store's (state, level) tables, by net load and its own charge, in the busiest hour.

    A cell hides the chain's memory and the other stores' charge. They are averaged by how often
    they occur with this net load, and alike at every charge: the charge tells of the weather,
    so weights that followed the charge would make charge itself look costly. `levels` can
    limit, for each store, which levels count.
    """
    chain, grid = problem.chain, problem.grid
    states = _busiest(chain)
    hour, share = int(chain.hour[states[0]]), chain.stationary[states].sum()
    probability = occupation.total(occupation.state, occupation.level, problem.shape)[states]

    maps = [pd.DataFrame(columns=["store", "hour", "net_load", "charge"])] * (not grid.stores)
    for i, (store, figures) in enumerate(zip(grid.stores, tables, strict=True)):
        others = np.arange(grid.levels) - grid.level_steps[:, i] * grid.stride[i]
        weight = np.zeros(probability.shape)
        np.add.at(weight.T, others, probability.T)
        # The tiny part gives a meaning to cells that never occur.
        weight = weight[:, others] + 1e-14 * (chain.stationary[states, None] + 1e-30)
        cells = {name: weight * values[states] for name, values in figures.items()} | {
            "weight": weight,
            "probability": probability / share,
            "net_load": np.broadcast_to(chain.load[states, None], weight.shape),
            "charge": np.broadcast_to(grid.charge[:, i], weight.shape),
        }
        kept = np.s_[:] if levels is None else levels[i]
        table = pd.DataFrame({name: values[:, kept].ravel() for name, values in cells.items()})
        sums = (
            table.assign(store=store.name, hour=hour)
            .groupby(["store", "hour", "net_load", "charge"])
            .sum()
        )
        sums[list(figures)] = sums[list(figures)].div(sums.pop("weight"), axis=0)
        maps.append(sums.reset_index())
    return pd.concat(maps, ignore_index=True)
