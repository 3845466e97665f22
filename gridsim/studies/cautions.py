"""Warnings that any study's solution may call for. Each function returns one sentence, or none."""

import numpy as np

from gridsim._types import Bools
from gridsim.engine.limits import OFF_BAND_PU
from gridsim.errors import counted, listing
from gridsim.model.grid import Grid
from gridsim.opf.point import OperatingPoint
from gridsim.opf.problem import Problem
from gridsim.opf.ratings import AT_RATING
from gridsim.powerflow.ac import Flows


def of_unsettled(cases: int) -> list[str]:
    """For so many dispatches that do not meet the optimality conditions."""
    if not cases:
        return []
    return [
        f"In {counted(cases, 'case')} the dispatch did not settle, and the best one found was "
        "used. Its cost may be a little above the optimum."
    ]


def of_lower_bound(cost: float, lower_bound: float) -> list[str]:
    """For a lower bound that is above the cost."""
    if not lower_bound > cost:
        return []
    return [
        f"The lower bound is {lower_bound - cost:.3g} above the cost, so it does not hold here. "
        "Disregard it and the gap."
    ]


def of_bands(problem: Problem, flows: Flows) -> list[str]:
    """For a bus that is outside its band under `keep`, which holds only new plants to the bands."""
    if problem.rules.voltage != "keep":
        return []
    low_pu, high_pu = problem.grid.bus_band
    vm_pu = np.abs(flows.voltage[flows.converged][:, problem.grid.bus_nodes])
    excess_pu = np.abs(vm_pu - np.clip(vm_pu, low_pu, high_pu))
    off_band_count = int((excess_pu > OFF_BAND_PU).any(axis=0).sum())
    if not off_band_count:
        return []
    case, place = np.unravel_index(excess_pu.argmax(), excess_pu.shape)
    worst_pu = vm_pu[case, place]
    if worst_pu > high_pu[place]:
        breach = f"above its limit of {high_pu[place]:g}"
    else:
        breach = f"below its limit of {low_pu[place]:g}"
    if off_band_count > 1:
        breach += f", and is the worst of {off_band_count} buses"
    return [
        f"Bus {problem.grid.buses.index[place]} reaches {worst_pu:.4f} p.u., {breach}. It is "
        "outside its band without new PV, so --voltage keep leaves it there. To have the whole "
        "dispatch keep the bands: --voltage optimise."
    ]


def of_impedances(grid: Grid, binding: Bools) -> list[str]:
    """For impedances whose `sn_mva` binds, since that is often meant only as a base.

    `binding` is by rated end.
    """
    branches = grid.branches
    bound = dict.fromkeys(end % len(branches.names) for end in grid.rated_ends[binding])
    impedances = [
        branches.names[branch] for branch in bound if branches.elements[branch].table == "impedance"
    ]
    if not impedances:
        return []
    return [
        f"The sn_mva of {listing(impedances, 3)} is taken as its rating, as runopp takes it, and "
        "limits the dispatch. If it is only a base, restate the impedance on a larger one."
    ]


def of_ratings(point: OperatingPoint) -> list[str]:
    """`of_impedances`, for the ratings that bind in any case of a point."""
    if "ratings" not in point.problem.constraints:
        return []
    return of_impedances(point.problem.grid, point.loading.max(axis=0) > AT_RATING)
