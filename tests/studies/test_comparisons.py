import numpy as np
import pytest
from scipy.optimize import minimize

import gridsim
from benchmarks.references import fuel, table
from gridsim import Case, PvPlant, Rules


def test_the_2015_cases_do_what_they_say():
    result = gridsim.run_scenario("ieee30_cases")
    cases = result.cases.set_index("case")
    p = result.units.pivot(index="case", columns="unit", values="p_mw")
    assert p.sum(axis=1).add(cases.pv_mw).sub(cases.loss_mw).to_numpy() == pytest.approx(283.4)
    assert cases.loss_mw["2.4% lost, summer"] == pytest.approx(6.93 + 0.024 * 40.34)
    assert p.loc["units off, summer"].tolist()[3:] == [0, 0, 0]
    change = p.loc["offsets unit 1, winter"] - p.loc["no PV"]
    assert change.tolist() == pytest.approx([-26.3, 0, 0, 0, 0, 0])
    assert p.loc["offsets unit 2, summer", "2"] == 20  # the paper takes it under its minimum
    assert p.loc["half, at minimum, spring"].tolist()[3:] == [10, 10, 12]
    costs = dict(zip(p.index, fuel(table("ieee30_units"), p.to_numpy()).sum(axis=1), strict=True))
    assert cases.profit.to_dict() == pytest.approx(
        {k: costs["no PV"] - v for k, v in costs.items()}
    )


def test_owning_the_plant_is_worth_its_tariff():
    profit = gridsim.run_scenario("ieee30_tariff").cases.set_index("case").profit
    assert profit["owned, summer"] - profit["bought, summer"] == pytest.approx(2 * 55.81)


def test_the_blocks_of_the_day_follow_the_papers_table_3():
    paper = [1136.34, 1123.26, 1053.42, 960.18, 983.10, 1060.25, 1105.51, 1131.54]
    assert gridsim.run_scenario("ieee14_blocks").cases.cost.tolist() == pytest.approx(
        paper, rel=0.007
    )


def test_cloud_scales_what_the_plants_can_give():
    cases = gridsim.run_scenario("islamabad_clouds").cases[1:]
    assert cases.cost[1] == pytest.approx(271340.27, abs=0.01)
    assert (cases.available_mw / cases.available_mw[1]).tolist() == pytest.approx([1, 0.85, 0.7])


def test_a_case_that_cannot_be_served_or_names_no_unit_is_named():
    given = {"units": "ieee30", "demand_mw": 283.4, "plants": [PvPlant(pv_mw=1)]}
    with pytest.raises(gridsim.InfeasibleError, match=r"Case 'x':.* by 27.4 MW"):
        gridsim.compare_cases(cases=[Case(name="x", off=[1])], **given)
    with pytest.raises(gridsim.InputError, match="Case 'x': there is no unit '7'"):
        gridsim.compare_cases(cases=[Case(name="x", at_min=[7])], **given)


def test_reserve_is_optimised_with_energy():
    """Reserve on the cheap units is cheap, so it pays to hold them back."""
    units = table("ieee30_units").assign(reserve_price=[0.1, 0.2, 2, 2, 2, 2], reserve_max_mw=30)
    result = gridsim.solve_dispatch(units=units, demand_mw=300, rules=Rules(reserve_of_demand=0.2))
    theirs = minimize(
        lambda x: fuel(units, x[:6]).sum() + units.reserve_price @ x[6:],
        np.append(units.p_min_mw, np.zeros(6)),
        method="SLSQP",
        bounds=[*units[["p_min_mw", "p_max_mw"]].to_numpy(), *[(0, 30)] * 6],
        constraints=[
            {"type": "eq", "fun": lambda x: [x[:6].sum() - 300, x[6:].sum() - 60]},
            {"type": "ineq", "fun": lambda x: units.p_max_mw - x[:6] - x[6:]},
        ],
        options={"ftol": 1e-10},
    )
    assert result.cost == pytest.approx(theirs.fun, abs=1e-4)
    assert result.units.p_mw[0] == pytest.approx(170) and result.gap < 1e-7


def test_piecewise_linear_costs_and_statuses(tmp_path):
    path = tmp_path / "units.csv"
    path.write_text(
        "unit,p_min_mw,p_max_mw,cost_points,status,p_held_mw\n"
        "A,0,100,0:0;50:500;100:2000,,\nB,0,100,0:0;100:2000,,\n"
        "C,10,100,0:99;100:199,off,\nD,0,100,0:0;100:9000,held,5\n"
    )
    for solver in ("lambda", "pso", "sca"):
        result = gridsim.solve_dispatch(units=path, demand_mw=165, solver=solver)
        assert result.p_mw == pytest.approx([60, 100, 0, 5])
        assert result.cost == pytest.approx(800 + 2000 + 450)


def test_no_point_of_the_front_is_beaten_by_scipy_at_its_emission():
    units = table("ieee30_abido_units")
    front = gridsim.pareto_front(units=units, demand_mw=283.4, points=7).front

    def emission(p):
        smooth = units.emission_const + units.emission_linear * p + units.emission_quadratic * p**2
        return (smooth + units.emission_exp_scale * np.exp(units.emission_exp_rate * p)).sum()

    assert len(front) == 7 and front.compromise.sum() == 1
    assert (front.cost[0], front.emission[6]) == pytest.approx((600.111, 0.194203), rel=2e-6)
    for point in front[1:-1].itertuples():
        theirs = minimize(
            lambda p: fuel(units, p).sum(),
            np.full(6, 283.4 / 6),
            method="SLSQP",
            constraints=[
                {"type": "eq", "fun": lambda p: p.sum() - 283.4},
                {"type": "ineq", "fun": lambda p, at=point: 1e3 * (at.emission - emission(p))},
            ],
            options={"ftol": 1e-10, "maxiter": 300},
        )
        assert point.cost == pytest.approx(theirs.fun, abs=1e-3)


def test_solvers_are_compared_over_seeds_and_lambda_only_where_it_applies():
    smooth = gridsim.compare_solvers(units="ieee30", demand_mw=283.4, seeds=4)
    assert smooth.solvers.set_index("solver").runs.to_dict() == {"pso": 4, "sca": 4, "lambda": 1}
    assert smooth.solvers.worst.tolist() == pytest.approx([767.602] * 3, abs=1e-3)
    rippled = gridsim.compare_solvers(units="valve13", demand_mw=1800, seeds=3)
    assert rippled.solvers.solver.tolist() == ["pso", "sca"]
    last = rippled.convergence.groupby("solver").last()
    assert last["median"].tolist() == rippled.solvers.swarm_median.tolist()
    assert (last.best < last.worst).all() and (rippled.solvers.best <= last.best.to_numpy()).all()
