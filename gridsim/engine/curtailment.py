"""What keeps a plant from giving all that it could, read from the multipliers of its dispatch.

A plant is curtailed where its nodal price is no more than its tariff. That price is what the power
is worth at the reference buses, less a charge for each limit that the power presses on. If the
worth alone would do, the cause is the limit with the largest charge. Otherwise the system has a
surplus, and the cause is whatever keeps the other generation from falling.
"""

from collections.abc import Iterator
from enum import IntEnum
from typing import NamedTuple

import numpy as np
import pandas as pd

from gridsim._types import Floats, Ints
from gridsim.engine.operation import Operation
from gridsim.opf.connection import connection_room
from gridsim.opf.point import VIOLATION_FROM, OperatingPoint
from gridsim.opf.problem import Problem
from gridsim.opf.voltage import Angles, Band


class Cause(IntEnum):
    """A kind of limit. Checkpoints store these numbers, and some have an item that says which."""

    NOT_KNOWN = 0
    BRANCH = 1  # the item is the branch
    EXPORT_LIMIT = 2  # the unit that is the supply point
    UNIT_MINIMUM = 3  # the unit
    RULE = 4  # its place among the problem's linear constraints
    PRICE = 5
    VOLTAGE = 6  # the node
    ANGLE = 7  # the branch
    CONNECTION = 8

    @property
    def words(self) -> str:
        """As a result's tables have it, such as "export limit"."""
        return self.name.lower().replace("_", " ")


class _Charge(NamedTuple):
    """What one kind of limit takes off the plant's price for a MWh, by case."""

    cause: Ints | Cause
    item: Ints | int
    price: Floats


#: A table of curtailed energy has rows of a design, a cause, its item and the MWh. This has none.
NONE: Floats = np.empty((0, 4))
#: Of the problem's size or typical price: a smaller difference is rounding.
_ROUNDING = 1e-6
#: Of the typical price times the size: a limit on a voltage with a smaller multiplier is idle.
_LEAST_VOLTAGE_PRICE = 1e-3


def by_cause(operation: Operation, designs: Ints, hours: Floats) -> Floats:
    """The table of what the first plant loses. `designs` and `hours` are those of each case."""
    curtailed_mw = (operation.cases.available_mw - operation.solution["pv"])[:, 0]
    is_curtailed = curtailed_mw > VIOLATION_FROM * operation.problem.size_mw
    if not is_curtailed.any():
        return NONE
    cause, item = causes(operation.take(is_curtailed))
    curtailed_mwh = (curtailed_mw * hours)[is_curtailed]
    return summed(np.column_stack([designs[is_curtailed], cause, item, curtailed_mwh]))


def of_unknown_cause(designs: Ints, curtailed_mwh: Floats) -> Floats:
    """The table for designs of which only the curtailed energy is known."""
    cause = np.full(len(designs), Cause.NOT_KNOWN)
    rows = np.column_stack([designs, cause, np.zeros(len(designs)), curtailed_mwh])
    return rows[curtailed_mwh > 1e-6]


def summed(rows: Floats) -> Floats:
    """The table with one row for each design, cause and item."""
    keys, key_of_row = np.unique(rows[:, :3], axis=0, return_inverse=True)
    return np.column_stack([keys, np.bincount(key_of_row, rows[:, 3], len(keys))])


def table(problem: Problem, rows: Floats, design_of: dict[int, int]) -> pd.DataFrame:
    """The table in words: a row for each bus of `design_of` and each cause, the largest first."""
    by_design: dict[int, list[tuple[str, str, float]]] = {}
    largest_first = rows[np.argsort(-rows[:, 3], kind="stable")]
    for design, number, item, curtailed_mwh in largest_first.tolist():
        cause = Cause(int(number))
        row = (cause.words, element_name(problem, cause, int(item)), curtailed_mwh)
        by_design.setdefault(int(design), []).append(row)
    by_bus = [(bus, *row) for bus, design in design_of.items() for row in by_design.get(design, ())]
    return pd.DataFrame(by_bus, columns=["bus", "cause", "element", "curtailed_mwh"])


def element_name(problem: Problem, cause: Cause, item: int) -> str:
    """The words for a cause's item, or "" if it has none."""
    match cause:
        case Cause.VOLTAGE:
            return f"bus {problem.grid.bus_at(item)}"
        case Cause.BRANCH | Cause.ANGLE:
            return problem.grid.branches.names[item]
        case Cause.EXPORT_LIMIT:
            unit = problem.units[item]
            supply = f"the supply at bus {unit.bus}"
            return f"min_p_mw {unit.p_min_mw:z.6g} of {supply} (see --export-mw)"
        case Cause.UNIT_MINIMUM:
            return f"unit {problem.units[item].name}"
        case Cause.RULE:
            return problem.linear_constraints[item].name
    return ""


