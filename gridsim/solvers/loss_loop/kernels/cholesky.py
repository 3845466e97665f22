"""A dense factorisation H = R'R that can grow with H.

To border H with a column h and a corner η, solve R'r = h and add the column (r, √(η - r'r)). See
Golub and Van Loan, Matrix Computations (2013), section 4.2.
"""

import math

from gridsim._jit import step, summing_step
from gridsim._types import Floats

_LEAST_PIVOT = 1e-13  # of its diagonal entry; what is less is rounding


@step
def factorise(r: Floats, size: int) -> None:
    """Replace the upper triangle of H by R. Rows are taken four at a time, to save on stores."""
    for k in range(size):
        row = r[k, k:size]
        diagonal = r[k, k]
        for i in range(0, k - 3, 4):
            a = r[i, k:size]
            b = r[i + 1, k:size]
            c = r[i + 2, k:size]
            d = r[i + 3, k:size]
            a0 = a[0]
            b0 = b[0]
            c0 = c[0]
            d0 = d[0]
            for j in range(len(row)):
                row[j] -= (a0 * a[j] + b0 * b[j]) + (c0 * c[j] + d0 * d[j])
        for i in range(k - k % 4, k):
            subtract(row, r[i, k], r[i, k:size])
        row[0] = max(row[0], _LEAST_PIVOT * diagonal)
        scale = 1.0 / math.sqrt(row[0])
        for j in range(len(row)):
            row[j] *= scale


@step
def append(r: Floats, size: int, column: Floats, diagonal: float) -> None:
    """Extend R for H bordered by `column`, which is overwritten, and the corner `diagonal`."""
    solve_transposed(r, size, column)
    rest = diagonal
    for k in range(size):
        r[k, size] = column[k]
        rest -= column[k] * column[k]
    r[size, size] = math.sqrt(max(rest, _LEAST_PIVOT * diagonal))


@step
def solve_transposed(r: Floats, size: int, x: Floats) -> None:
    """Solve R' x = b, with b given in `x`."""
    for k in range(size):
        x[k] /= r[k, k]
        subtract(x[k + 1 : size], x[k], r[k, k + 1 : size])


@step
def solve(r: Floats, size: int, x: Floats) -> None:
    """Solve R x = b, with b given in `x`."""
    for k in range(size - 1, -1, -1):
        x[k] = (x[k] - dot(r[k, k + 1 : size], x[k + 1 : size])) / r[k, k]


@step
def subtract(x: Floats, factor: float, y: Floats) -> None:
    """x ← x - factor × y, over the length of `x`."""
    for j in range(len(x)):
        x[j] -= factor * y[j]


@summing_step
def dot(x: Floats, y: Floats) -> float:
    """The inner product, over the length of `x`."""
    total = 0.0
    for j in range(len(x)):
        total += x[j] * y[j]
    return total
