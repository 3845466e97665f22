"""MATLAB's arithmetic and indexing on real matrices, within a budget of time and memory."""

import math
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from gridsim._types import Floats, Ints

#: A matrix, which a scalar is too; a string; or the strings of an array that holds any.
Value: TypeAlias = Floats | str | list[str]
#: One or two, counted from 1. None is a lone colon. An only one counts down the columns.
Subscripts: TypeAlias = list[Value | None]

#: All the numbers that a file may write or compute. A case of 100,000 buses needs less.
MAX_NUMBERS = 30_000_000
CONSTANTS = {"pi": math.pi, "Inf": math.inf, "inf": math.inf, "NaN": math.nan, "nan": math.nan}
#: A range reaches its last number if rounding leaves it short by less than so many steps.
_RANGE_TOLERANCE = 1e-10

_OPERATORS = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "^": np.power}
_REDUCTIONS = {"sum": np.add, "min": np.fmin, "max": np.fmax}
_ELEMENTWISE: dict[str, Callable[[Floats], Floats]] = {
    **{name: getattr(np, name) for name in ("sqrt", "abs", "exp", "log", "log10", "floor", "ceil")},
    **{name: getattr(np, name) for name in ("sin", "cos", "tan", "asin", "acos", "atan")},
    "sind": lambda x: np.sin(np.radians(x)),
    "cosd": lambda x: np.cos(np.radians(x)),
    "tand": lambda x: np.tan(np.radians(x)),
    "deg2rad": np.radians,
    "rad2deg": np.degrees,
    "round": lambda x: np.trunc(x) + np.trunc(2 * np.modf(x)[0]),  # halves go away from zero
}
FUNCTIONS = {*_ELEMENTWISE, *_REDUCTIONS, "zeros", "ones", "size"}


class Refusal(Exception):
    """Why a statement cannot be applied, and the remedy. The reader adds the file and the line."""


class _Division(NamedTuple):
    quotient: Floats
    dividend: Floats
    divisor: Floats


def scalar(number: float) -> Floats:
    """A number as MATLAB holds it: a 1 by 1 matrix."""
    return np.array([[number]], float)


def numeric(operand: Value | None) -> Floats:
    """The operand if it is a matrix, and else a Refusal."""
    if not isinstance(operand, np.ndarray):
        raise Refusal("text or a colon stands where a number is needed. Write the number.")
    return operand


