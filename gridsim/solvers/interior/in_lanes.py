"""Lays a standard form out as the interior-point kernels take it: WIDTH cases to a group.

The arrays are first made for all groups at once, with the group as their first axis. What all
groups share is laid out once, and has a first axis of one.
"""

from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np

from gridsim._types import Bools, Floats, Ints
from gridsim.powerflow.kernels.lanes import WIDTH, allocate
from gridsim.solvers.interior.kernels.barrier_arrays import GAUGES, Cases, Iterate, Work
from gridsim.solvers.interior.kkt_layout import Admittances, KktLayout
from gridsim.solvers.interior.standard_form import StandardForm


class Start(NamedTuple):
    """What `first_iterate.centre` needs besides the cases and the iterate, in lanes."""

    ranges: Floats  # by variable: its lower and upper bound
    limit_prices: Floats  # by limit: the multipliers of its two sides
    barriers: Floats


class Group(NamedTuple):
    """WIDTH cases that are solved together."""

    cases: Cases
    now: Iterate
    start: Start


def groups(form: StandardForm, layout: KktLayout, barriers: Floats) -> Iterator[Group]:
    """The form's cases in groups. The last group is filled up with copies of the last case."""
    terms = form.terms
    node_count = form.structure.problem.grid.node_count
    has_equation = np.ones(form.given.shape, bool)
    has_equation[:, node_count : 2 * node_count] = form.reactive_equations
    voltage = form.voltage[:, layout.order]
    pair_count = 2 * terms.low.shape[1] + 3 * form.limits.shape[1]

    cases = _cases(form, layout, has_equation)
    now = Iterate(
        voltage=_lanes(voltage.real, voltage.imag),
        y=_lanes(terms.start),
        multipliers=_lanes((form.prices * has_equation)[:, np.argsort(layout.vertex)]),
        pairs=allocate(pair_count, 2)[None],
    )
    start = Start(
        ranges=_lanes(terms.low, terms.high),
        limit_prices=_lanes(form.limit_prices[:, :, 0], form.limit_prices[:, :, 1]),
        barriers=_lanes(barriers[:, None]),
    )
    for group in range(len(now.y)):
        yield Group(
            Cases._make(_of_group(cases, group)),
            Iterate._make(_of_group(now, group)),
            Start._make(_of_group(start, group)),
        )


def workspace(form: StandardForm, layout: KktLayout) -> Work:
    """Working memory for one group, which the next group may use again."""
    variables = form.terms.low.shape[1]
    nodes = len(layout.order)
    vertices = len(layout.vertex)
    limits = len(layout.network.penalty)
    pairs = 2 * variables + 3 * limits
    return Work(
        blocks=allocate(vertices + len(layout.pattern.neighbour), 4),
        residual=allocate(vertices, 2),
        step=allocate(vertices, 2),
        gradient=allocate(nodes, 2),
        power=allocate(nodes, 2),
        node_hessian=allocate(nodes, 3),
        edge_hessian=allocate(2 * len(layout.network.edge_nodes), 3),
        sides=allocate(2 * limits, 4),
        stiffness=allocate(limits, 4),
        variables=allocate(variables, 2),
        dy=allocate(variables, 1),
        aims=allocate(pairs, 1),
        moves=allocate(pairs, 2),
        gauges=allocate(GAUGES, 1),
    )


def _of_group(arrays: tuple[np.ndarray, ...], group: int) -> list[np.ndarray]:
    """One group's part of each array, or the part that all groups share."""
    return [array[group % len(array)] for array in arrays]


