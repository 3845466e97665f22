"""The best known costs of the standard test systems."""

from dataclasses import replace
from itertools import combinations_with_replacement

import numpy as np
import pandas as pd

from gridsim.assembly.network import read_network
from gridsim.errors import counted
from gridsim.io.tables.periods import rts79_year
from gridsim.io.tables.table import locate
from gridsim.settings import Rules
from gridsim.studies.dispatch.run import solve_dispatch
from gridsim.studies.loss_coefficients.run import loss_coefficients
from gridsim.studies.schedule.run import solve_schedule
from gridsim.studies.sizing.run import size_plants
from gridsim.validation import audit
from gridsim.validation.check import Check, Findings, unpublished

#: The units, the demand, the losses, what is minimised, the best known, and the tolerance.
_BEST = {
    "valve3 (Walters and Sheble 1993)": ("valve3", 850, False, "cost", 8234.07, 0.02),
    "valve13 (Sinha et al. 2003)": ("valve13", 1800, False, "cost", 17963.83, 0.02),
    "valve40 (Sinha et al. 2003)": ("valve40", 10500, False, "cost", 121412.54, 0.02),
    "gaing6 (Gaing 2003)": ("gaing6", 1263, True, "cost", 15449.90, 0.02),
    "basu10 (Basu 2011)": ("basu10", 2000, True, "cost", 111497.63, 0.02),
    "basu10": ("basu10", 2000, True, "emission", 3932.24, 0.01),
    "ieee30_abido, lossless (Abido 2003)": ("ieee30_abido", 283.4, False, "cost", 600.111, 0.001),
    "ieee30_abido, lossless": ("ieee30_abido", 283.4, False, "emission", 0.194203, 1e-6),
    "ieee30_abido with losses": ("ieee30_abido", 283.4, True, "cost", 605.998, 0.001),
    "saadat5 with fixed B (Saadat, chapter 7)": ("saadat5", 150, True, "cost", 1599.984, 0.001),
}
_FEEDER = (
    ((5,), (2.575,), 103.966),
    ((12, 29), (0.846, 1.159), 85.910),
    ((13, 23, 29), (0.754, 1.099, 1.071), 71.457),
)


def single_periods() -> Findings:
    yield (
        "The work in brackets defines the system. The figure is the best known in the literature "
        "on that system, and may be later than that work."
    )
    for name, (units, demand_mw, lossy, objective, best, tolerance) in _BEST.items():
        ours = solve_dispatch(
            units=units,
            demand_mw=demand_mw,
            losses=f"{units}_losses" if lossy else None,
            rules=Rules(objective=objective),  # type: ignore[arg-type]
            solver="pso",
        )
        yield Check(f"{name}: least {objective}", ours.cost, best, tolerance)
    zoned = solve_dispatch(units="gaing6", demand_mw=1100, losses="gaing6_losses")
    yield unpublished(
        "gaing6 at 1100 MW, where zones bind: least cost", zoned.cost, 13284.818, 0.02
    )
    yield from _saadat()
    yield Check("RTS-79 load factor (%)", 100 * rts79_year()[:364].mean(), 61.44, 0.005)


def _saadat() -> Findings:
    yield Check("saadat5 with Kron's B iterated: least cost", _with_kron_iterated(), 1596.965, 0.01)
    ours = solve_dispatch("saadat5", solver="pso")
    found = audit.on_network(
        read_network("saadat5").net, audit.table("saadat5_units"), np.array(ours.p_mw)
    )
    figure = "saadat5 with tangent B iterated: least cost"
    yield replace(_audited(figure, ours.cost, found), published=1596.965, tolerance=0.01)
    yield (
        "On saadat5's network, Kron's formula has the right loss at the dispatch but not the right "
        "slopes, so the textbook's iteration stops short of the optimum. The audit is pandapower's "
        "power flow. Its bound is the tangent plane at the optimum that SciPy finds over that "
        "flow, and takes the loss to be convex."
    )
    kron, book = loss_coefficients("saadat5"), pd.read_csv(locate("saadat5_losses"), index_col=0)
    yield Check("saadat5: loss at its set-points (MW)", kron.loss_mw, 3.0526, 0.0002)
    for i, j in combinations_with_replacement(range(3), 2):
        yield Check(f"saadat5: Kron's B{i + 1}{j + 1} (1/MW)", kron.B[i][j], book.iloc[i, j], 5e-7)
    for i in range(3):
        yield Check(f"saadat5: Kron's B0 of unit {i + 1}", kron.B0[i], book.iloc[3, i], 5e-5)
    yield Check("saadat5: Kron's B00 (MW)", kron.B00, book.iloc[4, 0], 5e-5)


def _with_kron_iterated() -> float:
    """The textbook's loop, which stops once the slack is within 0.1 MW of its dispatch."""
    net = read_network("saadat5").net
    while True:
        kron = loss_coefficients(net)
        rows = pd.DataFrame([*kron.B, kron.B0, [kron.B00]], [1, 2, 3, "B0", "B00"], [1, 2, 3])
        found = solve_dispatch(units="saadat5", demand_mw=150, losses=rows.rename_axis("unit"))
        if abs(found.p_mw[0] - kron.p_mw[0]) < 0.1:
            return found.cost
        net.gen["p_mw"] = found.p_mw[1:]


def feeder() -> Findings:
    yield (
        "The buses are those that the literature usually finds best, where they are counted from "
        "1. The independent sizes and losses are pandapower's at those buses."
    )
    for plants, (buses, sizes, loss_kw) in enumerate(_FEEDER, 1):
        best = size_plants("case33bw", 4, "full_sun_periods", plants=plants, objective="losses")
        if plants == 1:
            yield unpublished("Loss without PV (kW)", 1000 * best.base["loss_mwh"], 202.677, 0.001)
        yield unpublished(
            f"Least loss with {counted(plants, 'plant')} (kW)", 1000 * best.loss_mwh, loss_kw, 0.01
        )
        for k, (bus, pv_mw) in enumerate(zip(buses, sizes, strict=True)):
            yield Check(f"Plant {k + 1} of {plants}: bus", best.plants["bus"][k], bus, 0)
            yield unpublished(
                f"Plant {k + 1} of {plants}: MW", best.plants["pv_mw"][k], pv_mw, 0.001
            )


def schedules() -> Findings:
    yield (
        "The systems are CEC 2011's, without losses, and no printed cost is compared. Arithmetic "
        "confirms that our schedules are feasible at these costs, not that they are optimal. They "
        "must cost no less than the optimum without ramps and valve points, and no more than the "
        "schedules that a MILP of our own found in 15 s."
    )
    for name, by_milp in (("ded5", 42640.70), ("ded10", 1017242.86)):
        ours = solve_schedule(units=name, hours=f"{name}_demand")
        demand_mw = audit.table(f"{name}_demand")["demand_mw"].to_numpy()
        p_mw = ours.units["p_mw"].to_numpy().reshape(len(demand_mw), -1)
        found = audit.schedule(audit.table(f"{name}_units"), demand_mw, p_mw)
        check = _audited(f"{name}: cost of our schedule ($)", ours.cost, found)
        yield replace(check, upper_bound=by_milp)


def _audited(figure: str, ours: float, found: audit.Audit) -> Check:
    check = unpublished(figure, ours, found.cost, 0.001)
    return replace(check, violation_mw=found.violation_mw, lower_bound=found.lower_bound)
