"""Blocks, and the residual by which every dispatch is judged."""

import numpy as np
import pytest

import gridsim
from benchmarks.pypower_cases import PGLIB
from gridsim.opf import optimality, problem
from gridsim.opf.linearisation import Linearisation
from gridsim.opf.point import OperatingPoint
from gridsim.solvers.loss_loop import loop
from tests.opf.test_new_constraint import the_manuals_block
from tests.support import periods
from tests.support.networks import base_case


def residual(engine, change_mw=0, factors=None):
    """Of the optimum with some units moved, or with its multipliers scaled."""
    base, x = engine.base.solution, engine.base.solution.x + change_mw
    point = OperatingPoint.at(engine.problem, engine.snapshots, x, None, base.monitored)
    x[0, 0] -= point.mismatch_mw[0, 0] * np.any(change_mw)  # the first unit is at the reference
    point = OperatingPoint.at(engine.problem, engine.snapshots, x, None, base.monitored)
    prices = {name: own * (factors or {}).get(name, 1) for name, own in base.multipliers.items()}
    return optimality.residual(Linearisation.at(point, engine.solver.hessian), prices)[0]


def test_a_feasible_dispatch_beside_the_optimum_has_the_residual_of_its_incremental_cost():
    engine = base_case("ieee30").engine
    assert residual(engine) < optimality.TOLERANCE
    # The third unit's cost is 0.0625 P², so a tenth of a MW more is 0.0125 too dear.
    level = engine.problem.price + engine.base.solution.price[0]
    assert residual(engine, 0.1 * np.eye(7)[2]) == pytest.approx(0.0125 / level, rel=0.1)
    assert residual(engine, 50 * np.eye(7)[2]) == np.inf  # past its maximum


@pytest.mark.parametrize("block", ["balance", "ratings"])
def test_wrong_prices_are_not_taken_for_an_optimum(block):
    engine = base_case(PGLIB / "pglib_opf_case5_pjm.m").engine
    assert residual(engine) < optimality.TOLERANCE < residual(engine, 0, {block: 1.001})


def test_an_overload_is_optimal_only_at_the_penaltys_price():
    engine = base_case("case30").engine
    assert engine.base.solution.violation_mw[0] > 1
    assert engine.base.solution.multipliers["ratings"].max() == pytest.approx(
        engine.problem.penalty
    )
    halved = dict.fromkeys(engine.base.solution.multipliers, 0.5)
    assert residual(engine) < optimality.TOLERANCE < 0.1 < residual(engine, 0, halved)


@pytest.mark.parametrize(("change_mw", "is_surplus"), [(7, True), (-7, False)])
def test_a_violation_has_its_block_and_its_amount_as_fields(change_mw, is_surplus):
    engine = base_case("ieee30").engine
    x = engine.base.solution.x + change_mw * np.eye(7)[0]  # the first unit is at the reference
    (broken,) = OperatingPoint.at(engine.problem, engine.snapshots, x).violations(0)
    assert (broken.block, broken.unit, broken.is_surplus) == ("balance", "MW", is_surplus)
    assert broken.amount == pytest.approx(7)
    assert str(broken).endswith(" by 7 MW")


@pytest.fixture
def with_the_manuals_constraint(monkeypatch):
    blocks = problem.CONSTRAINTS
    monkeypatch.setattr(problem, "CONSTRAINTS", [*blocks[:-2], the_manuals_block(), *blocks[-2:]])


@pytest.mark.usefixtures("with_the_manuals_constraint", "unverified")
@pytest.mark.parametrize("solver", ["lambda", "pso", "interior point"])
def test_a_new_constraint_needs_one_class_and_one_entry_in_a_list(monkeypatch, solver):
    """It must do what the same limit does as a maximum. Unit 1 would give 62% of the demand."""
    if solver == "interior point":
        monkeypatch.setattr(loop, "_MOST_ROUNDS", 0)
        solver = "lambda"
    ours = gridsim.solve_dispatch("ieee30", solver=solver)
    placed = gridsim.rank_sites("ieee30", 1, periods(pv_pu=0), buses=[5], solver=solver)
    hours = gridsim.run_scenario("ieee30_ramps")
    with pytest.raises(
        gridsim.InfeasibleError, match="unit 1 gives over half of the demand by 5 MW"
    ):
        gridsim.solve_dispatch(units="ieee30", demand_mw=90)
    monkeypatch.undo()
    units = gridsim.inspect_input("ieee30_units").table.drop(columns="also", errors="ignore")
    theirs = gridsim.solve_dispatch(
        "ieee30", units=units.assign(p_max_mw=units.p_max_mw.clip(upper=141.7))
    )
    assert (ours.cost, placed.base["cost"]) == pytest.approx((theirs.cost,) * 2, rel=1e-8)
    shares = hours.units.groupby("hour").p_mw.max() / hours.hours.set_index("hour").demand_mw
    assert shares.max() == pytest.approx(0.5, abs=1e-7)