def causes(operation: Operation) -> tuple[Ints, Ints]:
    """The cause and its item for each case, in all of which the first plant is curtailed."""
    problem = operation.problem
    point = operation.point
    multipliers = operation.solution.multipliers
    column = problem.columns["pv"].start
    tariff = problem.curves.linear[column]

    delivered = point.delivery_factors[:, :, column]  # (case, reference)
    balances = [multipliers[name] for name in ("balance", "supplies") if name in multipliers]
    worth = -(np.hstack(balances) * delivered).sum(axis=1)
    cause, item = _cause_of_surplus(operation, delivered.argmax(axis=1), tariff)

    is_worth_taking = worth > tariff + _ROUNDING * problem.price
    largest = np.zeros(len(operation))
    for charge in _charges(point, multipliers, worth - tariff):
        is_larger = is_worth_taking & (charge.price > largest)
        cause = np.where(is_larger, charge.cause, cause)
        item = np.where(is_larger, charge.item, item)
        largest = np.where(is_larger, charge.price, largest)

    room_mw = connection_room(problem, operation.cases)[:, 0]
    fills_connection = operation.solution["pv"][:, 0] > room_mw - _ROUNDING * problem.size_mw
    return np.where(fills_connection, Cause.CONNECTION, cause), np.where(fills_connection, 0, item)


def _charges(
    point: OperatingPoint, multipliers: dict[str, Floats], total: Floats
) -> Iterator[_Charge]:
    """The charge of each rule, of the dearest branch and of the voltages. All sum to `total`."""
    problem = point.problem
    column = problem.columns["pv"].start
    unexplained = total

    for place, block in enumerate(problem.linear_constraints):
        if not block.can_curtail:
            continue
        price = multipliers[block.name] @ block.matrix[:, column]
        unexplained = unexplained - price
        yield _Charge(Cause.RULE, place, price)

    if point.slots.size:
        row_prices = problem.constraints["ratings"].row_multipliers(point, multipliers["ratings"])
        by_row = row_prices * point.sensitivities.shift_factors[:, :, column]
        dearest_slots = point.slots[np.arange(len(total)), by_row.argmax(axis=1)]
        branches = problem.grid.rated_ends[dearest_slots] % len(problem.grid.branches.names)
        unexplained = unexplained - by_row.sum(axis=1)
        yield _Charge(Cause.BRANCH, branches, by_row.max(axis=1))

    # What is left is for the voltages. It goes to the limit with the highest multiplier.
    band = Band(problem)
    angles = Angles(problem)
    if band.size or angles.size:
        kept = [multipliers[block.name] for block in (band, angles) if block.size]
        by_limit = np.abs(np.hstack(kept))
        dearest = by_limit.argmax(axis=1)
        binds = by_limit.max(axis=1) > _LEAST_VOLTAGE_PRICE * problem.price * problem.size_mw
        cause = np.where(dearest < band.size, Cause.VOLTAGE, Cause.ANGLE)
        item = np.append(band.nodes, angles.branches)[dearest]
        yield _Charge(cause, item, unexplained * binds)


def _cause_of_surplus(operation: Operation, reference: Ints, tariff: float) -> tuple[Ints, Ints]:
    """The cause and its item, if power is worth no more than the tariff at each case's reference.

    That is the supply's limit, or else the minimum of the dearest unit. If the supply could give
    way but undercuts the tariff, it is the price.
    """
    problem = operation.problem
    units = problem.columns["generation"]
    low_mw = problem.bounds(operation.cases)[0][:, units]
    cost = problem.marginal_costs + problem.price_changes(operation.cases)[:, units]
    at_minimum = operation.solution["generation"] < low_mw + _ROUNDING * problem.size_mw
    is_supply = problem.unit_nodes == problem.grid.reference_nodes[reference, None]

    held_up = at_minimum & (low_mw > 0) & (cost > tariff)
    no_other_is_held_up = ~(held_up & ~is_supply).any(axis=1, keepdims=True)
    at_export_limit = at_minimum & is_supply & ((low_mw < 0) | no_other_is_held_up)
    at_export_limit &= cost > tariff
    undercuts = is_supply & ~at_minimum & (cost < tariff)
    cause = np.select(
        [undercuts.any(axis=1), at_export_limit.any(axis=1), held_up.any(axis=1)],
        [Cause.PRICE, Cause.EXPORT_LIMIT, Cause.UNIT_MINIMUM],
        Cause.PRICE,
    )

    supply = np.where(at_export_limit, low_mw, np.inf).argmin(axis=1)
    dearest = np.where(held_up, cost, -np.inf).argmax(axis=1)
    item = np.select([cause == Cause.EXPORT_LIMIT, cause == Cause.UNIT_MINIMUM], [supply, dearest])
    return cause, item
