"""The power flow over many cases at once. Arrays are (case, node), and power is in MW and Mvar."""

from typing import NamedTuple

import numpy as np
from scipy.sparse.linalg import splu

from gridsim._types import Bools, Complexes, Floats, Ints
from gridsim.model.grid import Grid
from gridsim.powerflow import pivoting
from gridsim.powerflow.kernels import newton

#: Newton's method can land on the low-voltage branch of the equations, which no network runs on.
_COLLAPSED_VM_PU = 0.3
#: A DC start takes a surplus of generation for losses, up to this share of the grid's size.
_MOST_LOSS_SHARE = 0.05


class Flows(NamedTuple):
    """Solved power flows. Only the cases that converged hold meaningful values."""

    voltage: Complexes  # per unit
    balancing_mva: Complexes  # injected beyond the specification: slack P, generators' Q
    voltage_controlled: Bools  # the grid's, less the generators at a reactive limit
    converged: Bools  # by case
    taps: Floats  # (case, changer): the positions of those that are controlled

    @classmethod
    def none(cls, cases: int) -> "Flows":
        """The flows of so many cases without a network: no nodes, and all converged."""
        no_nodes = (cases, 0)
        return cls(
            voltage=np.empty(no_nodes, complex),
            balancing_mva=np.empty(no_nodes, complex),
            voltage_controlled=np.empty(no_nodes, bool),
            converged=np.ones(cases, bool),
            taps=np.empty((cases, 0)),
        )

    def take(self, cases: Ints | Bools) -> "Flows":
        """A copy of the flows of those cases."""
        return Flows._make(field[cases] for field in self)

    def put(self, cases: Ints | Bools, flows: "Flows") -> None:
        """Overwrite those cases with `flows`."""
        for field, replacement in zip(self, flows, strict=True):
            field[cases] = replacement


def injections(given_mva: Complexes, nodes: Ints, power: Floats | Complexes) -> Complexes:
    """Add `power[case]`, in MVA, at `nodes[case]` to `given_mva` in place, and return that."""
    cases, node_count = given_mva.shape
    flat_index = (nodes + node_count * np.arange(cases)[:, None]).ravel()

    def summed_by_node(part: Floats) -> np.ndarray:
        return np.bincount(flat_index, part.ravel(), given_mva.size).reshape(given_mva.shape)

    given_mva.real += summed_by_node(power.real)
    if np.iscomplexobj(power):
        given_mva.imag += summed_by_node(power.imag)
    return given_mva


def solve(
    grid: Grid, power_mva: Complexes, near: Complexes | None = None, enforce_q_lims: bool = False
) -> Flows:
    """The power flow of every case, for the net injections `power_mva`.

    Newton's method starts from the voltages `near`, or else from a DC power flow. A case that
    fails is tried again from each of the grid's starts.

    With `enforce_q_lims`, generators beyond their reactive limits are fixed at them, all at once
    and for good, until none is left. That is pandapower's rule, and spares the reference nodes.
    """
    controlled = np.tile(grid.voltage_controlled, (len(power_mva), 1))
    if near is None:
        first_start = _dc_start(grid, power_mva)
    elif enforce_q_lims:
        # In `near`, a generator that was at a reactive limit is off its set-point.
        at_set_point = near * np.abs(grid.starts[0] / near)
        first_start = np.where(grid.voltage_controlled, at_set_point, near)
    else:
        first_start = near
    flows = _newton(grid, power_mva, first_start, controlled)
    for start in reversed(grid.starts):
        failed = ~flows.converged
        if failed.any():
            flows.put(failed, _newton(grid, power_mva[failed], start, controlled[failed]))
    if enforce_q_lims:
        _limit_reactive_power(grid, power_mva, flows)
    return flows


def loss_mw(grid: Grid, voltage: Complexes) -> Floats:
    """By case, the active power lost in the branches: Re(V* M V), with M the grid's loss form."""
    loss_current = (grid.loss_form @ voltage.T).T
    return (voltage.conj() * loss_current).real.sum(axis=1) * grid.base_mva


