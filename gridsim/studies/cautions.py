"""Warnings that any study's solution may call for. Each function returns one sentence, or none."""

from gridsim._types import Bools
from gridsim.errors import counted, listing
from gridsim.model.grid import Grid
from gridsim.opf.point import OperatingPoint
from gridsim.opf.ratings import AT_RATING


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
