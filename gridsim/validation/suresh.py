"""Suresh and Sreejith's papers of 2015 (seasons) and 2016 (tariff and reserve)."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from gridsim.settings import PvPlant, Rules
from gridsim.solar.module import Module, output_pu
from gridsim.solar.seasons import BetaMethod, pv_states
from gridsim.studies.dispatch import Dispatch, solve_dispatch
from gridsim.studies.placement.study import rank_sites
from gridsim.validation.check import Check, exact, fuel_cost

_DEMAND_MW = 283.4
#: Modules, mean, deviation; MW as printed, by the papers' method, and by the correct fit.
_FARMS = {
    "2016 summer": (350_000, 0.886, 0.151, 55.81, 55.798, 55.938),
    "2016 winter": (350_000, 0.739, 0.225, 47.48, 47.454, 47.167),
    "2015 summer": (200_000, 0.9402, 0.1088, 40.34, 40.348, 33.774),
    "2015 spring": (200_000, 0.7834, 0.1772, 28.62, 28.632, 28.525),
    "2015 winter": (200_000, 0.7152, 0.2402, 26.30, 26.299, 26.116),
}
_BASE = (178.5827, 53.6740, 19.5279, 15.0412, 11.5033, 12)
#: The 2015 paper's dispatches: PV, the units' MW, and the cost. Table 5 prints costs alone.
_DISPATCHES = {
    "Table 2, no PV": (0, _BASE, 792.6462),
    "Table 2, winter": (26.30, (162.5436, 49.6172, 18.6417, 10, 10, 12), 699.8678),
    "Table 2, spring": (28.62, (160.7432, 49.1022, 18.5061, 10, 10, 12), 691.8429),
    "Table 2, summer": (40.34, (151.7077, 46.5319, 17.8287, 10, 10, 12), 652.1697),
    "Table 4, winter": (26.30, (*_BASE[:3], 12.2445, 0, 0), 705.5054),
    "Table 4, spring": (28.62, (*_BASE[:3], 10, 0, 0), 697.7964),
    "Table 4, summer": (40.34, (*_BASE[:2], 17.7279, 0, 0, 0), 658.475),
    "Table 5, unit 1, winter": (26.30, (_BASE[0] - 26.30, *_BASE[1:]), 707.41),
    "Table 5, unit 1, spring": (28.62, (_BASE[0] - 28.62, *_BASE[1:]), 700.10),
    "Table 5, unit 1, summer": (40.34, (_BASE[0] - 40.34, *_BASE[1:]), 664.00),
    "Table 5, unit 2, winter": (26.30, (_BASE[0], _BASE[1] - 26.30, *_BASE[2:]), 709.32),
    "Table 5, unit 2, spring": (28.62, (_BASE[0], _BASE[1] - 28.62, *_BASE[2:]), 703.09),
    "Table 5, unit 2, summer": (40.34, (_BASE[0], _BASE[1] - 40.34, *_BASE[2:]), 674.72),
    "Table 6, winter": (13.15, (171.2218, 51.6330, 19.0209, 12.3899, 10.3166, 12), 745.78),
    "Table 6, spring": (14.31, (170.5699, 51.4529, 18.9761, 12.1540, 10.2115, 12), 741.66),
    "Table 6, summer": (20.17, (169.7285, 51.2206, 18.9183, 11.8494, 10.0760, 12), 736.36),
    "Table 7, no PV": (0, (182.8443, 55.4914, 20.1840, 10, 10, 12), 793.1333),
    "Table 7, winter": (13.15, (182.8443, 42.3413, 20.1840, 10, 10, 12), 747.6066),
    "Table 7, spring": (14.31, (182.8443, 41.1743, 20.1840, 10, 10, 12), 743.8588),
    "Table 7, summer": (20.17, (182.8443, 35.3159, 20.1840, 10, 10, 12), 725.7645),
}
#: Table 3's cost with 2.4% of the PV lost; the saving printed; IPOPT's least and most by bus.
_SEASONS = {
    "winter": (702.04, 92.78, 86.06, 94.55),
    "spring": (694.20, 100.80, 93.51, 102.66),
    "summer": (655.41, 140.48, 129.23, 143.02),
}
#: The 2016 paper: PV, lossless cost and its exact value, dispatch, loss, cost, reserve cost.
_TARIFF = {
    "no PV": (0, 767.60, 767.602, (181.35, 50.06, 20.1, 15.54, 10, 12), 5.67, 787.56, 175.848),
    "summer": (55.81, 699.16, 699.163, (141.44, 40.31, 17.35, 10, 10, 12), 3.52, 710.12, 176.017),
    "winter": (47.48, 708.21, 708.214, (147.99, 41.93, 17.82, 10, 10, 12), 3.82, 720.34, 175.991),
}
_PRICED = {
    "no PV": 787.459,
    "summer": 710.096,
    "winter": 720.315,
}  # those dispatches, by arithmetic
_OWNED = {"summer": 598.50, "winter": 625.38}
_NO_B_MATRIX = "The paper prints no B matrix, and its dispatch loses over 10 MW on the network."
_ROUNDING = 0.1  # $/h: the papers print outputs and losses to 0.01 MW, and round 0.00834


def irradiance() -> Iterator[Check]:
    module = Module()
    for name, (modules, mean, std, printed, as_published, correct) in _FARMS.items():
        methods: tuple[BetaMethod, ...] = ("as_published", "states")
        theirs, ours = (
            np.dot(*pv_states(mean, std, 1, method, 3, module)) * modules * module.rated_w / 1e6
            for method in methods
        )
        yield Check(f"{name}, by their method (MW)", theirs, printed, 0.03, as_published, 0.001)
        reason = "The papers' fit has μ(1+μ) for μ(1−μ), and they sum the density at 20 points."
        figure = f"{name}, by the correct fit (MW)"
        yield Check(figure, ours, printed, 0.03, correct, 0.001, reason=reason)
    yield exact(
        "The 44 MW farm in full sun (MW)", 44 * output_pu(np.ones(1), module)[0], 35.74, 0.005
    )


def seasons() -> Iterator[Check]:
    real = solve_dispatch("ieee30", solver="pso")
    yield from _on_the_network(real, 792.6462, 6.93)
    for name, (pv_mw, p_mw, cost) in _DISPATCHES.items():
        if not name.startswith("Table 5"):
            priced = fuel_cost("ieee30", p_mw)
            yield Check(f"{name}: cost of its dispatch ($/h)", priced, cost, 0.02)
        ours = _optimum(pv_mw, _loss_mw(pv_mw, p_mw)).cost
        yield Check(f"{name}: optimum at its loss ($/h)", ours, cost, 0.02, least=True)
    for season, (cost, printed, least, most) in _SEASONS.items():
        pv_mw, p_mw, _ = _DISPATCHES[f"Table 2, {season}"]
        ours = _optimum(pv_mw, _loss_mw(pv_mw, p_mw), loss_share=0.024).cost
        yield Check(f"Table 3, {season}: optimum at its loss ($/h)", ours, cost, 0.02, least=True)
        noon = pd.DataFrame({"hours": [1], "load_pu": 1, "pv_pu": 1})
        sites = rank_sites("ieee30", pv_mw, noon, rules=Rules(must_take=True)).sites
        reason = "The paper names no bus. Its saving lies between those of our worst and best."
        figure = f"Saving in {season} at the {{}} bus ($/h)".format
        yield Check(
            figure("best"), sites["saving"].max(), printed, 0.02, most, 0.005, reason=reason
        )
        yield exact(figure("worst"), sites["saving"].min(), least, 0.005)
        yield exact(f"Best bus in {season}", sites["bus"][0], 5, 0)


def reserve() -> Iterator[Check]:
    yield from _on_the_network(solve_dispatch("ieee30", solver="pso"), 787.56, 5.67)
    rules = Rules(reserve_of_demand=0.1, reserve_of_pv=0.1, must_take=True)
    for name, (pv_mw, lossless, optimum, p_mw, loss_mw, cost, reserve_cost) in _TARIFF.items():
        ours = _optimum(pv_mw, 0, tariff=2).cost
        yield Check(f"Lossless, {name} ($/h)", ours, lossless, 0.005, optimum, 0.001)
        priced = fuel_cost("ieee30", p_mw) + 2 * pv_mw
        figure = f"With losses, {name}: cost of its dispatch ($/h)"
        reason = "Its printed outputs add up to 0.02 MW less than its demand and loss."
        yield Check(figure, priced, cost, _ROUNDING, _PRICED[name], 0.001, reason=reason)
        figure = f"With losses, {name}: optimum at its loss ($/h)"
        yield Check(figure, _optimum(pv_mw, loss_mw, tariff=2).cost, cost, 0.02, least=True)
        if name in _OWNED:
            figure = f"Owned farm, {name}: optimum at its loss ($/h)"
            yield Check(figure, _optimum(pv_mw, loss_mw).cost, _OWNED[name], 0.02, least=True)
        with_reserve = solve_dispatch(
            units="ieee30_reserve",
            demand_mw=_DEMAND_MW,
            losses=loss_mw,
            plants=[PvPlant(pv_mw=pv_mw, tariff=2)],
            rules=rules,
            solver="pso",
        )
        figure = f"Reserve at inferred prices, {name} ($/h)"
        yield Check(figure, with_reserve.parts["reserve_cost"], reserve_cost, 0.003)
    reason = "Its units and losses are in neither paper. Run it from your own tables."
    yield Check("South Indian system of 17 units, no PV ($/h)", published=67675, reason=reason)


def _on_the_network(ours: Dispatch, cost: float, loss_mw: float) -> Iterator[Check]:
    for figure, value, printed, ipopt in (
        ("Optimum on the network, no PV ($/h)", ours.cost, cost, 802.335),
        ("Its loss (MW)", ours.loss_mw, loss_mw, 9.510),
    ):
        yield Check(figure, value, printed, 0.02, ipopt, 0.001, reason=_NO_B_MATRIX)


def _loss_mw(pv_mw: float, p_mw: Sequence[float]) -> float:
    return sum(p_mw) + pv_mw - _DEMAND_MW


def _optimum(pv_mw: float, loss_mw: float, tariff: float = 0, loss_share: float = 0) -> Dispatch:
    plants = [PvPlant(pv_mw=pv_mw, tariff=tariff, loss_share=loss_share)]
    return solve_dispatch(
        units="ieee30", demand_mw=_DEMAND_MW, losses=loss_mw, plants=plants, solver="pso"
    )
