"""The emission dispatch of IJAREEIE 6(5), 2017, after Khan et al. (2015)."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gridsim.assembly.system import System
from gridsim.io.tables.hours import read_hours, read_plants
from gridsim.model.plant import design_of
from gridsim.settings import PvPlant, Rules
from gridsim.studies.dispatch.tables import cost_parts
from gridsim.studies.schedule.run import solve_schedule
from gridsim.validation.check import Check, Findings, fuel_cost, unpublished


class _Dispatch(NamedTuple):
    """A dispatch that the paper prints."""

    p_mw: tuple[float, ...]
    plants_off: tuple[int, ...]  # counted from 1
    objective: float  # $/h, by arithmetic. The paper prints totals without the penalty.


class _Figure(NamedTuple):
    """What the paper prints of each of those dispatches."""

    words: str
    by_hour: dict[int, float]
    tolerance: float  # that its rounding allows


_RULES = Rules(objective="combined", max_pv_share=0.3, unused_pv_penalty=1000)
#: By hour.
_DISPATCHES = {
    10: _Dispatch((120.447, 92.2947, 155.806, 76.4153, 257.908, 302.284), (1, 3, 8, 11), 252042),
    12: _Dispatch((10, 10.219, 194.931, 177.401, 224.868, 303.564), (3, 7, 8, 12), 316441),
}
_DISPATCH_AT_11_MW = (10.106, 10, 99.1, 168.682, 235.878, 246.780)
_PRINTED = {
    "fuel_cost": _Figure("fuel ($/h)", {10: 52626, 12: 46762}, 1),
    "emission": _Figure("emission (kg/h)", {10: 880.8, 12: 860.7}, 0.1),
    "emission_cost": _Figure("emission cost ($/h)", {10: 42322, 12: 38326}, 1),
    "pv_mw": _Figure("PV (MW)", {10: 238.825, 12: 319.1076}, 0.001),
    "pv_cost": _Figure("PV cost ($/h)", {10: 62322, 12: 82436}, 1),
    "total": _Figure("total without the penalty ($/h)", {10: 157270, 12: 167520}, 10),
}
#: By hour, the optimum in $/h by enumeration.
_OPTIMA = {10: 165947.61, 11: 275044.43, 12: 271340.27, 13: 236124.28, 14: 177250.93, 15: 142203.78}
_RECONSTRUCTED = "The paper lacks its tables of units, plants and weather. Ours are reconstructed."


def checks() -> Findings:
    """The paper's dispatches as we price them, and our optima for its hours."""
    plants = read_plants("islamabad_pv_plants")
    yield from _its_dispatches(plants)
    yield Check(
        "Its dispatch at 11:00: fuel ($/h)",
        fuel_cost("islamabad", _DISPATCH_AT_11_MW),
        published=46760,
        tolerance=10,
        independent=39425.5,
        independent_tolerance=0.1,
        reason="The paper repeats the costs of 12:00 for 11:00.",
    )

    day = solve_schedule(units="islamabad", hours="islamabad_day", plants=plants, rules=_RULES)
    for hour, optimum in _OPTIMA.items():
        ours = day.hours["cost"][hour - 1]
        yield unpublished(f"Objective at {hour}:00 ($/h)", ours, optimum, tolerance=1e-4 * optimum)
    yield (
        "The objective includes the penalty on unused PV, and the paper does not print it. Our "
        "optima are under the objectives of its dispatches, but on reconstructed data, so we "
        "claim no improvement."
    )
    reason = "The paper gives no data for its second system."
    yield Check("PV at 1235 MW of demand (MW)", published=335.063, reason=reason)


def _its_dispatches(plants: list[PvPlant]) -> Iterator[Check]:
    """The parts of the cost of each printed dispatch, by our tables."""
    pv_pu = read_hours("islamabad_day")[0]["pv_pu"]
    capacity_mw = np.array([[plant.pv_mw for plant in plants]])  # (1 case, plant)
    plant_numbers = np.arange(len(plants)) + 1
    system = System.read(None, "islamabad")
    problem = system.problem(design_of(plants, _RULES), _RULES, demand_mw=1000)
    for hour, dispatch in _DISPATCHES.items():
        available_mw = pv_pu[hour - 1] * capacity_mw
        taken_mw = np.where(np.isin(plant_numbers, dispatch.plants_off), 0, available_mw)
        outputs_mw = np.append(dispatch.p_mw, taken_mw)[None]
        parts = cost_parts(problem, outputs_mw, available_mw).iloc[0].to_dict()
        parts["pv_mw"] = taken_mw.sum()
        parts["total"] = parts["fuel_cost"] + parts["emission_cost"] + parts["pv_cost"]
        for name, printed in _PRINTED.items():
            yield Check(
                f"Its dispatch at {hour}:00: {printed.words}",
                parts[name],
                published=printed.by_hour[hour],
                tolerance=printed.tolerance,
                inferred=_RECONSTRUCTED,
            )
        figure = f"Its dispatch at {hour}:00: objective ($/h)"
        objective = parts["total"] + parts["unused_pv_cost"]
        yield unpublished(figure, objective, dispatch.objective, tolerance=2)
