"""Loss coefficients: loss = P'BP + B0·P + B00, with P and the loss in MW."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from gridsim._types import Complexes, Floats, Ints
from gridsim.model.grid import Grid
from gridsim.powerflow.ac import Flows, loss_mw
from gridsim.powerflow.pivoting import Jacobian, injected

_COLUMNS_AT_ONCE = 64  # of B: each takes a dense vector over the nodes
_ROUNDING_CURVATURE = 1e-9  # of B's largest entry: a negative eigenvalue within it is rounding
_NEGLIGIBLE_PU = 1e-9  # an admittance or a voltage
_NEGLIGIBLE_SHARE = 1e-6  # of the grid's size: a power


class LossFormula(NamedTuple):
    """B (1/MW, symmetric), B0 (no unit) and B00 (MW)."""

    b: Floats
    b0: Floats
    b00: float

    @classmethod
    def constant(cls, count: int, loss_mw: float = 0.0) -> "LossFormula":
        """The formula over `count` units whose loss is the same at any dispatch."""
        return cls(np.zeros((count, count)), np.zeros(count), loss_mw)

    @classmethod
    def tangent(cls, b: Floats, p_mw: Floats, loss_mw: float, slope: Floats) -> "LossFormula":
        """The formula with curvature `b` that has the given loss and slope at `p_mw`."""
        b0 = slope - 2 * b @ p_mw
        b00 = float(loss_mw - p_mw @ b @ p_mw - b0 @ p_mw)
        return cls(b, b0, b00)

    def loss_mw(self, p_mw: Floats) -> Floats:
        """The loss at each dispatch. The units lie along the last axis of `p_mw`."""
        return ((p_mw @ self.b + self.b0) * p_mw).sum(axis=-1) + self.b00

    def slope(self, p_mw: Floats) -> Floats:
        """The incremental loss of each unit, 2BP + B0, in MW per MW."""
        return 2 * p_mw @ self.b + self.b0

    def select(self, columns: Ints) -> "LossFormula":
        """The formula over the given columns, which may repeat. Column -1 causes no loss."""
        b = np.pad(self.b, (0, 1))[np.ix_(columns, columns)]
        b0 = np.append(self.b0, 0)[columns]
        return LossFormula(b, b0, self.b00)


class ReducedHessian:
    """B at the first of `flows`: half the exact Hessian of the power that the references give.

    The power flow's Lagrangian is a Hermitian form V* M V, so B = Re(Z* M Z) with Z = dV/dP.
    It needs no Zbus.
    """

    def __init__(self, grid: Grid, flows: Flows) -> None:
        voltage = flows.voltage[0]
        controlled = flows.voltage_controlled[0]
        self._jacobian = Jacobian(grid, voltage, controlled)
        # The multipliers of the nodes' equations are the references' power, derived by P and Q.
        reference_power = (voltage.conj() * grid.reference) @ grid.ybus
        by_p, by_q = np.split(self._jacobian.adjoint(reference_power[None])[:, 0], 2)
        lagrangian = sparse.diags(grid.reference - by_p - 1j * by_q) @ grid.ybus
        hermitian = (lagrangian + lagrangian.conj().T) / 2
        # The multipliers of the controlled magnitudes are what makes the form stationary there.
        magnitude_multipliers = controlled * (hermitian @ voltage / voltage).real
        self._form = (hermitian - sparse.diags(magnitude_multipliers)) / grid.base_mva

    def columns(self, nodes: Ints, rows: Ints) -> Floats:
        """B[rows, nodes] in 1/MW, by two solves for each of `nodes`."""
        parts: list[Floats] = [np.empty((0, len(rows)))]
        for first in range(0, len(nodes), _COLUMNS_AT_ONCE):
            response = self._jacobian.voltage_response(nodes[first : first + _COLUMNS_AT_ONCE])
            weights = (self._form @ response).conj().T
            parts.append(self._jacobian.slopes(weights)[:, rows])
        return np.vstack(parts).T


def convex(b: Floats) -> Floats:
    """B made symmetric, with any negative eigenvalues set to zero."""
    b = (b + b.T) / 2
    ridge = _ROUNDING_CURVATURE * (np.abs(b).max() or 1)
    try:
        np.linalg.cholesky(b + ridge * np.eye(len(b)))
    except np.linalg.LinAlgError:
        eigenvalues, eigenvectors = np.linalg.eigh(b)
        return (eigenvectors * eigenvalues.clip(min=0)) @ eigenvectors.T
    return b


def kron(grid: Grid, flows: Flows, nodes: Ints, p_mw: Floats) -> LossFormula | None:
    """Kron's formula over distinct `nodes`, which generate `p_mw` in the first of `flows`.

    It follows Saadat, Power System Analysis, section 7.6: every load current stays a fixed share
    of the total, generators keep their power factor, and the reference voltage is fixed. A
    generator with no active output has no power factor, so its current counts with the loads'.
    Returns None where the network has no Zbus (no path to earth) or no load, and where the
    formula misses the loss of the power flow that it was made from.
    """
    response = _kron_voltages(grid, flows, nodes, p_mw)
    if response is None:
        return None
    form_pu = (response.conj().T @ (grid.loss_form @ response)).real
    formula = LossFormula(
        b=form_pu[:-1, :-1] / grid.base_mva,
        b0=2 * form_pu[-1, :-1],
        b00=float(form_pu[-1, -1] * grid.base_mva),
    )
    error_mw = formula.loss_mw(p_mw) - loss_mw(grid, flows.voltage[:1])[0]
    return formula if abs(error_mw) < _NEGLIGIBLE_SHARE * grid.size_mw else None


def _kron_voltages(grid: Grid, flows: Flows, nodes: Ints, p_mw: Floats) -> Complexes | None:
    """The matrix R (node, generator + 1) with V = R [P, 1] in per unit, on Kron's assumptions."""
    has_path_to_earth = not np.abs(grid.ybus.sum(axis=1)).max() < _NEGLIGIBLE_PU
    if not has_path_to_earth:
        return None
    try:
        ybus_factors = splu(grid.ybus.tocsc())
    except RuntimeError:
        return None

    voltage = flows.voltage[0]
    p_pu = p_mw / grid.base_mva
    q_pu = flows.balancing_mva[0, nodes].imag / grid.base_mva
    is_running = np.abs(p_mw) > _NEGLIGIBLE_SHARE * grid.size_mw
    q_over_p = np.divide(q_pu, p_pu, out=np.zeros(len(nodes)), where=is_running)
    current_per_p = np.zeros((len(voltage), len(nodes)), complex)
    current_per_p[nodes, np.arange(len(nodes))] = (1 - 1j * q_over_p) / voltage[nodes].conj()
    load_current = (injected(grid, voltage) / voltage).conj() - current_per_p @ p_pu

    slack = grid.reference_nodes[0]
    voltage_per_p = ybus_factors.solve(current_per_p)
    voltage_of_loads = ybus_factors.solve(load_current)
    has_load = abs(voltage_of_loads[slack]) > _NEGLIGIBLE_PU
    if not has_load:
        return None
    # The loads' total current is whatever keeps the reference voltage.
    load_shape = voltage_of_loads / voltage_of_loads[slack]
    return np.column_stack(
        [voltage_per_p - np.outer(load_shape, voltage_per_p[slack]), load_shape * voltage[slack]]
    )
