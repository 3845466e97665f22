"""Which units a commitment may count together.

A search would try each of n identical units in turn. So they become one unit, of which u = 0 to n
run, with columns X that are the sums of theirs. Costs and limits are convex, so those that run may
as well share X equally. That is exact if every linear row treats them alike, in one of two ways:

- A row has the same coefficients for each of them. It then holds for X as it stands.
- Each has a row of its own, on its columns x alone: least <= a·x <= most, with the same numbers for
  all. A unit that is off must keep it too. Summed over those that run, least u <= a·X <= most u.

Units that some row treats in any other way are not grouped.
"""

from collections.abc import Hashable
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from gridsim._types import Bools, Floats, Ints
from gridsim.model.snapshots import Snapshots
from gridsim.opf.constraints import LinearConstraints
from gridsim.opf.problem import Problem
from gridsim.opf.variables import NO_UNIT
from gridsim.powerflow.losses import LossFormula

#: The places of the units in each group, by the place of its first. A group may be of one.
Groups: TypeAlias = dict[int, list[int]]


def has_linear_losses(problem: Problem) -> bool:
    """Whether it has a loss formula without a quadratic term."""
    return isinstance(problem.network, LossFormula) and not problem.network.b.any()


def groups_of(problem: Problem, snapshots: Snapshots) -> Groups:
    """The units that start and stop in those hours, in groups that can be counted together."""
    if not problem.rules.commitment:
        return {}
    by_likeness: dict[Hashable, list[int]] = {}
    for place, unit in enumerate(problem.units):
        if unit.switchable:
            by_likeness.setdefault(_likeness(problem, snapshots, place), []).append(place)

    groups = {}
    for members in by_likeness.values():
        if len(members) == 1 or _rows_treat_alike(problem, snapshots, members):
            groups[members[0]] = members
        else:
            groups |= {place: [place] for place in members}
    return groups


def unit_of_rows(block: LinearConstraints) -> Ints:
    """By row: the unit on whose columns alone it lies, or `NO_UNIT`."""
    owners = block.problem.owners
    has_entry = block.matrix != 0
    first_owner = owners[has_entry.argmax(axis=1)]
    has_other_owner = (has_entry & (owners != first_owner[:, None])).any(axis=1)
    return np.where(has_entry.any(axis=1) & ~has_other_owner, first_owner, NO_UNIT)


def hourly_bounds(block: LinearConstraints, snapshots: Snapshots) -> tuple[Floats, Floats]:
    """A block's least and most, with every unit running, as (hour, row)."""
    least, most = block.bounds(snapshots)
    shape = (len(snapshots), block.size)
    return np.broadcast_to(least, shape), np.broadcast_to(most, shape)


def _likeness(problem: Problem, snapshots: Snapshots, place: int) -> Hashable:
    """A key that is equal for units with the same data and losses, unless they must stay apart."""
    unit = problem.units[place]
    is_ramped = min(unit.ramp_up_mw, unit.ramp_down_mw) < unit.p_max_mw
    has_series = place in snapshots.map.limits.units or place in snapshots.map.prices.units
    if is_ramped or has_series or problem.fractional:
        return place
    if not isinstance(problem.network, LossFormula):
        return replace(unit, name="")  # which has its bus
    if has_linear_losses(problem):
        return replace(unit, name=""), problem.network.b0[place]
    return place


def _rows_treat_alike(problem: Problem, snapshots: Snapshots, members: list[int]) -> bool:
    """Whether every linear row treats those units in one of the ways that can be summed."""
    low, high = problem.bounds(snapshots)
    sizes = [block.size for block in problem.variables.values()]
    block_of_column = np.repeat(np.arange(len(sizes)), sizes)

    for block in problem.linear_constraints:
        least, most = hourly_bounds(block, snapshots)
        unit_of_row = unit_of_rows(block)
        is_shared = ~np.isin(unit_of_row, members)
        is_held = block.matrix.any(axis=0)
        treatments = []
        for place in members:
            columns = is_held & (problem.owners == place)
            rows = unit_of_row == place
            if not _may_stop(block, place, rows, least, most):
                return False
            coefficients = block.matrix[:, columns]
            of_columns = [block_of_column[columns], low[:, columns], high[:, columns]]
            of_rows = [coefficients[is_shared], coefficients[rows], least[:, rows], most[:, rows]]
            treatments.append(of_columns + of_rows)
        if not all(all(map(np.array_equal, treatments[0], other)) for other in treatments[1:]):
            return False
    return True


def _may_stop(
    block: LinearConstraints, place: int, rows: Bools, least: Floats, most: Floats
) -> bool:
    """Whether a unit that stops keeps the rows that are its alone, and changes no other's bound."""
    if block.scales_with_unit:
        return np.flatnonzero(rows).tolist() == [place]
    return bool((least[:, rows] <= 0).all() and (most[:, rows] >= 0).all())
