"""The water values that follow from the stores' curves, and years that are drawn on those."""

import numpy as np

from lpmdp.engines.water_values import iteration
from lpmdp.engines.water_values.curves import Curves, Duals
from lpmdp.engines.water_values.iteration import FULLNESS, Model
from lpmdp.stages.graph import Graph
from lpmdp.stages.lp import Decision
from lpmdp.stages.policy import Policy, Segments
from lpmdp.stages.problem import Problem
from lpmdp.system import Floats, Ints

# A store's last level has so many segments. Their values start at this share of its usual value.
SEGMENTS, LOWEST = 48, 1 / 32
# A store is short if its level usually sweeps over this share of it within a stage.
SHORT_SWEEP = 0.4
# So many stages are drawn on the curves in a round, and the real years are picked among them.
DRAWN_STAGES = 60_000
# A short store's values follow the long ones' but for this share, which plants and peaks explain.
UNLINKED = 0.2
# A store counts as empty once its energy is worth this share of the most that it can be.
EMPTY = 0.9


class WaterValues:
    """What is known of each store. `curves.py` explains which are long and which are short.

    Attributes:
        usual: By (date, store): how full it usually is. `usual_value` is its usual water value.
        years: Outcomes by (year, date), as they were last drawn on the curves.
        drawn: By (year, date, store): the levels in those years.
        dear: By year: its water values over those of a mean year.
    """

    def __init__(self, problem: Problem, sizes: Floats, random: np.random.Generator) -> None:
        stages, m, stores = problem.stages, problem.design.stores, problem.stages.system.stores
        self._curves = Curves(len(problem.graph.frequency), m, len(sizes))
        self._sizes, self._random = sizes, random
        self._distance, self._sweeps = stages.distances(), np.zeros((2, m))
        self.is_short, self.usual_value = np.zeros(m, bool), np.ones(m)
        hours = stages.steps * stages.path.duration
        self._retention = np.array([(1 - store.standing_loss) ** hours for store in stores])
        self._rules = stages.level_rules()
        self._penalty = np.array([store.shortfall_cost for store in stores]) / stages.price
        self.move_to(problem)
        self.drawn = problem.design.at_fullness(self.usual, sizes)[None]

    def move_to(self, problem: Problem) -> None:
        """Takes the same real stages with other regimes, for which only the curves still hold."""
        self._problem, graph, m = problem, problem.graph, problem.design.stores
        self._duals = Duals(graph, m)
        self._worth = np.zeros((graph.dates * graph.regimes, m, len(FULLNESS)))
        self.usual = np.full((graph.dates, m), 0.5)

    def highest(self, prices: Floats) -> Floats:
        """By store: a unit in it is worth a little less than the lost load that it could serve, and
        the rules that it could keep, there and all the way downstream."""
        stages, stores = self._problem.stages, self._problem.stages.system.stores
        extra = prices @ self._problem.standards.is_lost
        dearest = max(stages.program.dearest, stages.system.lost_load_costs.max() / stages.price)
        net = [dearest + extra - store.discharge_cost / stages.price for store in stores]
        own = 0.999 * np.maximum(net, 1e-3) * [store.discharge_efficiency for store in stores]
        own += self._penalty * ["min_release" in store.soft_rules for store in stores]
        return self._with_downstream(own)

    def _with_downstream(self, own: Floats | float) -> Floats:
        """By store: what a unit is worth, if it earns this at each turbine on its way down."""
        cascade = self._problem.stages.system.cascade
        return np.linalg.solve(np.eye(len(cascade)) - cascade, own + np.zeros(len(cascade)))

    def shares(self) -> Floats:
        """By (size, store): a size belongs to the nearest long stores, by how much each moves."""
        distance = np.where(self.is_short, np.inf, self._distance)
        nearest = distance.min(axis=1, keepdims=True, initial=np.inf)
        shares = ((distance == nearest) & (distance < np.inf)) * (self._sweeps[0] + 1e-12)
        return shares / (shares.sum(axis=1, keepdims=True) + 1e-300)

    @property
    def is_feeding(self) -> Floats:
        """By size: whether it can fill a long store. That store's own energy cannot."""
        return ~self._problem.design.levels[1][~self.is_short].any(axis=0)

    def flat(self, value: float, prices: Floats) -> Segments:
        """A cost-to-go in which all stored energy earns this one value."""
        values = np.minimum(self._with_downstream(value), self.highest(prices) / 2)
        shape = self._worth.shape[:2]
        return Segments.apart(np.full((*shape, 1), -1.0), values[:, None] + np.zeros((*shape, 2)))

    def iterate(self, sizes: Floats, prices: Floats, probability: Floats, cycles: int) -> Segments:
        """The cost-to-go for these sizes and prices, if the outcomes have this probability."""
        graph, design = self._problem.graph, self._problem.design
        self._curves.shift(sizes - self._sizes, self.shares())
        self._sizes, levels = sizes, design.levels @ sizes
        # A store changes its kind only once it is well past the line, so that it does not waver.
        sweep = self._sweeps[1] / (self._sweeps[0] + 1e-300)
        self.is_short = sweep > SHORT_SWEEP * np.where(self.is_short, 0.8, 1.0)

        # The values keep their steps from round to round, so that each stage's basis stays good.
        highest = self.highest(prices)
        lowest = LOWEST * 4 ** np.floor(np.log(self.usual_value) / np.log(4))
        values = np.geomspace(np.minimum(lowest, highest / 99), highest, SEGMENTS, axis=1).copy()
        self.model = self._on_curves(values, levels)
        discount = np.roll(graph.discount, 1).repeat(graph.regimes)
        outcomes = graph.first, probability, graph.stage, graph.target
        iteration.backward(self.model, outcomes, discount, cycles)
        self._worth[:, ~self.is_short] = self.model.worth
        self._worth[:, self.is_short] = self._duals.fitted(FULLNESS)[:, self.is_short]

        linked = self.shares()[design.levels[1].argmax(axis=1)] * self.is_short[:, None]
        base = 1 - (1 - UNLINKED) * linked.sum(axis=1)
        linked *= (1 - UNLINKED) / self.usual_value
        values = np.column_stack([values[:, ::-1], 0 * lowest])
        edges = _edges(discount[:, None, None] * self._worth, values, levels)
        return Segments(edges, np.tile(values, (len(edges), 1, 1)), linked, base, highest)

    def _on_curves(self, values: Floats, levels: Floats) -> Model:
        """The long stores, with their curves read at these `values` by (store, step)."""
        curves, long = self._curves, np.flatnonzero(~self.is_short)
        span = np.maximum(levels[1] - levels[0], 1e-12)
        energy = (self._problem.design.levels[1, long] > 0) @ self._sizes
        least, most = self._rules[:, :, long] * energy[:, None]
        under, over = (np.ascontiguousarray(x[:, long]) for x in (curves.under, curves.over))
        # Where its water is worth more than in a store above, that one spills into it. A solve
        # then fills it and is left out, so no point of its curve can show this.
        with np.errstate(divide="ignore"):
            above = self.usual_value[:, None] / self._problem.stages.system.cascade
        is_fed = (values > above.min(axis=0, initial=np.inf)[:, None])[long]
        moves = curves.fitted(long, values[long])
        moves = np.where(is_fed, np.maximum(moves, span[long, None] / 2), moves)
        return Model(
            values[long],
            moves,
            under,
            over + (levels[1, long] - most.min(axis=2)).clip(0),
            span[long],
            self._retention[long],
            np.ascontiguousarray(self._worth[:, long]),
            np.empty((len(self._worth), len(long), SEGMENTS)),
            iteration.floors_of((least - levels[0, long, None]).clip(0), moves),
            self._penalty[long],
            np.empty((len(self._worth), len(long), SEGMENTS)),
        )

    def draw(self, graph: Graph) -> None:
        """Runs the long stores through many years on their curves, which takes no LP."""
        long, levels = np.flatnonzero(~self.is_short), self._problem.design.levels @ self._sizes
        model, m = self.model, levels.shape[1]
        self.years, restarts = graph.draw(max(DRAWN_STAGES // graph.dates, 300), self._random)
        start = np.array([self.usual[0], np.broadcast_to(graph.start, m)])
        steps = graph.stage[self.years], graph.target[self.years], restarts
        first, value = iteration.forward(model, *steps, start[:, long] * model.span)
        fullness = np.tile(self.usual, (len(restarts), 1, 1))
        fullness[:, :, long] = first / model.span
        fullness[restarts, 0] = start[1]
        self.usual[:, long] = fullness[:, :, long].mean(axis=0)
        self.drawn = levels[0] + fullness * (levels[1] - levels[0])
        dear = value.mean(axis=1) + 1e-9
        self.dear = (dear / dear.mean(axis=0)).mean(axis=1) if len(long) else np.ones(len(dear))

    def note(self, policy: Policy, outcomes: Ints, found: Decision, weight: Floats) -> None:
        """Learns from what the policy decided for these outcomes on the real LPs."""
        (least, most), m = policy.levels, len(self.is_short)
        stage, first, last = self._problem.graph.stage[outcomes], found.first, found.decided[:, :m]
        opening, closing = -found.by_given[:, len(policy.sizes) :], found.by_decided[:, :m]
        # A store that was full or empty shows its own limit and not the stage, so it is left out.
        has_energy = closing < EMPTY * self.highest(policy.accounts.prices)
        is_free = has_energy & (closing > LOWEST / 4 * self.usual_value)
        is_free &= np.abs(opening - self._retention * closing) < 0.02 * closing
        low, high = found.reached.transpose(1, 0, 2)
        beyond = np.stack([np.minimum(first, last) - low, high - np.maximum(first, last)], axis=1)
        move = last - least - self._retention * (first - least)
        self._curves.add(stage, closing, move, beyond.clip(0), is_free)
        self._curves.add_rents(stage, closing * has_energy, found.stored_rents * self.is_feeding)

        sweep = high - low
        sweeps = np.array([weight @ sweep, weight @ sweep**2 / np.maximum(most - least, 1e-12)])
        self._sweeps = (self._sweeps + sweeps) / 2
        self.note_duals(policy, outcomes, found, weight + 0.1 * weight.mean())
        value = np.maximum(weight @ opening.clip(0), 1e-3)
        self.usual_value = np.sqrt(self.usual_value * value)

    def note_duals(self, policy: Policy, outcomes: Ints, found: Decision, weight: Floats) -> None:
        """Learns only what the first levels were worth, which is all that short stores need."""
        node = self._problem.graph.node[outcomes]
        assert isinstance(policy.later, Segments)
        factor = policy.later.base + policy.water_values(node, found.first) @ policy.later.linked.T
        fullness = self._problem.design.fullness_of(found.first, policy.sizes)
        opening = -found.by_given[:, len(policy.sizes) :]
        self._duals.add(node, weight, fullness, opening.clip(0), factor)


def _edges(worth: Floats, values: Floats, levels: Floats) -> Floats:
    """By (node, store, edge): where this worth passes from one falling value to the next."""
    between = np.ascontiguousarray((values[:, :0:-1] + values[:, -2::-1]) / 2)
    fullness = iteration.fullness_at(worth, between)[:, :, ::-1]
    least, most = levels[:, :, None]
    # An edge at a store's end would take the rent of its energy, so it is moved outside.
    inside = least + fullness * (most - least)
    return np.select(
        [fullness <= 0, fullness >= 1], [least - 1 + 0 * inside, most + 1 + 0 * inside], inside
    )
