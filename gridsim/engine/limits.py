"""How near a solution is to the network's limits, and what a plant makes worse."""

from typing import Any, NamedTuple

import numpy as np

from gridsim._types import Bools, Floats, Ints
from gridsim.opf.point import VIOLATION_FROM
from gridsim.opf.problem import Problem
from gridsim.opf.reactive import reactive_limits
from gridsim.opf.solution import Solution
from gridsim.opf.voltage import ALLOWANCE_PU

#: A site is flagged if it worsens a voltage or a reactive output by 0.001 p.u. (on 100 MVA).
FLAG_VM_PU, FLAG_Q_MVAR, FLAG_LOADING = 1e-3, 0.1, 1e-3
#: A voltage is outside its band if it shows in the fourth decimal.
OFF_BAND_PU = 5e-5


class Peaks(NamedTuple):
    """The worst that was seen, by case or by site; or where, or when. Larger is always worse."""

    loading: Any
    high_vm_pu: Any
    low_vm_pu: Any  # negated
    added_vm_pu: Any  # growth of a voltage's excess over its band, beyond what the rules allow
    added_q_mvar: Any
    added_loading: Any  # growth of a branch's loading beyond its rating
    added_violation_mw: Any
    # The excess over the limits that hold in every period without PV. Infinite if it is not known.
    new_high_vm_pu: Any
    new_low_vm_pu: Any
    new_q_mvar: Any
    new_loading: Any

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
    def of(cls, problem: Problem, solution: Solution) -> "Measures":
        grid, loading = problem.grid, problem.model.loading(solution.flows)
        least, most = (limit[..., grid.bus_nodes] for limit in reactive_limits(problem, solution.x))
        nodes, (low, high) = grid.bus_nodes, grid.bus_band
        vm_pu = np.abs(solution.flows.voltage[:, nodes])
        q_mvar = solution.flows.balancing_mva.imag[:, nodes]
        return cls(
            loading if loading.shape[1] else np.zeros((len(loading), 1)),
            vm_pu,
            np.abs(vm_pu - np.clip(vm_pu, low, high)),
            np.abs(q_mvar - np.clip(q_mvar, least, most)),
            solution.violation_mw[:, None],
        )


class Unbroken(NamedTuple):
    """The limits that hold in every period without PV. The others are made infinite."""

    high_vm_pu: Floats
    low_vm_pu: Floats
    q_excess: Floats
    loading: Floats

    @classmethod
    def of(cls, problem: Problem, base: Solution) -> "Unbroken":
        seen, (low, high) = Measures.of(problem, base.take(base.solved)), problem.grid.bus_band
        return cls(
            np.where((seen.vm_pu > high + OFF_BAND_PU).any(axis=0), np.inf, high),
            np.where((seen.vm_pu < low - OFF_BAND_PU).any(axis=0), -np.inf, low),
            np.where((seen.q_excess > FLAG_Q_MVAR).any(axis=0), np.inf, 0),
            np.where((seen.loading > 1 + FLAG_LOADING).any(axis=0), np.inf, 1),
        )


def peaks(
    problem: Problem, now: Measures, base: Measures, own: Ints, unbroken: Unbroken
) -> tuple[Floats, Ints]:
    """(case, Peaks), and where each lies. `own` is each case's place in `base`."""
    was_violation = base.violation_mw[own]
    # A dispatch may trade a little violation for cost, so a smaller growth is no growth.
    least = 1e-3 * was_violation + 10 * VIOLATION_FROM * problem.grid.size_mw
    growth = now.violation_mw - was_violation
    rules, allowed = problem.rules, base.vm_excess
    if rules.voltage == "keep":
        allowed = allowed + ALLOWANCE_PU * (allowed > 0)
    added_vm_pu = now.vm_excess - allowed[own]
    if rules.max_rise is not None:
        added_vm_pu = np.maximum(added_vm_pu, now.vm_pu - base.vm_pu[own] - rules.max_rise)
    parts = Peaks(
        loading=now.loading,
        high_vm_pu=now.vm_pu,
        low_vm_pu=-now.vm_pu,
        added_vm_pu=added_vm_pu,
        added_q_mvar=now.q_excess - base.q_excess[own],
        added_loading=now.loading - np.maximum(base.loading, 1)[own],
        added_violation_mw=growth * (growth > least),
        new_high_vm_pu=now.vm_pu - unbroken.high_vm_pu,
        new_low_vm_pu=unbroken.low_vm_pu - now.vm_pu,
        new_q_mvar=now.q_excess - unbroken.q_excess,
        new_loading=now.loading - unbroken.loading,
    )
    places, cases = [part.argmax(axis=1) for part in parts], np.arange(len(own))
    worst = [part[cases, place] for part, place in zip(parts, places, strict=True)]
    return np.column_stack(worst), np.column_stack(places)


def worsened(problem: Problem, solution: Solution, base: Solution) -> bool:
    """Whether any case adds to a violation or would be flagged, against its own in `base`."""
    now, before = Measures.of(problem, solution), Measures.of(problem, base)
    found = Peaks(
        *peaks(problem, now, before, np.arange(len(base.x)), Unbroken.of(problem, base))[0].T
    )
    return bool((found.flagged | (found.added_violation_mw > 0)).any())
