"""The best known costs of the standard test systems."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations_with_replacement
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from gridsim.assembly.network import read_network
from gridsim.assembly.rts79_load import rts79_year
from gridsim.errors import counted
from gridsim.io.tables.table import locate
from gridsim.settings import Rules
from gridsim.studies.dispatch.run import solve_dispatch
from gridsim.studies.loss_coefficients.run import loss_coefficients
from gridsim.studies.schedule.run import solve_schedule
from gridsim.studies.sizing.run import size_plants
from gridsim.validation import audit
from gridsim.validation.check import Check, Findings, unpublished


class _System(NamedTuple):
    """A dispatch of bundled units, and the least cost or emission that is known for it."""

    units: str
    demand_mw: float
    best_known: float
    tolerance: float
    has_losses: bool = False
    objective: Literal["cost", "emission"] = "cost"


class _FeederOptimum(NamedTuple):
    """The plants that give the 33-bus feeder its least loss."""

    buses: tuple[int, ...]
    pv_mw: tuple[float, ...]
    loss_kw: float


_SYSTEMS = {
    "valve3 (Walters and Sheble 1993)": _System("valve3", 850, 8234.07, 0.02),
    "valve13 (Sinha et al. 2003)": _System("valve13", 1800, 17963.83, 0.02),
    "valve40 (Sinha et al. 2003)": _System("valve40", 10500, 121412.54, 0.02),
    "gaing6 (Gaing 2003)": _System("gaing6", 1263, 15449.90, 0.02, has_losses=True),
    "basu10 (Basu 2011)": _System("basu10", 2000, 111497.63, 0.02, has_losses=True),
    "basu10": _System("basu10", 2000, 3932.24, 0.01, has_losses=True, objective="emission"),
    "ieee30_abido, lossless (Abido 2003)": _System("ieee30_abido", 283.4, 600.111, 0.001),
    "ieee30_abido, lossless": _System("ieee30_abido", 283.4, 0.194203, 1e-6, objective="emission"),
    "ieee30_abido with losses": _System("ieee30_abido", 283.4, 605.998, 0.001, has_losses=True),
    "saadat5 with fixed B (Saadat, chapter 7)": _System(
        "saadat5", 150, 1599.984, 0.001, has_losses=True
    ),
}
_SAADAT_ITERATED_COST = 1596.965  # $/h
_RTS79_DAYS = 364
#: With one plant, two and three.
_FEEDER_OPTIMA = (
    _FeederOptimum(buses=(5,), pv_mw=(2.575,), loss_kw=103.966),
    _FeederOptimum(buses=(12, 29), pv_mw=(0.846, 1.159), loss_kw=85.910),
    _FeederOptimum(buses=(13, 23, 29), pv_mw=(0.754, 1.099, 1.071), loss_kw=71.457),
)
#: By system, the $ of the schedule that a MILP found.
_MILP_COSTS = {"ded5": 42640.70, "ded10": 1017242.86}


def single_periods() -> Findings:
    """The dispatch systems, Saadat's loss coefficients, and the load factor of RTS-79."""
    yield (
        "The work in brackets defines the system. The figure is the best known in the literature "
        "on that system, and may be later than that work."
    )
    for name, system in _SYSTEMS.items():
        dispatch = solve_dispatch(
            units=system.units,
            demand_mw=system.demand_mw,
            losses=f"{system.units}_losses" if system.has_losses else None,
            rules=Rules(objective=system.objective),
            solver="pso",
        )
        figure = f"{name}: least {system.objective}"
        yield Check(figure, dispatch.cost, system.best_known, system.tolerance)
    zoned = solve_dispatch(units="gaing6", demand_mw=1100, losses="gaing6_losses")
    figure = "gaing6 at 1100 MW, where zones bind: least cost"
    yield unpublished(figure, zoned.cost, independent=13284.818, tolerance=0.02)
    yield from _saadat_optima()
    yield from _saadat_coefficients()
    load_factor_percent = 100 * rts79_year()[:_RTS79_DAYS].mean()
    yield Check("RTS-79 load factor (%)", load_factor_percent, published=61.44, tolerance=0.005)


def _saadat_optima() -> Findings:
    """The textbook's cost, by its iteration of Kron's formula and by our tangent coefficients."""
    figure = "saadat5 with Kron's B iterated: least cost"
    yield Check(figure, _cost_with_kron_iterated(), _SAADAT_ITERATED_COST, tolerance=0.01)

    dispatch = solve_dispatch("saadat5", solver="pso")
    net = read_network("saadat5").net
    audited = audit.on_network(net, audit.table("saadat5_units"), np.array(dispatch.p_mw))
    check = _against_audit("saadat5 with tangent B iterated: least cost", dispatch.cost, audited)
    yield replace(check, published=_SAADAT_ITERATED_COST, tolerance=0.01)
    yield (
        "On saadat5's network, Kron's formula has the right loss at the dispatch but not the right "
        "slopes, so the textbook's iteration stops short of the optimum. The audit is pandapower's "
        "power flow. Its bound is the tangent plane at the optimum that SciPy finds over that "
        "flow, and takes the loss to be convex."
    )


