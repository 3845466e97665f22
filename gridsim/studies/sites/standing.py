"""What is wrong with a network before any plant is added."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from gridsim.engine.limits import Measures
from gridsim.errors import counted, listing
from gridsim.studies.sites.base_case import BaseCase

#: Only so many cases, the worst, get their violations worded. That takes time for each.
_UNSERVED_EXPLAINED = 50
_VIOLATIONS_NAMED = 3


@dataclass(frozen=True, eq=False)
class Unserved:
    """The periods that have no power flow or no feasible dispatch without PV."""

    # `period` (from 1), `season`, `hours`, `load_pu`, `cause`, and `violation_mw`, which is NaN
    # where there is no power flow.
    table: pd.DataFrame
    worst_is_surplus: bool  # in the period with the most violation, the units cannot go low enough


def unserved(base_case: BaseCase) -> Unserved:
    """The periods that the network fails in by itself, and why."""
    engine = base_case.engine
    base = engine.base
    violation_mw = np.where(base.diverged, np.nan, base.solution.violation_mw)
    cause = np.where(base.diverged, "the power flow has no solution", "no feasible dispatch")
    cause = cause.astype(object)

    worst_first = np.argsort(-np.nan_to_num(violation_mw))
    explained = worst_first[: min(_UNSERVED_EXPLAINED, np.sum(violation_mw > 0))]
    point = base.point
    is_surplus = np.zeros(len(base), bool)
    for case in explained:
        broken = point.violations(case)
        cause[case] = listing(broken, _VIOLATIONS_NAMED) or cause[case]
        is_surplus[case] = any(violation.is_surplus for violation in broken)

    case_of_period = engine.base_of[base_case.index.snapshot_of]
    table = base_case.periods[["season", "hours", "load_pu"]].assign(
        violation_mw=violation_mw[case_of_period], cause=cause[case_of_period]
    )
    if base_case.has_load_series:
        network_mw = base_case.grid.load_mva.real.sum() or np.nan
        table["load_pu"] = base.cases.demand_mw[case_of_period] / network_mw
    table.insert(0, "period", np.arange(len(table)) + 1)

    worst_case = case_of_period[np.nan_to_num(table["violation_mw"]).argmax()]
    failing = table[table["violation_mw"] != 0].reset_index(drop=True)
    return Unserved(failing, bool(is_surplus[worst_case]))


def violations(base_case: BaseCase, consequence: str) -> list[str]:
    """A sentence for each kind of limit that the network breaks without any PV.

    `consequence` follows that on voltages, and says what they mean for the study.
    """
    grid = base_case.grid
    base = base_case.engine.base.solution
    measures = Measures.of(base_case.problem, base.take(base.solved))
    sentences = []

    vm_excess = measures.vm_excess.max(axis=0)
    off_band = grid.buses.index[vm_excess > 1e-6]
    if len(off_band):
        sentences.append(
            f"Without PV, the voltage is outside its band at bus {listing(off_band)}, "
            f"by up to {vm_excess.max():.3f} p.u. {consequence}".strip()
        )

    q_excess = measures.q_excess.max(axis=0)
    past_q_limits = grid.buses.index[q_excess > 1e-3]
    if len(past_q_limits):
        sentences.append(
            f"Without PV, reactive output is outside its limits at bus {listing(past_q_limits)}, "
            f"by up to {q_excess.max():.1f} Mvar."
        )

    loading = measures.loading.max(axis=0)
    if not base_case.problem.rules.limits and (loading > 1).any():
        overloaded = {grid.branches.name_of_end(end) for end in grid.rated_ends[loading > 1]}
        sentences.append(
            f"Branch limits are off, and without PV {counted(len(overloaded), 'branch')} would be "
            f"overloaded, up to {loading.max():.0%}: {listing(sorted(overloaded), 3)}."
        )
    return sentences
