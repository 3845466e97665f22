"""Runs the interior-point method on a standard form, from a first iterate near its start."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from gridsim import _interrupt
from gridsim._types import Complexes, Floats
from gridsim.model.grid import Grid
from gridsim.powerflow.kernels.lanes import WIDTH
from gridsim.solvers.interior import in_lanes
from gridsim.solvers.interior.kernels import barrier, first_iterate
from gridsim.solvers.interior.kernels.barrier_arrays import DUAL, GAP, Work
from gridsim.solvers.interior.kkt_layout import KktLayout, kkt_layout
from gridsim.solvers.interior.standard_form import Optimum, StandardForm

_MOST_ITERATIONS = 200  # most cases take 10 to 20, and a least violation that is not convex 100
_ITERATIONS_AT_ONCE = 20  # between looks for Ctrl-C
#: The first barrier at a warm start, over the level of prices.
_WARM_BARRIER = 0.03
#: That at a cold start, over the penalty, so that limits which cannot be kept give way at once.
_COLD_BARRIER = 0.1
#: The last gap for each node, and the ridge (see `barrier.Tolerances`).
_GAP = 1e-12
_RIDGE = 1e-11
#: The same with voltage or reactive variables. Where power has no price, nothing decides those,
#: and without a stiffer ridge they would wander for ever.
_AC_GAP = 1e-10
_AC_RIDGE = 1e-8
_BAND_PULL = 0.1  # on a flat start, over the median admittance


class _LastIterate(NamedTuple):
    """Where the method stopped, in the form's units. The first axis is the case."""

    y: Floats
    voltage: Complexes  # by the grid's node
    prices: Floats  # by equation
    limit_prices: Floats  # by side of a limit
    errors: Floats  # the dual residual and the gap, over the level of prices


def solve(form: StandardForm, warm_barrier: Floats | float = _WARM_BARRIER) -> Optimum:
    """A local optimum of each case, with a residual that says how well it was reached.

    A larger `warm_barrier` forgets more of a warm start.
    """
    layout = kkt_layout(form.structure)
    tolerances = _tolerances(form)
    work = in_lanes.workspace(form, layout)
    by_group = []
    for group in in_lanes.groups(form, layout, _first_barriers(form, warm_barrier)):
        progress = _iterate(layout, group, work, tolerances)
        by_group.append(_last_iterate(layout, group, work, progress))
    count = len(form.given)  # the last group was filled up beyond it
    last = _LastIterate._make(np.vstack(parts)[:count] for parts in zip(*by_group, strict=True))
    dual_residual, gap = last.errors.T
    residual = form.residual(dual_residual, gap)
    return form.optimum(last.y, last.voltage, last.prices, last.limit_prices, residual)


def _iterate(
    layout: KktLayout, group: in_lanes.Group, work: Work, tolerances: barrier.Tolerances
) -> barrier.Progress:
    """Centre the group's iterate, and improve it in place until every lane has stopped."""
    cases, now, start = group
    first_iterate.centre(
        layout.network, cases, now, work, start.ranges, start.limit_prices, start.barriers
    )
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
    return progress


def _last_iterate(
    layout: KktLayout, group: in_lanes.Group, work: Work, progress: barrier.Progress
) -> _LastIterate:
    """Copy a group's iterate out of its lanes."""
    now = group.now
    voltage = now.voltage[:, 0] + 1j * now.voltage[:, 1]
    # After the variables' bounds, each limit has three pairs: its two sides and its overload.
    limit_multipliers = now.pairs[2 * len(now.y) :, 1].reshape(-1, 3, WIDTH)
    # A lane that ran out of iterations gets errors of at least 1.
    errors = np.maximum(work.gauges[[DUAL, GAP], 0] / progress.level, progress.going)
    return _LastIterate(
        y=now.y[:, 0].T.copy(),
        voltage=voltage[np.argsort(layout.order)].T.copy(),
        prices=now.multipliers[layout.vertex, 0].T.copy(),
        limit_prices=limit_multipliers[:, :2].reshape(-1, WIDTH).T.copy(),
        errors=errors.T.copy(),
    )


def _first_barriers(form: StandardForm, warm_barrier: Floats | float) -> Floats:
    """By case, the product of each slack and its multiplier at the first iterate."""
    problem = form.structure.problem
    node_count = form.voltage.shape[1]
    price_level = np.abs(form.prices[:, :node_count]).mean(axis=1).clip(min=1)
    cold_barrier = _COLD_BARRIER * problem.penalty / problem.price
    return np.where(form.warm, warm_barrier * price_level, cold_barrier)


def flat_start(grid: Grid) -> Complexes:
    """Voltages near the middle of their bands at which the strong branches carry next to nothing.

    They are by node, in per unit. Equal voltages would drive huge currents through transformers
    that are off their nominal ratio. So the logarithms of the magnitudes are fitted by least
    squares to each branch's ratio, weighted by its admittance, and weakly to the bands' middles.
    """
    from_node, to_node = grid.branches.node.reshape(2, -1)
    count = len(from_node)
    mutual_admittance, self_admittance = np.abs(grid.two_ports.T)
    strength = mutual_admittance[:count]
    ratio = np.sqrt(self_admittance[count:] / self_admittance[:count])
    signs = np.repeat([1.0, -1.0], count)
    incidence = sparse.csr_matrix(
        (signs, (np.tile(np.arange(count), 2), np.append(from_node, to_node))),
        (count, grid.node_count),
    )
    weighted = incidence.T @ sparse.diags(strength)
    pull = _BAND_PULL * np.median(strength)
    log_middle = np.log(np.where(np.isfinite(grid.band), grid.band, 1).mean(axis=1))
    laplacian = weighted @ incidence + pull * sparse.eye(grid.node_count)
    log_magnitude = spsolve(laplacian.tocsc(), weighted @ np.log(ratio) + pull * log_middle)
    return np.exp(log_magnitude) * grid.starts[0] / np.abs(grid.starts[0])


def _tolerances(form: StandardForm) -> barrier.Tolerances:
    """Tolerances well inside what a solution is judged by, unless rounding alone is more."""
    structure = form.structure
    problem = structure.problem
    rounding = 1e-15 * float(np.abs(structure.ybus.diagonal()).max())
    gap_per_node = _AC_GAP if problem.full_ac else _GAP
    return barrier.Tolerances(
        primal=max(0.01 * problem.tolerance_mw / structure.unit_mw, rounding),
        dual=max(1e-7, 10 * rounding),
        gap=gap_per_node * form.voltage.shape[1],
        ridge=_AC_RIDGE if problem.full_ac else _RIDGE,
    )