def _saadat_coefficients() -> Iterator[Check]:
    """Kron's coefficients for the three units, beside the textbook's."""
    ours = loss_coefficients("saadat5")
    book = pd.read_csv(locate("saadat5_losses"), index_col=0)
    book_b = book.iloc[:3].to_numpy()
    book_b0 = book.iloc[3].to_numpy()
    book_b00 = book.iloc[4, 0]
    yield Check("saadat5: loss at its set-points (MW)", ours.loss_mw, 3.0526, tolerance=0.0002)
    for i, j in combinations_with_replacement(range(3), 2):
        figure = f"saadat5: Kron's B{i + 1}{j + 1} (1/MW)"
        yield Check(figure, ours.B[i][j], book_b[i, j], tolerance=5e-7)
    for i in range(3):
        yield Check(f"saadat5: Kron's B0 of unit {i + 1}", ours.B0[i], book_b0[i], tolerance=5e-5)
    yield Check("saadat5: Kron's B00 (MW)", ours.B00, book_b00, tolerance=5e-5)


def _cost_with_kron_iterated() -> float:
    """The $/h of the textbook's loop. It stops once the slack is within 0.1 MW of its dispatch."""
    net = read_network("saadat5").net
    while True:
        kron = loss_coefficients(net)
        losses = pd.DataFrame(
            [*kron.B, kron.B0, [kron.B00]],
            index=pd.Index([1, 2, 3, "B0", "B00"], name="unit"),
            columns=[1, 2, 3],
        )
        dispatch = solve_dispatch(units="saadat5", demand_mw=150, losses=losses)
        if abs(dispatch.p_mw[0] - kron.p_mw[0]) < 0.1:
            return dispatch.cost
        net.gen["p_mw"] = dispatch.p_mw[1:]


def feeder() -> Findings:
    """The buses, sizes and loss of one to three plants on the 33-bus feeder."""
    yield (
        "The buses are those that the literature usually finds best, where they are counted from "
        "1. The independent sizes and losses are pandapower's at those buses."
    )
    for known in _FEEDER_OPTIMA:
        count = len(known.buses)
        ours = size_plants("case33bw", 4, "full_sun_periods", plants=count, objective="losses")
        if count == 1:
            base_loss_kw = 1000 * ours.base["loss_mwh"]
            yield unpublished("Loss without PV (kW)", base_loss_kw, 202.677, tolerance=0.001)
        figure = f"Least loss with {counted(count, 'plant')} (kW)"
        yield unpublished(figure, 1000 * ours.loss_mwh, known.loss_kw, tolerance=0.01)
        for row in range(count):
            plant = f"Plant {row + 1} of {count}"
            yield Check(f"{plant}: bus", ours.plants["bus"][row], known.buses[row], tolerance=0)
            pv_mw = ours.plants["pv_mw"][row]
            yield unpublished(f"{plant}: MW", pv_mw, known.pv_mw[row], tolerance=0.001)


def schedules() -> Findings:
    """Our schedules of two systems with ramps and valve points, audited and bounded."""
    yield (
        "The systems are CEC 2011's, without losses, and no printed cost is compared. Arithmetic "
        "confirms that our schedules are feasible at these costs, not that they are optimal. They "
        "must cost no less than the optimum without ramps and valve points, and no more than the "
        "schedules that a MILP of our own found in 15 s."
    )
    for name, milp_cost in _MILP_COSTS.items():
        schedule = solve_schedule(units=name, hours=f"{name}_demand")
        demand_mw = audit.table(f"{name}_demand")["demand_mw"].to_numpy()
        p_mw = schedule.units["p_mw"].to_numpy().reshape(len(demand_mw), -1)  # (hour, unit)
        audited = audit.schedule(audit.table(f"{name}_units"), demand_mw, p_mw)
        check = _against_audit(f"{name}: cost of our schedule ($)", schedule.cost, audited)
        yield replace(check, upper_bound=milp_cost)


def _against_audit(figure: str, our_cost: float, audited: audit.Audit) -> Check:
    """The check of our cost against an audit's price, violation and bound."""
    check = unpublished(figure, our_cost, audited.cost, tolerance=0.001)
    return replace(check, violation_mw=audited.violation_mw, lower_bound=audited.lower_bound)
