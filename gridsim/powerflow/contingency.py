"""A grid with one element out of service."""

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from gridsim._types import Bools, Ints
from gridsim.model.elements import ElementId
from gridsim.model.grid import Grid
from gridsim.model.pattern import with_values

_TABLES_THAT_FAIL = ("line", "trafo", "trafo3w", "impedance")


def branches_by_element(grid: Grid) -> dict[ElementId, Ints]:
    """The branches of each line, transformer and impedance. Three windings fail together."""
    branches: dict[ElementId, list[int]] = {}
    for branch, element in enumerate(grid.branches.elements):
        if element.table in _TABLES_THAT_FAIL:
            branches.setdefault(element, []).append(branch)
    return {element: np.array(numbers) for element, numbers in branches.items()}


def name_of(grid: Grid, element: ElementId, branches: Ints) -> str:
    """What an element's outage is called: "line 3 (2-4)", or "trafo3w 0" for three windings."""
    if element.table == "trafo3w":
        return str(element)
    return grid.branches.names[branches[0]]


def without(grid: Grid, out: Ints) -> Grid | None:
    """The grid without the branches `out`, or None if a bus would be cut off from every reference.

    Nodes and branches keep their numbers, and the branches that are out carry no current.
    """
    branches = grid.branches
    is_out = np.isin(np.arange(len(branches.names)), out)
    is_cut_off = _cut_off_nodes(grid, is_out)
    if is_cut_off[grid.buses["node"]].any():
        return None

    end_is_out = np.tile(is_out, 2)
    end_count = len(end_is_out)
    lost_ends_by_node = sparse.csr_matrix(
        (end_is_out.astype(float), (branches.node, np.arange(end_count))),
        (grid.node_count, end_count),
    )
    kept_ends = sparse.diags((~end_is_out).astype(float))
    remaining = replace(
        grid,
        ybus=(grid.ybus - lost_ends_by_node @ branches.admittance).tocsr(),
        branches=replace(branches, admittance=(kept_ends @ branches.admittance).tocsr()),
        # What is cut off is an element's inner node, which is left with no equation.
        reference=grid.reference | is_cut_off,
        voltage_controlled=grid.voltage_controlled | is_cut_off,
    )
    # The whole grid's pattern still fits, so filling the cached property spares a new analysis.
    vars(remaining)["pattern"] = with_values(grid.pattern, remaining.ybus)
    return remaining


def _cut_off_nodes(grid: Grid, is_out: Bools) -> Bools:
    """By node: no branch that stays in service leads from it to a reference."""
    linked_nodes = grid.branches.node.reshape(2, -1)[:, ~is_out]
    links = sparse.coo_matrix(
        (np.ones(linked_nodes.shape[1]), linked_nodes), (grid.node_count, grid.node_count)
    )
    _, island = connected_components(links)
    return ~np.isin(island, island[grid.reference])
