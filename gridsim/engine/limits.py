"""How near an operation is to the network's limits, and what a plant makes worse."""

from typing import Any, NamedTuple

import numpy as np

from gridsim._types import Bools, Floats, Ints
from gridsim.opf.point import VIOLATION_FROM
from gridsim.opf.problem import Problem
from gridsim.opf.reactive import reactive_limits
from gridsim.opf.solution import Solution
from gridsim.opf.voltage import band_for_plant

#: A site is flagged if it worsens a voltage or a reactive output by 0.001 p.u. (on 100 MVA).
FLAG_VM_PU = 1e-3
FLAG_Q_MVAR = 0.1
#: A branch counts as overloaded from this share of its rating above it.
FLAG_LOADING = 1e-3
#: A voltage is outside its band if that shows in the fourth decimal.
OFF_BAND_PU = 5e-5


class Peaks(NamedTuple):
    """The worst value of each measure. Larger is always worse.

    The same fields also hold where each peak lies, or when. A loading is a share of the rating.
    """

    loading: Any
    high_vm_pu: Any
    low_vm_pu: Any  # negated
    # What the plant adds to a limit's excess without it, beyond what the rules allow.
    added_vm_pu: Any
    added_q_mvar: Any
    added_loading: Any
    added_violation_mw: Any
    # The excess over the limits that hold in every period without PV.
    new_high_vm_pu: Any
    new_low_vm_pu: Any
    new_q_mvar: Any
    new_loading: Any

    @property
    def flagged(self) -> Bools:
        """Whether the plant worsens a voltage or a reactive output beyond its limits."""
        return (self.added_vm_pu > FLAG_VM_PU) | (self.added_q_mvar > FLAG_Q_MVAR)


class Measures(NamedTuple):
    """What the limits are on, with a row for each case."""

    loading: Floats  # by rated end; one column of zeros if none is rated
    vm_pu: Floats  # by bus
    vm_excess: Floats  # by bus: the p.u. outside its band
    q_excess: Floats  # by bus: the Mvar beyond its generators' limits
    violation_mw: Floats  # one column

    @classmethod
    def of(cls, problem: Problem, solution: Solution) -> "Measures":
        """From a solution's power flows."""
        nodes = problem.grid.bus_nodes
        loading = problem.model.loading(solution.flows)
        if loading.shape[1] == 0:
            loading = np.zeros((len(loading), 1))

        vm_pu = np.abs(solution.flows.voltage[:, nodes])
        min_vm_pu, max_vm_pu = problem.grid.bus_band
        vm_excess = np.abs(vm_pu - np.clip(vm_pu, min_vm_pu, max_vm_pu))

        q_mvar = solution.flows.balancing_mva.imag[:, nodes]
        min_q_mvar, max_q_mvar = reactive_limits(problem, solution.x)
        q_excess = np.abs(q_mvar - np.clip(q_mvar, min_q_mvar[..., nodes], max_q_mvar[..., nodes]))
        return cls(loading, vm_pu, vm_excess, q_excess, solution.violation_mw[:, None])


class Unbroken(NamedTuple):
    """The limits that hold in every period without PV. The others are made infinite."""

    high_vm_pu: Floats  # by bus
    low_vm_pu: Floats
    q_excess: Floats
    loading: Floats  # by rated end

    @classmethod
    def of(cls, problem: Problem, base: Solution) -> "Unbroken":
        """From the solution without PV. Its cases that have no power flow are passed over."""
        measures = Measures.of(problem, base.take(base.solved))
        min_vm_pu, max_vm_pu = problem.grid.bus_band
        ever_high = (measures.vm_pu > max_vm_pu + OFF_BAND_PU).any(axis=0)
        ever_low = (measures.vm_pu < min_vm_pu - OFF_BAND_PU).any(axis=0)
        ever_past_q = (measures.q_excess > FLAG_Q_MVAR).any(axis=0)
        ever_overloaded = (measures.loading > 1 + FLAG_LOADING).any(axis=0)
        return cls(
            high_vm_pu=np.where(ever_high, np.inf, max_vm_pu),
            low_vm_pu=np.where(ever_low, -np.inf, min_vm_pu),
            q_excess=np.where(ever_past_q, np.inf, 0),
            loading=np.where(ever_overloaded, np.inf, 1),
        )


def peaks(
    problem: Problem, with_pv: Measures, base: Measures, base_of: Ints, unbroken: Unbroken
) -> tuple[Floats, Ints]:
    """The peaks of each case, and the rated end or bus at which each lies: both (case, Peaks).

    `base_of` is each case's row in `base`.
    """
    measures = Peaks(
        loading=with_pv.loading,
        high_vm_pu=with_pv.vm_pu,
        low_vm_pu=-with_pv.vm_pu,
        added_vm_pu=_added_vm_pu(problem, with_pv, base, base_of),
        added_q_mvar=with_pv.q_excess - base.q_excess[base_of],
        added_loading=with_pv.loading - np.maximum(base.loading, 1)[base_of],
        added_violation_mw=_added_violation_mw(problem, with_pv, base, base_of),
        new_high_vm_pu=with_pv.vm_pu - unbroken.high_vm_pu,
        new_low_vm_pu=unbroken.low_vm_pu - with_pv.vm_pu,
        new_q_mvar=with_pv.q_excess - unbroken.q_excess,
        new_loading=with_pv.loading - unbroken.loading,
    )
    cases = np.arange(len(base_of))
    places = [measure.argmax(axis=1) for measure in measures]
    worst = [measure[cases, place] for measure, place in zip(measures, places, strict=True)]
    return np.column_stack(worst), np.column_stack(places)


def worsened(problem: Problem, with_pv: Solution, base: Solution) -> bool:
    """Whether any case adds to a violation or would be flagged, against the same row of `base`."""
    by_case, _ = peaks(
        problem,
        Measures.of(problem, with_pv),
        Measures.of(problem, base),
        np.arange(len(base.x)),
        Unbroken.of(problem, base),
    )
    worst = Peaks(*by_case.T)
    return bool((worst.flagged | (worst.added_violation_mw > 0)).any())


def _added_vm_pu(problem: Problem, with_pv: Measures, base: Measures, base_of: Ints) -> Floats:
    """How much further each bus is outside its band, or past `max_rise`: (case, bus)."""
    min_vm_pu, max_vm_pu = problem.grid.bus_band
    low_pu, high_pu = band_for_plant(problem.rules, min_vm_pu, max_vm_pu, base.vm_pu)
    beyond_pu = np.maximum(low_pu[base_of] - with_pv.vm_pu, with_pv.vm_pu - high_pu[base_of])
    return np.maximum(beyond_pu, 0)


def _added_violation_mw(
    problem: Problem, with_pv: Measures, base: Measures, base_of: Ints
) -> Floats:
    """The growth of each case's violation: (case, 1).

    A dispatch may trade a little violation for cost, so a small growth counts as none.
    """
    base_mw = base.violation_mw[base_of]
    least_mw = 1e-3 * base_mw + 10 * VIOLATION_FROM * problem.grid.size_mw
    growth_mw = with_pv.violation_mw - base_mw
    return growth_mw * (growth_mw > least_mw)
