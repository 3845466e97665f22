"""Hafiz, Abdelrahman and Temraz (2021), Tables 1 to 4: the best bus for PV on IEEE 14."""

from collections.abc import Iterator
from dataclasses import replace

import pandas as pd

from gridsim.settings import Rules
from gridsim.studies.dispatch.run import solve_dispatch
from gridsim.studies.placement.run import rank_sites
from gridsim.validation.check import Check, Findings, fuel_cost, unpublished

_DAY_WITHOUT_PV = 27272.208  # $
#: By bus, the day's cost in $: the paper's, and IPOPT's.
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

# The paper's dispatch without PV. IPOPT's figures are at pandapower's set-points.
_DISPATCH_MW = (155.82, 65.03, 47.05)
_HOURLY_COST = 1136.342
_IPOPT_HOURLY_COST = 1129.734
_LOSS_MW = 8.9
_IPOPT_LOSS_MW = 7.43
# Its dispatch with the plant at bus 2, from 10:00 to 12:00.
_SUNNIEST_DISPATCH_MW = (142.05, 48.83, 34.05)
_SUNNIEST_HOURLY_COST = 960.18

# The shares of a loss, a cost and a saving that the unknown set-points leave in doubt.
_LOSS_DOUBT = 1 - _IPOPT_LOSS_MW / _LOSS_MW
_COST_DOUBT = 0.007
_SAVING_DOUBT = 0.006
_SET_POINTS = "The paper prints no voltage set-points, and these are pandapower's."
_SET_POINTS_AND_PV = (
    "The set-points are pandapower's, and the PV outputs were inferred from the paper's tables."
)


def checks() -> Findings:
    """The paper's dispatches as we price them, the optimum without PV, and the cost by bus."""
    yield (
        "The paper only draws its PV output. Our seven values were inferred from its cost tables, "
        "so the size of the savings is no independent test. All buses share those values, so the "
        "differences between buses do test our model."
    )
    yield Check(
        "Cost of its dispatch without PV ($/h)",
        fuel_cost("ieee14", _DISPATCH_MW),
        published=_HOURLY_COST,
        tolerance=0.02,
    )
    yield Check(
        "Cost of its dispatch at 10:00, PV at bus 2 ($/h)",
        fuel_cost("ieee14", _SUNNIEST_DISPATCH_MW),
        published=_SUNNIEST_HOURLY_COST,
        tolerance=0.05,
    )
    yield from _optimum_without_pv()
    rules = Rules(must_take=True)
    sites = rank_sites("ieee14", 100, "ieee14_day_periods", rules=rules, solver="pso").sites
    yield from _by_bus(sites.set_index("bus"))


def _optimum_without_pv() -> Iterator[Check]:
    by_solver = {solver: solve_dispatch("ieee14", solver=solver) for solver in ("pso", "sca")}
    for solver, dispatch in by_solver.items():
        yield Check(
            f"Optimum without PV, by {solver} ($/h)",
            dispatch.cost,
            published=_HOURLY_COST,
            tolerance=_COST_DOUBT * _HOURLY_COST,
            independent=_IPOPT_HOURLY_COST,
            independent_tolerance=0.001,
            unknown=_SET_POINTS,
        )
    yield Check(
        "Loss without PV (MW)",
        by_solver["sca"].loss_mw,
        published=_LOSS_MW,
        tolerance=0.05,
        independent=_IPOPT_LOSS_MW,
        independent_tolerance=0.005,
        reason=_SET_POINTS,
    )


def _by_bus(ours: pd.DataFrame) -> Findings:
    """The day's costs, savings and order. `ours` is indexed by bus, in order of merit."""
    costs = pd.DataFrame.from_dict(_COSTS, orient="index", columns=["paper", "ipopt"])
    paper = costs["paper"]
    ipopt = costs["ipopt"]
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
        check = _near(figure, ours["cost"][bus], cost, tolerance=_COST_DOUBT * cost)
        yield replace(check, independent=ipopt[bus], independent_tolerance=0.01)
    yield from deviations(ours["cost"], paper)
    for bus, saving in (_DAY_WITHOUT_PV - paper).items():
        figure = f"Saving at bus {bus} ($/day)"
        yield _near(figure, ours["saving"][bus], saving, tolerance=_SAVING_DOUBT * saving)
    for position, bus in enumerate(_BEST_FIVE):
        yield _near(f"Bus in place {position + 1}", ours.index[position], bus, tolerance=0)
    yield unpublished(
        "Spearman correlation with its 14 costs",
        ours["cost"].corr(paper, method="spearman"),
        independent=round(ipopt.corr(paper, method="spearman"), 6),
        tolerance=1e-6,
    )


def deviations(our_costs: pd.Series, paper_costs: pd.Series) -> Iterator[Check]:
    """A check of each bus's cost less the mean, which drops the offset that all buses share."""
    ours = our_costs - our_costs.mean()
    paper = paper_costs - paper_costs.mean()
    root_mean_square = paper.std(ddof=0)
    tolerance = _LOSS_DOUBT * paper.abs().clip(lower=root_mean_square)
    for bus, printed in paper.round(2).items():
        yield _near(f"Cost at bus {bus} less the mean ($/day)", ours[bus], printed, tolerance[bus])


def _near(figure: str, ours: float, published: float, tolerance: float) -> Check:
    """The check of a figure that rests on the assumed set-points and PV outputs."""
    return Check(figure, ours, published, tolerance, unknown=_SET_POINTS_AND_PV)
