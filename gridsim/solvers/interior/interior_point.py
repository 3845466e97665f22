"""Runs the interior-point method on a standard form, from a first iterate near its start."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from gridsim import _interrupt
from gridsim._types import Complexes, Floats
from gridsim.model.grid import Grid
from gridsim.powerflow.kernels.lanes import WIDTH
from gridsim.solvers.interior import in_lanes
from gridsim.solvers.interior.kernels import barrier, first_iterate
from gridsim.solvers.interior.kernels.barrier_arrays import DUAL, GAP
from gridsim.solvers.interior.kkt_layout import kkt_layout
from gridsim.solvers.interior.standard_form import Optimum, StandardForm

_MOST_ITERATIONS = 200  # most cases take 10 to 20, and a least violation that is not convex 100
_ITERATIONS_AT_ONCE = 20  # between looks for Ctrl-C
#: The first barrier: times the level of prices at a warm start, and else times the penalty, so
#: that limits which cannot be kept give way from the outset.
_WARM_BARRIER, _COLD_BARRIER = 0.03, 0.1
#: The last gap for each node, and the ridge. Where power has no price, nothing decides reactive
#: variables, and without a stiffer ridge they would wander for ever.
_GAP, _RIDGE, _AC_GAP, _AC_RIDGE = 1e-12, 1e-11, 1e-10, 1e-8
_BAND_PULL = 0.1  # on a flat start, over the median admittance


def solve(form: StandardForm, warm_barrier: Floats | float = _WARM_BARRIER) -> Optimum:
    """A larger barrier forgets more of a warm start."""
    layout, count = kkt_layout(form.structure), len(form.given)
    tolerances, work, found = _tolerances(form), in_lanes.workspace(form, layout), []
    place = np.argsort(layout.order)
    for cases, now, start in in_lanes.groups(form, layout, _first_barriers(form, warm_barrier)):
        first_iterate.centre(layout.network, cases, now, work, *start)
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
        sides = now.pairs[2 * len(now.y) :, 1].reshape(-1, 3, WIDTH)[:, :2].reshape(-1, WIDTH)
        voltage = (now.voltage[:, 0] + 1j * now.voltage[:, 1])[place]
        parts = now.y[:, 0], voltage, now.multipliers[layout.vertex, 0], sides, gauges
        found.append([part.T.copy() for part in parts])
    y, voltage, prices, sides, gauges = (np.vstack(own)[:count] for own in zip(*found, strict=True))
    return form.optimum(y, voltage, prices, sides, form.residual(*gauges.T))


def _first_barriers(form: StandardForm, warm_barrier: Floats | float) -> Floats:
    problem = form.structure.problem
    level = np.abs(form.prices[:, : form.voltage.shape[1]]).mean(axis=1).clip(min=1)
    return np.where(
        form.warm, warm_barrier * level, _COLD_BARRIER * problem.penalty / problem.price
    )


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
