"""The one module that talks to HiGHS."""

import os
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from threading import Lock
from typing import Any, Self

import highspy
import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from lpmdp.errors import NoAnswerError
from lpmdp.system import Floats, Ints

# HiGHS drops smaller coefficients. This is the lowest limit that it accepts.
SMALLEST_COEFFICIENT = 1e-12

Options = Mapping[str, bool | int | float | str]
# The lower and the upper ones, as a pair or as the two rows of an array.
Bounds = tuple[Floats, Floats] | Floats
# The values of HiGHS's option `simplex_strategy`.
DUAL_SIMPLEX, PRIMAL_SIMPLEX = 1, 4


class InfeasibleError(NoAnswerError):
    """The constraints contradict each other."""


class UnboundedError(NoAnswerError):
    """The cost can fall without end."""


@dataclass(frozen=True)
class Optimum:
    objective: float
    primal: Floats
    dual: Floats
    bound: float = -np.inf
    timed_out: bool = False


class Solver:
    """Minimises cost @ x with bounds on x and on matrix @ x. Later solves start from the last."""

    def __init__(
        self,
        cost: Floats,
        bounds: Bounds,
        matrix: sparse.sparray,
        row_bounds: Bounds,
        integer: NDArray[np.bool_] | None = None,
        constant: float = 0.0,
    ) -> None:
        self._highs = _quiet_highs()
        # Its threads gain little here, and would compete with other workers.
        self.set({"parallel": "off", "small_matrix_value": SMALLEST_COEFFICIENT})
        columns = sparse.csc_array(matrix)
        kinds = np.zeros(len(cost), np.int32) if integer is None else integer.astype(np.int32)
        (lower, upper), (row_lower, row_upper) = bounds, row_bounds
        status = self._highs.passModel(
            len(cost), columns.shape[0], columns.nnz, int(highspy.MatrixFormat.kColwise),
            int(highspy.ObjSense.kMinimize), constant, cost, lower, upper, row_lower, row_upper,
            columns.indptr.astype(np.int32), columns.indices.astype(np.int32), columns.data, kinds,
        )  # fmt: skip
        _require(status, "the model")
        self._integer = kinds.astype(bool)

    @classmethod
    def without_rows(cls, cost: Floats, lower: Floats, upper: Floats) -> Self:
        return cls(cost, (lower, upper), sparse.csc_array((0, len(cost))), (np.empty(0),) * 2)

    def set(self, options: Options) -> None:
        for name, value in options.items():
            _require(self._highs.setOptionValue(name, value), f"the option {name} = {value}")

    def on_iteration(self, listener: Callable[[int], None]) -> None:
        """An interior-point method calls it with its count of iterations, once or more in each."""
        self._highs.cbIpmInterrupt.subscribe(
            lambda event: listener(event.data_out.ipm_iteration_count)
        )

    def add_row(
        self, columns: Ints, coefficients: Floats, lower: float, upper: float = np.inf
    ) -> None:
        status = self._highs.addRow(
            lower, upper, len(columns), columns.astype(np.int32), coefficients
        )
        _require(status, "a constraint")

    def set_cost(self, cost: Floats) -> None:
        columns = np.arange(len(cost), dtype=np.int32)
        _require(self._highs.changeColsCost(len(cost), columns, cost), "the costs")

    def set_bounds(self, columns: Ints, lower: Floats, upper: Floats) -> None:
        status = self._highs.changeColsBounds(len(columns), columns.astype(np.int32), lower, upper)
        _require(status, "the bounds")

    def set_integer(self, columns: Ints, integer: bool = True) -> None:
        kinds = np.full(len(columns), integer, dtype=np.uint8)
        status = self._highs.changeColsIntegrality(len(columns), columns.astype(np.int32), kinds)
        _require(status, "the integer variables")
        self._integer[columns] = integer

    def forget(self) -> None:
        """Make the next solve start from nothing."""
        self._highs.clearSolver()

    def start_from(self, primal: Floats, dual: Floats | None = None) -> None:
        start = highspy.HighsSolution()
        start.col_value = primal
        if dual is not None:
            start.row_dual = dual
        _require(self._highs.setSolution(start), "the starting point")

    def solve(self, time_limit: float = np.inf, or_best_found: bool = False) -> Optimum:
        """The optimum, or an error; or, if asked for, the best that a MILP found in the time."""
        # An LP's clock runs on from solve to solve, but a MILP's starts at zero.
        spent = 0.0 if self._integer.any() else self._highs.getRunTime()
        self.set({"time_limit": spent + time_limit})
        self._highs.run()
        status = self._highs.getModelStatus()
        if status == highspy.HighsModelStatus.kInfeasible:
            raise InfeasibleError("HiGHS found that the constraints contradict each other.")
        info = self._highs.getInfo()
        feasible = info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible
        out_of_time = status == highspy.HighsModelStatus.kTimeLimit and feasible and or_best_found
        if status != highspy.HighsModelStatus.kOptimal and not out_of_time:
            reason = self._highs.modelStatusToString(status).lower()
            error = UnboundedError if "unbounded" in reason else NoAnswerError
            raise error(f"HiGHS stopped without an optimum ({reason}).")
        found = self._highs.getSolution()
        return Optimum(
            self._highs.getObjectiveValue(),
            np.array(found.col_value),
            np.array(found.row_dual),
            info.mip_dual_bound if or_best_found else -np.inf,
            out_of_time,
        )


