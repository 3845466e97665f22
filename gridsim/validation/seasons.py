"""Suresh and Sreejith (2015), Tables 2 to 7: PV in the IEEE 30 dispatch, by season."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import pandas as pd

from gridsim.settings import Rules
from gridsim.studies.placement.run import rank_sites
from gridsim.validation.check import Check, Findings, fuel_cost, unpublished
from gridsim.validation.ieee30 import TOLERANCE, FixedLoss, implied_loss_mw, on_the_network

_BASE = (178.5827, 53.6740, 19.5279, 15.0412, 11.5033, 12)
_BASE_7 = (182.8443, 55.4914, 20.1840, 10, 10, 12)
_BASE_LOSS_MW = 6.93
#: The printed dispatches: PV, the units' MW, and the cost.
_DISPATCHES = {
    "Table 2, no PV": (0, _BASE, 792.6462),
    "Table 2, winter": (26.30, (162.5436, 49.6172, 18.6417, 10, 10, 12), 699.8678),
    "Table 2, spring": (28.62, (160.7432, 49.1022, 18.5061, 10, 10, 12), 691.8429),
    "Table 2, summer": (40.34, (151.7077, 46.5319, 17.8287, 10, 10, 12), 652.1697),
    "Table 4, winter": (26.30, (*_BASE[:3], 12.2445, 0, 0), 705.5054),
    "Table 4, spring": (28.62, (*_BASE[:3], 10, 0, 0), 697.7964),
    "Table 4, summer": (40.34, (*_BASE[:2], 17.7279, 0, 0, 0), 658.475),
    "Table 6, winter": (13.15, (171.2218, 51.6330, 19.0209, 12.3899, 10.3166, 12), 745.78),
    "Table 6, spring": (14.31, (170.5699, 51.4529, 18.9761, 12.1540, 10.2115, 12), 741.66),
    "Table 6, summer": (20.17, (169.7285, 51.2206, 18.9183, 11.8494, 10.0760, 12), 736.36),
    "Table 7, no PV": (0, _BASE_7, 793.1333),
    "Table 7, winter": (13.15, (182.8443, 42.3413, 20.1840, 10, 10, 12), 747.6066),
    "Table 7, spring": (14.31, (182.8443, 41.1743, 20.1840, 10, 10, 12), 743.8588),
    "Table 7, summer": (20.17, (182.8443, 35.3159, 20.1840, 10, 10, 12), 725.7645),
}
_PV_MW = {"winter": 26.30, "spring": 28.62, "summer": 40.34}
#: Table 3's cost, with 2.4% of the PV lost.
_TABLE_3 = {"winter": 702.04, "spring": 694.20, "summer": 655.41}
#: The unit that moves, and the units that are off.
_TABLE_4 = {"winter": (4, (5, 6)), "spring": (4, (5, 6)), "summer": (3, (4, 5, 6))}
#: The cost, by the unit that moves.
_TABLE_5 = {
    1: {"winter": 707.41, "spring": 700.10, "summer": 664.00},
    2: {"winter": 709.32, "spring": 703.09, "summer": 674.72},
}
#: Table 2's saving, and IPOPT's least and most by bus.
_SAVINGS = {
    "winter": (92.78, 86.06, 94.55),
    "spring": (100.80, 93.51, 102.66),
    "summer": (140.48, 129.23, 143.02),
}
_MORE_PV = (
    "We take the PV as printed, 28.62 and 40.34 MW. The fall of unit 2 in Table 7 shows that the "
    "paper computed with 28.634 and 40.351 MW, or their halves."
)
_UNDER_MINIMUM = (
    "The paper's cost needs unit 2 at 13.3 MW, under its minimum of 20. We keep the minimum, and "
    "curtail the PV."
)


def checks() -> Findings:
    yield from on_the_network(_DISPATCHES["Table 2, no PV"][2], _BASE_LOSS_MW)
    for name, (_, p_mw, cost) in _DISPATCHES.items():
        priced = fuel_cost("ieee30", p_mw)
        yield Check(f"{name}: cost of its dispatch ($/h)", priced, cost, TOLERANCE)
    optima = {name: case.in_place_of_b(name, cost) for name, case, cost in _redispatches()}
    yield from optima.values()
    yield from _three_costs(optima["Table 2, summer"])
    yield (
        "The loss of a dispatch is its printed outputs and PV less the demand. For summer in Table "
        f"6 that is {_at_its_loss('Table 6, summer').loss_mw:.2f} MW, more than without PV, which "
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
    pv_mw: float, base: Sequence[float], moves: int, off: Sequence[int] = ()
) -> FixedLoss:
    """The case in which one unit moves, and the others are off or keep their `base` outputs."""
    fixed = {unit: 0 if unit in off else p for unit, p in enumerate(base, 1) if unit != moves}
    return FixedLoss(pv_mw, implied_loss_mw(0, base), fixed_mw=fixed)


def _at_its_loss(name: str) -> FixedLoss:
    pv_mw, p_mw, _ = _DISPATCHES[name]
    return FixedLoss(pv_mw, implied_loss_mw(pv_mw, p_mw))


def _redispatches() -> Iterator[tuple[str, FixedLoss, float]]:
    """The cases in which the paper optimises, each with its cost."""
    for name, (*_, cost) in _DISPATCHES.items():
        if name.startswith(("Table 2", "Table 6")):
            yield name, _at_its_loss(name), cost
    for season, cost in _TABLE_3.items():
        case = replace(_at_its_loss(f"Table 2, {season}"), loss_share=0.024)
        yield f"Table 3, {season}", case, cost
    name = "Table 7, no PV"
    at_minimum = dict(enumerate(_BASE_7[3:], 4))
    yield name, replace(_at_its_loss(name), fixed_mw=at_minimum), _DISPATCHES[name][2]


def _displacements() -> Iterator[Check]:
    for season, (moves, off) in _TABLE_4.items():
        pv_mw, _, cost = _DISPATCHES[f"Table 4, {season}"]
        figure = f"Table 4, {season}: only unit {moves} moves ($/h)"
        yield displacing(pv_mw, _BASE, moves, off).check(figure, cost)
    reasons = {"winter": "", "spring": _MORE_PV, "summer": _MORE_PV}
    for moves, costs in _TABLE_5.items():
        for season, cost in costs.items():
            reason = _UNDER_MINIMUM if (moves, season) == (2, "summer") else reasons[season]
            figure = f"Table 5, {season}: only unit {moves} moves ($/h)"
            yield displacing(_PV_MW[season], _BASE, moves).check(figure, cost, reason)
    for season, reason in reasons.items():
        pv_mw, _, cost = _DISPATCHES[f"Table 7, {season}"]
        figure = f"Table 7, {season}: only unit 2 moves ($/h)"
        yield displacing(pv_mw, _BASE_7, 2).check(figure, cost, reason)


def _three_costs(at_its_loss: Check) -> Findings:
    """Why the paper, this page and the bundled scenario give three costs for one case."""
    case = _at_its_loss("Table 2, summer")
    figure = f"Table 2, summer: optimum at {_BASE_LOSS_MW} MW of loss ($/h)"
    example = replace(case, loss_mw=_BASE_LOSS_MW).check(figure, math.nan)
    yield replace(example, tolerance=math.nan)
    paper, ours = at_its_loss.published, at_its_loss.ours
    more_mw, more = _BASE_LOSS_MW - case.loss_mw, example.ours - ours
    yield (
        f"One case has three costs: summer in Table 2, with {case.pv_mw} MW of PV. The paper "
        f"prints {paper:.2f} $/h, for a dispatch that covers {case.loss_mw:.3f} MW of loss. With "
        f"the loss held at that, our optimum is {ours:.3f}, which is {paper - ours:.2f} less, "
        "since no unit is then charged for the loss that it causes. The scenario ieee30_cases "
        f"holds the loss at the paper's {_BASE_LOSS_MW} MW without PV, and gives "
        f"{example.ours:.3f}: {more_mw:.3f} MW more loss at {more / more_mw:.2f} $/MWh adds "
        f"{more:.2f} $/h."
    )


def _savings() -> Iterator[Check]:
    noon = pd.DataFrame({"hours": [1], "load_pu": 1, "pv_pu": 1})
    reason = "The paper names no bus. Its saving lies between those of our worst and best."
    for season, (printed, least, most) in _SAVINGS.items():
        sites = rank_sites("ieee30", _PV_MW[season], noon, rules=Rules(must_take=True)).sites
        figure = f"Saving in {season} at the {{}} bus ($/h)".format
        yield Check(figure("best"), sites["saving"].max(), printed, 0.02, most, 0.005, reason)
        yield unpublished(figure("worst"), sites["saving"].min(), least, 0.005)
        yield unpublished(f"Best bus in {season}", sites["bus"][0], 5, 0)
