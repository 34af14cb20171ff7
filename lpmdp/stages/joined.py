"""Some stages joined in one LP with the sizes, as if their weather were known.

That is the exact plan where nothing is uncertain or nothing is stored, and otherwise a first guess.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from lpmdp.errors import InputError
from lpmdp.solver.highs import Solver, UnboundedError
from lpmdp.stages.buffers import within_stage
from lpmdp.stages.directions import best_to_close, runs_both_ways
from lpmdp.stages.lp import Decision
from lpmdp.stages.program import Design, Entries, Program
from lpmdp.system import Floats, Ints

# Beyond so many columns, an interior-point method is quicker than the simplex.
MANY_COLUMNS = 8_000


class Joined(NamedTuple):
    """`cost` is that of a mean stage, if stores and links could run both ways at once. They do not
    in what was `found`, and if that costs more it `has_integers`. `excess` is by how much each
    limit could not be kept, and `duals` are those of the design's rows."""

    sizes: Floats
    prices: Floats
    cost: float
    excess: Floats
    duals: Floats
    found: Decision
    has_integers: bool


def solve_joined(
    program: Program,
    design: Design,
    stages: Ints,
    weight: Floats,
    watch: Ints,
    stretch: float = 1.0,
) -> Joined:
    """Each stage opens as the one before it ends, and the first as the last ends.

    A stage may stand for `stretch` like it in a row, and then moves the stores that much further.
    The columns are each stage's dispatch and first levels, the sizes, and each limit's excess.
    """
    count, n, m, columns = len(stages), len(design.cost), design.stores, program.columns
    height, weight = len(program.lower.fixed), weight * count

    def matrix(entries: Entries, stage: int, shape: tuple[int, int]) -> sparse.csr_array:
        return sparse.csr_array((entries.numbers.at(stage), entries[:2]), shape)

    own = [matrix(program.matrix, stage, (height, columns)) for stage in stages]
    given = [matrix(program.coupling, stage, (height, n + m)) for stage in stages]
    counted = [matrix(program.quantities, stage, (design.limits, columns)) for stage in stages]
    each, last = sparse.eye_array(count), sparse.eye_array(columns, format="csr")[program.last]
    after = sparse.csr_array((np.ones(count), (np.arange(count), np.roll(np.arange(count), -1))))
    levels, excess = sparse.eye_array(count * m), sparse.eye_array(design.limits)
    rows = sparse.block_array([
        [sparse.block_diag(own), sparse.block_diag([x[:, n:] for x in given]),
         sparse.vstack([x[:, :n] for x in given]), None],
        [stretch * sparse.kron(each, last),
         sparse.kron((1 - stretch) * each - after, sparse.eye_array(m)), None, None],
        [sparse.hstack([w * x for w, x in zip(weight, counted, strict=True)]), None,
         sparse.csr_array(-count * design.granted), -excess],
        [None, None, sparse.csr_array(design.rows), None],
        [None, -levels, sparse.csr_array(np.tile(design.levels[1], (count, 1))), None],
    ])  # fmt: skip
    sides = np.hstack([
        *([program.lower.at(stage), program.upper.at(stage)] for stage in stages),
        np.zeros((2, count * m)),
        [np.full(design.limits, -np.inf), count * design.allowance],
        [design.sides, np.full(len(design.sides), np.inf)],
        np.repeat([[0.0 if stretch > 1 else -np.inf], [np.inf]], count * m, axis=1),
    ])  # fmt: skip
    costs = np.array([program.cost.at(stage) for stage in stages])
    parts = [weight[:, None] * costs, np.zeros(count * m), count * design.cost]
    cost = np.concatenate([*map(np.ravel, parts), np.full(design.limits, program.penalty)])
    lower = [np.full(count * columns, -np.inf), np.full(count * m, 0.0 if stretch > 1 else -np.inf)]
    lower += [design.least, np.zeros(design.limits)]
    upper = [np.full(count * (columns + m), np.inf), design.most, np.full(design.limits, np.inf)]
    bounds = np.array([np.concatenate(lower), np.concatenate(upper)])
    solver = Solver(cost, tuple(bounds), rows, tuple(sides))
    solver.set({"solver": "ipx" if count * columns > MANY_COLUMNS else "simplex"})
    try:
        best = relaxed = solver.solve()
    except UnboundedError:
        raise InputError(
            "the profit is unbounded: a plant, a store or a link pays at any size. Give each a "
            "size or a largest size, such as max_power, or limit sales with market.max_export."
        ) from None
    point, closed = best.primal, stages[:0]
    if stretch == 1:  # A first guess needs neither its ties broken nor one way at a time.
        calm = np.outer(weight, program.reluctance).ravel()
        calm = cost + np.pad(calm, (0, len(cost) - len(calm)))
        opposed = np.empty((2, 0), np.int64) if program.opposed is None else program.opposed
        opposed = np.hstack([opposed + columns * place for place in range(count)])
        while runs_both_ways(opposed, point := _solved_at(solver, calm)).any():
            closed = np.append(closed, best_to_close(calm, bounds, rows, sides, opposed, point))
            bounds[1, closed] = 0.0
            solver.set_bounds(closed, *bounds[:, closed])
            solver.set_cost(cost)
            best = solver.solve()

    dispatch, first, sizes, over = np.split(point, np.cumsum([count * columns, count * m, n]))
    dispatch, first = dispatch.reshape(count, columns), first.reshape(count, m)
    ends = np.cumsum([count * height, count * m, design.limits, len(design.sides)])
    duals, carried, prices, of_design, _ = np.split(best.dual, ends)
    duals = duals.reshape(count, height) / weight[:, None]
    saved = np.array([dual @ x for dual, x in zip(duals, given, strict=True)])
    used = np.array([x @ flows for x, flows in zip(counted, dispatch, strict=True)])
    within = (
        within_stage(x, program.levels, program.lost, first[i]) for i, x in enumerate(dispatch)
    )
    reached, lost = zip(*within, strict=True)
    worth = np.hstack([carried.reshape(count, m) / weight[:, None], np.tile(prices, (count, 1))])
    found = Decision(
        first,
        np.hstack([dispatch[:, program.last], used]),
        (costs * dispatch).sum(axis=1),
        -saved,
        worth,
        saved[:, :n],
        np.empty((count, 0)),
        np.array(reached),
        np.array(lost),
        np.zeros(count),
        dispatch,
        duals[:, watch],
    )
    sizes = sizes.clip(design.least, design.most)
    total = relaxed.objective / count + design.constant
    prices, has_integers = (-prices).clip(0), bool(len(closed))
    return Joined(sizes, prices, total, over / count, of_design / count, found, has_integers)


def _solved_at(solver: Solver, cost: Floats) -> Floats:
    solver.set({"solver": "simplex"})
    solver.set_cost(cost)
    return solver.solve().primal
