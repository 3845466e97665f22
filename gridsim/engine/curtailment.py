"""What keeps a plant from giving all that it could, read from the multipliers of its dispatch."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from gridsim._types import Floats, Ints
from gridsim.model.snapshots import Snapshots
from gridsim.opf.inverter import PowerFactor
from gridsim.opf.point import OperatingPoint
from gridsim.opf.problem import Problem
from gridsim.opf.pv import connection_room
from gridsim.opf.solution import Solution
from gridsim.opf.voltage import Angles, Band

#: The kinds of cause. Each has an item: a branch, a unit, a node, or a place among the linear
#: constraints.
KINDS: tuple[str, ...] = (
    "not known",
    "branch",
    "export limit",
    "unit minimum",
    "rule",
    "price",
    "voltage",
    "angle",
)
KINDS += ("connection",)
UNKNOWN, BRANCH, EXPORT, MINIMUM, RULE, PRICE, VOLTAGE, ANGLE, CONNECTION = range(len(KINDS))


def causes(problem: Problem, snapshots: Snapshots, solution: Solution) -> tuple[Ints, Ints]:
    """The kind and the item, for cases in which the first plant is curtailed.

    A plant is curtailed where its nodal price is no more than its tariff. That price is what the
    power is worth at the references, less a charge for each limit that the power presses on. If the
    worth alone would do, the cause is the limit with the largest charge.
    """
    point, column = solution.point(problem, snapshots), problem.columns["pv"].start
    tariff, prices = problem.curves.linear[column], solution.multipliers
    delivered = point.delivery_factors[:, :, column]
    at_references = np.hstack([prices[name] for name in ("balance", "supplies") if name in prices])
    worth = -(at_references * delivered).sum(axis=1)
    kind, item = _of_surplus(problem, snapshots, solution, delivered.argmax(axis=1), tariff)

    charge = np.zeros(len(worth))
    for own_kind, own_item, own in _charges(point, prices, worth - tariff):
        larger = (worth > tariff + 1e-6 * problem.price) & (own > charge)
        kind, item = np.where(larger, own_kind, kind), np.where(larger, own_item, item)
        charge = np.where(larger, own, charge)
    full = solution["pv"][:, 0] > connection_room(problem, snapshots)[:, 0] - 1e-6 * problem.size_mw
    return np.where(full, CONNECTION, kind), np.where(full, 0, item)


def _charges(
    point: OperatingPoint, prices: dict[str, Floats], total: Floats
) -> Iterator[tuple[Ints | int, Ints | int, Floats]]:
    """Each kind of limit with its item and its charge, by case. The charges sum to `total`."""
    problem, cases = point.problem, np.arange(len(total))
    column = problem.columns["pv"].start
    for place, block in enumerate(problem.linear_constraints):
        own = prices[block.name] @ block.matrix[:, column]
        if not isinstance(block, PowerFactor):  # which pays the plant for helping the voltage
            total = total - own
            yield RULE, place, own
    if point.slots.size:
        of_rows = problem.constraints["ratings"].row_multipliers(point, prices["ratings"])
        charges = of_rows * point.sensitivities.shift_factors[:, :, column]
        ends = problem.grid.rated_ends[point.slots[cases, charges.argmax(axis=1)]]
        total = total - charges.sum(axis=1)
        yield BRANCH, ends % len(problem.grid.branches.names), charges.max(axis=1)
    # What is left is for the voltages. It goes to the limit with the highest price.
    band, angles = Band(problem), Angles(problem)
    if band.size or angles.size:
        own = np.abs(np.hstack([prices[block.name] for block in (band, angles) if block.size]))
        dearest, binds = (
            own.argmax(axis=1),
            own.max(axis=1) > 1e-3 * problem.price * problem.size_mw,
        )
        kinds = np.where(dearest < band.size, VOLTAGE, ANGLE)
        yield kinds, np.append(band.nodes, angles.branches)[dearest], total * binds


def _of_surplus(
    problem: Problem, snapshots: Snapshots, solution: Solution, reference: Ints, tariff: float
) -> tuple[Ints, Ints]:
    """Where power is worth nothing at its reference: the supply's limit, or the dearest unit's.

    If the supply there could give way but undercuts the tariff, the price is the cause.
    """
    units = problem.columns["generation"]
    low = problem.bounds(snapshots)[0][:, units]
    cost = problem.marginal_costs + problem.price_changes(snapshots)[:, units]
    at_minimum = solution["generation"] < low + 1e-6 * problem.size_mw
    supply = problem.unit_nodes == problem.grid.reference_nodes[reference, None]
    running = at_minimum & (low > 0) & (cost > tariff)
    alone = ~(running & ~supply).any(axis=1, keepdims=True)  # no other unit could give way
    exporting = at_minimum & supply & ((low < 0) | alone) & (cost > tariff)
    open_supply = (supply & ~at_minimum & (cost < tariff)).any(axis=1)
    kind = np.select(
        [open_supply, exporting.any(axis=1), running.any(axis=1)], [PRICE, EXPORT, MINIMUM], PRICE
    )
    choices = [
        np.where(exporting, low, np.inf).argmin(axis=1),
        np.where(running, cost, -np.inf).argmax(axis=1),
    ]
    return kind, np.select([kind == EXPORT, kind == MINIMUM], choices, 0)


def summed(rows: Floats) -> Floats:
    """Rows of (site, kind, item, MWh), with one for each site and cause."""
    keys, which = np.unique(rows[:, :3], axis=0, return_inverse=True)
    return np.column_stack([keys, np.bincount(which, rows[:, 3], len(keys))])


def table(problem: Problem, rows: Floats, site_of: dict[int, int]) -> pd.DataFrame:
    """A row for each bus and cause, in the order of `site_of`, the largest cause first."""

    def element(kind: int, item: int) -> str:
        if kind == VOLTAGE:
            return f"bus {problem.grid.bus_at(item)}"
        if kind in (BRANCH, ANGLE):
            return problem.grid.branches.names[item]
        if kind == EXPORT:
            unit = problem.units[item]
            name = f"the supply at bus {unit.bus}"
            return f"min_p_mw {unit.p_min_mw:z.6g} of {name} (see --export-mw)"
        if kind == MINIMUM:
            return f"unit {problem.units[item].name}"
        return problem.linear_constraints[item].name if kind == RULE else ""

    by_site: dict[int, list[tuple[str, str, float]]] = {}
    for site, kind, item, mwh in rows[np.argsort(-rows[:, 3], kind="stable")].tolist():
        by_site.setdefault(int(site), []).append(
            (KINDS[int(kind)], element(int(kind), int(item)), mwh)
        )
    found = [(bus, *own) for bus, site in site_of.items() for own in by_site.get(site, ())]
    return pd.DataFrame(found, columns=["bus", "cause", "element", "curtailed_mwh"])
