"""A linear or mixed-integer program for HiGHS, written in arrays of variables.

A variable or a row is its number in HiGHS, so an array of them can be indexed and broadcast like
any other, and `values[variables]` reads their values from a solution.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import highspy
import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from gridsim import _interrupt
from gridsim._types import Floats, Ints
from gridsim.errors import InfeasibleError
from gridsim.opf.over_hours import HourlyRows, Quantity

#: A factor, and the variables that it multiplies. They broadcast to the shape of the rows, and a
#: further last axis is summed over.
Term: TypeAlias = tuple[ArrayLike, Ints]
Shape: TypeAlias = int | tuple[int, ...]

_OPTIONS: dict[str, Any] = {"output_flag": False, "threads": 1}
_AS_IT_STANDS: dict[str, Any] = {"presolve": "off", "simplex_dual_edge_weight_strategy": 0}

_DECIDED = [
    highspy.HighsModelStatus.kOptimal,
    highspy.HighsModelStatus.kInfeasible,
    highspy.HighsModelStatus.kUnbounded,
    highspy.HighsModelStatus.kUnboundedOrInfeasible,
]


class Arrays(NamedTuple):
    """Minimise cost · z, with low <= z <= high and row_low <= matrix @ z <= row_high."""

    cost: Floats
    low: Floats
    high: Floats
    matrix: sparse.spmatrix
    row_low: Floats
    row_high: Floats


class Program:
    """It may be added to after it is solved, and is then solved again from where it was."""

    def __init__(self, small: bool = False) -> None:
        """A small one is solved as it stands: to simplify it would take longer."""
        self._highs: Any = highspy.Highs()
        self._has_integers = False
        self._slacks: list[Ints] = []
        self.gives_way = False  # its elastic rows may be broken
        options = _OPTIONS | _AS_IT_STANDS if small else _OPTIONS
        for option, setting in options.items():
            self._highs.setOptionValue(option, setting)

    def copy(self) -> "Program":
        """A program with the same variables and rows, which can be added to by itself."""
        _, gap = self._highs.getOptionValue("mip_rel_gap")
        twin = Program()
        twin._highs.passModel(self._highs.getLp())
        twin._highs.setOptionValue("mip_rel_gap", gap)
        twin._has_integers = self._has_integers
        twin._slacks = list(self._slacks)
        twin.gives_way = self.gives_way
        return twin

    def arrays(self) -> Arrays:
        """Its variables and rows, for another solver. They say nothing of integers."""
        self._highs.ensureColwise()
        lp = self._highs.getLp()
        entries = (lp.a_matrix_.value_, lp.a_matrix_.index_, lp.a_matrix_.start_)
        return Arrays(
            cost=np.array(lp.col_cost_),
            low=np.array(lp.col_lower_),
            high=np.array(lp.col_upper_),
            matrix=sparse.csc_matrix(entries, (lp.num_row_, lp.num_col_)),
            row_low=np.array(lp.row_lower_),
            row_high=np.array(lp.row_upper_),
        )

    # Variables

    def variables(
        self, shape: Shape, low: ArrayLike = 0.0, high: ArrayLike = np.inf, cost: ArrayLike = 0.0
    ) -> Ints:
        """An array of new variables. Their bounds and costs broadcast to its shape."""
        variables = self._highs.getNumCol() + _numbered(shape)
        no_places = np.empty(0, np.int32)
        self._highs.addCols(
            variables.size,
            _flat(cost, variables),
            _flat(low, variables),
            _flat(high, variables),
            0,  # entries in the rows so far
            no_places,
            no_places,
            np.empty(0),
        )
        return variables

    def bound(self, variables: Ints, low: ArrayLike, high: ArrayLike) -> None:
        """Give variables other bounds."""
        self._highs.changeColsBounds(
            variables.size, variables.ravel(), _flat(low, variables), _flat(high, variables)
        )

    def raise_floor(self, variables: Ints, least: Floats) -> None:
        """Raise the lower bounds of variables, given in ascending order, up to their upper ones."""
        _, _, _, low, high, _ = self._highs.getCols(variables.size, variables)
        self.bound(variables, np.clip(least, low, high), high)

    def make_integer(self, variables: Ints, gap: float) -> None:
        """Make variables whole. The search ends within that share of the least cost."""
        is_integer = np.ones(variables.size, np.uint8)
        self._highs.changeColsIntegrality(variables.size, variables.ravel(), is_integer)
        self._highs.setOptionValue("mip_rel_gap", gap)
        self._has_integers |= bool(variables.size)

    # Rows

    def rows(
        self, shape: Shape, terms: list[Term], low: ArrayLike = -np.inf, high: ArrayLike = np.inf
    ) -> Ints:
        """An array of new rows: low <= the sum of the terms <= high."""
        places = _numbered(shape)
        entries = [_entries(term, places) for term in terms]
        factors, rows, columns = map(np.concatenate, zip(*entries, strict=True))
        matrix_shape = (places.size, self._highs.getNumCol())
        matrix = sparse.csr_matrix((factors, (rows, columns)), matrix_shape)
        matrix.eliminate_zeros()  # where two terms cancel
        first = self._highs.getNumRow()
        self._highs.addRows(
            places.size,
            _flat(low, places),
            _flat(high, places),
            matrix.nnz,
            matrix.indptr,
            matrix.indices,
            matrix.data,
        )
        return first + places

    def hourly_rows(
        self, kinds: Sequence[HourlyRows], variables: Mapping[Quantity, Ints], cyclic: bool
    ) -> None:
        """Add a block's rows that join hours: one of each kind, for every hour and item.

        `variables` are (hour, item). In a cycle the last hour comes before the first. Otherwise
        the first hour has no rows.
        """
        hour_count, item_count = next(iter(variables.values())).shape
        hours = np.arange(0 if cyclic else 1, hour_count)
        low, high = np.empty((2, item_count, len(kinds)))
        terms: list[Term] = []
        for place, kind in enumerate(kinds):
            low[:, place] = kind.low
            high[:, place] = kind.high
            for factor, quantity, hours_before in kind.terms:
                factors = np.zeros((item_count, len(kinds)))
                factors[:, place] = factor
                terms.append((factors, variables[quantity][hours - hours_before, :, None]))
        self.rows((len(hours), item_count, len(kinds)), terms, low, high)

    def elastic_rows(
        self,
        shape: tuple[int, ...],
        terms: list[Term],
        low: ArrayLike,
        high: ArrayLike,
        penalty: float,
    ) -> None:
        """Add `rows` that may be broken either way at a penalty, once the program gives way."""
        slacks = self.variables((*shape, 2), high=np.inf if self.gives_way else 0, cost=penalty)
        self._slacks.append(slacks)
        self.rows(shape, [*terms, (np.array([1, -1]), slacks)], low, high)

    def give_way(self) -> None:
        """Let the elastic rows be broken: those that it has, and any that are added."""
        self.gives_way = True
        for slacks in self._slacks:
            self.bound(slacks, 0, np.inf)

    def cuts(self, variables: Ints, factors: Floats, low: Floats) -> Ints:
        """New rows, low <= the sum of factors × variables, which are both (row, entry).

        A row's variables must be distinct. This is much faster than `rows` for a few of them.
        """
        count, width = variables.shape
        first = self._highs.getNumRow()
        starts = np.arange(count, dtype=np.int32) * width
        high = np.full(count, np.inf)
        self._highs.addRows(
            count, low, high, variables.size, starts, variables.ravel(), factors.ravel()
        )
        return first + np.arange(count)

    def lower(self, rows: Ints, low: Floats) -> None:
        """Give cuts another lower bound."""
        for row, bound in zip(rows.tolist(), low.tolist(), strict=True):
            self._highs.changeRowBounds(row, bound, np.inf)

    # The solution

    def solve(self) -> Floats | None:
        """The variables' values, or None if there are none that keep the rows."""
        status = self._run()
        if status not in _DECIDED:  # a basis that it started from may be at fault
            self._highs.clearSolver()
            status = self._run()
        if status not in _DECIDED:
            raise InfeasibleError(
                f"HiGHS did not converge ({self._highs.modelStatusToString(status)}). Look for "
                "costs or limits that are far larger than the rest."
            )
        if status != highspy.HighsModelStatus.kOptimal:
            return None
        return np.array(self._highs.getSolution().col_value)

    def _run(self) -> Any:
        """The status after one run. A search over integers can be long, so Ctrl-C ends it."""
        if self._has_integers:
            self._highs.HandleUserInterrupt = True
            try:
                _interrupt.abandonable(self._highs.run)
            except BaseException:
                self._highs.cancelSolve()
                raise
        else:
            self._highs.run()
        return self._highs.getModelStatus()

    @property
    def cost(self) -> float:
        """The objective of the last solution."""
        return self._highs.getInfo().objective_function_value

    @property
    def lower_bound(self) -> float:
        """A cost that no solution is below."""
        return self._highs.getInfo().mip_dual_bound if self._has_integers else self.cost

    @property
    def basis(self) -> Any:
        """That of the last solution, for `start_from`. A program with integers has none."""
        return None if self._has_integers else self._highs.getBasis()

    def start_from(self, basis: Any) -> None:
        """Start from the basis, if any, of a program with the same variables and rows."""
        if basis is not None:
            self._highs.setBasis(basis)


def _numbered(shape: Shape) -> Ints:
    """0, 1, 2 and so on, in that shape."""
    return np.arange(np.prod(shape, dtype=int)).reshape(shape)


def _flat(values: ArrayLike, like: Ints) -> Floats:
    """One of the values for each variable or row of an array, in a vector."""
    full = np.empty(like.shape)
    full[...] = values
    return full.ravel()


def _entries(term: Term, rows: Ints) -> tuple[Floats, Ints, Ints]:
    """The factor, the row and the variable of each entry of a term that is not zero."""
    factors, variables = term
    is_summed = max(np.ndim(factors), variables.ndim) > rows.ndim
    if is_summed:
        rows = rows[..., None]
    factors, rows, variables = np.broadcast_arrays(factors, rows, variables)
    is_entry = factors != 0
    return factors[is_entry], rows[is_entry], variables[is_entry]
