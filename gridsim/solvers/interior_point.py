"""Runs the interior-point method on a standard form, from a first iterate near its start."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from gridsim import _interrupt
from gridsim._types import Complexes, Floats
from gridsim.network.grid import Grid
from gridsim.powerflow.kernels.lanes import WIDTH
from gridsim.solvers import in_lanes
from gridsim.solvers.kernels import barrier
from gridsim.solvers.kernels.barrier_arrays import DUAL, GAP
from gridsim.solvers.kkt_layout import kkt_layout
from gridsim.solvers.standard_form import Optimum, StandardForm

_MOST_ITERATIONS = 200  # most cases take 10 to 20, and a least violation that is not convex 100
_ITERATIONS_AT_ONCE = 20  # between looks for Ctrl-C
#: The first barrier: times the level of prices at a warm start, and else times the penalty, so
#: that limits which cannot be kept give way from the outset.
_WARM_BARRIER, _COLD_BARRIER = 0.03, 0.1
#: The furthest that a start is pushed from a bound: in the form's unit, and as a share of a range.
_PUSH, _PUSH_SHARE = 3.0, 0.2
#: Of the range of an angle or a voltage, for that purpose.
_LEAST_SPAN, _MOST_SPAN = 1e-3, 0.5
#: The last gap for each node, and the ridge. Where power has no price, nothing decides reactive
#: variables, and without a stiffer ridge they would wander for ever.
_GAP, _RIDGE, _AC_GAP, _AC_RIDGE = 1e-12, 1e-11, 1e-10, 1e-8
_BAND_PULL = 0.1  # on a flat start, over the median admittance


def solve(form: StandardForm, warm_barrier: Floats | float = _WARM_BARRIER) -> Optimum:
    """A larger barrier forgets more of a warm start."""
    layout, count = kkt_layout(form.structure), len(form.given)
    tolerances, work, found = _tolerances(form), in_lanes.workspace(form, layout), []
    for cases, now in in_lanes.groups(form, layout, first_iterate(form, warm_barrier)):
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
        gauges = np.maximum(work.gauges[[DUAL, GAP], 0] / progress.level, progress.going)
        found.append((now.y[:, 0], now.voltage, now.multipliers[:, 0], now.pairs[:, 1], gauges))
    y, parts, prices, of_pairs, (dual, gap) = (
        np.concatenate(part, axis=-1)[..., :count] for part in zip(*found, strict=True)
    )
    voltage = (parts[:, 0] + 1j * parts[:, 1])[np.argsort(layout.order)]
    sides = of_pairs[2 * len(y) :].reshape(-1, 3, count)[:, :2].reshape(-1, count)
    y, voltage, prices, sides = (own.T.copy() for own in (y, voltage, prices[layout.vertex], sides))
    return form.optimum(y, voltage, prices, sides, form.residual(dual, gap))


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

    room, prices, penalties = form.room(), form.limit_prices, structure.limit_penalties[:, None]
    ratings, ranges = np.split(form.limits, [len(structure.ends)], axis=1)
    widths = (ranges + ranges[..., ::-1]).clip(_LEAST_SPAN, _MOST_SPAN)
    spans = np.hstack([ratings, widths])
    unpaid = penalties - prices[..., :1] - prices[..., 1:]
    overload = inside(
        -np.minimum(room[..., :1], room[..., 1:]),
        unpaid,
        np.minimum(spans[..., :1], spans[..., 1:]),
    )
    to_limits = inside(room + overload, prices, spans)
    on_limits = np.maximum(barrier / to_limits, prices)
    on_overload = np.maximum(
        barrier / overload, penalties - on_limits[..., :1] - on_limits[..., 1:]
    )

    def by_pair(bounds: Floats, sides: Floats, overloads: Floats) -> Floats:
        limits = np.concatenate([sides, overloads], axis=2)
        return np.hstack([bounds.reshape(count, -1), limits.reshape(count, -1)])

    on_bounds = np.maximum(barrier / to_bounds, on_bounds) * free
    return y, by_pair(to_bounds, to_limits, overload), by_pair(on_bounds, on_limits, on_overload)


def flat_start(grid: Grid) -> Complexes:
    """Voltages near the middle of their bands at which the strong branches carry next to nothing.

    Equal voltages would drive huge currents through transformers that are off their nominal ratio.
    """
    (start, end), (mutual, own) = grid.branches.node.reshape(2, -1), np.abs(grid.two_ports.T)
    count, branches = grid.node_count, np.arange(len(start))
    incidence = sparse.csr_matrix(
        (np.repeat([1.0, -1.0], len(start)), (np.tile(branches, 2), np.append(start, end))),
        (len(start), count),
    )
    strength, ratio = mutual[branches], np.sqrt(own[len(start) :] / own[branches])
    weighted = incidence.T @ sparse.diags(strength)
    pull = _BAND_PULL * np.median(strength)
    middle = np.log(np.where(np.isfinite(grid.band), grid.band, 1).mean(axis=1))
    laplacian = weighted @ incidence + pull * sparse.eye(count)
    magnitude = np.exp(spsolve(laplacian.tocsc(), weighted @ np.log(ratio) + pull * middle))
    return magnitude * grid.starts[0] / np.abs(grid.starts[0])


def _tolerances(form: StandardForm) -> barrier.Tolerances:
    """Well inside what a solution is judged by, or else the rounding of the largest terms."""
    structure = form.structure
    rounding = 1e-15 * float(np.abs(structure.ybus.diagonal()).max())
    gap, ridge = (_AC_GAP, _AC_RIDGE) if structure.problem.full_ac else (_GAP, _RIDGE)
    return barrier.Tolerances(
        primal=max(0.01 * structure.problem.tolerance_mw / structure.unit_mw, rounding),
        dual=max(1e-7, 10 * rounding),
        gap=gap * form.voltage.shape[1],
        ridge=ridge,
    )
