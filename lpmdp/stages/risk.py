"""The measure of risk, which both the planner and the prover use as a change of probabilities.

At each node, the measure of the outcomes' costs is a mix of their mean and of their CVaR, which is
the mean of the worst share. That equals their mean under *worst-case* probabilities. A cost counts
with all that follows it, so the measure is nested from stage to stage.
"""

import numpy as np

from lpmdp.stages.graph import Graph
from lpmdp.stages.long_run import Forecast
from lpmdp.system import Floats, Ints, Risk


def worst_case(risk: Risk, node: Ints, probability: Floats, costs: Floats) -> Floats:
    """The probabilities for these `costs` by (outcome, case). Outcomes are sorted by `node`."""
    order = np.lexsort([-costs, np.broadcast_to(node[:, None], costs.shape)], axis=0)
    ranked = probability[order]
    # The probabilities of each earlier node add up to 1.
    worse = np.cumsum(ranked, axis=0) - ranked - (node - node[0])[:, None]
    tail = np.empty(costs.shape)
    np.put_along_axis(tail, order, np.clip(risk.worst_share - worse, 0, ranked), axis=0)
    return (1 - risk.weight) * probability[:, None] + risk.weight * tail / risk.worst_share


def worst_case_at(graph: Graph, forecast: Forecast, levels: Floats) -> Floats:
    """By outcome, if each date opens with these `levels` by (date, store)."""
    costs = forecast.outlook(np.arange(len(graph.node)), levels[graph.date])
    return worst_case(graph.risk, graph.node, graph.probability, costs[:, None])[:, 0]
