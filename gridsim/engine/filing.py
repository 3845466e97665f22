"""How each kind of task is kept in a checkpoint: its key, and the arrays of its result."""

from functools import partial

import numpy as np

from gridsim import compat
from gridsim._types import Floats, Ints
from gridsim.engine import curtailment
from gridsim.engine.checkpoint import Arrays, Filing
from gridsim.engine.limits import Peaks
from gridsim.engine.operation import SUMS
from gridsim.engine.tally import Tally, Task
from gridsim.model.designs import Designs
from gridsim.model.snapshots import Snapshots
from gridsim.opf.solution import Solution
from gridsim.powerflow.ac import Flows
from gridsim.solvers.opf_solver import OpfSolver

#: The fields of a solution that are stored under their own names.
_SOLUTION_ARRAYS = (
    "x",
    "monitored",
    "cost",
    "violation_mw",
    "status",
    "method",
    "residual",
    "history",
)


def of_base(solver: OpfSolver, snapshots: Snapshots) -> Filing:
    """For tasks that are rows of the snapshots, and whose results are solutions without PV."""
    return Filing(
        inputs=partial(compat.base_key, solver),
        store=_store_solution,
        restore=partial(_restore_solution, solver, snapshots),
        name=lambda rows: compat.filed_profiles(snapshots)[rows],
    )


def of_sweep(
    solver: OpfSolver, periods: compat.FiledPeriods, designs: Designs, group: int
) -> Filing:
    """For a sweep's tasks, whose results are tallies."""
    return Filing(
        inputs=partial(compat.sweep_key, solver, periods, designs, group),
        store=Tally._asdict,
        restore=_restore_tally,
    )


def of_totals(solver: OpfSolver, periods: compat.FiledPeriods, buses: Ints) -> Filing:
    """For tasks that are designs among the buses, whose results are `Sweep.totals`."""
    return Filing(
        inputs=partial(compat.totals_key, solver, periods, buses),
        store=_store_totals,
        restore=_restore_totals,
    )


def _store_solution(solution: Solution) -> Arrays:
    arrays = {name: getattr(solution, name) for name in _SOLUTION_ARRAYS}
    arrays.update(zip(compat.FLOW_ARRAYS, solution.flows, strict=True))
    for block, multipliers in solution.multipliers.items():
        arrays[f"multipliers_{block}"] = multipliers
    return arrays


def _restore_solution(
    solver: OpfSolver, snapshots: Snapshots, rows: Ints, arrays: Arrays
) -> Solution:
    if compat.is_format_1(arrays):
        return compat.solution_of_format_1(solver, snapshots.take(rows), arrays)
    return Solution(
        solver.problem.columns,
        multipliers={block: arrays[f"multipliers_{block}"] for block in solver.anchor.multipliers},
        flows=Flows(*(arrays[name] for name in compat.FLOW_ARRAYS)),
        **{name: arrays[name] for name in _SOLUTION_ARRAYS},
    )


def _restore_tally(task: Task, arrays: Arrays) -> Tally:
    arrays = compat.whole_tally(arrays, len(SUMS), len(Peaks._fields))
    if "curtailed" not in arrays:
        curtailed_mwh = arrays["sums"][:, :, SUMS.index("curtailed_mwh")].sum(axis=1)
        designs = task.designs.start + np.arange(len(curtailed_mwh))
        arrays["curtailed"] = curtailment.of_unknown_cause(designs, curtailed_mwh)
    return Tally(**arrays)


def _store_totals(totals: Floats) -> Arrays:
    return {"values": totals}


def _restore_totals(task: object, arrays: Arrays) -> Floats:
    return compat.whole_sums(arrays["values"], len(SUMS))