class Basis:
    """Which variables are basic. It is opaque, since reading it takes longer than a warm solve."""

    def __init__(self, native: highspy.HighsBasis) -> None:
        self.native = native

    def __getstate__(self) -> tuple[bytes, bytes]:
        return bytes(map(int, self.native.col_status)), bytes(map(int, self.native.row_status))

    def __setstate__(self, state: tuple[bytes, bytes]) -> None:
        kinds, self.native = [highspy.HighsBasisStatus(n) for n in range(5)], highspy.HighsBasis()
        self.native.col_status, self.native.row_status = ([kinds[n] for n in x] for x in state)
        self.native.valid, self.native.alien = True, False


class Series:
    """Solves many small LPs, one after another, each from the basis of a similar one."""

    def __init__(self) -> None:
        self._highs = _quiet_highs()
        # Devex pricing needs no start-up, which a solve of a few pivots would not repay.
        options: dict = {
            "presolve": "off",
            "simplex_dual_edge_weight_strategy": 1,
            "parallel": "off",
        }
        # HiGHS's own perturbation would drown the costs that break ties, and then need undoing.
        options["dual_simplex_cost_perturbation_multiplier"] = 0.01
        options |= {"simplex_scale_strategy": 0, "small_matrix_value": SMALLEST_COEFFICIENT}
        for name, value in options.items():
            self._highs.setOptionValue(name, value)

    def load(
        self,
        cost: Floats,
        bounds: Floats,
        rows: tuple[Ints, Ints, Floats],
        row_bounds: Floats,
        basis: Basis | None = None,
    ) -> None:
        """`rows` has the first entry of each row, and each entry's column and value.

        Bounds are by (lower or upper, column or row).
        """
        (lower, upper), (row_lower, row_upper) = bounds, row_bounds
        status = self._highs.passModel(
            len(cost), len(row_lower), len(rows[1]), int(highspy.MatrixFormat.kRowwise),
            int(highspy.ObjSense.kMinimize), 0.0, cost, lower, upper, row_lower, row_upper, *rows,
            np.zeros(len(cost), np.int32),
        )  # fmt: skip
        _require(status, "the model")
        if basis is not None:
            self._highs.setBasis(basis.native)

    def add_rows(self, columns: Ints, values: Floats, lower: Floats) -> None:
        """`values` is by (row, one of the `columns`)."""
        first, upper = np.arange(len(lower)) * len(columns), np.full(len(lower), np.inf)
        entries = np.tile(columns, len(lower)), values.ravel()
        self._highs.addRows(len(lower), lower, upper, values.size, first, *entries)

    def solve(self) -> tuple[Floats, Floats, Floats] | None:
        """The values, the reduced costs and the rows' duals; or None if no point is feasible."""
        for _ in range(2):
            self._highs.run()
            if self._highs.getModelStatus() == highspy.HighsModelStatus.kUnknown:
                self._run_primal()
            status = self._highs.getModelStatus()
            if status == highspy.HighsModelStatus.kOptimal:
                found = self._highs.getSolution()
                lists = found.col_value, found.col_dual, found.row_dual
                values, reduced, duals = (np.fromiter(x, float, len(x)) for x in lists)
                return values, reduced, duals
            self._highs.clearSolver()  # A poor basis can fail where a cold start does not.
        if status == highspy.HighsModelStatus.kUnbounded:
            raise NoAnswerError("The cost has no least value. Limit what can be bought and sold.")
        return None

    def _run_primal(self) -> None:
        """Without scaling, the dual simplex can stall a rounding error short of the optimum."""
        self._highs.clearSolver()
        self._highs.setOptionValue("simplex_strategy", PRIMAL_SIMPLEX)
        self._highs.run()
        self._highs.setOptionValue("simplex_strategy", DUAL_SIMPLEX)

    def duals_for(self, cost: Floats) -> Floats:
        """Those that the rows would have at the last basis, with these costs."""
        highs: Any = self._highs  # Its stubs lack these two.
        basic = highs.getBasicVariables()[1]
        return highs.getBasisTransposeSolve(cost[basic.clip(0)] * (basic >= 0))[1]

    @property
    def basis(self) -> Basis:
        return Basis(self._highs.getBasis())


def accepts(option: str, value: str) -> bool:
    return _quiet_highs().setOptionValue(option, value) == highspy.HighsStatus.kOk


_STARTING = Lock()


def _quiet_highs() -> highspy.Highs:
    with _STARTING:  # Two threads that both set standard output aside would lose it.
        _discard_banner()
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    # Otherwise every thread that calls HiGHS starts a pool of its own, with half of all cores.
    highs.setOptionValue("threads", 1)
    return highs


@cache
def _discard_banner() -> None:
    """The first instance of highspy 1.16.0 writes one to standard output, whatever its options."""
    with suppress(OSError), Path(os.devnull).open("wb") as nowhere:
        output = os.dup(1)
        try:
            os.dup2(nowhere.fileno(), 1)
            highspy.Highs()
        finally:
            os.dup2(output, 1)
            os.close(output)


def _require(status: highspy.HighsStatus, what: str) -> None:
    if status == highspy.HighsStatus.kError:
        raise NoAnswerError(f"HiGHS rejected {what}. Check the scenario for extreme numbers.")
