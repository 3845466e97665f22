"""The power flow over many cases at once. Arrays are (case, node), and power is in MW and Mvar."""

from typing import NamedTuple

import numpy as np
from scipy.sparse.linalg import splu

from gridsim._types import Bools, Complexes, Floats, Ints
from gridsim.model.grid import Grid
from gridsim.powerflow import pivoting
from gridsim.powerflow.kernels import newton

# Newton's method can land on the low-voltage branch of the equations, which no network runs on.
_COLLAPSED_VM_PU = 0.3


class Flows(NamedTuple):
    """Solved power flows. Only the cases that converged hold meaningful values."""

    voltage: Complexes
    balancing_mva: Complexes  # injected beyond the specification: slack P, generators' Q
    voltage_controlled: Bools  # less the generators at a reactive limit
    converged: Bools
    taps: Floats  # (case, changer): the positions of those that are controlled

    @classmethod
    def none(cls, cases: int) -> "Flows":
        """Those of cases without a network."""
        empty = np.empty((cases, 0), complex)
        return cls(empty, empty, empty.real > 0, np.ones(cases, bool), empty.real)

    def take(self, cases: Ints | Bools) -> "Flows":
        return Flows._make(field[cases] for field in self)

    def put(self, cases: Ints | Bools, flows: "Flows") -> None:
        for field, values in zip(self, flows, strict=True):
            field[cases] = values


def injections(given_mva: Complexes, nodes: Ints, power: Floats | Complexes) -> Complexes:
    """Add `power[case]` at `nodes[case]` to each case's other injections, in place."""
    cases, count = given_mva.shape
    flat = (nodes + count * np.arange(cases)[:, None]).ravel()
    given_mva.real += np.bincount(flat, power.real.ravel(), cases * count).reshape(cases, count)
    if np.iscomplexobj(power):
        given_mva.imag += np.bincount(flat, power.imag.ravel(), cases * count).reshape(cases, count)
    return given_mva


def solve(
    grid: Grid, power_mva: Complexes, near: Complexes | None = None, enforce_q_lims: bool = False
) -> Flows:
    """Solve every case, from the voltages `near` or a DC power flow, then from the grid's starts.

    With `enforce_q_lims`, generators beyond their reactive limits are fixed at them, all at once
    and for good, until none is left. That is pandapower's rule, and spares the reference nodes.
    """
    controlled = np.tile(grid.voltage_controlled, (len(power_mva), 1))
    if near is not None and enforce_q_lims:
        near = np.where(grid.voltage_controlled, near * np.abs(grid.starts[0] / near), near)
    flows = _newton(
        grid, power_mva, _dc_start(grid, power_mva) if near is None else near, controlled
    )
    for start in grid.starts[::-1]:
        failed = ~flows.converged
        if failed.any():
            flows.put(failed, _newton(grid, power_mva[failed], start, controlled[failed]))
    if enforce_q_lims:
        _limit_reactive_power(grid, power_mva, flows)
    return flows


def loss_mw(grid: Grid, voltage: Complexes) -> Floats:
    """The branch loss of each case."""
    return (voltage.conj() * (grid.loss_form @ voltage.T).T).real.sum(axis=1) * grid.base_mva


def loading(grid: Grid, voltage: Complexes) -> Floats:
    """The current at each of `grid.rated_ends` over its rating."""
    current = np.empty((len(voltage), len(grid.rated_ends)))
    newton.magnitudes(*grid.loading_terms, voltage, current)
    return current


def dc_angles(grid: Grid, p_pu: Floats) -> Floats:
    """A DC power flow of each row."""
    angles, free = np.zeros(p_pu.shape), ~grid.reference
    if free.any():
        angles[:, free] = splu(grid.dc_matrix).solve(p_pu[:, free].T).T
    return angles


def _dc_start(grid: Grid, power_mva: Complexes) -> Complexes:
    """From equal angles, Newton's method can land on a solution that winds round a loop."""
    drawn = np.abs(grid.load_mva.real)
    lost = power_mva.real.sum(axis=1, keepdims=True).clip(0, 0.05 * grid.size_mw)
    p_pu = (power_mva.real - lost * drawn / (drawn.sum() or 1)) / grid.base_mva
    return grid.starts[0] * np.exp(1j * dc_angles(grid, p_pu))


def _newton(grid: Grid, power_mva: Complexes, start: Complexes, controlled: Bools) -> Flows:
    wanted = power_mva * (1 / grid.base_mva)
    start = np.broadcast_to(start, wanted.shape)
    voltage, power = np.array(start, order="C"), wanted.copy()
    status = np.empty(len(wanted), np.int64)
    work = newton.workspace(grid.pattern)
    newton.solve_flows(
        grid.pattern, work, grid.reference, controlled, grid.tolerance_pu, voltage, power, status
    )
    for case in np.flatnonzero(status == newton.UNFIT_PIVOT):
        solution = pivoting.solve_flow(grid, wanted[case], start[case], controlled[case])
        if solution is not None:
            voltage[case], power[case] = solution, pivoting.injected(grid, solution)
            status[case] = newton.CONVERGED
    converged = status == newton.CONVERGED
    voltage[~converged], power[~converged] = start[~converged], wanted[~converged]
    converged &= (voltage.real**2 + voltage.imag**2).min(axis=1) > _COLLAPSED_VM_PU**2
    power -= wanted
    power *= grid.base_mva
    return Flows(voltage, power, controlled, converged, np.empty((len(voltage), 0)))


def _limit_reactive_power(grid: Grid, power_mva: Complexes, flows: Flows) -> None:
    while True:
        q_mvar = flows.balancing_mva.imag
        limited = np.clip(q_mvar, grid.q_min_mvar, grid.q_max_mvar)
        beyond = (
            (limited != q_mvar)
            & flows.voltage_controlled
            & ~grid.reference
            & flows.converged[:, None]
        )
        cases = np.flatnonzero(beyond.any(axis=1))
        if not cases.size:
            return
        controlled = flows.voltage_controlled[cases] & ~beyond[cases]
        fixed = 1j * np.where(grid.voltage_controlled & ~controlled, limited[cases], 0)
        again = _newton(grid, power_mva[cases] + fixed, flows.voltage[cases], controlled)
        flows.put(cases, again._replace(balancing_mva=again.balancing_mva + fixed))
