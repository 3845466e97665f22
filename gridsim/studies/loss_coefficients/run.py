"""A network's loss coefficients, checked against its power flow."""

import numpy as np
import pandas as pd

from gridsim._types import Floats, Ints
from gridsim.assembly.network import Network, read_network
from gridsim.errors import InfeasibleError
from gridsim.powerflow import ac, losses, sensitivity
from gridsim.powerflow.ac import Flows
from gridsim.powerflow.losses import LossFormula
from gridsim.studies.loss_coefficients.result import LossCoefficients
from gridsim.studies.loss_coefficients.spec import LossesSpec
from gridsim.studies.public import study

#: The check moves one bus's output at a time, by these shares of the total generation.
_SHIFTS = (-0.1, -0.05, 0.0, 0.05, 0.1)
#: It does so at this many buses at most: those that generate the most.
_BUSES_SHIFTED = 12


@study(LossesSpec)
def loss_coefficients(spec: LossesSpec) -> LossCoefficients:
    """Derive B, B0 and B00 from the power flow at a network's own set-points.

    They are over the buses that have a unit or a reference.
    """
    network = read_network(spec.network, spec.units)
    grid = network.grid
    sites = _generating_sites(network)
    nodes = sites.to_numpy()
    unit_nodes = grid.nodes([unit.bus for unit in network.units])  # type: ignore[misc]
    setpoints_mw = np.bincount(unit_nodes, network.setpoints_mw, grid.node_count)[nodes]
    flows, generation_mw = _solve(network, nodes, setpoints_mw[None])
    if not flows.converged[0]:
        raise InfeasibleError(
            f"The power flow of {network.name} has no solution at its own set-points. Give its "
            "generators a dispatch that the network can carry."
        )
    p_mw = generation_mw[0]
    loss_mw = float(ac.loss_mw(grid, flows.voltage)[0])

    slope = sensitivity.branch_loss_slope(grid, flows, nodes)
    curvature = losses.convex(losses.ReducedHessian(grid, flows).columns(nodes, nodes))
    tangent = LossFormula.tangent(curvature, p_mw, loss_mw, slope)
    kron = losses.kron(grid, flows, nodes, p_mw)
    shown = kron or tangent
    warnings = list(network.warnings)
    if kron is None:
        warnings.append(
            f"{network.name} has no path to earth, so it has no Zbus and no Kron's formula. These "
            "are the coefficients tangent to the true loss."
        )
    return LossCoefficients(
        title=f"Loss coefficients of {network.name}",
        assumptions=[*network.assumptions, "P and the loss are in MW, so B is per MW."],
        warnings=warnings,
        settings={"inputs": network.inputs},
        method="kron" if kron else "tangent",
        buses=sites.index.tolist(),
        B=shown.b.tolist(),
        B0=shown.b0.tolist(),
        B00=shown.b00,
        p_mw=p_mw.tolist(),
        loss_mw=loss_mw,
        formula_loss_mw=float(shown.loss_mw(p_mw)),
        tangent={"B": tangent.b.tolist(), "B0": tangent.b0.tolist(), "B00": tangent.b00},
        check=_check(network, sites, p_mw, kron, tangent),
    )


def _generating_sites(network: Network) -> pd.Series:
    """The node of each bus with a unit or a reference. Of buses that share a node, the first."""
    grid = network.grid
    unit_buses = [unit.bus for unit in network.units]
    supplies = grid.buses.index[grid.reference[grid.buses["node"]]]
    return grid.buses.loc[[*unit_buses, *supplies], "node"].drop_duplicates()


def _solve(network: Network, nodes: Ints, p_mw: Floats) -> tuple[Flows, Floats]:
    """The power flows with `p_mw` (cases, nodes) generated at those nodes.

    The second value is that generation with what the references took up, in MW.
    """
    grid = network.grid
    other_mva = np.tile(grid.fixed_mva - grid.load_mva, (len(p_mw), 1))
    flows = ac.solve(grid, ac.injections(other_mva, nodes[None], p_mw))
    return flows, p_mw + flows.balancing_mva[:, nodes].real * grid.reference[nodes]


def _check(
    network: Network, sites: pd.Series, p_mw: Floats, kron: LossFormula | None, tangent: LossFormula
) -> pd.DataFrame:
    """The loss in MW by the power flow and by each formula, as one bus's output shifts.

    It has a row for each bus and shift whose power flow has a solution.
    """
    nodes = sites.to_numpy()
    movable = np.flatnonzero(~network.grid.reference[nodes])
    if not movable.size:
        return pd.DataFrame()
    largest_first = movable[np.argsort(-p_mw[movable], kind="stable")]
    moved = np.sort(largest_first[:_BUSES_SHIFTED])
    site_of_case = np.repeat(moved, len(_SHIFTS))
    shift_mw = np.tile(_SHIFTS, len(moved)) * p_mw.sum()
    change_mw = shift_mw[:, None] * np.eye(len(nodes))[site_of_case]
    flows, shifted_mw = _solve(network, nodes, p_mw + change_mw)
    table = {
        "bus": sites.index[site_of_case],
        "shift_mw": shift_mw,
        "power_flow_mw": ac.loss_mw(network.grid, flows.voltage),
        "tangent_mw": tangent.loss_mw(shifted_mw),
        "kron_mw": np.nan if kron is None else kron.loss_mw(shifted_mw),
    }
    return pd.DataFrame(table)[flows.converged].reset_index(drop=True)
