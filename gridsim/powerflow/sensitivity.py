"""How the slack power and the branch currents change with the active power at a node."""

from typing import NamedTuple

import numpy as np

from gridsim._types import Complexes, Floats, Ints
from gridsim.model.grid import Grid
from gridsim.powerflow.ac import Flows
from gridsim.powerflow.kernels import newton
from gridsim.powerflow.pivoting import Jacobian


class Sensitivities(NamedTuple):
    """Derivatives by the MW injected at a node."""

    delivery_factors: Floats  # (case, reference node, node): the MW that the reference is spared
    shift_factors: Floats  # (case, branch end, node): the AC PTDF of current, in MVA at 1 p.u.

    @property
    def loss_factors(self) -> Floats:
        """(case, node): the MW more that branches and shunts take."""
        return 1 - self.delivery_factors.sum(axis=1)


def sensitivities(grid: Grid, flows: Flows, nodes: Ints, ends: Ints | None = None) -> Sensitivities:
    """Exact derivatives at `nodes[case]`, each quantity by one transposed solve of the Jacobian.

    `ends[case]` lists the branch ends whose current is wanted, padded with -1.
    """
    cases = len(nodes)
    references = grid.reference_nodes
    if ends is None:
        ends = np.empty((cases, 0), np.int64)

    # Each quantity is Re(factor × I), with I a row of `grid.currents`: first minus the power of
    # each reference, then the magnitude of each current.
    reference_rows = len(grid.branches.node) + np.arange(len(references))
    current_rows = np.hstack([np.tile(reference_rows, (cases, 1)), ends])
    factor = np.hstack([-flows.voltage[:, references].conj(), _direction(grid, flows, ends)])
    slopes = np.zeros((cases, current_rows.shape[1], nodes.shape[1]))
    status = np.empty(cases, np.int64)
    newton.solve_adjoints(
        grid.pattern,
        newton.workspace(grid.pattern),
        grid.reference,
        flows.voltage_controlled,
        flows.voltage,
        grid.current_rows,
        current_rows,
        factor,
        nodes,
        slopes,
        status,
    )
    for case in np.flatnonzero(status == newton.UNFIT_PIVOT):
        weights = factor[case, :, None] * grid.currents[current_rows[case]].toarray()
        jacobian = Jacobian(grid, flows.voltage[case], flows.voltage_controlled[case])
        slopes[case] = jacobian.slopes(weights)[:, nodes[case]]

    delivered, shift_factors = np.split(slopes, [len(references)], axis=1)
    # Power injected at a reference moves no voltage, and spares that reference all of it.
    is_at_reference = nodes[:, None, :] == references[:, None]
    return Sensitivities(delivered + is_at_reference, shift_factors)


def _direction(grid: Grid, flows: Flows, ends: Ints) -> Complexes:
    """conj(I) / |I| at the listed ends, by which a change of I becomes a change of |I|.

    It is 1 where no current flows, and 0 where `ends` is padding.
    """
    case, slot = np.nonzero(ends >= 0)
    end = ends[case, slot]
    node_of_end = grid.branches.node
    opposite_end = end - len(node_of_end) // 2  # negative for a from end, so it wraps round
    far_voltage = flows.voltage[case, node_of_end[opposite_end]]
    near_voltage = flows.voltage[case, node_of_end[end]]
    current = grid.two_ports[end, 0] * far_voltage + grid.two_ports[end, 1] * near_voltage
    direction = np.zeros(ends.shape, complex)
    direction[case, slot] = np.divide(
        current.conj(), np.abs(current), out=np.ones_like(current), where=current != 0
    )
    return direction


def branch_loss_slope(grid: Grid, flows: Flows, nodes: Ints) -> Floats:
    """At each of `nodes`, the MW that the branches lose for a MW injected, shunts aside.

    It is taken at the first of `flows`.
    """
    voltage = flows.voltage[0]
    weights = 2 * (grid.loss_form @ voltage).conj()
    jacobian = Jacobian(grid, voltage, flows.voltage_controlled[0])
    return jacobian.slopes(weights[None])[0, nodes]
