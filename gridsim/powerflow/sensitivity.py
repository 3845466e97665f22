"""How the slack power and the branch currents change with the active power at a node."""

from typing import NamedTuple

import numpy as np

from gridsim._types import Floats, Ints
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
    cases, references = len(nodes), grid.reference_nodes
    ends = np.empty((cases, 0), np.int64) if ends is None else ends
    supplies = len(grid.branches.node) + np.arange(len(references))
    chosen = np.hstack([np.tile(supplies, (cases, 1)), ends])
    factor = np.hstack([-flows.voltage[:, references].conj(), _direction(grid, flows, ends)])
    result = np.zeros((cases, chosen.shape[1], nodes.shape[1]))
    status = np.empty(cases, np.int64)
    newton.solve_adjoints(
        grid.pattern,
        newton.workspace(grid.pattern),
        grid.reference,
        flows.voltage_controlled,
        flows.voltage,
        grid.current_rows,
        chosen,
        factor,
        nodes,
        result,
        status,
    )
    for case in np.flatnonzero(status == newton.UNFIT_PIVOT):
        weights = factor[case, :, None] * grid.currents[chosen[case]].toarray()
        jacobian = Jacobian(grid, flows.voltage[case], flows.voltage_controlled[case])
        result[case] = jacobian.slopes(weights)[:, nodes[case]]
    delivered, current = np.split(result, [len(references)], axis=1)
    return Sensitivities(delivered + (nodes[:, None, :] == references[:, None]), current)


def _direction(grid: Grid, flows: Flows, ends: Ints) -> np.ndarray:
    """conj(I) / |I| at the listed ends, by which a change of I becomes a change of |I|."""
    direction = np.zeros(ends.shape, complex)
    case, slot = np.nonzero(ends >= 0)
    own, node = ends[case, slot], grid.branches.node
    far, near = (flows.voltage[case, node[own - k]] for k in (len(node) // 2, 0))
    current = grid.two_ports[own, 0] * far + grid.two_ports[own, 1] * near
    direction[case, slot] = np.divide(
        current.conj(), np.abs(current), 1 + 0 * current, where=current != 0
    )
    return direction


def branch_loss_slope(grid: Grid, flows: Flows, nodes: Ints) -> Floats:
    """The incremental loss of the branches alone, shunts aside, in the first of `flows`."""
    voltage = flows.voltage[0]
    weights = 2 * (grid.loss_form @ voltage).conj()
    return Jacobian(grid, voltage, flows.voltage_controlled[0]).slopes(weights[None])[0, nodes]
