"""A grid with one element out of service."""

import re
from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from gridsim._types import Ints
from gridsim.model.grid import Grid
from gridsim.model.pattern import with_values


def elements(grid: Grid) -> dict[str, Ints]:
    """The branches of each line, transformer and impedance. Three windings fail together."""
    found: dict[str, list[int]] = {}
    for branch, name in enumerate(grid.branches.names):
        if name.startswith(("line", "trafo", "impedance")):
            found.setdefault(re.sub(r" \(\w+ winding\)", "", name), []).append(branch)
    return {name: np.array(branches) for name, branches in found.items()}


def without(grid: Grid, out: Ints) -> Grid | None:
    """The grid without those branches, or None if a bus would be cut off from every reference."""
    branches, nodes = grid.branches, grid.node_count
    kept = np.tile(~np.isin(np.arange(len(branches.names)), out), 2)
    ends = branches.node[kept].reshape(2, -1)
    _, island = connected_components(
        sparse.coo_matrix((np.ones(ends.shape[1]), ends), (nodes, nodes))
    )
    dead = ~np.isin(island, island[grid.reference])
    if dead[grid.buses["node"]].any():
        return None
    lost = sparse.csr_matrix(
        (1.0 * ~kept, (branches.node, np.arange(len(kept)))), (nodes, len(kept))
    )
    rest = replace(
        grid,
        ybus=(grid.ybus - lost @ branches.admittance).tocsr(),
        branches=replace(
            branches, admittance=(sparse.diags(1.0 * kept) @ branches.admittance).tocsr()
        ),
        reference=grid.reference | dead,  # an element's own inner node, left with no equation
        voltage_controlled=grid.voltage_controlled | dead,
    )
    vars(rest)["pattern"] = with_values(grid.pattern, rest.ybus)
    return rest
