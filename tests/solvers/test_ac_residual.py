"""The residual on the full AC equations is measured apart, so a solver's word cannot pass for it.

Each fault hands the solvers a problem that is slightly wrong. They solve it well and say so, and
their answer keeps the power flow and every true limit: only its optimality is at fault.
"""

from dataclasses import replace

import pandas as pd
import pytest

import gridsim
from benchmarks.pypower_cases import PGLIB
from gridsim.opf.optimality import TOLERANCE
from gridsim.opf.ramps import CommittedRamps, Ramps
from gridsim.solvers.interior import interior_point, ipopt
from tests.support import TABLES

#: A rating and the top of a band both bind at its optimum.
CONGESTED = PGLIB / "pglib_opf_case5_pjm.m"
RULES = {"voltage": "optimise"}


def with_dearer_units(form, solve):
    """Their costs are no longer linear, which moves the optimum."""
    quadratic = form.terms.quadratic.copy()
    quadratic[:, : len(form.structure.problem.units)] += 0.2
    return solve(replace(form, terms=form.terms._replace(quadratic=quadratic)))


def with_a_lower_band(form, solve):
    """The top of the band has a price, though no voltage reaches it."""
    limits = form.limits.copy()
    limits[:, -form.structure.band.size :, 0] -= 0.002
    return solve(replace(form, limits=limits))


def with_a_lower_band_left_unpriced(form, solve):
    """Then only the derivatives by the voltages show that raising them would pay."""
    optimum = with_a_lower_band(form, solve)
    optimum.multipliers["band"][:] = 0
    return optimum


def with_lower_ratings(form, solve):
    limits = form.limits.copy()
    limits[:, : len(form.structure.ends)] *= 0.99
    return solve(replace(form, limits=limits))


@pytest.mark.parametrize(
    "fault",
    [with_dearer_units, with_a_lower_band, with_a_lower_band_left_unpriced, with_lower_ratings],
)
def test_a_feasible_answer_that_is_not_optimal_is_caught(fault, monkeypatch):
    optimal = gridsim.solve_dispatch(CONGESTED, rules=RULES)
    assert 0 < optimal.residual < TOLERANCE
    solve = interior_point.solve
    claimed = []

    def misled(form):
        optimum = fault(form, solve)
        claimed.append(optimum.residual.max())
        return optimum

    monkeypatch.setattr(interior_point, "solve", misled)
    monkeypatch.setattr(ipopt, "solve", misled)
    dearer = gridsim.solve_dispatch(CONGESTED, rules=RULES)
    assert max(claimed) < TOLERANCE
    assert dearer.cost > optimal.cost + 1e-3
    assert dearer.residual > 10 * TOLERANCE
    assert "did not settle" in " ".join(dearer.warnings)


def test_ipopt_takes_a_case_that_the_interior_point_method_only_claims(monkeypatch):
    optimal = gridsim.solve_dispatch(CONGESTED, rules=RULES)
    solve = interior_point.solve
    monkeypatch.setattr(interior_point, "solve", lambda form: with_dearer_units(form, solve))
    mended = gridsim.solve_dispatch(CONGESTED, rules=RULES)
    assert mended.cost == pytest.approx(optimal.cost, rel=1e-8)
    assert mended.residual < TOLERANCE


def test_hours_that_keep_ramps_tighter_than_their_own_are_caught(monkeypatch):
    units = pd.read_csv(TABLES / "ieee30_cycling_units.csv").assign(ramp_up_mw=15, ramp_down_mw=15)
    hours = pd.DataFrame({"demand_mw": [200, 250, 230]})
    optimal = gridsim.solve_schedule("ieee30", units=units, hours=hours, rules=RULES)
    assert "IPOPT over all hours" in optimal.stages
    assert optimal.residual < TOLERANCE
    solve_hours = ipopt.solve_hours

    def misled(form):
        ramps = form.structure.problem.ramps.committed(form.snapshots)
        tighter = CommittedRamps(0.9 * ramps.up, 0.9 * ramps.down)
        with monkeypatch.context() as patch:
            patch.setattr(Ramps, "committed", lambda *_: tighter)
            return solve_hours(form)

    monkeypatch.setattr(ipopt, "solve_hours", misled)
    dearer = gridsim.solve_schedule("ieee30", units=units, hours=hours, rules=RULES)
    assert dearer.cost > optimal.cost + 1e-3
    assert dearer.residual > 10 * TOLERANCE