class Arithmetic:
    """The operations of one file. Each is paid for from `MAX_NUMBERS` before it is carried out."""

    def __init__(self) -> None:
        self._numbers_left = MAX_NUMBERS
        self._last_division: _Division | None = None

    def spend(self, numbers: float) -> None:
        """Take so many numbers from the budget, or raise a Refusal if it has not that many."""
        if not numbers <= self._numbers_left:  # NaN is refused too
            raise Refusal(
                f"the file makes over {MAX_NUMBERS:,} numbers, or takes as long. Load the case in "
                "MATPOWER and write it with savecase."
            )
        self._numbers_left -= int(numbers)

    def _spend_on_matrix(self, rows: float, columns: float) -> None:
        """Pay for a matrix of that size. One with no columns still costs its rows."""
        self.spend(max(rows, 1) * max(columns, 1))

    def copy(self, operand: Value) -> Value:
        """A copy of a matrix, since `store` changes one in place. Text is returned as it is."""
        if not isinstance(operand, np.ndarray):
            return operand
        self.spend(operand.size)
        return operand.copy()

    def apply(self, operator: str, first: Value, second: Value) -> Floats:
        """`first operator second`, for + - * / ^ .* ./ and .^. Of matrix algebra, only *."""
        left = numeric(first)
        right = numeric(second)
        if operator == "*" and left.size != 1 and right.size != 1:
            return self._matrix_product(left, right)

        is_matrix_division = operator == "/" and right.size != 1
        is_matrix_power = operator == "^" and (left.size != 1 or right.size != 1)
        if is_matrix_division or is_matrix_power:
            raise Refusal(f"{operator} is matrix algebra here. Is .{operator} meant?")
        for left_extent, right_extent in zip(left.shape, right.shape, strict=True):
            if left_extent != right_extent and 1 not in (left_extent, right_extent):
                raise Refusal(
                    f"the sizes {_size(left)} and {_size(right)} differ. Make them agree."
                )

        self._spend_on_matrix(*np.broadcast_shapes(left.shape, right.shape))
        if operator == "/":
            return self._divide(left, right)
        return _OPERATORS[operator.removeprefix(".")](left, right)

    def _matrix_product(self, left: Floats, right: Floats) -> Floats:
        if left.shape[1] != len(right):
            raise Refusal(f"{_size(left)} cannot be multiplied by {_size(right)}. Is .* meant?")
        products_per_row = right.shape[1] * max(len(right), 1)
        self._spend_on_matrix(len(left), products_per_row)
        return left @ right

    def _divide(self, dividend: Floats, divisor: Floats) -> Floats:
        """A matrix over a scalar, where x / (y / z) is worked out as x * (z / y).

        Feeders that are given in ohms divide so by their base impedance, and the keys of their
        checkpoints depend on the last bit of the quotient.
        """
        last = self._last_division
        if last is not None and divisor is last.quotient and dividend.size > 1:
            return dividend * (last.divisor / last.dividend)
        quotient = dividend / divisor
        self._last_division = _Division(quotient, dividend, divisor)
        return quotient

    def colon(self, parts: list[Value]) -> Floats:
        """The row first:last, or first:step:last. It is empty if the step never leads there."""
        numbers = [_single_number(part) for part in parts]
        first = numbers[0]
        last = numbers[-1]
        step = numbers[1] if len(numbers) == 3 else 1.0
        step_count = (last - first) / step if step else -1.0
        self.spend(max(step_count, 0))
        length = math.floor(max(step_count, -1) + _RANGE_TOLERANCE) + 1
        return first + step * np.arange(length, dtype=float)[None]

    def call(self, name: str, arguments: list[Value]) -> Floats:
        """`name(arguments)`, for one of `FUNCTIONS`."""
        matrices = [numeric(argument) for argument in arguments]
        self.spend(sum(matrix.size for matrix in matrices))
        match name, matrices:
            case _, [x] if name in _ELEMENTWISE:
                return _ELEMENTWISE[name](x)
            case "zeros" | "ones", [_] | [_, _]:
                given_sizes = np.concatenate([matrix.ravel() for matrix in matrices])
                sizes = _whole_numbers(given_sizes, least=0).tolist()
                if len(sizes) in (1, 2):
                    shape = (sizes[0], sizes[-1])  # one size makes a square
                    self._spend_on_matrix(*shape)
                    return np.ones(shape) if name == "ones" else np.zeros(shape)
            case "size", [x]:
                return np.array([x.shape], float)
            case "size", [x, dimension] if _single_number(dimension) in (1, 2):
                return scalar(x.shape[int(_single_number(dimension)) - 1])
            case "sum" | "min" | "max", [x] if x.size:
                axis = 1 if len(x) == 1 else 0  # along a lone row, and else down each column
                return _REDUCTIONS[name].reduce(x, axis=axis, keepdims=True)
            case "min" | "max", [x, y] if x.shape == y.shape or 1 in (x.size, y.size):
                return _REDUCTIONS[name](x, y)
        raise Refusal(f"gridsim cannot apply {name} to these arguments. Write its value.")

    def select(self, matrix: Floats, subscripts: Subscripts) -> Floats:
        """`matrix(subscripts)`."""
        indices = self._indices(matrix, subscripts)
        _check_within(matrix, indices)
        if len(indices) == 2:
            return matrix[np.ix_(*indices)]

        elements = matrix.T.flat[indices[0]]
        if subscripts[0] is None:
            return elements[:, None]
        # The elements take the subscript's shape, but part of a vector keeps its direction.
        shape = numeric(subscripts[0]).shape
        is_vector = matrix.size > 1 and 1 in matrix.shape
        if is_vector and 1 in shape:
            shape = (1, elements.size) if len(matrix) == 1 else (elements.size, 1)
        return elements.reshape(shape, order="F")

    def store(self, matrix: Floats, subscripts: Subscripts, assigned: Floats) -> Floats:
        """The matrix after `matrix(subscripts) = assigned`: itself, unless it has to grow."""
        indices = self._indices(matrix, subscripts)
        if assigned.size != 1:
            assigned = _shaped_to_fill(assigned, tuple(len(index) for index in indices))
        if len(indices) == 1:
            _check_within(matrix, indices)
            matrix.T.flat[indices[0]] = assigned.flatten()
            return matrix

        rows, columns = indices
        height = max(len(matrix), int(rows.max(initial=-1)) + 1)
        width = max(matrix.shape[1], int(columns.max(initial=-1)) + 1)
        if (height, width) != matrix.shape:
            self._spend_on_matrix(height, width)
            matrix = np.pad(matrix, [(0, height - len(matrix)), (0, width - matrix.shape[1])])
        matrix[np.ix_(rows, columns)] = assigned.copy()  # which may be a view of the matrix
        return matrix

    def delete(self, matrix: Floats, subscripts: Subscripts) -> Floats:
        """The matrix after `matrix(rows, :) = []`, or the same for columns."""
        has_lone_colon = any(subscript is None for subscript in subscripts)
        if len(subscripts) != 2 or not has_lone_colon:
            raise Refusal("only whole rows or columns can be deleted. Write (rows, :) = [].")
        indices = self._indices(matrix, subscripts)
        _check_within(matrix, indices)
        self._spend_on_matrix(*matrix.shape)
        axis = 0 if subscripts[1] is None else 1
        return np.delete(matrix, indices[axis], axis)

    def _indices(self, matrix: Floats, subscripts: Subscripts) -> list[Ints]:
        """Each subscript as a flat array of indices from 0. Pays for the elements they reach."""
        extents = _extents(matrix, len(subscripts))
        element_count = 1
        for subscript, extent in zip(subscripts, extents, strict=True):
            length = extent if subscript is None else numeric(subscript).size
            element_count *= max(length, 1)
        self.spend(element_count)

        indices: list[Ints] = []
        for subscript, extent in zip(subscripts, extents, strict=True):
            if subscript is None:
                indices.append(np.arange(extent))
            else:
                indices.append(_whole_numbers(numeric(subscript).ravel("F"), least=1) - 1)
        return indices


