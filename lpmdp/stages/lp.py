"""The real LP of a stage, with a cost on what it leaves stored and what it uses of each limit."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy import sparse

from lpmdp.errors import NoAnswerError
from lpmdp.solver.highs import Basis, Series
from lpmdp.stages import buffers, directions
from lpmdp.stages.buffers import LpBuffers, times
from lpmdp.stages.program import Program
from lpmdp.system import Floats, Ints

# The LP opens with this many cuts of the cost-to-go, and takes in others as they are broken.
SLOTS, ADDED = 20, 8
# To a policy, stored energy is worth this much more, so that a store takes what is free.
HOARDING = 2e-5
_NOTHING = np.empty(0)


class Pieces(NamedTuple):
    """Convex, piecewise linear costs, by (amount, piece). There is one kink fewer than slopes."""

    kinks: Floats
    slopes: Floats

    @classmethod
    def straight(cls, slopes: Floats) -> "Pieces":
        return cls(np.zeros((len(slopes), 1)), np.column_stack([slopes, slopes]))


class Cuts(NamedTuple):
    """Planes under the cost-to-go, by (node, cut) and (node, store, cut), or those of one node."""

    heights: Floats
    slopes: Floats


class EndCost(NamedTuple):
    """What a stage pays beside its dispatch: for its last `levels`, and for its use of `limits`.

    The last levels also cost the highest of the `cuts`. Those that are high at the `guess` of the
    levels are tried first. If it `is_exact`, integers keep the stores and links to one way.
    """

    levels: Pieces
    limits: Pieces
    cuts: Cuts | None = None
    guess: Floats = _NOTHING
    is_exact: bool = False


class Start(NamedTuple):
    """A stage's last basis, and its slots in order of how likely they are to be tight."""

    basis: Basis
    slots: Ints


class Decision(NamedTuple):
    """What a solve found, or arrays of that for many.

    Attributes:
        decided: The last levels, then the use of each limit.
        cost: Without the `EndCost`. Its subgradients are `by_given`, in the sizes and the first
            levels, and `by_decided`.
        rents: What a unit of each size saves, in this stage and through the last levels.
        stored_rents: The part of those that is energy left in the stores, if it was traced.
        reached: The lowest and the highest level of each store.
        lost_steps: How many steps lose load.
        broken: By how much the rows had to be broken.
        dispatch: The value of each column, if it was recorded; and so are some rows' `duals`.
    """

    first: Floats
    decided: Floats
    cost: Floats
    by_given: Floats
    by_decided: Floats
    rents: Floats
    stored_rents: Floats
    reached: Floats
    lost_steps: Ints
    broken: Floats
    dispatch: Floats
    duals: Floats


def stacked(decisions: list[Decision], join: Callable[..., Floats] = np.array) -> Decision:
    return Decision(*map(join, zip(*decisions, strict=True)))


class Purpose(NamedTuple):
    """What the solves are for.

    Attributes:
        watch: If given, the decisions record all flows, and the duals of these rows. For cuts,
            they record only those duals, as they are in the cut.
        for_cuts: Whether the subgradients must be exact, and the LP a relaxation. Otherwise a
            slight cost breaks ties, and no store or link runs both ways at once.
        traces: Whether the decisions have their `stored_rents`.
    """

    watch: Ints | None = None
    for_cuts: bool = False
    traces: bool = False


