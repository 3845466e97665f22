"""A factorisation W = Q'T that follows W as it gains and loses columns, and gains rows.

The rows of Q are orthonormal and T is upper triangular. W has `size` rows and `count` columns, and
each array has one more row as working memory.

A column is added by Gram-Schmidt, done twice, and the rest by Givens rotations. See Daniel, Gragg,
Kaufman and Stewart, "Reorthogonalization and stable algorithms for updating the Gram-Schmidt QR
factorization" (1976).
"""

import math
from typing import NamedTuple

from gridsim._jit import step
from gridsim._types import Floats
from gridsim.solvers.loss_loop.kernels.cholesky import dot, subtract

#: A column is independent if at least this share of its squared length lies outside the basis.
_LEAST_NEW_SHARE = 1e-22


class Basis(NamedTuple):
    """The factors Q and T."""

    q: Floats
    t: Floats
    along: Floats  # by row of Q: how much of it `project` last took out


@step
def project(basis: Basis, count: int, vector: Floats) -> None:
    """Take the basis out of a vector, twice against rounding."""
    for a in range(count):
        basis.along[a] = 0.0
    for _ in range(2):
        for a in range(count):
            along = dot(vector, basis.q[a])
            subtract(vector, along, basis.q[a])
            basis.along[a] += along


@step
def add_column(basis: Basis, size: int, count: int) -> bool:
    """Add the column that lies in `q[count]`, unless the others span it. Returns whether it did."""
    vector = basis.q[count, :size]
    whole_squared = dot(vector, vector)
    project(basis, count, vector)
    rest_squared = dot(vector, vector)
    if count == size or not rest_squared > _LEAST_NEW_SHARE * whole_squared:
        return False
    for a in range(count):
        basis.t[a, count] = basis.along[a]
    basis.t[count, count] = math.sqrt(rest_squared)
    for j in range(size):
        vector[j] /= basis.t[count, count]
    return True


@step
def drop_column(basis: Basis, size: int, count: int, place: int) -> None:
    """Take out the column at `place`, and rotate T back to a triangle."""
    for k in range(count):
        row = basis.t[k, max(place, k - 1) : count]
        for j in range(len(row) - 1):
            row[j] = row[j + 1]
    for k in range(place, count - 1):
        _rotate(basis, size, count - 1, k, k + 1)


@step
def add_row(basis: Basis, size: int, count: int) -> None:
    """Add the row that lies in `t[count]`."""
    for a in range(count):
        basis.q[a, size] = 0.0
    for j in range(size + 1):
        basis.q[count, j] = 1.0 if j == size else 0.0
    for k in range(count):
        _rotate(basis, size + 1, count, k, count)


@step
def _rotate(basis: Basis, size: int, count: int, k: int, other: int) -> None:
    """The Givens rotation of rows `k` and `other` that clears t[other, k]."""
    scale = 1.0 / math.hypot(basis.t[k, k], basis.t[other, k])
    cos = basis.t[k, k] * scale
    sin = basis.t[other, k] * scale
    _turn(basis.t[k, k:count], basis.t[other, k:count], cos, sin)
    _turn(basis.q[k, :size], basis.q[other, :size], cos, sin)


@step
def _turn(x: Floats, y: Floats, cos: float, sin: float) -> None:
    """Rotate each point (x[j], y[j]) in place."""
    for j in range(len(x)):
        turned_x = cos * x[j] + sin * y[j]
        turned_y = cos * y[j] - sin * x[j]
        x[j] = turned_x
        y[j] = turned_y
