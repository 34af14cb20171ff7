"""The real LPs: the policy decides each stage with HiGHS, and each solve yields a cut."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from lpmdp.engines.cuts.kernels import Values
from lpmdp.engines.cuts.program import Program
from lpmdp.errors import NoAnswerError
from lpmdp.solver.highs import Basis, Series
from lpmdp.solver.jit import kernel
from lpmdp.system import Floats, Ints

# The LP opens with this many cuts of the later cost, and takes in others as they are broken.
SLOTS, ADDED = 20, 8
# To the policy, stored energy is worth this much more, so that a store takes what is free.
HOARDING = 2e-5


class Start(NamedTuple):
    """A stage's last basis, and its slots in order of how likely they are to be tight."""

    basis: Basis
    slots: Ints


class Decision(NamedTuple):
    """What a solve found, or arrays of that for many.

    Attributes:
        decided: The last levels, then the limited quantities.
        cost: Without the limits' prices, and so are its slopes `by_given` and `by_decided`.
        rents: What a unit of each size saves, in this stage and through the last levels.
        broken: By how much the rows had to be broken, and the `culprit` is the worst of them.
        dispatch: The value of each column, if it was asked for; and so are the rows' `duals`.
    """

    first: Floats
    decided: Floats
    cost: Floats
    by_given: Floats
    by_decided: Floats
    rents: Floats
    broken: Floats
    culprit: Ints
    dispatch: Floats
    duals: Floats


def stacked(decisions: list[Decision], join: Callable[..., Floats] = np.array) -> Decision:
    return Decision(*map(join, zip(*decisions, strict=True)))


