"""The standards of reliability of the system and of each bus, and what a sample says of them.

A *group* is the system, which comes first, or one bus. A standard of the system acts through a
price on all lost load. A bus's own price would send the shortage to its neighbours, against the
rule by which buses share it, so that price only adds to the rents of the sizes that help the bus.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components

from lpmdp.stages.buffers import LEAST_LOSS
from lpmdp.stages.graph import Graph
from lpmdp.stages.lp import Decision
from lpmdp.stages.model import LOST_LOAD, Stages
from lpmdp.stages.policy import Policy
from lpmdp.stages.sample import Sample
from lpmdp.system import Floats


class Losses(NamedTuple):
    """`by_stage` is by (stage, group and figure), where the figures are the energy and the steps
    lost. `saved` by (group, size) is the energy that one more unit saves in a mean stage."""

    by_stage: Floats
    saved: Floats


@dataclass(frozen=True, eq=False)
class Standards:
    stages: Stages
    graph: Graph

    @cached_property
    def is_lost(self) -> Floats:
        """By limit: whether it is the one on lost load."""
        return np.array([name == LOST_LOAD for name in self.stages.limit_names], dtype=bool)

    @cached_property
    def most(self) -> Floats:
        """By (group, figure), in a mean stage. Buses are groups only if any has a standard."""
        stages, system = self.stages, self.stages.system
        loads = stages.path.loads(system).clip(0).reshape(-1, stages.steps, len(system.buses))
        yearly, caps = system.hours_per_year * self.graph.frequency @ loads.mean(axis=1), []
        for bus, load in zip(system.buses, yearly.tolist(), strict=True):
            share = bus.standards.get("max_unserved_share", np.inf) * (load or 1.0)
            energy = min(bus.standards.get("max_unserved_energy", np.inf), share)
            caps.append((energy, bus.standards.get("max_lole_hours", np.inf)))
        caps = [system.caps, *caps * bool(np.isfinite(caps).any())]
        units = [stages.path.duration / stages.amount, 1.0]
        return np.array(caps) * units * stages.steps / system.hours_per_year

    @cached_property
    def _is_joined(self) -> Floats:
        """By (bus, bus): whether links lead from one to the other."""
        sites = self.stages.sites() * 1.0
        island = connected_components(sites.T @ sites)[1]
        return island[:, None] == island

    def common(self, premiums: Floats) -> float:
        """The part of the buses' prices that is put on all lost load, for the stores to heed."""
        is_set = np.isfinite(self.most[1:]).any(axis=1)
        return float(premiums[is_set].mean()) if len(premiums) else 0.0

    def added_rents(self, premiums: Floats, saved: Floats) -> Floats:
        """By size: what the buses' prices add to a mean stage's rents, beyond their common part."""
        return (premiums - self.common(premiums)) @ saved[1:]

    def shares(self, sample: Sample, losses: Losses, errors: float) -> Floats:
        """By group: what it loses with so many standard errors added, over what it may lose."""
        mean, error = sample.estimate(losses.by_stage)
        return ((mean + errors * error).reshape(-1, 2) / np.maximum(self.most, 1e-9)).max(axis=1)

    def losses(self, policy: Policy, sample: Sample) -> Losses:
        """The sample must have all flows."""
        stages, groups = self.stages, len(self.most)
        rows = np.flatnonzero(sample.found.lost_steps * sample.weight)
        found = Decision(*(x[rows] for x in sample.found))
        lost = found.dispatch[:, stages.program.lost.T].sum(axis=2, keepdims=True)
        # In a stage that loses load, a size's rent is nearly all the load that it would save.
        price = stages.program.dearest + policy.accounts.prices @ self.is_lost
        saves = sample.weight[rows, None] * found.rents / price
        saved = np.vstack([saves.sum(axis=0), np.zeros((groups - 1, saves.shape[1]))])
        if groups > 1 and len(rows):
            shares = None if sample.in_service is None else sample.in_service[rows]
            stage = self.graph.stage[sample.outcomes[rows]]
            flows = stages.flows(stages.sized(policy.sizes), stage, 1.0 + 0 * rows, found, shares)
            assert flows.price is not None
            own, load, worth = (
                x.reshape(*lost.shape[:2], -1)
                for x in (flows.lost_load, flows.path.loads(flows.system), flows.price)
            )
            lost = np.concatenate([lost, own / stages.amount], axis=2)
            sites = stages.sites() / np.maximum(stages.sites().sum(axis=1, keepdims=True), 1)
            relief = _relief(own, load, worth, self._is_joined)
            saved[1:] = np.einsum("rgb,sb,rs->gs", relief, sites, saves, optimize=True)
        is_lost, by_stage = lost > LEAST_LOSS, np.zeros((len(sample.weight), groups, 2))
        by_stage[rows, : lost.shape[2], 0] = stages.path.duration * (lost * is_lost).sum(axis=1)
        by_stage[rows, : lost.shape[2], 1] = is_lost.sum(axis=1)
        return Losses(by_stage.reshape(len(by_stage), -1), saved)


def _relief(lost: Floats, load: Floats, price: Floats, is_joined: Floats) -> Floats:
    """By (stage, bus, site): the share of more supply at the site that lessens the bus's loss.

    The figures are by (stage, step, bus). Joined buses that lose equal shares of their load share
    any relief. A site that loses nothing helps those that lose the most, as far as its price shows.
    """
    stage, step = np.nonzero(lost.any(axis=2))
    load, price = load[stage, step].clip(1e-12), price[stage, step].clip(1e-12)
    share = lost[stage, step] / load
    helped = np.where(share > 0, share, (share[:, None] * is_joined).max(axis=2))
    parts = np.isclose(share[:, :, None], helped[:, None], 1e-3, 0) * load[:, :, None] * is_joined
    relief = np.zeros((len(lost), *parts.shape[1:]))
    np.add.at(relief, stage, parts / parts.sum(axis=1, keepdims=True) * price[:, None])
    return relief / (relief.sum(axis=1, keepdims=True) + 1e-300)
