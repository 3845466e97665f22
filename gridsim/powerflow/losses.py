"""Loss coefficients: loss = P'BP + B0·P + B00, with P and the loss in MW."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from gridsim._types import Complexes, Floats, Ints
from gridsim.model.grid import Grid
from gridsim.powerflow.ac import Flows, loss_mw
from gridsim.powerflow.pivoting import Jacobian, injected

_SOLVED_TOGETHER = 64


class LossFormula(NamedTuple):
    """B (1/MW, symmetric), B0 (no unit) and B00 (MW)."""

    b: Floats
    b0: Floats
    b00: float

    @classmethod
    def constant(cls, count: int, loss_mw: float = 0.0) -> "LossFormula":
        return cls(np.zeros((count, count)), np.zeros(count), loss_mw)

    @classmethod
    def tangent(cls, b: Floats, p_mw: Floats, loss_mw: float, slope: Floats) -> "LossFormula":
        """The formula with curvature `b` that has the given loss and slope at `p_mw`."""
        b0 = slope - 2 * b @ p_mw
        return cls(b, b0, float(loss_mw - p_mw @ b @ p_mw - b0 @ p_mw))

    def loss_mw(self, p_mw: Floats) -> Floats:
        """The loss at each dispatch along the last axis."""
        return ((p_mw @ self.b + self.b0) * p_mw).sum(axis=-1) + self.b00

    def slope(self, p_mw: Floats) -> Floats:
        """The incremental loss of each unit."""
        return 2 * p_mw @ self.b + self.b0

    def select(self, columns: Ints) -> "LossFormula":
        """The formula over the given columns, which may repeat. Column -1 causes no loss."""
        b = np.pad(self.b, (0, 1))[np.ix_(columns, columns)]
        return LossFormula(b, np.append(self.b0, 0)[columns], self.b00)


class ReducedHessian:
    """B at the first of `flows`: half the exact Hessian of what the references must give.

    The power flow's Lagrangian is a Hermitian form V* M V, so B = Re(Z* M Z) with Z = dV/dP.
    It needs no Zbus.
    """

    def __init__(self, grid: Grid, flows: Flows) -> None:
        voltage, controlled = flows.voltage[0], flows.voltage_controlled[0]
        self._jacobian = Jacobian(grid, voltage, controlled)
        gradient = (voltage.conj() * grid.reference) @ grid.ybus
        by_p, by_q = np.split(self._jacobian.adjoint(gradient[None])[:, 0], 2)
        form = sparse.diags(grid.reference - by_p - 1j * by_q) @ grid.ybus
        form = (form + form.conj().T) / 2
        # The multipliers of the controlled magnitudes are what makes the form stationary there.
        stationary = form - sparse.diags(controlled * (form @ voltage / voltage).real)
        self._form = stationary / grid.base_mva

    def columns(self, nodes: Ints, rows: Ints) -> Floats:
        """B[rows, nodes], by two solves for each of `nodes`."""
        parts: list[Floats] = [np.empty((0, len(rows)))]
        for first in range(0, len(nodes), _SOLVED_TOGETHER):
            response = self._jacobian.voltage_response(nodes[first : first + _SOLVED_TOGETHER])
            parts.append(self._jacobian.slopes((self._form @ response).conj().T)[:, rows])
        return np.vstack(parts).T


def convex(b: Floats) -> Floats:
    """B made symmetric, with any negative curvature taken out."""
    b = (b + b.T) / 2
    try:
        np.linalg.cholesky(b + 1e-9 * (np.abs(b).max() or 1) * np.eye(len(b)))
    except np.linalg.LinAlgError:
        values, vectors = np.linalg.eigh(b)
        b = (vectors * values.clip(min=0)) @ vectors.T
    return b


def kron(grid: Grid, flows: Flows, nodes: Ints, p_mw: Floats) -> LossFormula | None:
    """Kron's formula over distinct `nodes`, which generate `p_mw` in the first of `flows`.

    It follows Saadat, Power System Analysis, section 7.6: every load current stays a fixed share
    of the total, generators keep their power factor, and the reference voltage is fixed. A
    generator with no active output has no power factor, so its current counts with the loads'.
    Returns None where the network has no Zbus (no path to earth) or no load.
    """
    voltage, slack = flows.voltage[0], grid.reference_nodes[0]
    p_pu = p_mw / grid.base_mva
    running = np.abs(p_mw) > 1e-6 * grid.size_mw
    q_pu = flows.balancing_mva[0, nodes].imag / grid.base_mva
    ratio = np.divide(q_pu, p_pu, out=np.zeros(len(nodes)), where=running)
    generated = np.zeros((len(voltage), len(nodes)), complex)
    generated[nodes, np.arange(len(nodes))] = (1 - 1j * ratio) / voltage[nodes].conj()
    drawn = (injected(grid, voltage) / voltage).conj() - generated @ p_pu
    if np.abs(grid.ybus.sum(axis=1)).max() < 1e-9:
        return None
    try:
        zbus = splu(grid.ybus.tocsc())
    except RuntimeError:
        return None
    by_unit, by_load = zbus.solve(generated), zbus.solve(drawn)
    if not abs(by_load[slack]) > 1e-9:
        return None
    # The loads' total current is whatever keeps the reference voltage: V = response @ [P, 1].
    share = by_load / by_load[slack]
    response: Complexes = np.column_stack(
        [by_unit - np.outer(share, by_unit[slack]), share * voltage[slack]]
    )
    h = (response.conj().T @ (grid.loss_form @ response)).real
    base = grid.base_mva
    formula = LossFormula(h[:-1, :-1] / base, 2 * h[-1, :-1], float(h[-1, -1] * base))
    exact = loss_mw(grid, flows.voltage[:1])[0]
    return formula if abs(formula.loss_mw(p_mw) - exact) < 1e-6 * grid.size_mw else None
