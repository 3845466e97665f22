"""The trade-off between cost and emission."""

from dataclasses import dataclass
from itertools import pairwise

import pandas as pd

from gridsim.studies.dispatch.result import Dispatch
from gridsim.studies.dispatch.run import dispatch_fleet
from gridsim.studies.fleet import Fleet, plants_from
from gridsim.studies.pareto import pages as pages  # which registers the report
from gridsim.studies.pareto.result import ParetoFront
from gridsim.studies.pareto.spec import ParetoSpec
from gridsim.studies.public import study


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


@study(ParetoSpec)
def pareto_front(spec: ParetoSpec) -> ParetoFront:
    """Trace the dispatches for which less emission would cost more.

    Starting from the least cost and the least emission, it splits the widest gap in the front
    by dispatching at the emission price that the gap's slope implies.
    """
    rules = spec.checked_rules
    solver = spec.checked_solver
    points = spec.points
    fleet = Fleet.read(spec.network, spec.units, spec.losses)
    own = plants_from(spec.plants)
    demand_mw = fleet.demand_mw(spec.demand_mw)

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
        settings=spec.settings(fleet.inputs, demand_mw=demand_mw),
        solver=cheapest.dispatch.solver,
        front=table.assign(compromise=table.index == regret.idxmin()),
        units=pd.concat(
            [p.dispatch.units.assign(point=k) for k, p in enumerate(front, 1)], ignore_index=True
        ),
    )
