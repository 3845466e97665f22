"""Suresh and Sreejith (2016): the IEEE 30 dispatch with a PV tariff and spinning reserve."""

from gridsim.settings import PvPlant, Rules
from gridsim.studies.dispatch.run import solve_dispatch
from gridsim.validation.check import Check, Findings, fuel_cost
from gridsim.validation.ieee30 import DEMAND_MW, FixedLoss, on_the_network

#: PV, lossless cost and its exact value, dispatch, loss, cost, and reserve cost.
_CASES = {
    "no PV": (0, 767.60, 767.602, (181.35, 50.06, 20.1, 15.54, 10, 12), 5.67, 787.56, 175.848),
    "summer": (55.81, 699.16, 699.163, (141.44, 40.31, 17.35, 10, 10, 12), 3.52, 710.12, 176.017),
    "winter": (47.48, 708.21, 708.214, (147.99, 41.93, 17.82, 10, 10, 12), 3.82, 720.34, 175.991),
}
#: Those dispatches, priced by arithmetic.
_PRICED = {"no PV": 787.459, "summer": 710.096, "winter": 720.315}
_OWNED = {"summer": 598.50, "winter": 625.38}
_TARIFF = 2  # $/MWh
_ROUNDING = 0.1  # $/h: the paper prints outputs and losses to 0.01 MW, and rounds 0.00834
_INFERRED = (
    "The paper prints no reserve prices. Ours, 0.03 $/MWh and 175 $/h in fixed terms, were "
    "inferred from these three totals."
)


def checks() -> Findings:
    yield from on_the_network(787.56, 5.67)
    rules = Rules(reserve_of_demand=0.1, reserve_of_pv=0.1, must_take=True)
    for name, (pv_mw, lossless, optimum, p_mw, loss_mw, cost, reserve_cost) in _CASES.items():
        ours = FixedLoss(pv_mw, 0, _TARIFF).solve().cost
        yield Check(f"Lossless, {name} ($/h)", ours, lossless, 0.005, optimum, 0.001)
        priced = fuel_cost("ieee30", p_mw) + _TARIFF * pv_mw
        figure = f"With losses, {name}: cost of its dispatch ($/h)"
        reason = "Its printed outputs add up to 0.02 MW less than its demand and loss."
        yield Check(figure, priced, cost, _ROUNDING, _PRICED[name], 0.001, reason=reason)
        yield FixedLoss(pv_mw, loss_mw, _TARIFF).in_place_of_b(f"With losses, {name}", cost)
        if name in _OWNED:
            yield FixedLoss(pv_mw, loss_mw).in_place_of_b(f"Owned farm, {name}", _OWNED[name])
        ours = solve_dispatch(
            units="ieee30_reserve",
            demand_mw=DEMAND_MW,
            losses=loss_mw,
            plants=[PvPlant(pv_mw=pv_mw, tariff=_TARIFF)],
            rules=rules,
            solver="pso",
        ).parts["reserve_cost"]
        figure = f"Reserve at inferred prices, {name} ($/h)"
        yield Check(figure, ours, reserve_cost, 0.003, inferred=_INFERRED)
    reason = "Its units and losses are in neither paper. Run it from your own tables."
    yield Check("South Indian system of 17 units, no PV ($/h)", published=67675, reason=reason)
