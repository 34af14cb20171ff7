"""How buses share a shortage, whatever their order in the input.

An LP loses the least load that it can, but leaves to chance who loses it. Of the dispatches that
cost the same, this takes the one in which no bus exports while it loses load, and in which the
shares of their load that the buses lose are as equal as they can be. Only the links' flows change.
"""

from dataclasses import replace

import numpy as np
from scipy.linalg import null_space, solve_triangular

from lpmdp.simulation.accounts import beyond_noise
from lpmdp.simulation.flows import Flows
from lpmdp.solver.least_distance import shortest
from lpmdp.system import Floats, Link
from lpmdp.uncertainty.trajectory import key_of

# Costs that differ by less than this share of the value of lost load count as the same.
TIE = 1e-5
# A change of flow has this weight beside a loss, so that no power is sent round in vain.
CALM = 1e-9
# A loss under this share of the hour's shortage is the solver's rounding.
ROUNDING = 1e-6


def shared(flows: Flows) -> Flows:
    system, path = flows.system, flows.path
    places = [i for i, link in enumerate(system.links) if _is_plain(flows, link)]
    rows = np.flatnonzero(beyond_noise(flows, flows.lost_load).any(axis=1))
    if flows.sent is None or flows.price is None or not (places and len(rows)):
        return flows
    links = [system.links[i] for i in places]
    # A *route* is one way of a link. This is what a unit on each brings to each bus.
    brings: Floats = np.zeros((len(system.buses), len(links), 2))
    for k, link in enumerate(links):
        brings[[link.start, link.end], k] = [[-1, link.efficiency], [link.efficiency, -1]]
    brings = brings.reshape(len(brings), -1)
    loops = [[loop.get(link.name, 0.0) for link in links] for loop in system.loops]
    circles = np.kron(np.reshape(loops, (-1, len(links))), [1, -1])

    # By complementary slackness, the prices tell which changes cost nothing.
    lost, sent, price = flows.lost_load.copy(), flows.sent.copy(), flows.price[rows]
    tie, load = TIE * system.lost_load_costs.max(), path.loads(system)[rows]
    is_free = np.abs(price @ brings - np.repeat([x.variable_cost for x in links], 2)) <= tie
    most = np.hstack([flows.link_limits(link)[rows] for link in links])
    premium = price - system.lost_load_costs
    least = np.where(beyond_noise(flows, lost[rows]) > 0, premium, np.inf).min(axis=1)
    own = np.minimum(lost + flows.imported, path.loads(system))[rows].clip(0)
    may_lose = np.abs(premium - least[:, None]) <= len(system.buses) * tie
    may_lose &= [bus.allow_lost_load for bus in system.buses] & (load > 0)
    may_lose &= beyond_noise(flows, np.maximum(own, lost[rows])) > 0

    for i in np.flatnonzero(may_lose.sum(axis=1) > 1):
        row, buses, routes = rows[i], may_lose[i], is_free[i] & (most[i] > 0)
        flow, scale = sent[row, places].ravel(), lost[row, buses].sum()
        held = np.vstack([brings[~buses], circles])[:, routes]
        room = np.array([-flow, most[i] - flow])[:, routes] / scale
        hour = brings[buses][:, routes], held, room, lost[row, buses] / scale, load[i, buses]
        # A bus loses no more than its own shortage, unless the least total needs its exports.
        for limit in (own[i], np.maximum(own[i], lost[row])):
            if (change := _most_equal(*hour, limit[buses] / scale)) is not None:
                flow[routes] += scale * change
                left = lost[row, buses] - scale * hour[0] @ change
                lost[row, buses] = np.where(left > ROUNDING * scale, left, 0.0)
                both = flow.reshape(-1, 2).clip(0)
                is_lossless = np.array([[link.efficiency == 1] for link in links])
                sent[row, places] = both - is_lossless * both.min(axis=1, keepdims=True)
                break
    return replace(flows, lost_load=lost, sent=sent)


def _is_plain(flows: Flows, link: Link) -> bool:
    """A link of a network may have further rules, and then keeps its flow."""
    own = {key for key in flows.path.others if key.startswith(key_of(link, ""))}
    return not link.outlets and own <= {key_of(link, "max_share"), key_of(link, "in_service")}


def _most_equal(
    brings: Floats, held: Floats, room: Floats, lost: Floats, load: Floats, limit: Floats
) -> Floats | None:
    """The change of flows, within their `room`, with the least sum of squared losses over loads.

    It leaves the sums in `held` as they are, and keeps each loss from 0 to its `limit`.
    """
    if (
        not brings.size
        or not (ways := null_space(held) if len(held) else np.eye(room.shape[1])).size
    ):
        return None
    relief, weight = brings @ ways, load.min() / load
    curvature = relief.T * weight @ relief + CALM * np.eye(ways.shape[1])
    # In coordinates where the curvature is 1, the best change is the nearest to the free one.
    to_change = solve_triangular(np.linalg.cholesky(curvature).T, np.eye(len(curvature)))
    free = to_change @ (weight * lost @ relief @ to_change)
    rows = np.vstack([ways, -ways, -relief, relief])
    sides = np.concatenate([room[0], -room[1], -lost, lost - limit]) - ROUNDING / 100
    off = shortest(rows @ to_change, sides - rows @ free)
    return None if off is None else ways @ (free + to_change @ off)