@dataclass(eq=False)
class Operation:
    """Decides stages of a system with these `sizes`, whose stores range over `levels`.

    With rows to `watch`, it is a calm run: ties go to the dispatch that moves the least, and the
    decisions hold all flows and those rows' duals. Their slopes are then not exact enough for cuts.
    """

    program: Program
    sizes: Floats
    levels: Floats
    watch: Ints | None = None
    starts: dict[int, Start] = field(default_factory=dict)

    def __post_init__(self) -> None:
        program, self._series = self.program, Series()
        self._last: Start | None = None
        self._first = np.searchsorted(program.matrix.row, np.arange(len(program.lower.fixed) + 1))
        self._bounded = program.matrix.column[self._first[program.rows] :]
        self._later = np.append(program.last, program.columns)
        # After the program's own come the columns of the later cost and of each miss of the aim.
        m, entries = len(program.last), self._first[program.rows]
        self._slots, (limit, counted, _) = SLOTS if m else 1, program.quantities
        # A row sets each last level and each limited quantity against its aim, with two misses.
        aims = np.concatenate([np.arange(m), m + limit, np.arange(m + program.limits).repeat(2)])
        self._aimed = np.argsort(aims, kind="stable")
        misses = program.columns + 1 + np.arange(2 * (m + program.limits))
        aimed = np.concatenate([program.last, counted, misses])[self._aimed]
        own = np.diff(self._first[: program.rows + 1])
        lengths = np.concatenate([own, np.bincount(aims), [m + 1] * self._slots])
        columns = program.matrix.column[:entries], aimed, np.tile(self._later, self._slots)
        self._pattern = (
            (np.cumsum(lengths) - lengths).astype(np.int32),
            np.concatenate(columns).astype(np.int32),
        )
        self._own = np.tile(np.arange(program.columns), (2, 1))
        self._at_end = np.nonzero(self._bounded[:, None] == program.last)

    def decide(
        self,
        stage: int,
        first: Floats,
        aim: Floats,
        prices: Floats,
        later: Values,
        pull: Floats | float = 0.0,
    ) -> Decision:
        """`later` has the cuts of one node. Those highest at the `aim` are tried first.

        The aim is a guess of what will be decided. A miss costs `pull`, by (part, over or under).
        """
        program, (row, column, coupling) = self.program, self.program.coupling
        given, factors = np.append(self.sizes, first), coupling.at(stage)
        shift = np.bincount(row, factors * given[column], len(program.lower.fixed))
        lower, upper = program.lower.at(stage) - shift, program.upper.at(stage) - shift
        limit, counted, counts = *program.quantities[:2], program.quantities.numbers.at(stage)
        cost = program.cost.at(stage)
        priced: Floats = cost + np.bincount(counted, prices[limit] * counts, program.columns)
        if self.watch is not None:
            priced += program.reluctance
            priced[program.last] -= HOARDING

        found = self._solve(stage, priced, lower, upper, aim, later, pull)
        found = found or self._solve_broken(stage, priced, lower, upper, later)
        dispatch, duals, slope, breach = found
        slope, pulled = np.split(slope, [len(first)])
        quantities = np.bincount(limit, counts * dispatch[counted], program.limits)
        seen = (dispatch, duals[self.watch]) if self.watch is not None else (np.empty(0),) * 2
        paid = prices + pulled
        if self.watch is None and not breach.any():
            entries = limit, counted, counts, self._bounded
            _cheapen(*entries, duals[program.rows :], paid, program.columns)
        by_given, by_last = self._slopes(stage, duals, slope)
        return Decision(
            first,
            np.append(np.clip(dispatch[program.last], *self.levels), quantities),
            cost @ dispatch + program.penalty * breach.sum(),
            by_given,
            np.append(by_last, -paid),
            np.bincount(column, duals[row] * factors, len(given))[: len(self.sizes)],
            breach.sum(),
            np.asarray(breach.argmax()),
            *seen,
        )

    def _slopes(self, stage: int, duals: Floats, slope: Floats) -> tuple[Floats, Floats]:
        """A cut is tighter if the last levels' bounds are left to whoever chooses those levels."""
        (row, column, coupling), (at_end, store) = self.program.coupling, self._at_end
        duals, at_end = duals.copy(), self.program.rows + at_end
        held, duals[at_end] = np.bincount(store, duals[at_end], len(slope)), 0.0
        count = len(self.sizes) + len(slope)
        return -np.bincount(column, duals[row] * coupling.at(stage), count), held - slope

    def _bounds(self, lower: Floats, upper: Floats) -> tuple[Floats, Ints]:
        """By (lower or upper, column): its bound, and the row that sets it."""
        kept, tightest = self.program.rows, self._own.copy()
        bounds = np.array([side[kept : kept + self.program.columns] for side in (lower, upper)])
        _tighten(self._bounded, lower[kept:], upper[kept:], bounds, tightest)
        return bounds, tightest

    def _solve(
        self,
        stage: int,
        cost: Floats,
        lower: Floats,
        upper: Floats,
        aim: Floats,
        later: Values,
        pull: Floats | float,
    ) -> tuple[Floats, Floats, Floats, Floats] | None:
        """The dispatch, each row's dual, the slopes of the later cost and of the pull together,
        and by how much rows broke."""
        program, series, slots, d = self.program, self._series, self._slots, len(aim)
        kept, columns, guess = program.rows, program.columns, aim[: len(program.last)]
        bounds, tightest = self._bounds(lower, upper)
        if (bounds[0] > bounds[1] + 1e-9).any():
            return None
        (rows, sides, scale), start = _as_rows(later, guess), self.starts.get(stage, self._last)
        nearest, taken = np.argsort(-guess @ later.slopes - later.heights), np.empty(slots, int)
        taken[start.slots if start else np.s_[:]] = np.resize(nearest, slots)
        aimed = np.ones(len(guess)), program.quantities.numbers.at(stage), [-1.0, 1.0] * d
        own = program.matrix.numbers.at(stage)[: self._first[kept]]
        values = own, np.concatenate(aimed)[self._aimed]
        least, most = np.minimum(*bounds), bounds[1]
        series.load(
            np.concatenate([cost, [scale], np.broadcast_to(pull, (d, 2)).ravel()]),
            (
                np.concatenate([least, [-np.inf], [0.0] * 2 * d]),
                np.append(most, [np.inf] * (2 * d + 1)),
            ),
            (*self._pattern, np.concatenate([*values, rows[taken].ravel()])),
            (
                np.concatenate([lower[:kept], aim, sides[taken]]),
                np.concatenate([upper[:kept], aim, [np.inf] * slots]),
            ),
            start.basis if start else None,
        )
        while found := series.solve():
            point, reduced, duals = found
            if len(taken) == slots:
                order = np.argsort(-np.abs(duals[kept + d :]), kind="stable")
                self.starts[stage] = self._last = Start(series.basis, order)
            missed = sides - rows @ point[self._later]
            missed[taken] = 0.0
            worst = np.argsort(-missed)[:ADDED]
            if missed[worst[0]] <= 1e-7:
                every = np.zeros(len(lower))
                every[:kept] = duals[:kept]
                binding = np.where(reduced[:columns] > 0, tightest[0], tightest[1])
                every[kept + binding] = reduced[:columns]
                slope = -duals[kept : kept + d]
                slope[: len(guess)] -= duals[kept + d :] @ rows[taken, :-1]
                return point[:columns], every, slope, np.zeros(1)
            series.add_rows(self._later, rows[worst], sides[worst])
            taken = np.append(taken, worst)
        return None

    def _solve_broken(
        self, stage: int, cost: Floats, lower: Floats, upper: Floats, later: Values
    ) -> tuple[Floats, Floats, Floats, Floats]:
        """As `_solve`, where any row may be broken at a penalty. That only relaxes the stage."""
        program, series, columns = self.program, self._series, self.program.columns
        own, count = program.rows + np.arange(columns), len(lower)
        soft = np.setdiff1d(np.arange(count), own)
        row = np.concatenate([program.matrix.row, soft, soft])
        column = np.append(program.matrix.column, columns + 1 + np.arange(2 * len(soft)))
        value = np.append(program.matrix.numbers.at(stage), np.repeat([1.0, -1.0], len(soft)))
        order, (rows, sides, scale) = (
            np.argsort(row, kind="stable"),
            _as_rows(later, self.levels[0]),
        )
        least = np.repeat([-np.inf, 0.0], [columns + 1, 2 * len(soft)])
        series.load(
            np.concatenate([cost, [scale], np.full(2 * len(soft), program.penalty)]),
            (least, np.full(len(least), np.inf)),
            (np.searchsorted(row[order], np.arange(count)), column[order], value[order]),
            (lower, upper),
        )
        series.add_rows(self._later, rows, sides)
        if not (found := series.solve()):
            raise NoAnswerError(
                "HiGHS cannot solve a stage. Check the scenario for extreme numbers."
            )
        point, duals, breach = found[0], found[2], np.zeros(count)
        breach[soft] = point[columns + 1 :].reshape(2, -1).sum(axis=0)
        slope = np.append(-duals[count:] @ rows[:, :-1], np.zeros(program.limits))
        return point[:columns], duals[:count], slope, breach


