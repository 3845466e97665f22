"""Suresh and Sreejith (2015), Tables 2 to 7: PV in the IEEE 30 dispatch, by season.

Costs are in $/h, and units are counted from 1.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import pandas as pd

from gridsim.settings import Rules
from gridsim.studies.placement.run import rank_sites
from gridsim.validation.check import Check, Findings, fuel_cost, unpublished
from gridsim.validation.ieee30 import TOLERANCE, FixedLoss, implied_loss_mw, on_the_network


class _Printed(NamedTuple):
    """A dispatch that the paper prints."""

    pv_mw: float
    p_mw: tuple[float, ...]
    cost: float

    def at_its_loss(self) -> FixedLoss:
        """The problem with this PV, and the loss that these outputs cover."""
        return FixedLoss(self.pv_mw, implied_loss_mw(self.pv_mw, self.p_mw))


# The outputs without PV, in Table 2 and in Table 7.
_BASE_MW = (178.5827, 53.6740, 19.5279, 15.0412, 11.5033, 12)
_BASE_7_MW = (182.8443, 55.4914, 20.1840, 10, 10, 12)
_BASE_LOSS_MW = 6.93
#: By table and season.
_DISPATCHES = {
    (2, "no PV"): _Printed(0, _BASE_MW, 792.6462),
    (2, "winter"): _Printed(26.30, (162.5436, 49.6172, 18.6417, 10, 10, 12), 699.8678),
    (2, "spring"): _Printed(28.62, (160.7432, 49.1022, 18.5061, 10, 10, 12), 691.8429),
    (2, "summer"): _Printed(40.34, (151.7077, 46.5319, 17.8287, 10, 10, 12), 652.1697),
    (4, "winter"): _Printed(26.30, (*_BASE_MW[:3], 12.2445, 0, 0), 705.5054),
    (4, "spring"): _Printed(28.62, (*_BASE_MW[:3], 10, 0, 0), 697.7964),
    (4, "summer"): _Printed(40.34, (*_BASE_MW[:2], 17.7279, 0, 0, 0), 658.475),
    (6, "winter"): _Printed(13.15, (171.2218, 51.6330, 19.0209, 12.3899, 10.3166, 12), 745.78),
    (6, "spring"): _Printed(14.31, (170.5699, 51.4529, 18.9761, 12.1540, 10.2115, 12), 741.66),
    (6, "summer"): _Printed(20.17, (169.7285, 51.2206, 18.9183, 11.8494, 10.0760, 12), 736.36),
    (7, "no PV"): _Printed(0, _BASE_7_MW, 793.1333),
    (7, "winter"): _Printed(13.15, (182.8443, 42.3413, 20.1840, 10, 10, 12), 747.6066),
    (7, "spring"): _Printed(14.31, (182.8443, 41.1743, 20.1840, 10, 10, 12), 743.8588),
    (7, "summer"): _Printed(20.17, (182.8443, 35.3159, 20.1840, 10, 10, 12), 725.7645),
}
_PV_MW = {"winter": 26.30, "spring": 28.62, "summer": 40.34}
#: The tables in which every unit is dispatched afresh.
_REDISPATCHED_TABLES = (2, 6)
_TABLE_3_COSTS = {"winter": 702.04, "spring": 694.20, "summer": 655.41}
_TABLE_3_PV_LOST = 0.024
#: The unit that moves, and the units that are off.
_TABLE_4_UNITS = {"winter": (4, (5, 6)), "spring": (4, (5, 6)), "summer": (3, (4, 5, 6))}
#: By the unit that moves.
_TABLE_5_COSTS = {
    1: {"winter": 707.41, "spring": 700.10, "summer": 664.00},
    2: {"winter": 709.32, "spring": 703.09, "summer": 674.72},
}
#: Table 2's saving, and IPOPT's at the worst bus and at the best.
_SAVINGS = {
    "winter": (92.78, 86.06, 94.55),
    "spring": (100.80, 93.51, 102.66),
    "summer": (140.48, 129.23, 143.02),
}
_BEST_BUS = 5
_MORE_PV = (
    "We take the PV as printed, 28.62 and 40.34 MW. The fall of unit 2 in Table 7 shows that the "
    "paper computed with 28.634 and 40.351 MW, or their halves."
)
_UNDER_MINIMUM = (
    "The paper's cost needs unit 2 at 13.3 MW, under its minimum of 20. We keep the minimum, and "
    "curtail the PV."
)


def checks() -> Findings:
    """The printed dispatches as we price them, our optima for their cases, and the savings."""
    yield from on_the_network(_DISPATCHES[2, "no PV"].cost, _BASE_LOSS_MW)
    for (table, season), printed in _DISPATCHES.items():
        figure = f"Table {table}, {season}: cost of its dispatch ($/h)"
        yield Check(figure, fuel_cost("ieee30", printed.p_mw), printed.cost, TOLERANCE)

    optima = {}
    for (table, season), (case, cost) in _redispatches().items():
        optima[table, season] = case.check_in_place_of_b(f"Table {table}, {season}", cost)
    yield from optima.values()
    yield from _three_costs(optima[2, "summer"])
    odd_loss_mw = _DISPATCHES[6, "summer"].at_its_loss().loss_mw
    yield (
        "The loss of a dispatch is its printed outputs and PV less the demand. For summer in Table "
        f"6 that is {odd_loss_mw:.2f} MW, more than without PV, which "
        "suggests a slip in the paper. Table 3 prints no dispatch, and takes the loss of Table 2."
    )
    yield (
        "In Tables 4, 5 and 7 the PV displaces one unit, and in Table 4 others are off. The rest "
        "keep the outputs that the paper prints without PV, and the loss keeps its value. We "
        "solve those cases, which leave one output to find."
    )
    yield from _displacements()
    yield from _savings()


def displacing(
    pv_mw: float, base_mw: Sequence[float], moving_unit: int, units_off: Sequence[int] = ()
) -> FixedLoss:
    """The case in which one unit moves, and the others are off or keep their outputs without PV."""
    fixed_mw = {}
    for unit, p_mw in enumerate(base_mw, 1):
        if unit != moving_unit:
            fixed_mw[unit] = 0 if unit in units_off else p_mw
    return FixedLoss(pv_mw, implied_loss_mw(0, base_mw), fixed_mw=fixed_mw)


def _redispatches() -> dict[tuple[int, str], tuple[FixedLoss, float]]:
    """By table and season, each case in which the paper optimises, and the cost that it prints."""
    cases = {}
    for (table, season), printed in _DISPATCHES.items():
        if table in _REDISPATCHED_TABLES:
            cases[table, season] = (printed.at_its_loss(), printed.cost)
    for season, cost in _TABLE_3_COSTS.items():
        case = replace(_DISPATCHES[2, season].at_its_loss(), loss_share=_TABLE_3_PV_LOST)
        cases[3, season] = (case, cost)
    printed = _DISPATCHES[7, "no PV"]
    at_minimum_mw = {unit: _BASE_7_MW[unit - 1] for unit in (4, 5, 6)}
    cases[7, "no PV"] = (replace(printed.at_its_loss(), fixed_mw=at_minimum_mw), printed.cost)
    return cases


def _displacements() -> Iterator[Check]:
    """Tables 4, 5 and 7, in which the PV displaces one unit."""
    for season, (moving_unit, units_off) in _TABLE_4_UNITS.items():
        printed = _DISPATCHES[4, season]
        case = displacing(printed.pv_mw, _BASE_MW, moving_unit, units_off)
        yield case.check(f"Table 4, {season}: only unit {moving_unit} moves ($/h)", printed.cost)

    reasons = {"winter": "", "spring": _MORE_PV, "summer": _MORE_PV}
    for moving_unit, costs in _TABLE_5_COSTS.items():
        for season, cost in costs.items():
            reason = reasons[season]
            if moving_unit == 2 and season == "summer":
                reason = _UNDER_MINIMUM
            case = displacing(_PV_MW[season], _BASE_MW, moving_unit)
            figure = f"Table 5, {season}: only unit {moving_unit} moves ($/h)"
            yield case.check(figure, cost, reason)

    for season, reason in reasons.items():
        printed = _DISPATCHES[7, season]
        case = displacing(printed.pv_mw, _BASE_7_MW, moving_unit=2)
        yield case.check(f"Table 7, {season}: only unit 2 moves ($/h)", printed.cost, reason)


def _three_costs(at_its_loss: Check) -> Findings:
    """Why the paper, this page and the bundled scenario give three costs for summer in Table 2."""
    case = _DISPATCHES[2, "summer"].at_its_loss()
    figure = f"Table 2, summer: optimum at {_BASE_LOSS_MW} MW of loss ($/h)"
    scenario = replace(case, loss_mw=_BASE_LOSS_MW).check(figure, published=math.nan)
    yield replace(scenario, tolerance=math.nan)

    paper = at_its_loss.published
    ours = at_its_loss.ours
    extra_loss_mw = _BASE_LOSS_MW - case.loss_mw
    extra_cost = scenario.ours - ours
    yield (
        f"One case has three costs: summer in Table 2, with {case.pv_mw} MW of PV. The paper "
        f"prints {paper:.2f} $/h, for a dispatch that covers {case.loss_mw:.3f} MW of loss. With "
        f"the loss held at that, our optimum is {ours:.3f}, which is {paper - ours:.2f} less, "
        "since no unit is then charged for the loss that it causes. The scenario ieee30_cases "
        f"holds the loss at the paper's {_BASE_LOSS_MW} MW without PV, and gives "
        f"{scenario.ours:.3f}: {extra_loss_mw:.3f} MW more loss at "
        f"{extra_cost / extra_loss_mw:.2f} $/MWh adds {extra_cost:.2f} $/h."
    )


def _savings() -> Iterator[Check]:
    """Each season's saving on the network, at the best bus and at the worst."""
    noon = pd.DataFrame({"hours": [1], "load_pu": 1, "pv_pu": 1})
    for season, (printed, ipopt_worst, ipopt_best) in _SAVINGS.items():
        sites = rank_sites("ieee30", _PV_MW[season], noon, rules=Rules(must_take=True)).sites
        yield Check(
            f"Saving in {season} at the best bus ($/h)",
            sites["saving"].max(),
            published=printed,
            tolerance=0.02,
            independent=ipopt_best,
            independent_tolerance=0.005,
            reason="The paper names no bus. Its saving lies between those of our worst and best.",
        )
        figure = f"Saving in {season} at the worst bus ($/h)"
        yield unpublished(figure, sites["saving"].min(), ipopt_worst, tolerance=0.005)
        yield unpublished(f"Best bus in {season}", sites["bus"][0], _BEST_BUS, tolerance=0)
