"""How near a solution is to the network's limits, and what a plant makes worse."""

from typing import Any, NamedTuple

import numpy as np

from gridsim._types import Bools, Floats, Ints
from gridsim.network.grid import Grid
from gridsim.opf.point import VIOLATION_FROM
from gridsim.opf.solution import Solution
from gridsim.powerflow import ac

#: A site is flagged if it worsens a voltage or a reactive output by 0.001 p.u. (on 100 MVA).
FLAG_VM_PU, FLAG_Q_MVAR, FLAG_LOADING = 1e-3, 0.1, 1e-3


class Peaks(NamedTuple):
    """The worst that was seen, by case or by site; or where, or when. Larger is always worse."""

    loading: Any
    high_vm_pu: Any
    low_vm_pu: Any  # negated
    added_vm_pu: Any  # growth of a voltage's excess over its band
    added_q_mvar: Any
    added_loading: Any  # growth of a branch's loading beyond its rating
    added_violation_mw: Any

    @property
    def flagged(self) -> Bools:
        return (self.added_vm_pu > FLAG_VM_PU) | (self.added_q_mvar > FLAG_Q_MVAR)


class Measures(NamedTuple):
    """By case, and by rated end or by bus."""

    loading: Floats
    vm_pu: Floats
    vm_excess: Floats  # outside the band
    q_excess: Floats  # Mvar beyond the limits
    violation_mw: Floats

    @classmethod
    def of(cls, grid: Grid, solution: Solution) -> "Measures":
        loading = ac.loading(grid, solution.flows.voltage)
        nodes, low, high = (grid.buses[c].to_numpy() for c in ("node", "min_vm_pu", "max_vm_pu"))
        vm_pu = np.abs(solution.flows.voltage[:, nodes])
        q_mvar = solution.flows.balancing_mva.imag[:, nodes]
        return cls(
            loading if loading.shape[1] else np.zeros((len(loading), 1)),
            vm_pu,
            np.abs(vm_pu - np.clip(vm_pu, low, high)),
            np.abs(q_mvar - np.clip(q_mvar, grid.q_min_mvar[nodes], grid.q_max_mvar[nodes])),
            solution.violation_mw[:, None],
        )


def peaks(grid: Grid, now: Measures, base: Measures, own: Ints) -> tuple[Floats, Ints]:
    """(case, Peaks), and where each lies. `own` is each case's place in `base`."""
    was_violation = base.violation_mw[own]
    # A dispatch may trade a little violation for cost, so a smaller growth is no growth.
    least = 1e-3 * was_violation + 10 * VIOLATION_FROM * grid.size_mw
    growth = now.violation_mw - was_violation
    parts = Peaks(
        loading=now.loading,
        high_vm_pu=now.vm_pu,
        low_vm_pu=-now.vm_pu,
        added_vm_pu=now.vm_excess - base.vm_excess[own],
        added_q_mvar=now.q_excess - base.q_excess[own],
        added_loading=now.loading - np.maximum(base.loading, 1)[own],
        added_violation_mw=growth * (growth > least),
    )
    places, cases = [part.argmax(axis=1) for part in parts], np.arange(len(own))
    worst = [part[cases, place] for part, place in zip(parts, places, strict=True)]
    return np.column_stack(worst), np.column_stack(places)


def worsened(grid: Grid, solution: Solution, base: Solution) -> bool:
    """Whether any case adds to a violation or would be flagged, against its own in `base`."""
    now, before = Measures.of(grid, solution), Measures.of(grid, base)
    found = Peaks(*peaks(grid, now, before, np.arange(len(base.x)))[0].T)
    return bool((found.flagged | (found.added_violation_mw > 0)).any())
