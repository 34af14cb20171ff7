"""The real LPs: the policy decides each stage with HiGHS, and each solve yields a cut."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from lpmdp.engines.cuts.kernels import Values
from lpmdp.engines.cuts.program import Program
from lpmdp.engines.cuts.sheet import Sheet, all_duals, as_rows, cheapen, fill, sides_of, times
from lpmdp.errors import NoAnswerError
from lpmdp.solver.highs import Basis, Series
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
        first = np.searchsorted(program.matrix.row, np.arange(program.rows + 1))
        self._entries, m, d = first[-1], len(program.last), len(program.last) + program.limits
        self._bounded = program.matrix.column[self._entries :]
        # After the program's own come the columns of the later cost and of each miss of the aim.
        self._later = np.append(program.last, program.columns)
        self._slots, (limit, counted, _) = np.arange(SLOTS if m else 1), program.quantities
        # A row sets each last level and each limited quantity against its aim, with two misses.
        aims = np.concatenate([np.arange(m), m + limit, np.arange(d).repeat(2)])
        order, misses = np.argsort(aims, kind="stable"), program.columns + 1 + np.arange(2 * d)
        aimed = np.concatenate([program.last, counted, misses])[order]
        slots = np.tile(self._later, len(self._slots))
        columns = np.concatenate([program.matrix.column[: self._entries], aimed, slots])
        lengths = np.concatenate([np.diff(first), np.bincount(aims), 0 * self._slots + m + 1])
        self._pattern = (np.cumsum(lengths) - lengths).astype(np.int32), columns.astype(np.int32)
        places, values = self._entries + np.argsort(order), np.ones(len(columns))
        self._counted, values[places[m + len(limit) :: 2]] = places[m : m + len(limit)], -1.0
        bounds = np.repeat([[0.0], [np.inf]], program.columns + 1 + 2 * d, axis=1)
        bounds[0, program.columns], sides = -np.inf, np.full((2, len(lengths)), np.inf)
        tightest = np.zeros((2, program.columns), np.int64)
        self._sheet = Sheet(np.zeros(bounds.shape[1]), bounds, values, sides, tightest)
        rows, self._store = np.nonzero(self._bounded[:, None] == program.last)
        self._at_end = program.rows + rows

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
        program, m = self.program, len(first)
        row, column, factors = *program.coupling[:2], program.coupling.numbers.at(stage)
        limit, counted, counts = *program.quantities[:2], program.quantities.numbers.at(stage)
        given, cost = np.concatenate([self.sizes, first]), program.cost.at(stage)
        shift = times((row, column, factors), given, len(program.lower.fixed))
        sides = sides_of(program.lower.at(stage), program.upper.at(stage), shift)
        priced = cost + times((counted, limit, counts), prices, len(cost))
        if self.watch is not None:
            priced += program.reluctance
            priced[program.last] -= HOARDING

        self._sheet.values[self._counted] = counts
        found = self._solve(stage, priced, sides, aim, later, pull)
        dispatch, duals, slope, breach = found or self._solve_broken(stage, priced, sides, later)
        levels = np.minimum(np.maximum(dispatch[program.last], self.levels[0]), self.levels[1])
        quantities = times((limit, counted, counts), dispatch, program.limits)
        seen = (dispatch, duals[self.watch]) if self.watch is not None else (np.empty(0),) * 2
        paid, broken = prices + slope[m:], breach.sum()
        if self.watch is None and not broken:
            cheapen((limit, counted, counts), duals[program.rows :], paid)
        rents = times((column, row, factors), duals, len(given))[: len(self.sizes)]
        # A cut is tighter if the last levels' bounds are left to whoever chooses those levels.
        held, duals[self._at_end] = np.bincount(self._store, duals[self._at_end], m), 0.0
        return Decision(
            first,
            np.concatenate([levels, quantities]),
            cost @ dispatch + program.penalty * broken,
            -times((column, row, factors), duals, len(given)),
            np.concatenate([held - slope[:m], -paid]),
            rents,
            broken,
            np.asarray(breach.argmax()),
            *seen,
        )

    def _solve(
        self,
        stage: int,
        cost: Floats,
        sides: Floats,
        aim: Floats,
        later: Values,
        pull: Floats | float,
    ) -> tuple[Floats, Floats, Floats, Floats] | None:
        """The dispatch, each row's dual, the slopes of the later cost and of the pull together,
        and by how much rows broke."""
        program, series, sheet, d = self.program, self._series, self._sheet, len(aim)
        kept, columns, m = program.rows, len(cost), len(program.last)
        at_guess, start = aim[:m] @ later.slopes + later.heights, self.starts.get(stage, self._last)
        rows, heights, scale = as_rows(at_guess, *later)
        taken = (-at_guess).argsort()[self._slots % len(heights)]
        if start:
            taken[start.slots] = taken.copy()
        if not fill(sheet, sides, self._bounded, aim, rows[taken], heights[taken]):
            return None
        sheet.cost[:columns], sheet.cost[columns] = cost, scale
        sheet.cost[columns + 1 :].reshape(d, 2)[:] = pull
        sheet.values[: self._entries] = program.matrix.numbers.at(stage)[: self._entries]
        matrix = *self._pattern, sheet.values
        series.load(sheet.cost, sheet.bounds, matrix, sheet.sides, start.basis if start else None)
        while found := series.solve():
            point, reduced, duals = found
            if len(taken) == len(self._slots):
                order = (-np.abs(duals[kept + d :])).argsort(kind="stable")
                self.starts[stage] = self._last = Start(series.basis, order)
            missed = heights - rows @ point[self._later]
            missed[taken] = 0.0
            if missed.max() <= 1e-7:
                every = all_duals(duals[:kept], reduced, sheet.tightest, sides.shape[1])
                slope = -duals[kept : kept + d]
                slope[:m] -= duals[kept + d :] @ rows[taken, :-1]
                return point[:columns], every, slope, np.zeros(1)
            worst = np.argsort(-missed)[:ADDED]
            series.add_rows(self._later, rows[worst], heights[worst])
            taken = np.append(taken, worst)
        return None

    def _solve_broken(
        self, stage: int, cost: Floats, sides: Floats, later: Values
    ) -> tuple[Floats, Floats, Floats, Floats]:
        """As `_solve`, where any row may be broken at a penalty. That only relaxes the stage."""
        program, series, columns = self.program, self._series, self.program.columns
        own, count = program.rows + np.arange(columns), sides.shape[1]
        soft = np.setdiff1d(np.arange(count), own)
        row = np.concatenate([program.matrix.row, soft, soft])
        column = np.append(program.matrix.column, columns + 1 + np.arange(2 * len(soft)))
        value = np.append(program.matrix.numbers.at(stage), np.repeat([1.0, -1.0], len(soft)))
        order = np.argsort(row, kind="stable")
        rows, heights, scale = as_rows(self.levels[0] @ later.slopes + later.heights, *later)
        least = np.repeat([-np.inf, 0.0], [columns + 1, 2 * len(soft)])
        series.load(
            np.concatenate([cost, [scale], np.full(2 * len(soft), program.penalty)]),
            np.array([least, np.full(len(least), np.inf)]),
            (np.searchsorted(row[order], np.arange(count)), column[order], value[order]),
            sides,
        )
        series.add_rows(self._later, rows, heights)
        if not (found := series.solve()):
            raise NoAnswerError(
                "HiGHS cannot solve a stage. Check the scenario for extreme numbers."
            )
        point, duals, breach = found[0], found[2], np.zeros(count)
        breach[soft] = point[columns + 1 :].reshape(2, -1).sum(axis=0)
        slope = np.append(-duals[count:] @ rows[:, :-1], np.zeros(program.limits))
        return point[:columns], duals[:count], slope, breach
