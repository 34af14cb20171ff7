"""A policy and its water values as tables."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
import pandas as pd

from lpmdp.simulation.tables import ValueTables
from lpmdp.stages.policy import Policy
from lpmdp.stages.problem import Problem
from lpmdp.stages.sample import Sample
from lpmdp.system import Floats, Ints, System

SHOWN_STEPS = 32


class PolicyTables(ValueTables):
    """Several stores have too many states to list. So `policy`, `value_table` and `bids` have the
    states that a long run visits, by band of the largest store's charge. The other tables vary one
    store at a time, with the others as full as is usual at that date.

    A move is made from the regime in which a stage opens, and a value is that of its end.
    """

    labels = ("regime",)

    def __init__(
        self, problem: Problem, system: System, policy: Policy, sample: Callable[[], Sample]
    ) -> None:
        self._stages, self._stores, self._policy = problem.stages, system.stores, policy
        self._graph, self._days = problem.graph, problem.weather.real.calendar.first_days
        self._design, self._limits, self._sample = problem.design, policy.levels, sample
        # The largest store comes first, and one that is not built is left out.
        room = np.diff(self._limits, axis=0)[0]
        self._shown = [k for k in np.argsort(-room).tolist() if room[k] > 1e-6]

    @cached_property
    def _states(self) -> pd.DataFrame:
        sample, graph = self._sample().cycles, self._graph
        outcomes, rows = sample.outcomes, np.arange(len(sample.outcomes))
        if len(rows) == 1:  # One stage stands for every date.
            outcomes, rows = np.arange(len(graph.node)), np.zeros(len(graph.node), np.int64)
        first = sample.found.first[rows]
        moves = sample.found.decided[rows, : len(self._stores)] - first
        table = pd.DataFrame({"node": graph.node[outcomes]})
        fullness = self._design.fullness_of(first, self._policy.sizes)
        bands = np.rint(SHOWN_STEPS * fullness[:, self._shown[:1]].sum(axis=1))
        names = [f"{kind}_{store.name}" for kind in ("charge", "move") for store in self._stores]
        amounts = pd.DataFrame(self._stages.amount * np.hstack([first, moves]), columns=names)
        table = pd.concat([table, amounts], axis=1)
        groups = table.groupby(["node", bands])
        table = groups.mean().copy().assign(visits=groups.size()).reset_index(level=0)
        date, regime = np.divmod(table.pop("node").to_numpy(), graph.regimes)
        table.insert(0, "regime", regime)
        table = table.assign(date=date, visits=table["visits"] * graph.worth[date])
        days = pd.DataFrame({"day": self._days, "date": np.arange(len(self._days)) % graph.dates})
        return days.merge(table, on="date")

    def _charges(self) -> tuple[pd.DataFrame, Ints, Floats]:
        """The states, and the node and the levels of a stage that ends in each."""
        states, graph = self._states, self._graph
        names = [f"charge_{store.name}" for store in self._stores]
        node = ((states["date"] + 1) % graph.dates * graph.regimes + states["regime"]).to_numpy()
        levels = np.array(states[names], dtype=float, order="C") / self._stages.amount
        return states[["day", "regime", *names]], node, levels

    def _worth(self, node: Ints, levels: Floats, megawatts: float) -> Floats:
        """By (row, store), per MWh."""
        return self._policy.water_values(node, levels) * self._stages.price / megawatts + 0.0

    def policy(self) -> pd.DataFrame:
        table = self._states.drop(columns=["date", "visits"])
        return table.assign(probability=self._states["visits"] / self._states["visits"].sum())

    def value_table(self, megawatts: float) -> pd.DataFrame:
        (table, node, levels), value = self._charges(), self._policy.cost_to_go
        later = value(node, levels) - value(node, 0 * levels + self._limits[0])
        worth = zip(self._stores, self._worth(node, levels, megawatts).T, strict=True)
        columns = {f"value_{store.name}": column for store, column in worth}
        return table.join(pd.DataFrame({"relative_value": later * self._stages.cash} | columns))

    def bids(self, megawatts: float) -> pd.DataFrame:
        (table, node, levels), columns = self._charges(), {}
        for store, worth in zip(self._stores, self._worth(node, levels, 1.0).T, strict=True):
            columns[f"charge_below_{store.name}"] = store.bid(worth) / megawatts
            columns[f"discharge_above_{store.name}"] = store.ask(worth) / megawatts
        return table.join(pd.DataFrame(columns))

    def _along(self, k: int) -> tuple[Floats, Floats]:
        """This store's shown charges, and by (day, charge) the cost-to-go as a stage ends there."""
        graph, (least, most) = self._graph, self._limits[:, k]
        charges = np.linspace(least, most, SHOWN_STEPS + 1)
        shares = np.bincount(graph.node, graph.share).reshape(graph.dates, -1)
        shape = *shares.shape, len(charges)
        levels = np.broadcast_to(
            self._policy.usual[:, None, None], (*shape, len(self._stores))
        ).copy()
        levels[..., k] = charges
        node = np.arange(shares.size).repeat(len(charges)).reshape(shape)
        later = np.einsum(
            "dr,drc->dc",
            shares / shares.sum(axis=1)[:, None],
            self._policy.cost_to_go(node, levels),
        )
        later = later[(np.arange(len(self._days)) + 1) % graph.dates]
        return self._stages.amount * charges, self._stages.cash * (later - later[:, :1])

    def _by_day(self, k: int, **columns: Floats) -> pd.DataFrame:
        """Each column is by (day, charge), or by charge alone."""
        days, *tables = np.broadcast_arrays(self._days[:, None], *columns.values())
        flat = {name: table.ravel() for name, table in zip(columns, tables, strict=True)}
        return pd.DataFrame({"store": self._stores[k].name, "day": days.ravel(), **flat})

    def water_values(self, megawatts: float) -> pd.DataFrame | None:
        tables = []
        for k in self._shown:
            (charges, later), store = self._along(k), self._stores[k]
            worth = -np.diff(later) / np.diff(charges) + 0.0
            prices = {
                "value": worth,
                "charge_below": store.bid(worth),
                "discharge_above": store.ask(worth),
            }
            prices = {name: price / megawatts for name, price in prices.items()}
            tables.append(
                self._by_day(k, charge_from=charges[:-1], charge_to=charges[1:], **prices)
            )
        return pd.concat(tables, ignore_index=True) if tables else None

    def value_map(self, megawatts: float) -> pd.DataFrame | None:
        tables = []
        for k in self._shown:
            charges, later = self._along(k)
            value = -np.gradient(later, charges, axis=1) / megawatts
            tables.append(self._by_day(k, charge=charges, relative_value=later, value=value))
        return pd.concat(tables, ignore_index=True) if tables else None

    def policy_map(self) -> pd.DataFrame | None:
        """Of the largest store."""
        if not self._shown:
            return None
        table, name = self.policy(), self._stores[k := self._shown[0]].name
        least = self._stages.amount * self._limits[0, k]
        step = self._stages.amount * np.ptp(self._limits[:, k]) / SHOWN_STEPS
        charge = least + step * np.rint((table[f"charge_{name}"] - least) / step)
        table = table.assign(
            store=name, charge=charge, move=table[f"move_{name}"] * table["probability"]
        )
        table = table.groupby(["store", "day", "charge"], as_index=False)[
            ["move", "probability"]
        ].sum()
        return table.assign(move=table["move"] / table["probability"])