def _as_rows(later: Values, guess: Floats) -> tuple[Floats, Floats, float]:
    """Cuts as `rows @ (last levels, later cost / scale) >= sides`, with numbers of modest size."""
    at_guess = guess @ later.slopes + later.heights
    scale = max(float(np.abs(later.slopes[:, at_guess.argmax()]).max(initial=0.0)), 1.0)
    rows = np.column_stack([-later.slopes.T / scale, np.ones(len(at_guess))])
    return rows, (later.heights - at_guess.max()) / scale, scale


@kernel
def _tighten(column: Ints, lower: Floats, upper: Floats, bounds: Floats, tightest: Ints) -> None:
    for row in range(bounds.shape[1], len(column)):
        j = column[row]
        if lower[row] > bounds[0, j]:
            bounds[0, j], tightest[0, j] = lower[row], row
        if upper[row] < bounds[1, j]:
            bounds[1, j], tightest[1, j] = upper[row], row


@kernel
def _cheapen(
    limit: Ints,
    counted: Ints,
    counts: Floats,
    bounded: Ints,
    duals: Floats,
    prices: Floats,
    columns: int,
) -> None:
    """Lowers the price of each limit that a stage leaves unused, as far as it would stay unused.

    The cut then no longer promises a saving from a quantity that the stage has no use for.
    `duals` are those of the rows that bound the `bounded` columns, and fall with the prices.
    """
    row = np.zeros(columns, np.int64)
    for i in np.flatnonzero(duals):
        row[bounded[i]] = i + 1
    for k in range(len(prices)):
        own, fall = np.flatnonzero((limit == k) & (counts != 0)), prices[k]
        for i in own:
            at = row[counted[i]]
            fall = min(fall, duals[at - 1] / counts[i] if at else 0.0)
        if fall > 0:
            prices[k] -= fall
            for i in own:
                duals[row[counted[i]] - 1] -= fall * counts[i]
