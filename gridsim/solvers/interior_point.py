"""Runs the interior-point method on a standard form: its first iterate, and its lanes."""

import numpy as np

from gridsim import _interrupt
from gridsim._types import Floats, Ints
from gridsim.powerflow.kernels.lanes import WIDTH, allocate
from gridsim.solvers.kernels import barrier, kkt
from gridsim.solvers.kkt_layout import KktLayout, kkt_layout
from gridsim.solvers.standard_form import Optimum, StandardForm

_MOST_ITERATIONS = 200  # most cases take 10 to 20, and a least violation that is not convex 100
_ITERATIONS_AT_ONCE = 20  # between looks for Ctrl-C
#: The first barrier: times the level of prices at a warm start, and else times the penalty, so
#: that limits which cannot be kept give way from the outset.
_WARM_BARRIER, _COLD_BARRIER = 0.03, 0.1
#: The furthest that a start is pushed from a bound: in the form's unit, and as a share of a range.
_PUSH, _PUSH_SHARE = 3.0, 0.2


def solve(form: StandardForm, warm_barrier: Floats | float = _WARM_BARRIER) -> Optimum:
    """A larger barrier forgets more of a warm start."""
    layout, count = kkt_layout(form.structure), len(form.given)
    start, tolerances, work = (
        first_iterate(form, warm_barrier),
        _tolerances(form),
        workspace(form, layout),
    )
    found = []
    for first in range(0, count, WIDTH):
        cases, now = in_lanes(form, layout, start, np.minimum(first + np.arange(WIDTH), count - 1))
        progress = barrier.Progress(
            pairs=(now.pairs[:, 1] > 0).sum(axis=0, dtype=float),
            level=np.ones(WIDTH),
            shift=np.zeros(WIDTH),
            error=np.full(WIDTH, np.inf),
            stalls=np.zeros(WIDTH, np.int64),
            iterations=np.zeros(WIDTH, np.int64),
            going=np.ones(WIDTH, np.int64),
        )
        while progress.going.any() and progress.iterations.max() < _MOST_ITERATIONS:
            _interrupt.check()
            barrier.iterate(
                layout.pattern,
                layout.network,
                cases,
                now,
                work,
                tolerances,
                progress,
                _ITERATIONS_AT_ONCE,
            )
        ends = now.pairs[2 * len(now.y) :, 1].reshape(-1, 3, WIDTH)[:, :2].reshape(-1, WIDTH)
        voltage = (now.voltage[:, 0] + 1j * now.voltage[:, 1])[np.argsort(layout.order)]
        found.append((now.y[:, 0], voltage, now.multipliers[layout.vertex, 0], ends))
    return form.optimum(*(np.hstack(part).T[:count].copy() for part in zip(*found, strict=True)))


def first_iterate(
    form: StandardForm, warm_barrier: Floats | float = _WARM_BARRIER
) -> tuple[Floats, Floats, Floats]:
    """y, and every pair's slack and multiplier, by case: the form's start, near the central path.

    A slack that the start's prices hold at zero gets barrier / price, and any other is pushed well
    inside. An overload starts at its value, so no limit is broken.
    """
    structure, terms, count = form.structure, form.terms, len(form.given)
    penalty = structure.problem.penalty / structure.problem.price
    level = np.abs(form.prices[:, : form.voltage.shape[1]]).mean(axis=1).clip(min=1)
    barrier = np.where(form.warm, warm_barrier * level, _COLD_BARRIER * penalty)[:, None, None]

    def inside(slack: Floats, price: Floats, span: Floats) -> Floats:
        push = np.minimum(_PUSH_SHARE * span, _PUSH)
        return np.maximum(slack, np.minimum(push, barrier / price.clip(min=1e-30)))

    variable, _, value = structure.entries
    reduced = terms.linear + 2 * terms.quadratic * terms.start
    earned = value * np.take_along_axis(form.prices, form.equations, axis=1)
    np.subtract.at(reduced.T, variable, earned.T)
    on_bounds, span = np.stack([reduced, -reduced], axis=2), (terms.high - terms.low)[:, :, None]
    least = inside(0 * on_bounds, on_bounds, span)
    y = np.clip(terms.start, terms.low + least[:, :, 0], terms.high - least[:, :, 1])
    free = span > 1e-13
    to_bounds = np.where(
        free, np.maximum(np.stack([y - terms.low, terms.high - y], axis=2), least), 1
    )

    room = structure.ratings - np.abs(structure.currents @ form.voltage.T).T.reshape(count, -1, 2)
    unpaid = penalty - form.end_prices.sum(axis=2, keepdims=True)
    overload = inside(
        -room.min(axis=2, keepdims=True), unpaid, structure.ratings.min(axis=1, keepdims=True)
    )
    to_ratings = inside(room + overload, form.end_prices, structure.ratings)
    on_ratings = np.maximum(barrier / to_ratings, form.end_prices)
    on_overload = np.maximum(barrier / overload, penalty - on_ratings.sum(axis=2, keepdims=True))

    def by_pair(bounds: Floats, ratings: Floats, overloads: Floats) -> Floats:
        branches = np.concatenate([ratings, overloads], axis=2)
        return np.hstack([bounds.reshape(count, -1), branches.reshape(count, -1)])

    on_bounds = np.maximum(barrier / to_bounds, on_bounds) * free
    return y, by_pair(to_bounds, to_ratings, overload), by_pair(on_bounds, on_ratings, on_overload)


