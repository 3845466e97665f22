"""What a checkpoint's results are filed under, and the arrays that it keeps of each.

A key lists its inputs in the order and shape that format 1 gave them, whatever classes hold them
now. An input that is added must be left out of the key while it has its default, or every user's
checkpoint is orphaned.
"""

from functools import partial
from typing import Any

import numpy as np

from gridsim._types import Floats, Ints
from gridsim.assembly.period_index import PeriodIndex
from gridsim.engine import curtailment
from gridsim.engine.checkpoint import Arrays, Filing, digest
from gridsim.engine.day_evaluator import DayEvaluator
from gridsim.engine.evaluator import SUMS, Evaluator
from gridsim.engine.limits import Peaks
from gridsim.engine.sweep import Sweep, Tally, Task
from gridsim.model.snapshots import Snapshots
from gridsim.opf.point import OperatingPoint
from gridsim.opf.solution import Solution, Status
from gridsim.powerflow.ac import Flows
from gridsim.solvers.opf_solver import OpfSolver

_FLOWS = ("voltage", "balancing_mva", "held", "converged", "taps")
_PLAIN = ("x", "monitored", "cost", "violation_mw", "status", "method", "residual", "history")


def profiles(snapshots: Snapshots) -> Floats:
    """As they are filed: one load factor is a vector."""
    return snapshots.profiles[:, 0] if snapshots.profiles.shape[1] == 1 else snapshots.profiles


def of_base(solver: OpfSolver) -> Filing:
    """Its items are `profiles`."""
    return Filing(partial(_key, solver), _store_solution, partial(_restore_solution, solver))


def of_sweep(sweep: Sweep, periods: list[Any]) -> Filing:
    sites = sweep.sites
    own = periods, sites.pv_mw[:, 0], sites.nodes[:, 0], sites.weather[:, 0], sweep.group
    return Filing(partial(_key, sweep.evaluator.solver, own), Tally._asdict, _restore_tally)


def of_designs(evaluator: Evaluator, periods: list[Any], buses: Ints) -> Filing:
    key = partial(_key, evaluator.solver, (periods, buses))
    return Filing(
        key, lambda changes: {"values": changes}, lambda _, arrays: _all_sums(arrays["values"])
    )


def periods(whole: Evaluator, index: PeriodIndex, part: Evaluator) -> list[Any]:
    """The snapshots of `part`, which are those of the whole study or some of them."""
    own = part.snapshots
    seasons = index.seasons if own is whole.snapshots else [""] * own.hours.shape[1]
    order = index.snapshot_of, index.first_period
    return [
        *order,
        profiles(whole.base_snapshots),
        part.base_of,
        own.pv_pu,
        index.weathers,
        own.hours,
        seasons,
        *([(part.day_of, part.batteries)] if isinstance(part, DayEvaluator) else []),
    ]


def _key(solver: OpfSolver, *more: Any) -> str:
    problem = solver.problem
    dispatch = (
        (problem.units, [(p.name, p.tariff, p.switched) for p in problem.plants], problem.rules),
        solver.dispatcher.solver,
        problem.size_mw,
    )
    series = [solver.typical.map] if solver.typical.profiles.shape[1] > 1 else []
    added: list[Any] = [*series, *[problem.controls] * problem.full_ac]
    added += [float(p.connection_mw) for p in problem.plants if p.connection_mw]
    return digest((problem.grid, dispatch, profiles(solver.typical)[0].tolist(), *added), more)


def _store_solution(solution: Solution) -> Arrays:
    return {
        **{name: getattr(solution, name) for name in _PLAIN},
        **dict(zip(_FLOWS, solution.flows, strict=True)),
        **{f"multipliers_{name}": values for name, values in solution.multipliers.items()},
    }


def _restore_solution(solver: OpfSolver, item: Floats, arrays: Arrays) -> Solution:
    arrays = {"taps": np.empty((len(item), 0))} | arrays
    problem, flows = solver.problem, Flows(*(arrays[name] for name in _FLOWS))
    if "residual" in arrays:
        multipliers = {name: arrays[f"multipliers_{name}"] for name in solver.anchor.multipliers}
        plain = {name: arrays[name] for name in _PLAIN}
        return Solution(problem.columns, multipliers=multipliers, flows=flows, **plain)
    # Format 1 has no multipliers. They follow from the dispatch, which stays as it was found.
    snapshots = Snapshots.of(solver.typical.map, item, len(problem.plants))
    point = OperatingPoint(problem, snapshots, arrays["x"], flows, arrays["watched"])
    solution = Solution.guess(point, solver.dispatcher.iterations)
    if flows.converged.any():
        solution.put(flows.converged, solver.judge(point.take(flows.converged)))
    solution.status[flows.converged] = np.where(
        arrays["settled"], Status.SETTLED, Status.UNSETTLED
    )[flows.converged]
    return solution


def _all_sums(sums: Floats) -> Floats:
    """Format 1 has no start-up cost, which is the last."""
    return np.pad(sums, [(0, 0)] * (sums.ndim - 1) + [(0, len(SUMS) - sums.shape[-1])])


def _restore_tally(task: Task, arrays: Arrays) -> Tally:
    """Format 1 has no residual, and does not say what curtailed a plant or what it newly broke."""
    arrays = arrays | {"sums": _all_sums(arrays["sums"])}
    lacking = (0, 0), (0, len(Peaks._fields) - arrays["peaks"].shape[1])
    arrays["peaks"] = np.pad(arrays["peaks"], lacking, constant_values=np.inf)
    arrays |= {name: np.pad(arrays[name], lacking) for name in ("where", "when")}
    mwh = arrays["sums"][:, :, SUMS.index("curtailed_mwh")].sum(axis=1)
    sites = task.sites.start + np.arange(len(mwh))
    unknown = np.column_stack([sites, curtailment.UNKNOWN + 0 * sites, 0 * sites, mwh])[mwh > 1e-6]
    return Tally(**{"residual": np.full(len(mwh), np.nan), "curtailed": unknown} | arrays)
