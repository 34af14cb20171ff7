"""The search's policy as plain data, for the simulator to judge."""

from copy import deepcopy

from lpmdp.engines.cuts.search import Search
from lpmdp.stages.long_run import Forecast
from lpmdp.stages.policy import Accounts, Policy, paced
from lpmdp.system import Floats

# The usual levels and the pace of the limits are the means of about so many stages on the cuts.
STAGES = 20_000


def offered(search: Search, sizes: Floats | None = None) -> tuple[Policy, Forecast]:
    """Neither changes as the search goes on. They are for its own sizes, unless given others."""
    graph, design = search.graph, search.design
    own = deepcopy(search.sddp, {id(x): x for x in (graph, design, search.sddp.executor)})
    if sizes is not None:
        own.backward_pass(sizes, own.prices)
    visited = own.forward_pass(max(STAGES // graph.dates, 16))
    use = visited.decided[:, :, design.stores :]
    pace = paced(use.mean(axis=0), design.allowed(own.sizes), graph.worth)
    accounts = Accounts.of(own.prices, pace, (graph.worth @ use).std(axis=0))
    levels, openings = design.levels @ own.sizes, visited.first[:: max(len(use) // 32, 1), 0].copy()
    usual = visited.first.mean(axis=0)
    return Policy(own.sizes, levels, own.discounted, accounts, usual, openings), own
