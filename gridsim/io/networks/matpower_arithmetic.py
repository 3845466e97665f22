"""MATLAB's arithmetic and indexing on real matrices, within a budget of time and memory."""

import math
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from gridsim._types import Floats, Ints

#: A matrix, which a scalar is too; a string; or the strings of an array that holds any.
Value: TypeAlias = Floats | str | list[str]
#: One or two. None is a lone colon.
Subscripts: TypeAlias = list[Value | None]

#: All the numbers that a file may write or compute. A case of 100,000 buses needs less.
MAX_NUMBERS = 30_000_000
CONSTANTS = {"pi": math.pi, "Inf": math.inf, "inf": math.inf, "NaN": math.nan, "nan": math.nan}
_OPERATORS = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "^": np.power}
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
FUNCTIONS = {*_ELEMENTWISE, "zeros", "ones", "size", "sum", "min", "max"}


class Refusal(Exception):
    """Why a statement cannot be applied, and the remedy. The reader adds the file and the line."""


def scalar(number: float) -> Floats:
    return np.array([[number]], float)


def numeric(value: Value | None) -> Floats:
    if not isinstance(value, np.ndarray):
        raise Refusal("text or a colon stands where a number is needed. Write the number.")
    return value


class Arithmetic:
    """Every result is paid for before it is made."""

    def __init__(self) -> None:
        self._left = MAX_NUMBERS
        self._quotient: tuple[Floats, Floats, Floats] | None = None  # the last, and its operands

    def spend(self, numbers: float) -> None:
        if not numbers <= self._left:
            raise Refusal(
                f"the file makes over {MAX_NUMBERS:,} numbers, or takes as long. Load the case in "
                "MATPOWER and write it with savecase."
            )
        self._left -= int(numbers)

    def _reserve(self, rows: float, columns: float) -> None:
        self.spend(max(rows, 1) * max(columns, 1))

    def copy(self, value: Value) -> Value:
        if not isinstance(value, np.ndarray):
            return value
        self.spend(value.size)
        return value.copy()

    def apply(self, operator: str, first: Value, second: Value) -> Floats:
        a, b = numeric(first), numeric(second)
        if operator == "*" and a.size != 1 and b.size != 1:
            if a.shape[1] != len(b):
                raise Refusal(f"{_size(a)} cannot be multiplied by {_size(b)}. Is .* meant?")
            self._reserve(len(a), b.shape[1] * max(len(b), 1))
            return a @ b
        if operator in "/^" and (b.size != 1 or (operator == "^" and a.size != 1)):
            raise Refusal(f"{operator} is matrix algebra here. Is .{operator} meant?")
        if any(m != n and 1 not in (m, n) for m, n in zip(a.shape, b.shape, strict=True)):
            raise Refusal(f"the sizes {_size(a)} and {_size(b)} differ. Make them agree.")
        self._reserve(*np.broadcast_shapes(a.shape, b.shape))
        return self._divide(a, b) if operator == "/" else _OPERATORS[operator[-1]](a, b)

    def _divide(self, a: Floats, b: Floats) -> Floats:
        """x / (y / z) is x * (z / y): checkpoints name a feeder in ohms by the last bit of that."""
        if self._quotient and b is self._quotient[0] and a.size > 1:
            return a * (self._quotient[2] / self._quotient[1])
        self._quotient = a / b, a, b
        return self._quotient[0]

    def colon(self, parts: list[Value]) -> Floats:
        """first:last, or first:step:last."""
        numbers = [_one(part) for part in parts]
        first, step, last = numbers if len(numbers) == 3 else (numbers[0], 1.0, numbers[1])
        steps = (last - first) / step if step else -1.0
        self.spend(max(steps, 0))
        return first + step * np.arange(math.floor(max(steps, -1) + 1e-10) + 1.0)[None]

    def call(self, name: str, arguments: list[Value]) -> Floats:
        given = [numeric(argument) for argument in arguments]
        self.spend(sum(argument.size for argument in given))
        match name, given:
            case _, [x] if name in _ELEMENTWISE:
                return _ELEMENTWISE[name](x)
            case "zeros" | "ones", [_] | [_, _]:
                sizes = _whole(np.concatenate([x.ravel() for x in given]), 0).tolist()
                if len(sizes) in (1, 2):
                    self._reserve(sizes[0], sizes[-1])
                    return np.full((sizes[0], sizes[-1]), float(name == "ones"))
            case "size", [x]:
                return np.array([x.shape], float)
            case "size", [x, dimension] if _one(dimension) in (1, 2):
                return scalar(x.shape[int(_one(dimension)) - 1])
            case "sum" | "min" | "max", [x] if x.size:
                reduce = {"sum": np.add, "min": np.fmin, "max": np.fmax}[name].reduce
                return reduce(x, axis=int(len(x) == 1), keepdims=True)
            case "min" | "max", [x, y] if x.shape == y.shape or 1 in (x.size, y.size):
                return np.fmin(x, y) if name == "min" else np.fmax(x, y)
        raise Refusal(f"gridsim cannot apply {name} to these arguments. Write its value.")

    def select(self, matrix: Floats, subscripts: Subscripts) -> Floats:
        """matrix(subscripts)."""
        places = self._places(matrix, subscripts)
        _check_within(matrix, places)
        if len(places) == 2:
            return matrix[np.ix_(*places)]
        found = matrix.T.flat[places[0]]
        if subscripts[0] is None:
            return found[:, None]
        shape = numeric(subscripts[0]).shape
        if matrix.size > 1 and 1 in matrix.shape and 1 in shape:  # a vector keeps its direction
            shape = (1, found.size) if len(matrix) == 1 else (found.size, 1)
        return found.reshape(shape, order="F")

    def store(self, matrix: Floats, subscripts: Subscripts, value: Floats) -> Floats:
        """matrix(subscripts) = value, in place unless the matrix has to grow."""
        places = self._places(matrix, subscripts)
        shape = tuple(map(len, places))
        fits = [n for n in shape if n != 1] == [n for n in value.shape if n != 1]
        if value.size != 1 and not (fits or shape == (value.size,)):
            wanted = " by ".join(map(str, shape))
            raise Refusal(f"{_size(value)} values are given for {wanted} places. Make them agree.")
        value = value if value.size == 1 else value.reshape(shape, order="F")
        if len(places) == 1:
            _check_within(matrix, places)
            matrix.T.flat[places[0]] = value.flatten()
            return matrix
        size = np.maximum(matrix.shape, [own.max(initial=-1) + 1 for own in places]).tolist()
        if tuple(size) != matrix.shape:
            self._reserve(*size)
            matrix = np.pad(matrix, [(0, size[0] - len(matrix)), (0, size[1] - matrix.shape[1])])
        matrix[np.ix_(*places)] = value.copy()
        return matrix

    def delete(self, matrix: Floats, subscripts: Subscripts) -> Floats:
        """matrix(rows, :) = [], or the same for columns."""
        if len(subscripts) != 2 or all(own is not None for own in subscripts):
            raise Refusal("only whole rows or columns can be deleted. Write (rows, :) = [].")
        places, axis = self._places(matrix, subscripts), int(subscripts[1] is not None)
        _check_within(matrix, places)
        self._reserve(*matrix.shape)
        return np.delete(matrix, places[axis], axis)

    def _places(self, matrix: Floats, subscripts: Subscripts) -> list[Ints]:
        extents = matrix.shape if len(subscripts) == 2 else (matrix.size,)
        pairs = list(zip(subscripts, extents, strict=True))
        self.spend(math.prod(max(n if own is None else numeric(own).size, 1) for own, n in pairs))
        return [
            np.arange(n) if own is None else _whole(numeric(own).ravel("F"), 1) - 1
            for own, n in pairs
        ]


def _size(matrix: Floats) -> str:
    return f"{len(matrix)} by {matrix.shape[1]}"


def _one(value: Value) -> float:
    matrix = numeric(value)
    if matrix.size != 1 or not math.isfinite(matrix.item()):
        raise Refusal("a range or a dimension needs single, finite numbers. Give it those.")
    return matrix.item()


def _whole(numbers: Floats, least: int) -> Ints:
    if not ((numbers >= least) & (numbers <= MAX_NUMBERS) & (numbers == np.floor(numbers))).all():
        raise Refusal(f"a subscript or size must be whole, from {least} to {MAX_NUMBERS:,}.")
    return numbers.astype(np.int64)


def _check_within(matrix: Floats, places: list[Ints]) -> None:
    extents = matrix.shape if len(places) == 2 else (matrix.size,)
    for own, extent in zip(places, extents, strict=True):
        if own.max(initial=-1) >= extent:
            raise Refusal(f"subscript {own.max() + 1} is outside a {_size(matrix)} table. Mend it.")
