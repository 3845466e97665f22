"""Traces the trade-off between cost and emission."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

import pandas as pd

from gridsim.assembly.system import System, listed_plants
from gridsim.studies.dispatch.result import Dispatch
from gridsim.studies.dispatch.run import dispatch
from gridsim.studies.pareto.result import ParetoFront
from gridsim.studies.pareto.spec import ParetoSpec
from gridsim.studies.public import study

#: A front whose ends differ by a smaller share of their cost or their emission is one point.
_LEAST_TRADE = 1e-9
#: A new point that is nearer to a neighbour, as `_Ends.distance` has it, is that neighbour.
_LEAST_DISTANCE = 1e-6


@dataclass(frozen=True)
class _Point:
    """The best dispatch at one price of emission."""

    emission_price: float
    dispatch: Dispatch

    @property
    def emission(self) -> float:
        return self.dispatch.parts["emission"]

    @property
    def cost(self) -> float:
        """For an hour, without what the emission is charged."""
        parts = self.dispatch.parts
        return sum(parts[name] for name in parts if name not in ("emission", "emission_cost"))


@dataclass(frozen=True)
class _Ends:
    """The two ends of the front, whose differences are the scales of cost and emission."""

    cheapest: _Point
    cleanest: _Point

    @property
    def cost_span(self) -> float:
        return self.cleanest.cost - self.cheapest.cost

    @property
    def emission_span(self) -> float:
        return self.cheapest.emission - self.cleanest.emission

    @property
    def distinct(self) -> list[_Point]:
        """Both ends, or the better one if there is nothing to trade."""
        costs_differ = self.cost_span > _LEAST_TRADE * abs(self.cheapest.cost)
        emissions_differ = self.emission_span > _LEAST_TRADE * abs(self.cheapest.emission)
        if costs_differ and emissions_differ:
            return [self.cheapest, self.cleanest]
        return [self.cheapest if self.cost_span > 0 else self.cleanest]

    def distance(self, cheaper: _Point, cleaner: _Point) -> float:
        """Their differences in cost and in emission, each over its span, summed."""
        in_cost = (cleaner.cost - cheaper.cost) / self.cost_span
        return in_cost + (cheaper.emission - cleaner.emission) / self.emission_span


@study(ParetoSpec)
def pareto_front(spec: ParetoSpec) -> ParetoFront:
    """Trace the dispatches for which less emission would cost more.

    Starting from the least cost and the least emission, it splits the widest gap in the front
    by dispatching at the emission price that the gap's slope implies.
    """
    system = System.read(spec.network, spec.units, spec.losses)
    plants = listed_plants(spec.plants)
    demand_mw = system.demand_mw(spec.demand_mw)

    def at_price(price: float) -> _Point:
        change = {"objective": "emission"} if math.isinf(price) else {"emission_price": price}
        rules = spec.checked_rules.model_copy(update=dict(change))
        return _Point(price, dispatch(system, demand_mw, plants, rules, spec.checked_solver))

    ends = _Ends(cleanest=at_price(math.inf), cheapest=at_price(0.0))
    front = _front(ends, at_price, spec.points)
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
    # The sum of cost and emission, each over its span, times both spans.
    scaled_sum = table["cost"] * ends.emission_span + table["emission"] * ends.cost_span
    units = [point.dispatch.units.assign(point=number) for number, point in enumerate(front, 1)]
    return ParetoFront(
        title=f"Cost against emission for {system.name} at {demand_mw:,.6g} MW",
        assumptions=[
            *ends.cheapest.dispatch.assumptions,
            "Each point is the best dispatch at some emission price. Where costs are not convex, "
            "dispatches in a hollow of the front are best at no price, and are not shown.",
            "The compromise has the least sum of cost and emission, each scaled by its range.",
        ],
        warnings=system.warnings,
        settings=spec.settings(system.inputs, demand_mw=demand_mw),
        solver=ends.cheapest.dispatch.solver,
        front=table.assign(compromise=table.index == scaled_sum.idxmin()),
        units=pd.concat(units, ignore_index=True),
    )


def _front(ends: _Ends, at_price: Callable[[float], _Point], most_points: int) -> list[_Point]:
    """The points by rising cost, from splitting the widest gap again and again."""
    front = ends.distinct
    unsplittable: set[float] = set()  # the costs at which a gap starts that no price can split
    while len(front) < most_points:
        gaps = [gap for gap in pairwise(front) if gap[0].cost not in unsplittable]
        if not gaps:
            break
        cheaper, cleaner = max(gaps, key=lambda gap: ends.distance(*gap))
        slope = (cleaner.cost - cheaper.cost) / (cheaper.emission - cleaner.emission)
        new = at_price(slope)
        is_between = (
            cheaper.cost < new.cost < cleaner.cost
            and cheaper.emission > new.emission > cleaner.emission
        )
        nearest = min(ends.distance(cheaper, new), ends.distance(new, cleaner))
        if is_between and nearest > _LEAST_DISTANCE:
            front = sorted([*front, new], key=lambda point: point.cost)
        else:
            unsplittable.add(cheaper.cost)
    return front