def _size(matrix: Floats) -> str:
    """A matrix's size in words, such as "2 by 3"."""
    return f"{len(matrix)} by {matrix.shape[1]}"


def _extents(matrix: Floats, subscript_count: int) -> tuple[int, ...]:
    """The highest that each of one or two subscripts may be."""
    return matrix.shape if subscript_count == 2 else (matrix.size,)


def _single_number(operand: Value) -> float:
    matrix = numeric(operand)
    if matrix.size != 1 or not math.isfinite(matrix.item()):
        raise Refusal("a range or a dimension needs single, finite numbers. Give it those.")
    return matrix.item()


def _whole_numbers(numbers: Floats, least: int) -> Ints:
    is_in_range = (numbers >= least) & (numbers <= MAX_NUMBERS)
    if not (is_in_range & (numbers == np.floor(numbers))).all():
        raise Refusal(f"a subscript or size must be whole, from {least} to {MAX_NUMBERS:,}.")
    return numbers.astype(np.int64)


def _shaped_to_fill(assigned: Floats, shape: tuple[int, ...]) -> Floats:
    """A matrix in the shape of the places that it is assigned to. A row may fill a column."""
    wanted_extents = [extent for extent in shape if extent != 1]
    given_extents = [extent for extent in assigned.shape if extent != 1]
    if wanted_extents != given_extents and shape != (assigned.size,):
        wanted = " by ".join(map(str, shape))
        raise Refusal(f"{_size(assigned)} values are given for {wanted} places. Make them agree.")
    return assigned.reshape(shape, order="F")


def _check_within(matrix: Floats, indices: list[Ints]) -> None:
    for index, extent in zip(indices, _extents(matrix, len(indices)), strict=True):
        highest = index.max(initial=-1) + 1
        if highest > extent:
            raise Refusal(f"subscript {highest} is outside a {_size(matrix)} table. Mend it.")
