"""Lays a standard form out as the interior-point kernels take it: WIDTH cases to a group."""

from collections.abc import Iterator
from itertools import product

import numpy as np

from gridsim._types import Complexes, Floats, Ints
from gridsim.powerflow.kernels.lanes import WIDTH, allocate
from gridsim.solvers.interior.kernels.barrier_arrays import GAUGES, Cases, Iterate, Work
from gridsim.solvers.interior.kkt_layout import KktLayout
from gridsim.solvers.interior.standard_form import StandardForm


def groups(
    form: StandardForm, layout: KktLayout, barriers: Floats
) -> Iterator[tuple[Cases, Iterate, list[Floats]]]:
    """The cases, their start, and what `first_iterate.centre` takes. The last is filled up."""
    terms, (variable, _, value), grid = (
        form.terms,
        form.structure.entries,
        form.structure.problem.grid,
    )
    vertex, (one, other) = layout.vertex[form.equations], layout.products
    voltage, by_vertex = form.voltage[:, layout.order], np.argsort(layout.vertex)
    kept = np.ones(form.given.shape, bool)
    kept[:, grid.node_count : 2 * grid.node_count] = reactive = form.reactive_equations
    value = value * np.take_along_axis(kept, form.equations, axis=1)
    free = np.broadcast_to(~grid.reference, reactive.shape), ~form.held, reactive
    slots = layout.slots(vertex[:1, one], vertex[:1, other]).repeat(len(vertex), axis=0)
    moving = np.flatnonzero((form.structure.entries[1][[one, other]] < 0).any(axis=0))
    slots[:, moving] = layout.slots(vertex[:, one[moving]], vertex[:, other[moving]])

    diagonal, of_edges, of_ends = _admittances(form, layout)
    droop = form.droop[: None if form.setting.segment.size else 1, layout.order]
    cases = Cases(
        diagonal=_lanes(*np.broadcast_arrays(diagonal.real, diagonal.imag, droop)),
        edge_admittance=_lanes(*np.moveaxis(of_edges.view(float), 2, 0)),
        end_admittance=_lanes(*np.moveaxis(of_ends.view(float), 2, 0)),
        bounds=_lanes(form.limits.reshape(len(vertex), -1)),
        costs=_lanes(terms.linear, terms.quadratic, terms.exp_scale, terms.exp_rate),
        given=_lanes(form.given[:, by_vertex]),
        free=_lanes(*(part[:, layout.order] for part in free)),
        entry_variable=variable.astype(np.uint32)[None],
        entry_value=_lanes(value),
        entry_vertex=_grouped(vertex).astype(np.uint32, "C"),
        product_variable=variable[one].astype(np.uint32)[None],
        product_value=_lanes(value[:, one] * value[:, other]),
        product_slot=_grouped(slots).astype(np.uint32, "C"),
    )
    now = Iterate(
        voltage=_lanes(voltage.real, voltage.imag),
        y=_lanes(terms.start),
        multipliers=_lanes((form.prices * kept)[:, by_vertex]),
        pairs=allocate(2 * terms.low.shape[1] + 3 * form.limits.shape[1], 2)[None],
    )
    prices = np.moveaxis(form.limit_prices, 2, 0)
    start = _lanes(terms.low, terms.high), _lanes(*prices), _lanes(barriers[:, None])
    for k in range(len(now.y)):  # what all groups share is laid out once
        own_cases, own_now, own_start = ([a[k % len(a)] for a in p] for p in (cases, now, start))
        yield Cases(*own_cases), Iterate(*own_now), own_start


def workspace(form: StandardForm, layout: KktLayout) -> Work:
    network, variables = layout.network, form.terms.low.shape[1]
    nodes, vertices = len(layout.order), len(layout.vertex)
    pairs = 2 * variables + 3 * len(network.penalty)
    return Work(
        blocks=allocate(vertices + len(layout.pattern.neighbour), 4),
        residual=allocate(vertices, 2),
        step=allocate(vertices, 2),
        gradient=allocate(nodes, 2),
        power=allocate(nodes, 2),
        node_hessian=allocate(nodes, 3),
        edge_hessian=allocate(2 * len(network.edge_nodes), 3),
        sides=allocate(2 * len(network.penalty), 4),
        stiffness=allocate(len(network.penalty), 4),
        variables=allocate(variables, 2),
        dy=allocate(variables, 1),
        aims=allocate(pairs, 1),
        moves=allocate(pairs, 2),
        gauges=allocate(GAUGES, 1),
    )


def _admittances(form: StandardForm, layout: KktLayout) -> list[Complexes]:
    """The layout's, by case with its taps, or once if none moves."""
    structure, problem = form.structure, form.structure.problem
    grid, taps = problem.grid, problem.model.taps
    count = len(form.given) if taps.elements else 1
    diagonal, of_edges, of_ends = found = [np.stack([own] * count) for own in layout.admittances]
    if not taps.elements:
        return found
    ends, added = taps.changes(grid, form.setting.taps)
    places = np.argsort(layout.order)[grid.branches.node[ends]]
    for k, a, b in product(range(len(ends)), range(2), range(2)):
        change, own = added[:, k, a, b] * (grid.base_mva / structure.unit_mw), places[k]
        later = int(own[b] > own[1 - b])
        of_ends[:, structure.ends.ravel() == ends[k, a], later] += change[:, None]
        if a == b:
            diagonal[:, own[a]] += change
        else:
            edge = (layout.network.edge_nodes == np.sort(own)).all(axis=1).argmax()
            of_edges[:, edge, 1 - later] += change
    return found


def _lanes(*parts: np.ndarray) -> Floats:
    """(group, row, part, lane), from parts that are (case, row)."""
    count, rows = -(-len(parts[0]) // WIDTH), parts[0].shape[1]
    lanes = allocate(count * rows, len(parts)).reshape(count, rows, len(parts), WIDTH)
    for k, part in enumerate(parts):
        lanes[:, :, k] = _grouped(part)
    return lanes


def _grouped(part: np.ndarray) -> Ints:
    """(group, row, lane)"""
    if lacking := -len(part) % WIDTH:
        part = np.vstack([part, part[-1:].repeat(lacking, axis=0)])
    return part.reshape(len(part) // WIDTH, WIDTH, part.shape[1]).transpose(0, 2, 1)
