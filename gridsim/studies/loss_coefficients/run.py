"""A network's loss coefficients, checked against its power flow."""

import numpy as np
import pandas as pd

from gridsim._types import Floats, Ints
from gridsim.assembly.network import Network, NetworkSource, read_network
from gridsim.errors import InfeasibleError
from gridsim.io.tables.table import TableSource
from gridsim.powerflow import ac, losses, sensitivity
from gridsim.powerflow.ac import Flows
from gridsim.powerflow.losses import LossFormula
from gridsim.studies.loss_coefficients import pages as pages  # which registers the report
from gridsim.studies.loss_coefficients.result import LossCoefficients

_SHIFTS = (-0.1, -0.05, 0.0, 0.05, 0.1)  # of the total generation
_BUSES_SHIFTED = 12


def loss_coefficients(
    network: NetworkSource, *, units: TableSource | None = None
) -> LossCoefficients:
    """Derive B, B0 and B00 from the power flow at a network's own set-points.

    They are over the buses that have a unit or a reference. `network` and `units` are as in
    `read_network`.
    """
    network = read_network(network, units)
    grid = network.grid
    unit_nodes = grid.nodes([unit.bus for unit in network.units])  # type: ignore[misc]
    supplies = grid.buses.index[grid.reference[grid.buses["node"]]]
    sites = grid.buses.loc[[*(unit.bus for unit in network.units), *supplies], "node"]
    sites = sites.drop_duplicates()
    nodes = sites.to_numpy()
    p_mw = np.bincount(unit_nodes, network.setpoints_mw, grid.node_count)[nodes]
    flows, (p_mw,) = _solve(network, nodes, p_mw[None])
    if not flows.converged[0]:
        raise InfeasibleError(
            f"The power flow of {network.name} has no solution at its own set-points. Give its "
            "generators a dispatch that the network can carry."
        )
    loss_mw = float(ac.loss_mw(grid, flows.voltage)[0])
    slope = sensitivity.branch_loss_slope(grid, flows, nodes)
    tangent = LossFormula.tangent(
        losses.convex(losses.ReducedHessian(grid, flows).columns(nodes, nodes)),
        p_mw,
        loss_mw,
        slope,
    )
    kron = losses.kron(grid, flows, nodes, p_mw)
    shown = kron or tangent
    no_kron = (
        f"{network.name} has no path to earth, so it has no Zbus and no Kron's formula. These "
        "are the coefficients tangent to the true loss."
    )
    return LossCoefficients(
        title=f"Loss coefficients of {network.name}",
        assumptions=[*network.assumptions, "P and the loss are in MW, so B is per MW."],
        warnings=[*network.warnings, *[no_kron] * (kron is None)],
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


def _solve(network: Network, nodes: Ints, p_mw: Floats) -> tuple[Flows, Floats]:
    """The flows, and the generation with what the references took up."""
    grid, cases = network.grid, len(p_mw)
    given = np.tile(grid.fixed_mva - grid.load_mva, (cases, 1))
    flows = ac.solve(grid, ac.injections(given, nodes[None], p_mw))
    return flows, p_mw + flows.balancing_mva[:, nodes].real * grid.reference[nodes]


def _check(
    network: Network, sites: pd.Series, p_mw: Floats, kron: LossFormula | None, tangent: LossFormula
) -> pd.DataFrame:
    nodes = sites.to_numpy()
    movable = np.flatnonzero(~network.grid.reference[nodes])
    movable = np.sort(movable[np.argsort(-p_mw[movable], kind="stable")][:_BUSES_SHIFTED])
    if not movable.size:
        return pd.DataFrame()
    column, shift = np.repeat(movable, len(_SHIFTS)), np.tile(_SHIFTS, len(movable)) * p_mw.sum()
    flows, shifted = _solve(network, nodes, p_mw + shift[:, None] * np.eye(len(nodes))[column])
    table = {
        "bus": sites.index[column],
        "shift_mw": shift,
        "power_flow_mw": ac.loss_mw(network.grid, flows.voltage),
        "tangent_mw": tangent.loss_mw(shifted),
        "kron_mw": np.nan if kron is None else kron.loss_mw(shifted),
    }
    return pd.DataFrame(table)[flows.converged].reset_index(drop=True)
