"""Suresh and Sreejith (2016): the IEEE 30 dispatch with a PV tariff and spinning reserve."""

from collections.abc import Iterator
from typing import NamedTuple

from gridsim.settings import PvPlant, Rules
from gridsim.studies.dispatch.run import solve_dispatch
from gridsim.validation.check import Check, Findings, fuel_cost
from gridsim.validation.ieee30 import DEMAND_MW, FixedLoss, on_the_network


class _Case(NamedTuple):
    """What the paper prints of a case, and two independent figures. Costs are in $/h."""

    pv_mw: float
    lossless_cost: float
    exact_lossless_cost: float  # independent
    p_mw: tuple[float, ...]  # its dispatch with losses
    loss_mw: float
    cost: float
    cost_by_arithmetic: float  # independent, of that dispatch
    reserve_cost: float
    owned_farm_cost: float | None = None  # with no tariff


_CASES = {
    "no PV": _Case(
        pv_mw=0,
        lossless_cost=767.60,
        exact_lossless_cost=767.602,
        p_mw=(181.35, 50.06, 20.1, 15.54, 10, 12),
        loss_mw=5.67,
        cost=787.56,
        cost_by_arithmetic=787.459,
        reserve_cost=175.848,
    ),
    "summer": _Case(
        pv_mw=55.81,
        lossless_cost=699.16,
        exact_lossless_cost=699.163,
        p_mw=(141.44, 40.31, 17.35, 10, 10, 12),
        loss_mw=3.52,
        cost=710.12,
        cost_by_arithmetic=710.096,
        reserve_cost=176.017,
        owned_farm_cost=598.50,
    ),
    "winter": _Case(
        pv_mw=47.48,
        lossless_cost=708.21,
        exact_lossless_cost=708.214,
        p_mw=(147.99, 41.93, 17.82, 10, 10, 12),
        loss_mw=3.82,
        cost=720.34,
        cost_by_arithmetic=720.315,
        reserve_cost=175.991,
        owned_farm_cost=625.38,
    ),
}
_TARIFF = 2  # $/MWh
_ROUNDING = 0.1  # $/h: the paper prints outputs and losses to 0.01 MW, and rounds 0.00834
_INFERRED = (
    "The paper prints no reserve prices. Ours, 0.03 $/MWh and 175 $/h in fixed terms, were "
    "inferred from these three totals."
)


def checks() -> Findings:
    """The optimum on the network, and then each case's costs of energy and of reserve."""
    without_pv = _CASES["no PV"]
    yield from on_the_network(without_pv.cost, without_pv.loss_mw)
    for name, case in _CASES.items():
        yield from _energy_costs(name, case)
        yield _reserve_cost(name, case)
    reason = "Its units and losses are in neither paper. Run it from your own tables."
    yield Check("South Indian system of 17 units, no PV ($/h)", published=67675, reason=reason)


def _energy_costs(name: str, case: _Case) -> Iterator[Check]:
    lossless = FixedLoss(case.pv_mw, loss_mw=0, tariff=_TARIFF)
    yield Check(
        f"Lossless, {name} ($/h)",
        lossless.solve().cost,
        published=case.lossless_cost,
        tolerance=0.005,
        independent=case.exact_lossless_cost,
        independent_tolerance=0.001,
    )
    yield Check(
        f"With losses, {name}: cost of its dispatch ($/h)",
        fuel_cost("ieee30", case.p_mw) + _TARIFF * case.pv_mw,
        published=case.cost,
        tolerance=_ROUNDING,
        independent=case.cost_by_arithmetic,
        independent_tolerance=0.001,
        reason="Its printed outputs add up to 0.02 MW less than its demand and loss.",
    )
    with_losses = FixedLoss(case.pv_mw, case.loss_mw, tariff=_TARIFF)
    yield with_losses.check_in_place_of_b(f"With losses, {name}", case.cost)
    if case.owned_farm_cost is not None:
        owned_farm = FixedLoss(case.pv_mw, case.loss_mw)
        yield owned_farm.check_in_place_of_b(f"Owned farm, {name}", case.owned_farm_cost)


def _reserve_cost(name: str, case: _Case) -> Check:
    dispatch = solve_dispatch(
        units="ieee30_reserve",
        demand_mw=DEMAND_MW,
        losses=case.loss_mw,
        plants=[PvPlant(pv_mw=case.pv_mw, tariff=_TARIFF)],
        rules=Rules(reserve_of_demand=0.1, reserve_of_pv=0.1, must_take=True),
        solver="pso",
    )
    return Check(
        f"Reserve at inferred prices, {name} ($/h)",
        dispatch.parts["reserve_cost"],
        published=case.reserve_cost,
        tolerance=0.003,
        inferred=_INFERRED,
    )
