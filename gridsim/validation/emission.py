"""The emission dispatch of IJAREEIE 6(5), 2017, after Khan et al. (2015)."""

import numpy as np

from gridsim.io.tables.hours import read_hours, read_plants
from gridsim.settings import Rules
from gridsim.studies.fleet import Fleet, cost_parts
from gridsim.studies.schedule.run import solve_schedule
from gridsim.validation.check import Check, Findings, fuel_cost, unpublished

_RULES = Rules(objective="combined", max_pv_share=0.3, unused_pv_penalty=1000)
#: By hour: the units' MW, and the plants that are off.
_DISPATCHES = {
    10: ((120.447, 92.2947, 155.806, 76.4153, 257.908, 302.284), (1, 3, 8, 11)),
    12: ((10, 10.219, 194.931, 177.401, 224.868, 303.564), (3, 7, 8, 12)),
}
#: What it prints for those hours, with the tolerance that its rounding allows.
_PRINTED = {
    "fuel_cost": ("fuel ($/h)", 52626, 46762, 1),
    "emission": ("emission (kg/h)", 880.8, 860.7, 0.1),
    "emission_cost": ("emission cost ($/h)", 42322, 38326, 1),
    "pv_mw": ("PV (MW)", 238.825, 319.1076, 0.001),
    "pv_cost": ("PV cost ($/h)", 62322, 82436, 1),
    "total": ("total without the penalty ($/h)", 157270, 167520, 10),
}
#: The objective of those dispatches, by arithmetic. The paper prints totals without the penalty.
_OBJECTIVES = {10: 252042, 12: 316441}
#: By hour, the optimum by enumeration.
_OPTIMA = {10: 165947.61, 11: 275044.43, 12: 271340.27, 13: 236124.28, 14: 177250.93, 15: 142203.78}
_RECONSTRUCTED = "The paper lacks its tables of units, plants and weather. Ours are reconstructed."


def checks() -> Findings:
    plants, sun = read_plants("islamabad_pv_plants"), read_hours("islamabad_day")[0]["pv_pu"]
    problem = Fleet.read(None, "islamabad", None).problem(plants, _RULES, 1000)
    for column, (hour, (p_mw, off)) in enumerate(_DISPATCHES.items()):
        available = sun[hour - 1] * np.array([[plant.pv_mw for plant in plants]])
        taken = available * ~np.isin(np.arange(len(plants)) + 1, off)
        x = np.append(p_mw, taken)[None]
        parts = cost_parts(problem, x, available).iloc[0].to_dict()
        total = parts["fuel_cost"] + parts["emission_cost"] + parts["pv_cost"]
        parts |= {"pv_mw": taken.sum(), "total": total}
        for name, (words, *printed, tolerance) in _PRINTED.items():
            figure = f"Its dispatch at {hour}:00: {words}"
            yield Check(figure, parts[name], printed[column], tolerance, inferred=_RECONSTRUCTED)
        figure = f"Its dispatch at {hour}:00: objective ($/h)"
        yield unpublished(figure, total + parts["unused_pv_cost"], _OBJECTIVES[hour], 2)
    burnt = fuel_cost("islamabad", (10.106, 10, 99.1, 168.682, 235.878, 246.780))
    reason = "The paper repeats the costs of 12:00 for 11:00."
    yield Check("Its dispatch at 11:00: fuel ($/h)", burnt, 46760, 10, 39425.5, 0.1, reason=reason)

    day = solve_schedule(units="islamabad", hours="islamabad_day", plants=plants, rules=_RULES)
    for hour, optimum in _OPTIMA.items():
        ours = day.hours["cost"][hour - 1]
        yield unpublished(f"Objective at {hour}:00 ($/h)", ours, optimum, 1e-4 * optimum)
    yield (
        "The objective includes the penalty on unused PV, and the paper does not print it. Our "
        "optima are under the objectives of its dispatches, but on reconstructed data, so we "
        "claim no improvement."
    )
    reason = "The paper gives no data for its second system."
    yield Check("PV at 1235 MW of demand (MW)", published=335.063, reason=reason)
