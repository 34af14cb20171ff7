"""What the curves expect a stage to cost. It is never reported: it only lessens a run's noise."""

import numpy as np

from lpmdp.engines.water_values import iteration
from lpmdp.engines.water_values.iteration import FULLNESS, Model
from lpmdp.stages.graph import Graph
from lpmdp.stages.lp import Decision
from lpmdp.stages.policy import Policy
from lpmdp.system import Floats, Ints

# The cost-to-go of the regimes is iterated over so many cycles.
CYCLES = 4


class CurveForecast:
    """A stage costs a constant of its own, plus the area under each long store's curve.

    The constants come from decisions that the policy `found` for some `outcomes` of every stage.
    """

    def __init__(
        self,
        graph: Graph,
        policy: Policy,
        model: Model,
        long: Ints,
        outcomes: Ints,
        found: Decision,
    ) -> None:
        self._graph, self._model, self._long = graph, model, long
        self._least, (least, most) = policy.levels[0, long], policy.levels
        middle = (model.values[:, 1:] + model.values[:, :-1]) / 2
        self._costs = np.cumsum(np.pad(middle * np.diff(model.moves), ((0, 0), (0, 0), (1, 0))), 2)
        slices = (model.worth[..., 1:] + model.worth[..., :-1]) / 2 * np.diff(FULLNESS)
        slices = np.pad(slices * model.span[:, None], ((0, 0), (0, 0), (0, 1)))
        self._later = np.cumsum(slices[..., ::-1], axis=2)[..., ::-1].copy()
        discount = np.roll(graph.discount, 1).repeat(graph.regimes)
        self._discounted = discount[:, None, None] * self._later

        stage, (last, used) = graph.stage[outcomes], np.hsplit(found.decided, [len(least)])
        cost = found.cost + used @ policy.accounts.prices
        # The short stores' levels count at their values, so that only the weather is left.
        is_long = np.isin(np.arange(len(least)), long)
        for node, levels, sign in ((graph.target, last, 1), (graph.node, found.first, -1)):
            own = (np.where(is_long, least, x) for x in (levels, 0 * levels + most))
            cost += sign * np.subtract(*(policy.cost_to_go(node[outcomes], x) for x in own))
        for place, k in enumerate(long):
            value = np.clip(found.by_decided[:, k], 0, model.values[place, -1])
            step = np.searchsorted(model.values[place], value).clip(0, model.values.shape[1] - 1)
            move = last[:, k] - least[k] - model.retention[place] * (found.first[:, k] - least[k])
            cost -= self._costs[stage, place, step] + value * (
                move - model.moves[stage, place, step]
            )
        self._constant = np.bincount(stage, cost) / np.bincount(stage)

        # With full stores, what is left of the cost-to-go is that of the date and the regime.
        self._of_node, every = np.zeros(len(model.worth)), np.arange(len(graph.node))
        now = self.outlook(every, np.tile(most, (len(every), 1)))
        for _ in range(CYCLES):
            for date in reversed(range(graph.dates)):
                nodes = np.s_[date * graph.regimes : (date + 1) * graph.regimes]
                at = np.s_[graph.first[nodes.start] : graph.first[nodes.stop]]
                total = now[at] + graph.discount[date] * self._of_node[graph.target[at]]
                regime = graph.node[at] - nodes.start
                means = np.bincount(regime, graph.probability[at] * total, graph.regimes)
                self._of_node[nodes] = means - means.mean()

    def outlook(self, outcomes: Ints, first: Floats) -> Floats:
        graph, levels = self._graph, np.ascontiguousarray(first[:, self._long] - self._least)
        stage, target = graph.stage[outcomes], graph.target[outcomes]
        stores = iteration.outlook(
            self._model, self._costs, self._discounted, stage, target, levels
        )
        later = graph.discount[graph.date[outcomes]] * self._of_node[target]
        return self._constant[stage] + stores + later

    def value(self, node: Ints, levels: Floats) -> Floats:
        total = self._of_node[node]
        for place, k in enumerate(self._long):
            fullness = (levels[..., k] - self._least[place]) / self._model.span[place]
            for own in np.unique(node):
                at = node == own
                total[at] += np.interp(fullness[at], FULLNESS, self._later[own, place])
        return total
