"""The power flow's linear algebra for one case, with SuperLU's pivoting.

It takes over where the compiled kernel's fixed pivots fail, and serves one-off calculations.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from gridsim._types import Bools, Complexes, Floats, Ints
from gridsim.model.grid import Grid
from gridsim.powerflow.kernels.newton import MAX_ITERATIONS


class Jacobian:
    """The factorised Jacobian of P and Q by angle and log magnitude.

    Raises RuntimeError if it is singular.
    """

    def __init__(self, grid: Grid, voltage: Complexes, controlled: Bools) -> None:
        self._voltage = voltage
        self._free = np.concatenate([~grid.reference, ~controlled])
        ybus, own, count = grid.ybus.tocoo(), np.arange(len(voltage)), len(voltage)
        terms, power = (
            voltage[ybus.row] * (ybus.data * voltage[ybus.col]).conj(),
            injected(grid, voltage),
        )
        by_angle, by_magnitude = 1j * np.append(-terms, power), np.append(terms, power)
        values = np.concatenate(
            [by_angle.real, by_magnitude.real, by_angle.imag, by_magnitude.imag]
        )
        rows = np.add.outer([0, 0, count, count], np.append(ybus.row, own)).ravel()
        columns = np.add.outer([0, count, 0, count], np.append(ybus.col, own)).ravel()
        kept, place = self._free[rows] & self._free[columns], np.cumsum(self._free) - 1
        entries = values[kept], (place[rows[kept]], place[columns[kept]])
        self._factors = splu(sparse.csc_matrix(entries, (place[-1] + 1,) * 2))

    def solve(self, right: Floats, transposed: bool = False) -> Floats:
        """Solve for right-hand sides whose rows are every node's P, then every node's Q."""
        solution = np.zeros_like(right)
        solution[self._free] = self._factors.solve(right[self._free], "T" if transposed else "N")
        return solution

    def voltage_response(self, nodes: Ints) -> Complexes:
        """The change of every voltage for a unit of active power at each of `nodes`."""
        injection = np.zeros((len(self._free), len(nodes)))
        injection[nodes, np.arange(len(nodes))] = 1
        angle, stretch = np.split(self.solve(injection), 2)
        return self._voltage[:, None] * (stretch + 1j * angle)

    def slopes(self, weights: Complexes) -> Floats:
        """The derivative of each entry of Re(weights @ V) by each node's active power."""
        return np.split(self.adjoint(weights), 2)[0].T

    def adjoint(self, weights: Complexes) -> Floats:
        """Those derivatives by every node's P and then Q, with a column for each entry."""
        terms = (weights * self._voltage).T
        return self.solve(np.vstack([-terms.imag, terms.real]), transposed=True)


def injected(grid: Grid, voltage: Complexes) -> Complexes:
    """The power that one case's voltages inject at each node, in per unit."""
    return voltage * (grid.ybus @ voltage).conj()


def solve_flow(
    grid: Grid, power: Complexes, voltage: Complexes, controlled: Bools
) -> Complexes | None:
    """The voltages that give the injection `power` (per unit), or None if Newton diverges."""
    for _ in range(MAX_ITERATIONS):
        gap = power - injected(grid, voltage)
        mismatch = np.array([gap.real * ~grid.reference, gap.imag * ~controlled])
        if not np.all(np.abs(mismatch) < 1e10):
            return None
        if np.all(np.abs(mismatch) <= grid.tolerance_pu):
            return voltage
        try:
            angle, stretch = np.split(
                Jacobian(grid, voltage, controlled).solve(mismatch.ravel()), 2
            )
        except RuntimeError:
            return None
        voltage = voltage * (1 + stretch) * np.exp(1j * angle)
    return None
