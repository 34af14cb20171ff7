"""A system in its weather, as all that plans, simulates or proves sees it."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from lpmdp.errors import InputError
from lpmdp.solver.by_highs import Units
from lpmdp.solver.request import Extend
from lpmdp.stages.graph import Graph
from lpmdp.stages.model import Stages
from lpmdp.stages.policy import Accounts
from lpmdp.stages.program import Design
from lpmdp.stages.scarcity import Scarcity
from lpmdp.stages.standards import Standards
from lpmdp.system import Floats, System
from lpmdp.uncertainty.stages import StagedWeather

# The regimes are fitted again if wind and solar have moved net load by this share of its spread.
MOVED = 0.1


@dataclass(frozen=True, eq=False)
class Problem:
    """Real stages with the same numbers count as one."""

    weather: StagedWeather
    stages: Stages
    graph: Graph
    design: Design

    @classmethod
    def of(
        cls, system: System, weather: StagedWeather, units: Units, extend: Extend | None = None
    ) -> Self:
        if weather.stage_hours % system.block_hours:
            raise InputError(
                f"block_hours = {system.block_hours} does not divide a stage of "
                f"{weather.stage_hours} hours. Use one that does, such as 3."
            )
        hours, kind = weather.distinct_stages()
        graph = Graph.of(weather.chain, kind, system.discount**weather.stage_hours, system.risk)
        steps, path = weather.stage_hours // system.block_hours, hours.in_blocks(system.block_hours)
        stages = Stages(system, path, steps, units, extend)
        return cls(weather, stages, graph, stages.design(graph.frequency))

    def with_probability(self, probability: Floats) -> Self:
        return replace(self, graph=self.graph.with_probability(probability))

    @cached_property
    def standards(self) -> Standards:
        return Standards(self.stages, self.graph)

    @property
    def scarcity(self) -> Scarcity | None:
        return Scarcity(self.stages, self.graph) if self.stages.system.has_outages else None

    @property
    def is_linear(self) -> bool:
        """Whether LPs of the real stages, joined by their sizes and limits, state all of it."""
        system = self.stages.system
        counts_losses = system.caps[1] < np.inf or len(self.standards.most) > 1
        return not (counts_losses or system.has_open_units or system.has_outages)

    def most_stages(self, stages: int, flows: float) -> int:
        """So many stages, or fewer if they would have more than so many flows in all."""
        return int(min(stages, flows / self.stages.program.columns))

    def by_date(self, by_stage: Floats) -> Floats:
        """The means of the stages that really fell on each date, or else of those that can."""
        graph, real = self.graph, self.weather.real
        date, stage, weight = real.date, self.weather.distinct_stages()[1], np.ones(len(real.date))
        if graph.dates < real.calendar.dates or len(np.unique(date)) < graph.dates:
            date, stage, weight = graph.date, graph.stage, graph.share
        sums = np.zeros((graph.dates, by_stage.shape[1]))
        np.add.at(sums, date, weight[:, None] * by_stage[stage])
        return sums / np.bincount(date, weight)[:, None]

    def keeping(self, accounts: Accounts) -> Accounts:
        """A standard of reliability is no budget to spend, so its price does not follow a debt."""
        # Where a short cycle stands for the year, its debts add up over that year.
        room = accounts.room * np.sqrt(self.weather.real.calendar.dates / self.graph.dates)
        return accounts._replace(room=np.where(self.standards.is_lost, 0.0, room))

    def fitted_to(self, sizes: Floats) -> Self:
        """With the regimes and the tail margin of the wind and solar that these sizes have.

        It is this very problem if they differ little from those that it was fitted to.
        """
        weather, stages, hours = self.weather, self.stages, self.weather.real.hours
        if weather.is_held or (len(self.graph.frequency) == 1 and not weather.rise):
            return self
        capacities = weather.capacities(stages.sized(sizes))
        moved = np.abs(hours.factors(weather.real.plants) @ (capacities - weather.reference)).mean()
        if moved <= MOVED * weather.net_load(hours).std():
            return self
        weather = weather.at_capacities(capacities)
        if weather.margin:
            return self.of(stages.system, weather, stages.units, stages.extend)
        discount = stages.system.discount**weather.stage_hours
        graph = Graph.of(weather.chain, weather.distinct_stages()[1], discount, self.graph.risk)
        return type(self)(weather, stages, graph, stages.design(graph.frequency))