def _cases(form: StandardForm, layout: KktLayout, has_equation: Bools) -> Cases:
    """The data that stay fixed while the method runs. `has_equation` is (case, equation)."""
    terms = form.terms
    order = layout.order
    entry_variable, _, entry_value = form.structure.entries
    entry_value = entry_value * np.take_along_axis(has_equation, form.equations, axis=1)
    entry_vertex = layout.vertex[form.equations]
    first, second = layout.products

    has_q_equation = form.reactive_equations
    angle_is_free = np.broadcast_to(~form.structure.problem.grid.reference, has_q_equation.shape)
    magnitude_is_free = ~form.held

    diagonal, of_edges, of_ends = _admittances(form, layout)
    has_volt_var = form.setting.segment.size > 0
    droop = form.droop[:, order] if has_volt_var else form.droop[:1, order]
    return Cases(
        diagonal=_lanes(*np.broadcast_arrays(diagonal.real, diagonal.imag, droop)),
        edge_admittance=_lanes(*np.moveaxis(of_edges.view(float), 2, 0)),
        end_admittance=_lanes(*np.moveaxis(of_ends.view(float), 2, 0)),
        bounds=_lanes(form.limits.reshape(len(entry_vertex), -1)),
        costs=_lanes(terms.linear, terms.quadratic, terms.exp_scale, terms.exp_rate),
        given=_lanes(form.given[:, np.argsort(layout.vertex)]),
        free=_lanes(angle_is_free[:, order], magnitude_is_free[:, order], has_q_equation[:, order]),
        entry_variable=entry_variable.astype(np.uint32)[None],
        entry_value=_lanes(entry_value),
        entry_vertex=_grouped(entry_vertex).astype(np.uint32, "C"),
        product_variable=entry_variable[first].astype(np.uint32)[None],
        product_value=_lanes(entry_value[:, first] * entry_value[:, second]),
        product_slot=_grouped(_product_slots(form, layout, entry_vertex)).astype(np.uint32, "C"),
    )


def _product_slots(form: StandardForm, layout: KktLayout, entry_vertex: Ints) -> Ints:
    """(case, product): the block of the matrix that each product of two entries of A adds to."""
    first, second = layout.products
    of_first_case = layout.slots(entry_vertex[:1, first], entry_vertex[:1, second])
    slots = of_first_case.repeat(len(entry_vertex), axis=0)
    # Only a plant's entries lie elsewhere from case to case.
    _, equation, _ = form.structure.entries
    moving = np.flatnonzero((equation[first] < 0) | (equation[second] < 0))
    slots[:, moving] = layout.slots(entry_vertex[:, first[moving]], entry_vertex[:, second[moving]])
    return slots


def _admittances(form: StandardForm, layout: KktLayout) -> Admittances:
    """The layout's admittances with a first axis: by case at its taps, or of one if none moves."""
    structure = form.structure
    grid = structure.problem.grid
    taps = structure.problem.model.taps
    count = len(form.given) if taps.elements else 1
    admittances = Admittances._make(np.stack([part] * count) for part in layout.admittances)
    if not taps.elements:
        return admittances

    ends, changes_pu = taps.changes(grid, form.setting.taps)
    places = np.argsort(layout.order)[grid.branches.node[ends]]
    # A changer alters the current into each side of its branch, from the voltage at each side.
    for changer, side, voltage_side in product(range(len(ends)), range(2), range(2)):
        change = changes_pu[:, changer, side, voltage_side] * (grid.base_mva / structure.unit_mw)
        nodes = places[changer]
        from_later_node = int(nodes[voltage_side] > nodes[1 - voltage_side])
        is_this_end = structure.ends.ravel() == ends[changer, side]
        admittances.of_ends[:, is_this_end, from_later_node] += change[:, None]
        if side == voltage_side:
            admittances.diagonal[:, nodes[side]] += change
        else:
            edge = (layout.network.edge_nodes == np.sort(nodes)).all(axis=1).argmax()
            admittances.of_edges[:, edge, 1 - from_later_node] += change
    return admittances


def _lanes(*parts: np.ndarray) -> Floats:
    """An aligned array (group, row, part, lane) of the `parts`, each of which is (case, row)."""
    cases, rows = parts[0].shape
    group_count = (cases + WIDTH - 1) // WIDTH
    lanes = allocate(group_count * rows, len(parts)).reshape(group_count, rows, len(parts), WIDTH)
    for k, part in enumerate(parts):
        lanes[:, :, k] = _grouped(part)
    return lanes


def _grouped(part: np.ndarray) -> np.ndarray:
    """An array (case, row) as (group, row, lane), with the last case repeated to fill its group."""
    lacking = -len(part) % WIDTH
    if lacking:
        part = np.vstack([part, part[-1:].repeat(lacking, axis=0)])
    return part.reshape(len(part) // WIDTH, WIDTH, part.shape[1]).transpose(0, 2, 1)