def in_lanes(
    form: StandardForm, layout: KktLayout, start: tuple[Floats, Floats, Floats], own: Ints
) -> tuple[kkt.Cases, kkt.Iterate]:
    """WIDTH of the form's cases, and their first iterate, in the layout's order."""
    terms, (variable, _, value) = form.terms, form.structure.entries
    vertex, (one, other) = layout.vertex[form.equations[own]].T, layout.products
    voltage, by_vertex = form.voltage[own][:, layout.order], np.argsort(layout.vertex)
    controlled = form.voltage_controlled[own][:, layout.order]
    reference = np.broadcast_to(
        form.structure.problem.grid.reference[layout.order], controlled.shape
    )
    costs = terms.linear, terms.quadratic, terms.exp_scale, terms.exp_rate
    cases = kkt.Cases(
        costs=_lanes(*(term[own] for term in costs)),
        given=_lanes(form.given[own][:, by_vertex]),
        free=_lanes(~reference, ~controlled),
        entry_variable=variable.astype(np.uint32),
        entry_value=value,
        entry_vertex=np.ascontiguousarray(vertex, np.uint32),
        product_variable=variable[one].astype(np.uint32),
        product_value=value[one] * value[other],
        product_slot=np.ascontiguousarray(layout.slots(vertex[one], vertex[other])),
    )
    y, slacks, multipliers = (part[own] for part in start)
    return cases, kkt.Iterate(
        voltage=_lanes(voltage.real, voltage.imag),
        y=_lanes(y),
        multipliers=_lanes(form.prices[own][:, by_vertex]),
        pairs=_lanes(slacks, multipliers),
    )


def workspace(form: StandardForm, layout: KktLayout) -> kkt.Work:
    network, variables = layout.network, form.terms.low.shape[1]
    nodes, vertices = len(layout.order), len(layout.vertex)
    pairs = 2 * variables + 3 * len(network.branch_edge)
    return kkt.Work(
        blocks=allocate(vertices + len(layout.pattern.neighbour), 4),
        residual=allocate(vertices, 2),
        step=allocate(vertices, 2),
        gradient=allocate(nodes, 2),
        power=allocate(nodes, 2),
        node_hessian=allocate(nodes, 3),
        edge_hessian=allocate(2 * len(network.edge_nodes), 3),
        ends=allocate(len(network.rating), 4),
        variables=allocate(variables, 2),
        dy=allocate(variables, 1),
        aims=allocate(pairs, 1),
        moves=allocate(pairs, 2),
        gauges=allocate(kkt.GAUGES, 1),
    )


def _tolerances(form: StandardForm) -> barrier.Tolerances:
    """Well inside what a solution is judged by, or else the rounding of the largest terms."""
    structure = form.structure
    rounding = 1e-15 * float(np.abs(structure.ybus.diagonal()).max())
    return barrier.Tolerances(
        primal=max(0.01 * structure.problem.tolerance_mw / structure.unit_mw, rounding),
        dual=max(1e-7, 10 * rounding),
        gap=1e-12 * form.voltage.shape[1],
    )


def _lanes(*parts: np.ndarray) -> Floats:
    """(row, part, lane), from parts that are (lane, row)."""
    lanes = allocate(parts[0].shape[1], len(parts))
    for k, part in enumerate(parts):
        lanes[:, k] = part.T
    return lanes
