"""Hafiz, Abdelrahman and Temraz (2021), Tables 1 to 4."""

import math
from collections.abc import Iterator

import pandas as pd

from gridsim.settings import Rules
from gridsim.studies.dispatch.run import solve_dispatch
from gridsim.studies.placement.run import rank_sites
from gridsim.validation.check import Check, Findings, fuel_cost, unpublished

_WITHOUT_PV = 27272.208
#: By bus, the day's cost: the paper's, and IPOPT's.
_COSTS = {
    1: (26237.9, 26076.367),
    2: (26197.9, 26041.991),
    3: (26149.2, 25995.177),
    4: (26146.6, 25993.152),
    5: (26160.0, 26006.364),
    6: (26162.4, 26009.959),
    7: (26148.6, 25994.182),
    8: (26148.8, 25994.212),
    9: (26150.4, 25995.658),
    10: (26152.8, 25998.266),
    11: (26162.5, 26008.760),
    12: (26171.2, 26018.668),
    13: (26151.9, 25999.331),
    14: (26144.9, 25991.357),
}
_BEST_FIVE = (14, 4, 7, 8, 3)
#: The dispatch and its cost with the plant at bus 2, from 10:00 to 12:00.
_SUNNIEST_BLOCK = (142.05, 48.83, 34.05), 960.18
#: The loss without PV: the paper's, and IPOPT's at pandapower's set-points.
_LOSS_MW, _IPOPT_LOSS_MW = 8.9, 7.43
#: The share of the loss that the unknown set-points leave in doubt.
_LOSS_DOUBT = 1 - _IPOPT_LOSS_MW / _LOSS_MW
_SET_POINTS = "The paper prints no voltage set-points, and these are pandapower's."
_SET_POINTS_AND_PV = (
    "The set-points are pandapower's, and the PV outputs were inferred from the paper's tables."
)


def checks() -> Findings:
    yield (
        "The paper only draws its PV output. Our seven values were inferred from its cost tables, "
        "so the size of the savings is no independent test. All buses share those values, so the "
        "differences between buses do test our model."
    )
    priced = fuel_cost("ieee14", (155.82, 65.03, 47.05))
    yield Check("Cost of its dispatch without PV ($/h)", priced, 1136.342, 0.02)
    priced = fuel_cost("ieee14", _SUNNIEST_BLOCK[0])
    yield Check(
        "Cost of its dispatch at 10:00, PV at bus 2 ($/h)", priced, _SUNNIEST_BLOCK[1], 0.05
    )
    for solver in ("pso", "sca"):
        best = solve_dispatch("ieee14", solver=solver)
        figure = f"Optimum without PV, by {solver} ($/h)"
        yield Check(
            figure, best.cost, 1136.342, 0.007 * 1136.342, 1129.734, 0.001, unknown=_SET_POINTS
        )
    yield Check(
        "Loss without PV (MW)", best.loss_mw, _LOSS_MW, 0.05, _IPOPT_LOSS_MW, 0.005, _SET_POINTS
    )
    rules = Rules(must_take=True)
    sites = rank_sites("ieee14", 100, "ieee14_day_periods", rules=rules, solver="pso").sites
    yield from _by_bus(sites.set_index("bus"))


def _by_bus(ours: pd.DataFrame) -> Findings:
    """`ours` has the buses in order of merit."""
    paper, ipopt = (pd.Series({bus: both[k] for bus, both in _COSTS.items()}) for k in (0, 1))
    yield (
        "The paper prints no voltage set-points. At pandapower's, IPOPT's loss is "
        f"{_LOSS_DOUBT:.1%} under the paper's, which puts every cost about 0.6% lower. The daily "
        f"costs' tolerance of 0.7% is wider than the {paper.max() - paper.min():.0f} $ between the "
        "paper's best and worst bus, so it says little of which bus is which. Each cost less the "
        "mean of the 14 tests that. Buses differ through their losses, so its tolerance is "
        f"{_LOSS_DOUBT:.1%} of the paper's figure, or of the root mean square of the 14 if that is "
        "more. Buses within that of each other are told apart only by their places."
    )
    for bus, cost in paper.items():
        figure = f"Cost with PV at bus {bus} ($/day)"
        yield _near(figure, ours["cost"][bus], cost, 0.007 * cost, ipopt[bus], 0.01)
    yield from deviations(ours["cost"], paper)
    for bus, saving in (_WITHOUT_PV - paper).items():
        yield _near(f"Saving at bus {bus} ($/day)", ours["saving"][bus], saving, 0.006 * saving)
    for place, bus in enumerate(_BEST_FIVE):
        yield _near(f"Bus in place {place + 1}", ours.index[place], bus, 0)
    order, ipopts = (costs.corr(paper, method="spearman") for costs in (ours["cost"], ipopt))
    yield unpublished("Spearman correlation with its 14 costs", order, round(ipopts, 6), 1e-6)


def deviations(ours: pd.Series, paper: pd.Series) -> Iterator[Check]:
    """Each bus's cost less the mean, which drops the offset that all buses share."""
    ours, paper = ours - ours.mean(), paper - paper.mean()
    tolerance = _LOSS_DOUBT * paper.abs().clip(lower=paper.std(ddof=0))
    for bus, printed in paper.round(2).items():
        yield _near(f"Cost at bus {bus} less the mean ($/day)", ours[bus], printed, tolerance[bus])


def _near(
    figure: str,
    ours: float,
    published: float,
    tolerance: float,
    ipopt: float = math.nan,
    ipopt_tolerance: float = math.nan,
) -> Check:
    return Check(
        figure, ours, published, tolerance, ipopt, ipopt_tolerance, unknown=_SET_POINTS_AND_PV
    )
