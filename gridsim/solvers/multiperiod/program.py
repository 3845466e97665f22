"""A linear or mixed-integer program for HiGHS, written in arrays of variables."""

from typing import Any

import highspy
import numpy as np
from scipy import sparse

from gridsim import _interrupt
from gridsim._types import Floats, Ints
from gridsim.errors import InfeasibleError

#: A factor, and the variables that it multiplies. They broadcast to the shape of the rows, and a
#: further last axis is summed over.
Term = tuple[Any, Ints]

_OPTIONS: dict[str, Any] = {"output_flag": False, "threads": 1}
_AS_IT_STANDS: dict[str, Any] = {"presolve": "off", "simplex_dual_edge_weight_strategy": 0}

_DECIDED = [
    getattr(highspy.HighsModelStatus, name)
    for name in ("kOptimal", "kInfeasible", "kUnbounded", "kUnboundedOrInfeasible")
]


class Program:
    """It may be added to after it is solved, and is then solved again from where it was."""

    def __init__(self, small: bool = False) -> None:
        """A small one is solved as it stands: to simplify it would take longer."""
        self._highs: Any = highspy.Highs()
        self._integer = False
        for option, value in (_OPTIONS | (_AS_IT_STANDS if small else {})).items():
            self._highs.setOptionValue(option, value)

    def copy(self) -> "Program":
        own = Program()
        own._highs.passModel(self._highs.getLp())
        own._highs.setOptionValue("mip_rel_gap", self._highs.getOptionValue("mip_rel_gap")[1])
        own._integer = self._integer
        return own

    def variables(self, shape: Any, low: Any = 0.0, high: Any = np.inf, cost: Any = 0.0) -> Ints:
        places = self._highs.getNumCol() + np.arange(np.prod(shape, dtype=int)).reshape(shape)
        low, high, cost = (_flat(own, places.shape) for own in (low, high, cost))
        none = np.empty(0, np.int32)
        self._highs.addCols(places.size, cost, low, high, 0, none, none, np.empty(0))
        return places

    def rows(self, shape: Any, terms: list[Term], low: Any = -np.inf, high: Any = np.inf) -> Ints:
        """low <= the sum of the terms <= high"""
        places, entries = np.arange(np.prod(shape, dtype=int)).reshape(shape), []
        for factor, variables in terms:
            summed = max(np.ndim(factor), np.ndim(variables)) > places.ndim
            own = np.broadcast_arrays(factor, places[..., None] if summed else places, variables)
            entries.append([part[own[0] != 0] for part in own])
        values, rows, columns = map(np.concatenate, zip(*entries, strict=True))
        matrix = sparse.csr_matrix(
            (values, (rows, columns)), (places.size, self._highs.getNumCol())
        )
        matrix.eliminate_zeros()
        first, bounds = self._highs.getNumRow(), (_flat(own, places.shape) for own in (low, high))
        self._highs.addRows(
            places.size, *bounds, matrix.nnz, matrix.indptr, matrix.indices, matrix.data
        )
        return first + places

    def cuts(self, variables: Ints, factors: Floats, low: Floats) -> Ints:
        """Rows of as many distinct variables each: `rows`, without its cost for a few of them."""
        first, (count, width) = self._highs.getNumRow(), variables.shape
        entries = np.arange(count, dtype=np.int32) * width, variables.ravel(), factors.ravel()
        self._highs.addRows(count, low, np.full(count, np.inf), variables.size, *entries)
        return first + np.arange(count)

    def lower(self, rows: Ints, low: Floats) -> None:
        """Give cuts another lower bound."""
        for row, value in zip(rows.tolist(), low.tolist(), strict=True):
            self._highs.changeRowBounds(row, value, np.inf)

    def bound(self, variables: Ints, low: Any, high: Any) -> None:
        bounds = (_flat(own, variables.shape) for own in (low, high))
        self._highs.changeColsBounds(variables.size, variables.ravel(), *bounds)

    def make_integer(self, variables: Ints, gap: float) -> None:
        self._highs.changeColsIntegrality(
            variables.size, variables.ravel(), np.ones(variables.size, np.uint8)
        )
        self._highs.setOptionValue("mip_rel_gap", gap)
        self._integer |= bool(variables.size)

    def solve(self) -> Floats | None:
        """The variables' values, or None if there are none that keep the rows."""
        if (status := self._run()) not in _DECIDED:  # a basis that it started from may be at fault
            self._highs.clearSolver()
            status = self._run()
        if status not in _DECIDED:
            raise InfeasibleError(
                f"HiGHS did not converge ({self._highs.modelStatusToString(status)}). Look for "
                "costs or limits that are far larger than the rest."
            )
        optimal = status == highspy.HighsModelStatus.kOptimal
        return np.array(self._highs.getSolution().col_value) if optimal else None

    def _run(self) -> Any:
        if not self._integer:
            self._highs.run()
        else:
            self._highs.HandleUserInterrupt = True
            try:
                _interrupt.abandonable(self._highs.run)
            except BaseException:
                self._highs.cancelSolve()
                raise
        return self._highs.getModelStatus()

    @property
    def objective(self) -> tuple[float, float]:
        """Its value, and a lower bound on it."""
        info = self._highs.getInfo()
        value = info.objective_function_value
        return value, info.mip_dual_bound if self._integer else value

    @property
    def basis(self) -> Any:
        """For `start_from`. A program with integers has none."""
        return None if self._integer else self._highs.getBasis()

    def start_from(self, basis: Any) -> None:
        """That of a program with the same variables and rows."""
        if basis is not None:
            self._highs.setBasis(basis)


def _flat(values: Any, shape: tuple[int, ...]) -> Floats:
    return (np.zeros(shape) + values).ravel()
