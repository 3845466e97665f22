"""What is wrong with a network before any plant is added."""

import numpy as np
import pandas as pd

from gridsim.engine.limits import Measures
from gridsim.errors import counted, listing
from gridsim.studies.sites.base_case import BaseCase

_UNSERVED_EXPLAINED = 50


def unserved(base_case: BaseCase) -> pd.DataFrame:
    """The periods that have no power flow or no feasible dispatch without PV, and why."""
    evaluator, base = base_case.evaluator, base_case.evaluator.base
    mw = np.where(base.solved, base.violation_mw, np.nan)
    cause = np.where(np.isnan(mw), "the power flow has no solution", "no feasible dispatch")
    cause, point = cause.astype(object), base.point(base_case.problem, evaluator.base_snapshots)
    for case in np.argsort(-np.nan_to_num(mw))[: min(_UNSERVED_EXPLAINED, np.sum(mw > 0))]:
        cause[case] = listing(point.violations(case), 3) or cause[case]
    own = evaluator.base_of[base_case.index.snapshot_of]
    table = base_case.periods[["season", "hours", "load_pu"]].assign(
        violation_mw=mw[own], cause=cause[own]
    )
    if base_case.binding.of_load[1:].any():
        own_mw = base_case.grid.load_mva.real.sum() or np.nan
        table["load_pu"] = evaluator.base_snapshots.demand_mw[own] / own_mw
    table.insert(0, "period", np.arange(len(table)) + 1)
    return table[table["violation_mw"] != 0].reset_index(drop=True)


def violations(base_case: BaseCase, consequence: str) -> list[str]:
    """One sentence for each kind of limit that the network breaks without any PV."""
    grid, base, lines = base_case.grid, base_case.evaluator.base, []
    loading, _, vm_pu, q_mvar, _ = (
        part.max(axis=0) for part in Measures.of(base_case.problem, base.take(base.solved))
    )
    labels = grid.buses.index
    if (vm_pu > 1e-6).any():
        lines.append(
            f"Without PV, the voltage is outside its band at bus {listing(labels[vm_pu > 1e-6])}, "
            f"by up to {vm_pu.max():.3f} p.u. {consequence}".strip()
        )
    if (q_mvar > 1e-3).any():
        lines.append(
            f"Without PV, reactive output is outside its limits at bus "
            f"{listing(labels[q_mvar > 1e-3])}, by up to {q_mvar.max():.1f} Mvar."
        )
    if not base_case.problem.rules.limits and (loading > 1).any():
        over = {grid.branches.name_of_end(end) for end in grid.rated_ends[loading > 1]}
        lines.append(
            f"Branch limits are off, and without PV {counted(len(over), 'branch')} would be "
            f"overloaded, up to {loading.max():.0%}: {listing(sorted(over), 3)}."
        )
    return lines
