"""The limits that bind with the plant at a site, and what easing each would save.

By the envelope theorem, the cost falls with a limit at the rate of that limit's multiplier.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from gridsim._types import Floats, Ints
from gridsim.assembly.network import Network, supplies
from gridsim.engine.operation import Operation
from gridsim.model.elements import EXPORT
from gridsim.opf.connection import connection_room
from gridsim.opf.voltage import Angles, Band

#: Of the typical price: a limit that costs less for each MWh does not bind.
_LEAST_PRICE = 1e-4
#: Of the problem's size: a power that is nearer to a limit is at it.
_AT_LIMIT = 1e-6


class Limit(NamedTuple):
    """One limit, in the words of `Placement.congestion`."""

    limit: str
    element: str
    unit: str


class Sums(NamedTuple):
    """A row of `Placement.congestion`, over some of the cases."""

    limit: str
    element: str
    hours: float
    saving: float
    unit: str
    unserved_hours: float


def shadow_prices(network: Network, operation: Operation) -> dict[Limit, Floats]:
    """By limit that binds in any case: what one more unit of it saves in an hour of each case."""
    priced = [
        *_of_branches(operation),
        *_of_voltages(operation),
        *_of_supplies(network, operation),
        *_of_connection(operation),
        *_of_rules(operation),
    ]
    prices: dict[Limit, Floats] = {}
    for limit, price in priced:  # two supplies at one bus have one name
        prices[limit] = np.maximum(prices.get(limit, price), price)
    return prices


def connection_price(operation: Operation) -> Floats:
    """By case: what one more MW of the plant's connection saves in an hour.

    That is the worth of the PV that it holds back, less its tariff and the charges of any rules. It
    can be negative only for a plant that must be taken.
    """
    problem = operation.problem
    cases = operation.cases
    holds_back = connection_room(problem, cases)[:, 0] < cases.available_mw[:, 0]
    if not holds_back.any():
        return np.zeros(len(operation))

    gain = -operation.point.pv_reduced_costs(operation.solution.multipliers)[:, 0]
    if not problem.must_take[0]:
        gain = gain.clip(min=0)
    return np.where(holds_back, gain, 0)


def summed(operation: Operation, prices: dict[Limit, Floats], hours: Floats) -> list[Sums]:
    """A row for each limit, over cases that stand for so many hours.

    Where a case breaks a limit, its prices are the penalty's, and are no saving.
    """
    hours = hours * ~operation.diverged
    unserved_hours = hours * (operation.solution.violation_mw > 0)
    served_hours = hours - unserved_hours
    return [
        Sums(
            limit=kind,
            element=element,
            hours=float(hours @ (price != 0)),
            saving=float(served_hours @ price),
            unit=unit,
            unserved_hours=float(unserved_hours @ (price != 0)),
        )
        for (kind, element, unit), price in prices.items()
    ]


def table(rows: list[Sums]) -> pd.DataFrame:
    """`Placement.congestion`, from the `summed` rows of all the cases."""
    parts = pd.DataFrame(rows, columns=list(Sums._fields))
    parts = parts.astype({"hours": float, "saving": float, "unserved_hours": float})
    limits = parts.groupby(list(Limit._fields), as_index=False).sum()
    limits = limits[limits["hours"] > 0]
    limits = limits.sort_values(["hours", "saving"], ascending=False, ignore_index=True)
    return limits[list(Sums._fields)]


def _binding(
    operation: Operation, prices: Floats, mw_per_unit: float = 1.0
) -> Iterator[tuple[int, Floats]]:
    """Of prices that are (case, item): each item that binds, and its prices, 0 where idle."""
    binds = prices > _LEAST_PRICE * operation.problem.price * mw_per_unit
    for item in np.flatnonzero(binds.any(axis=0)).tolist():
        yield item, np.where(binds[:, item], prices[:, item], 0)


def _of_branches(operation: Operation) -> Iterator[tuple[Limit, Floats]]:
    """A branch's rating rises at both of its ends."""
    ratings = operation.problem.ratings
    if not ratings.size:
        return
    names = operation.problem.grid.branches.names
    by_end = operation.solution.multipliers[ratings.name]
    is_priced = by_end.any(axis=0)
    branches, branch_of_end = np.unique(ratings.ends[is_priced] % len(names), return_inverse=True)
    by_branch = by_end[:, is_priced] @ np.eye(len(branches))[branch_of_end]
    for place, price in _binding(operation, by_branch):
        yield Limit("branch", names[branches[place]], "MVA"), price