@dataclass(eq=False)
class StageLp:
    """Decides the stages of a system with these `sizes`, whose stores range over `levels`.

    Every `EndCost` that it is given must have the shape of the first.
    """

    program: Program
    sizes: Floats
    levels: Floats
    purpose: Purpose
    starts: dict[int, Start] = field(default_factory=dict)

    def __post_init__(self) -> None:
        program, self._series = self.program, Series()
        self._last: Start | None = None
        self._is_laid_out = False
        self._entries = int(np.searchsorted(program.matrix.row, program.rows))
        self._bounded = program.matrix.column[self._entries :]
        # The column of the cost-to-go comes after the program's own, and then those of the pieces.
        self._later = np.append(program.last, program.columns)
        rows, self._store = np.nonzero(self._bounded[:, None] == program.last)
        self._at_end = program.rows + rows
        self._calm = program.reluctance * (not self.purpose.for_cuts)
        self._calm[program.last] -= HOARDING * (not self.purpose.for_cuts)

    def _lay_out(self, end: EndCost) -> None:
        """After the program's rows, one sets each decided amount against its pieces."""
        program, m = self.program, len(self.program.last)
        limit, counted, _ = program.quantities
        counts = np.repeat([x.slopes.shape[1] for x in end[:2]], [m, program.limits])
        owner = np.arange(len(counts)).repeat(counts)
        pieces = program.columns + 1 + np.arange(len(owner))
        self._slots = np.arange(0 if end.cuts is None else SLOTS if m else 1)
        own = np.concatenate(
            [np.arange(m), m + limit, owner, len(counts) + self._slots.repeat(m + 1)]
        )
        row = np.append(program.matrix.row[: self._entries], program.rows + own)
        slots = np.tile(self._later, len(self._slots))
        column = [program.matrix.column[: self._entries], program.last, counted, pieces, slots]
        values = np.concatenate(
            [np.ones(self._entries + m + len(limit)), -1 + 0 * pieces, 0 * slots]
        )
        order = np.argsort(row, kind="stable")
        height = program.rows + len(counts) + len(self._slots)
        self._row, self._column = row[order], np.concatenate(column)[order]
        self._counted = np.argsort(order)[self._entries + m + np.arange(len(limit))]
        first = np.searchsorted(self._row, np.arange(height))
        self._pattern = first.astype(np.int32), self._column.astype(np.int32)
        self._of_limits = program.columns + 1 + end.levels.slopes.size
        bounds = np.zeros((2, program.columns + 1 + len(pieces)))
        bounds[:, program.columns] = (0.0, 0.0) if end.cuts is None else (-np.inf, np.inf)
        sides, tightest = np.full((2, height), np.inf), np.zeros((2, program.columns), np.int64)
        self._buffers = LpBuffers(0 * bounds[0].clip(0), bounds, values[order], sides, tightest)
        self._is_laid_out = True

    def decide(
        self, stage: int, first: Floats, end: EndCost, in_service: Floats | None = None
    ) -> Decision:
        """Without what is `in_service`, by (failing part, step), those parts are derated."""
        if not self._is_laid_out:
            self._lay_out(end)
        program, purpose, own, m = self.program, self.purpose, self._buffers, len(first)
        row, column, factors = *program.coupling[:2], program.coupling.numbers.at(stage)
        limit, counted, counts = *program.quantities[:2], program.quantities.numbers.at(stage)
        given, cost = np.concatenate([self.sizes, first]), program.cost.at(stage)
        drawn = factors
        if in_service is not None and program.failing:
            entries, part, step, is_lumped = program.failing
            drawn, factors = factors.copy(), factors.copy()
            drawn[entries] *= in_service[part, step]
            factors[entries[is_lumped]] = drawn[entries[is_lumped]]
        shift = times((row, column, drawn), given, len(program.lower.fixed))
        sides = buffers.sides_of(program.lower.at(stage), program.upper.at(stage), shift)
        np.add(cost, self._calm, out=own.cost[: program.columns])
        own.values[: self._entries] = program.matrix.numbers.at(stage)[: self._entries]
        own.values[self._counted] = counts
        buffers.fill_pieces(own, program.rows, program.columns + 1, *end.levels)
        buffers.fill_pieces(own, program.rows + m, self._of_limits, *end.limits)

        found, closed = self._solve(stage, sides, end), program.lost[:0, 0]
        while found and len(more := self._to_close(found[0], end)):
            found = self._solve(stage, sides, end, closed := np.append(closed, more))
        dispatch, duals, slope, breach = found or self._solve_broken(stage, sides, end)
        levels = np.minimum(np.maximum(dispatch[program.last], self.levels[0]), self.levels[1])
        quantities = times((limit, counted, counts), dispatch, program.limits)
        seen = (_NOTHING, _NOTHING) if purpose.watch is None else (dispatch, duals[purpose.watch])
        if purpose.for_cuts and found:
            buffers.cheapen((limit, counted, counts), duals[program.rows :], slope[m:])
        rents = times((column, row, factors), duals, len(given))[: len(self.sizes)]
        stored = _NOTHING
        if purpose.traces:
            traced = self._traced(sides.shape[1]) if found and m else 0 * duals
            stored = times((column, row, factors), traced, len(given))[: len(self.sizes)]
        # A cut is tighter if the last levels' bounds are left to whoever chooses those levels.
        slope[:m] -= np.bincount(self._store, duals[self._at_end], m)
        duals[self._at_end], broken = 0.0, breach.sum()
        if purpose.for_cuts and purpose.watch is not None:
            seen = _NOTHING, duals[purpose.watch]
        return Decision(
            first,
            np.concatenate([levels, quantities]),
            cost @ dispatch + program.penalty * broken,
            -times((column, row, factors), duals, len(given)),
            -slope,
            rents,
            stored,
            *buffers.within_stage(dispatch, program.levels, program.lost, first),  # type: ignore[arg-type]
            broken,
            *seen,
        )

    def _to_close(self, dispatch: Floats, end: EndCost) -> Ints:
        """Where stores or links run both ways: the weaker way of those in the earliest step."""
        opposed, own = self.program.opposed, self._buffers
        if opposed is None or self.purpose.for_cuts:
            return self._slots[:0]
        is_both = directions.runs_both_ways(opposed, dispatch)
        if end.is_exact and is_both.any():
            shape = own.sides.shape[1], len(own.cost)
            rows = sparse.csr_array((own.values, (self._row, self._column)), shape)
            return directions.best_to_close(
                own.cost, own.bounds, rows, own.sides, opposed, dispatch
            )
        by_step = is_both.reshape(self.program.lost.shape[1], -1 if len(is_both) else 0)
        by_step[by_step.any(axis=1).argmax() + 1 :] = False
        return directions.weaker(opposed[:, by_step.ravel()], dispatch)

    def _cut_rows(self, end: EndCost) -> tuple[Floats, Floats, Ints]:
        """The cuts as rows with their sides, and their order at the guess, the highest first."""
        if end.cuts is None:
            return np.empty((0, len(self._later))), _NOTHING, self._slots
        at_guess = end.guess @ end.cuts.slopes + end.cuts.heights
        rows, heights, scale = buffers.as_rows(at_guess, *end.cuts)
        self._buffers.cost[self.program.columns] = scale
        return rows, heights, (-at_guess).argsort()[self._slots % len(heights)]

    def _solve(
        self, stage: int, sides: Floats, end: EndCost, closed: Ints | None = None
    ) -> tuple[Floats, Floats, Floats, Floats] | None:
        """The dispatch, each row's dual, the slopes of the end cost, and by how much rows broke."""
        program, series, own = self.program, self._series, self._buffers
        kept, m = program.rows, len(program.last)
        slots, start = kept + m + program.limits, self.starts.get(stage, self._last)
        rows, heights, taken = self._cut_rows(end)
        if start:
            taken[start.slots] = taken.copy()
        if not buffers.fill(own, sides, self._bounded, rows[taken], heights[taken]):
            return None
        if closed is not None:  # Their duals go to their own bounds, and so to no size's rent.
            own.bounds[1, closed], own.tightest[1, closed] = 0.0, kept + closed
        matrix = *self._pattern, own.values
        series.load(own.cost, own.bounds, matrix, own.sides, start.basis if start else None)
        while found := series.solve():
            point, self._reduced, duals = found
            if len(taken) == len(self._slots):
                order = (-np.abs(duals[slots:])).argsort(kind="stable")
                self.starts[stage] = self._last = Start(series.basis, order)
            slope = -duals[kept:slots]
            if end.cuts is not None:
                missed = heights - rows @ point[self._later]
                missed[taken] = 0.0
                if missed.max() > 1e-7:
                    worst = np.argsort(-missed)[:ADDED]
                    series.add_rows(self._later, rows[worst], heights[worst])
                    taken = np.append(taken, worst)
                    continue
                slope[:m] -= duals[slots:] @ rows[taken, :-1]
            count, reduced = sides.shape[1], self._reduced
            every = buffers.all_duals(duals[:kept], reduced, reduced, own.tightest, count)
            return point[: program.columns], every, slope, np.zeros(1)
        return None

    def _traced(self, count: int) -> Floats:
        """The part of each row's dual that the values of the last levels cause.

        At one basis the duals are linear in the costs, so it is the duals of those values alone.
        """
        own, cost = self._buffers, np.zeros(len(self._buffers.cost))
        pieces = np.s_[self.program.columns + 1 : self._of_limits]
        cost[pieces] = own.cost[pieces]
        duals = self._series.duals_for(cost)
        reduced = cost - times((self._column, self._row, own.values), duals, len(cost))
        duals = duals[: self.program.rows]
        return buffers.all_duals(duals, reduced, self._reduced, own.tightest, count)

    def _solve_broken(
        self, stage: int, sides: Floats, end: EndCost
    ) -> tuple[Floats, Floats, Floats, Floats]:
        """As `_solve`, where any row may be broken at a penalty. That only relaxes the stage."""
        program, series, own = self.program, self._series, self._buffers
        count, width, columns = sides.shape[1], len(own.cost), program.columns
        soft = np.setdiff1d(np.arange(count), program.rows + np.arange(columns))
        ends = np.s_[program.rows : program.rows + len(program.last) + program.limits]
        is_end = (ends.start <= self._row) & (self._row < ends.stop)
        row = [program.matrix.row, self._row[is_end] - program.rows + count, soft, soft]
        column = [program.matrix.column, self._column[is_end], width + np.arange(2 * len(soft))]
        value = [
            program.matrix.numbers.at(stage),
            own.values[is_end],
            np.repeat([1, -1], len(soft)),
        ]
        sides = np.hstack([sides, own.sides[:, ends]])
        matrix = sparse.csr_array(
            (np.concatenate(value), (np.concatenate(row), np.concatenate(column))),
            (sides.shape[1], width + 2 * len(soft)),
        )
        rows, heights, _ = self._cut_rows(end)
        bounds = np.hstack([own.bounds, np.repeat([[0.0], [np.inf]], 2 * len(soft), axis=1)])
        bounds[:, :columns] = [[-np.inf], [np.inf]]
        cost = np.append(own.cost, np.full(2 * len(soft), program.penalty))
        series.load(cost, bounds, (matrix.indptr[:-1], matrix.indices, matrix.data), sides)
        series.add_rows(self._later, rows, heights)
        if not (found := series.solve()):
            raise NoAnswerError(
                "HiGHS cannot solve a stage. Check the scenario for extreme numbers."
            )
        point, duals, breach = found[0], found[2], np.zeros(count)
        breach[soft] = point[width:].reshape(2, -1).sum(axis=0)
        slope = -duals[count : sides.shape[1]]
        slope[: len(program.last)] -= duals[sides.shape[1] :] @ rows[:, :-1]
        return point[:columns], duals[:count], slope, breach
