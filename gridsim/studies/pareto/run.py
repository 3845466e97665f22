"""The trade-off between cost and emission."""

from dataclasses import dataclass
from itertools import pairwise
from typing import TYPE_CHECKING

import pandas as pd

from gridsim.assembly.network import NetworkSource
from gridsim.errors import InputError
from gridsim.io.tables.table import TableSource
from gridsim.settings import Rules, Solver
from gridsim.studies import arguments
from gridsim.studies.dispatch.result import Dispatch
from gridsim.studies.dispatch.run import dispatch_fleet
from gridsim.studies.fleet import Fleet, Losses, PlantsSource, plants_from
from gridsim.studies.pareto.result import ParetoFront

if TYPE_CHECKING:
    pass


@dataclass(frozen=True)
class _Point:
    emission_price: float
    dispatch: Dispatch

    @property
    def emission(self) -> float:
        return self.dispatch.parts["emission"]

    @property
    def cost(self) -> float:
        parts = self.dispatch.parts.items()
        return sum(value for name, value in parts if not name.startswith("emission"))


def pareto_front(
    network: NetworkSource | None = None,
    *,
    points: int = 21,
    units: TableSource | None = None,
    demand_mw: float | None = None,
    losses: Losses = None,
    plants: PlantsSource = (),
    rules: Rules | None = None,
    solver: Solver | str = "auto",
) -> ParetoFront:
    """Trace the dispatches for which less emission would cost more.

    Starting from the least cost and the least emission, it splits the widest gap in the front
    by dispatching at the emission price that the gap's slope implies.

    Parameters
    ----------
    points
        The most dispatches on the front, its ends included.
    network, units, demand_mw, losses, plants, rules, solver
        As in `solve_dispatch`.
    """
    rules, solver = Rules.of(rules), arguments.solver_from(solver)
    if rules.objective != "cost" or rules.emission_price:
        raise InputError("A Pareto front sets objective and emission_price itself. Remove them.")
    fleet, own = Fleet.read(network, units, losses), plants_from(plants)
    demand_mw, points = fleet.demand_mw(demand_mw), arguments.whole(points, "points", 2)

    def at(price: float, **changes: object) -> _Point:
        varied = rules.model_copy(update=changes or {"emission_price": price})
        return _Point(price, dispatch_fleet(fleet, demand_mw, own, varied, solver))

    cleanest, cheapest = at(float("inf"), objective="emission"), at(0.0)
    cost_span, emission_span = cleanest.cost - cheapest.cost, cheapest.emission - cleanest.emission
    trades = cost_span > 1e-9 * abs(cheapest.cost) and emission_span > 1e-9 * abs(cheapest.emission)
    front = [cheapest, cleanest] if trades else [cheapest if cost_span > 0 else cleanest]
    closed: set[float] = set()  # the costs at which a gap starts that no price can split

    def width(gap: tuple[_Point, _Point]) -> float:
        a, b = gap
        return (b.cost - a.cost) / cost_span + (a.emission - b.emission) / emission_span

    while len(front) < points and (gaps := [g for g in pairwise(front) if g[0].cost not in closed]):
        a, b = max(gaps, key=width)
        new = at((b.cost - a.cost) / (a.emission - b.emission))
        between = a.cost < new.cost < b.cost and a.emission > new.emission > b.emission
        if between and min(width((a, new)), width((new, b))) > 1e-6:
            front = sorted([*front, new], key=lambda point: point.cost)
        else:
            closed.add(a.cost)

    table = pd.DataFrame(
        {
            "point": range(1, len(front) + 1),
            "cost": [point.cost for point in front],
            "emission": [point.emission for point in front],
            "emission_price": [point.emission_price for point in front],
            "loss_mw": [point.dispatch.loss_mw for point in front],
            "gap": [point.dispatch.gap for point in front],
        }
    )
    regret = table["cost"] * emission_span + table["emission"] * cost_span
    return ParetoFront(
        title=f"Cost against emission for {fleet.name} at {demand_mw:,.6g} MW",
        assumptions=[
            *cheapest.dispatch.assumptions,
            "Each point is the best dispatch at some emission price. Where costs are not convex, "
            "dispatches in a hollow of the front are best at no price, and are not shown.",
            "The compromise has the least sum of cost and emission, each scaled by its range.",
        ],
        warnings=fleet.warnings,
        settings=fleet.settings(solver, rules, demand_mw=demand_mw, plants=plants, points=points),
        solver=cheapest.dispatch.solver,
        front=table.assign(compromise=table.index == regret.idxmin()),
        units=pd.concat(
            [p.dispatch.units.assign(point=k) for k, p in enumerate(front, 1)], ignore_index=True
        ),
    )