def _of_voltages(operation: Operation) -> Iterator[tuple[Limit, Floats]]:
    """A band, or a limit on an angle, widens on whichever side is reached."""
    problem = operation.problem
    grid = problem.grid
    for block in problem.limits.values():
        if not isinstance(block, Band | Angles):
            continue
        prices = np.abs(operation.solution.multipliers[block.name])
        for item, price in _binding(operation, prices, block.mw_per_unit):
            if isinstance(block, Band):
                yield Limit("voltage", f"bus {grid.bus_at(block.nodes[item])}", block.unit), price
            else:
                yield Limit("angle", grid.branches.names[block.branches[item]], block.unit), price


def _of_supplies(network: Network, operation: Operation) -> Iterator[tuple[Limit, Floats]]:
    """The gap between the price at a supply point and its own incremental cost, at a limit.

    A minimum above zero is a generator's, and no limit on export.
    """
    problem = operation.problem
    importing = np.array(supplies(network), np.int64)
    export_of = {
        element.label: place
        for place, element in enumerate(network.elements)
        if element.table == EXPORT
    }
    exporting = np.array([export_of.get(place, place) for place in importing], np.int64)
    low_mw, high_mw = problem.bounds(operation.cases)
    x = operation.solution.x
    near_mw = _AT_LIMIT * problem.size_mw
    at_import_limit = (x > high_mw - near_mw)[:, importing]
    at_export_limit = ((x < low_mw + near_mw) & (low_mw <= 0))[:, exporting]
    if not (at_import_limit.any() or at_export_limit.any()):
        return

    nodes = np.tile(problem.unit_nodes[importing], (len(operation), 1))
    price = operation.point.nodal_prices(operation.solution.multipliers, nodes)
    import_gain = price - _incremental_costs(operation, importing, near_mw)
    export_gain = _incremental_costs(operation, exporting, -near_mw) - price
    # A limit applies to the share of a unit that runs.
    running = problem.shares(operation.cases)
    gains = {
        "import limit": import_gain * at_import_limit * running[:, importing],
        "export limit": export_gain * at_export_limit * running[:, exporting],
    }
    for kind, gain in gains.items():
        for place, of_supply in _binding(operation, gain):
            bus = problem.units[importing[place]].bus
            yield Limit(kind, f"the supply at bus {bus}", "MW"), of_supply


def _incremental_costs(operation: Operation, units: Ints, step_mw: float) -> Floats:
    """The slope of those units' costs per MWh, over a step from their outputs: (case, unit)."""
    problem = operation.problem
    cases = operation.cases
    x = operation.solution.x
    before = problem.values(problem.curves, x, cases)
    after = problem.values(problem.curves, x + step_mw, cases)
    of_series = problem.linear_costs(cases) - problem.curves.linear
    return ((after - before) / step_mw + of_series)[:, units]


def _of_connection(operation: Operation) -> Iterator[tuple[Limit, Floats]]:
    price = connection_price(operation)
    for _, magnitude in _binding(operation, np.abs(price)[:, None]):
        yield Limit("connection", "", "MW"), np.sign(price) * magnitude


def _of_rules(operation: Operation) -> Iterator[tuple[Limit, Floats]]:
    """The rules on active power that are no one unit's, such as the PV's share of demand."""
    for block in operation.problem.linear_constraints:
        if block.unit != "MW" or block.scales_with_unit:
            continue
        prices = np.abs(operation.solution.multipliers[block.name]).sum(axis=1, keepdims=True)
        for _, price in _binding(operation, prices):
            yield Limit("rule", block.name, block.unit), price