def loading(grid: Grid, voltage: Complexes) -> Floats:
    """(case, end): the current at each of `grid.rated_ends` over its rating, so 1 is full load."""
    nodes, weights = grid.loading_terms
    share_of_rating = np.empty((len(voltage), len(grid.rated_ends)))
    newton.magnitudes(nodes, weights, voltage, share_of_rating)
    return share_of_rating


def dc_angles(grid: Grid, p_pu: Floats) -> Floats:
    """(case, node): the angles of a DC power flow in radians, with the references at zero."""
    angles = np.zeros(p_pu.shape)
    is_free = ~grid.reference
    if is_free.any():
        angles[:, is_free] = splu(grid.dc_matrix).solve(p_pu[:, is_free].T).T
    return angles


def _dc_start(grid: Grid, power_mva: Complexes) -> Complexes:
    """Flat voltages, turned by the angles of a DC power flow whose losses lie at the loads.

    From equal angles, Newton's method can land on a solution that winds round a loop.
    """
    load_mw = np.abs(grid.load_mva.real)
    surplus_mw = power_mva.real.sum(axis=1, keepdims=True)
    lost_mw = surplus_mw.clip(0, _MOST_LOSS_SHARE * grid.size_mw)
    lost_by_node_mw = lost_mw * load_mw / (load_mw.sum() or 1)
    p_pu = (power_mva.real - lost_by_node_mw) / grid.base_mva
    return grid.starts[0] * np.exp(1j * dc_angles(grid, p_pu))


def _newton(grid: Grid, power_mva: Complexes, start: Complexes, controlled: Bools) -> Flows:
    """One run of Newton's method. A case that diverges keeps the voltages of `start`."""
    wanted_pu = power_mva * (1 / grid.base_mva)
    start = np.broadcast_to(start, wanted_pu.shape)
    voltage = np.array(start, order="C")
    power_pu = wanted_pu.copy()
    status = np.empty(len(wanted_pu), np.int64)
    newton.solve_flows(
        grid.pattern,
        newton.workspace(grid.pattern),
        grid.reference,
        controlled,
        grid.tolerance_pu,
        voltage,
        power_pu,
        status,
    )
    for case in np.flatnonzero(status == newton.UNFIT_PIVOT):
        pivoted = pivoting.solve_flow(grid, wanted_pu[case], start[case], controlled[case])
        if pivoted is not None:
            voltage[case] = pivoted
            power_pu[case] = pivoting.injected(grid, pivoted)
            status[case] = newton.CONVERGED

    diverged = status != newton.CONVERGED
    voltage[diverged] = start[diverged]
    power_pu[diverged] = wanted_pu[diverged]
    lowest_vm_squared = (voltage.real**2 + voltage.imag**2).min(axis=1)
    converged = ~diverged & (lowest_vm_squared > _COLLAPSED_VM_PU**2)
    balancing_mva = np.subtract(power_pu, wanted_pu, out=power_pu)  # in place: batches are large
    balancing_mva *= grid.base_mva
    return Flows(voltage, balancing_mva, controlled, converged, taps=np.empty((len(voltage), 0)))


def _limit_reactive_power(grid: Grid, power_mva: Complexes, flows: Flows) -> None:
    """Fix generators at the reactive limits that they pass, and solve `flows` again in place."""
    while True:
        q_mvar = flows.balancing_mva.imag
        limited_q_mvar = np.clip(q_mvar, grid.q_min_mvar, grid.q_max_mvar)
        is_beyond_limit = (
            (limited_q_mvar != q_mvar)
            & flows.voltage_controlled
            & ~grid.reference
            & flows.converged[:, None]
        )
        cases = np.flatnonzero(is_beyond_limit.any(axis=1))
        if not cases.size:
            return
        controlled = flows.voltage_controlled[cases] & ~is_beyond_limit[cases]
        is_at_limit = grid.voltage_controlled & ~controlled
        fixed_mva = 1j * np.where(is_at_limit, limited_q_mvar[cases], 0)
        limited = _newton(grid, power_mva[cases] + fixed_mva, flows.voltage[cases], controlled)
        flows.put(cases, limited._replace(balancing_mva=limited.balancing_mva + fixed_mva))
