"""The power flow's linear algebra for one case, with SuperLU's pivoting, in per unit.

It takes over where the compiled kernel's fixed pivots fail, and serves one-off calculations. The
equations are those at the head of `kernels/newton.py`.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from gridsim._types import Bools, Complexes, Floats, Ints
from gridsim.model.grid import Grid
from gridsim.powerflow.kernels.newton import MAX_ITERATIONS

_HOPELESS_MISMATCH_PU = 1e10


class Jacobian:
    """The factorised Jacobian of P and Q by angle and log magnitude.

    Raises RuntimeError if it is singular.
    """

    def __init__(self, grid: Grid, voltage: Complexes, controlled: Bools) -> None:
        self._voltage = voltage
        self._is_free = np.concatenate([~grid.reference, ~controlled])
        rows, columns, derivatives = _derivatives(grid, voltage)
        kept = self._is_free[rows] & self._is_free[columns]
        place = np.cumsum(self._is_free) - 1
        size = place[-1] + 1
        matrix = sparse.csc_matrix(
            (derivatives[kept], (place[rows[kept]], place[columns[kept]])), (size, size)
        )
        self._factors = splu(matrix)

    def solve(self, right: Floats, transposed: bool = False) -> Floats:
        """Solve for right-hand sides whose rows are every node's P, then every node's Q.

        The solution is zero in the rows of angles and magnitudes that are set.
        """
        solution = np.zeros_like(right)
        trans = "T" if transposed else "N"
        solution[self._is_free] = self._factors.solve(right[self._is_free], trans)
        return solution

    def voltage_response(self, nodes: Ints) -> Complexes:
        """dV/dP: a row for every node's voltage, and a column for the power at each of `nodes`."""
        injection = np.zeros((len(self._is_free), len(nodes)))
        injection[nodes, np.arange(len(nodes))] = 1
        angle, log_magnitude = np.split(self.solve(injection), 2)
        return self._voltage[:, None] * (log_magnitude + 1j * angle)

    def slopes(self, weights: Complexes) -> Floats:
        """(entry, node): the derivative of each entry of Re(weights @ V) by a node's P."""
        by_p, _ = np.split(self.adjoint(weights), 2)
        return by_p.T

    def adjoint(self, weights: Complexes) -> Floats:
        """The derivatives of Re(weights @ V): a row for every node's P, then for every node's Q."""
        terms = (weights * self._voltage).T
        return self.solve(np.vstack([-terms.imag, terms.real]), transposed=True)


def _derivatives(grid: Grid, voltage: Complexes) -> tuple[Ints, Ints, Floats]:
    """The row, column and value of each term of the whole Jacobian. Terms at one place add up."""
    ybus = grid.ybus.tocoo()
    count = len(voltage)
    diagonal = np.arange(count)
    terms = voltage[ybus.row] * (ybus.data * voltage[ybus.col]).conj()
    power = injected(grid, voltage)
    by_angle = 1j * np.append(-terms, power)
    by_magnitude = np.append(terms, power)
    # The four quarters of the matrix: P by angle, P by magnitude, Q by angle, Q by magnitude.
    quarters = [by_angle.real, by_magnitude.real, by_angle.imag, by_magnitude.imag]
    rows = np.add.outer([0, 0, count, count], np.append(ybus.row, diagonal))
    columns = np.add.outer([0, count, 0, count], np.append(ybus.col, diagonal))
    return rows.ravel(), columns.ravel(), np.concatenate(quarters)


def injected(grid: Grid, voltage: Complexes) -> Complexes:
    """The power that one case's voltages inject at each node, in per unit."""
    return voltage * (grid.ybus @ voltage).conj()


def solve_flow(
    grid: Grid, power: Complexes, voltage: Complexes, controlled: Bools
) -> Complexes | None:
    """The voltages that give the injection `power` (per unit), or None if Newton diverges."""
    for _ in range(MAX_ITERATIONS):
        lacking = power - injected(grid, voltage)
        mismatch = np.array([lacking.real * ~grid.reference, lacking.imag * ~controlled])
        if not np.all(np.abs(mismatch) < _HOPELESS_MISMATCH_PU):
            return None
        if np.all(np.abs(mismatch) <= grid.tolerance_pu):
            return voltage
        try:
            step = Jacobian(grid, voltage, controlled).solve(mismatch.ravel())
        except RuntimeError:
            return None
        angle, log_magnitude = np.split(step, 2)
        voltage = voltage * (1 + log_magnitude) * np.exp(1j * angle)
    return None
