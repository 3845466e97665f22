"""Hafiz, Abdelrahman and Temraz (2021), Tables 1 to 4."""

from collections.abc import Iterator

from gridsim.settings import Rules
from gridsim.studies.dispatch import solve_dispatch
from gridsim.studies.placement.study import rank_sites
from gridsim.validation.check import Check, fuel_cost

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


def checks() -> Iterator[Check]:
    """The paper prints no voltage set-points. With pandapower's, costs are about 0.6% lower."""
    priced = fuel_cost("ieee14", (155.82, 65.03, 47.05))
    yield Check("Cost of its dispatch without PV ($/h)", priced, 1136.342, 0.02)
    priced = fuel_cost("ieee14", _SUNNIEST_BLOCK[0])
    yield Check(
        "Cost of its dispatch at 10:00, PV at bus 2 ($/h)", priced, _SUNNIEST_BLOCK[1], 0.05
    )
    for solver in ("pso", "sca"):
        best = solve_dispatch("ieee14", solver=solver)
        figure = f"Optimum without PV, by {solver} ($/h)"
        yield Check(figure, best.cost, 1136.342, 0.007 * 1136.342, 1129.734, 0.001)
    reason = "The paper prints no voltage set-points, and these are pandapower's."
    yield Check("Loss without PV (MW)", best.loss_mw, 8.9, 0.05, 7.43, 0.005, reason=reason)

    rules = Rules(must_take=True)
    sites = rank_sites("ieee14", 100, "ieee14_day_periods", rules=rules, solver="pso").sites
    ours = sites.set_index("bus")
    for bus, (paper, ipopt) in _COSTS.items():
        figure = f"Cost with PV at bus {bus} ($/day)"
        yield Check(figure, ours["cost"][bus], paper, 0.007 * paper, ipopt, 0.01)
    for bus, (paper, _) in _COSTS.items():
        saving = _WITHOUT_PV - paper
        yield Check(f"Saving at bus {bus} ($/day)", ours["saving"][bus], saving, 0.006 * saving)
    for place, bus in enumerate(_BEST_FIVE):
        yield Check(f"Bus in place {place + 1}", sites["bus"][place], bus, 0)
    order = sites["cost"].corr(sites["bus"].map(lambda bus: _COSTS[bus][0]), method="spearman")
    yield Check("Spearman correlation with its 14 costs", order, 1, 0.01)
