import pandas as pd
import pytest

import gridsim
from gridsim import Solver
from gridsim.solvers.loss_loop import dual_bound
from tests.support import TABLES


@pytest.mark.parametrize(("name", "optimum"), [("ieee14", 1129.734), ("ieee30", 802.335)])
def test_the_swarm_alone_is_within_a_ten_thousandth_of_ipopt_for_twenty_seeds(name, optimum):
    network = gridsim.read_network(name)
    for seed in range(20):
        result = gridsim.solve_dispatch(network, solver=Solver(name="pso", seed=seed, polish=False))
        assert result.cost == pytest.approx(optimum, rel=1e-4)
        assert result.lower_bound < optimum + 1e-3


def test_the_swarms_settings_and_seed_take_effect():
    def curve(**settings):
        solver = Solver(name="pso", **settings)
        return gridsim.solve_dispatch(units="ieee30", demand_mw=283.4, solver=solver).convergence

    usual = curve()
    assert usual == curve() == sorted(usual, reverse=True)
    assert len(curve(iterations=7)) == 8
    changes = {"seed": 1, "particles": 9, "inertia_start": 0.5, "inertia_end": 0.1}
    for name, value in (changes | {"cognitive": 1, "social": 1, "velocity_limit": 0.05}).items():
        assert curve(**{name: value}) != usual, name


def test_the_price_is_the_cost_of_one_more_mw():
    low, middle, high = (
        gridsim.solve_dispatch(units="saadat5", demand_mw=mw, losses="saadat5_losses")
        for mw in (149.99, 150, 150.01)
    )
    assert middle.cost == pytest.approx(1599.984, abs=1e-3)
    assert middle.price == pytest.approx((high.cost - low.cost) / 0.02, rel=1e-6)


def test_per_unit_loss_coefficients_are_noticed():
    table = pd.read_csv(TABLES / "saadat5_losses.csv")
    table.iloc[:3, 1:] *= 100
    with pytest.raises(gridsim.InputError, match=r"per unit on 100 MVA.*divide B by 100"):
        gridsim.solve_dispatch(units="saadat5", demand_mw=150, losses=table)


def test_every_problem_in_a_units_table_is_named(tmp_path):
    path = tmp_path / "units.csv"
    path.write_text("unit,p_min_mw,p_max_mw,cost_linear\nG1,0,9,1\nG2,5,1,1\nG3,60,50,2\n")
    with pytest.raises(gridsim.InputError) as caught:
        gridsim.solve_dispatch(units=path, demand_mw=5)
    assert str(caught.value).splitlines() == [
        f"{path}, row 3 (unit G2): p_min_mw 5 is above p_max_mw 1.",
        f"{path}, row 4 (unit G3): p_min_mw 60 is above p_max_mw 50.",
    ]


def test_a_misspelt_column_is_not_ignored():
    table = pd.read_csv(TABLES / "ieee30_units.csv").rename(
        columns={"cost_quadratic": "cost_quadric"}
    )
    with pytest.raises(gridsim.InputError, match="Did you mean 'cost_quadratic'"):
        gridsim.solve_dispatch(units=table, demand_mw=200)


@pytest.mark.parametrize(
    "given",
    [
        {"network": "ieee30"},
        {"units": "ieee30", "demand_mw": 283.4},
        {"units": "saadat5", "demand_mw": 150, "losses": "saadat5_losses"},
        {"units": "ieee30_reserve", "demand_mw": 283.4, "rules": {"reserve_of_demand": 0.1}},
    ],
)
def test_a_convex_dispatch_is_just_above_its_lower_bound(given):
    result = gridsim.solve_dispatch(**given)
    assert 0 < result.cost - result.lower_bound < 1e-8 * result.cost
    assert result.residual < 1e-5 and not result.warnings


@pytest.mark.parametrize(
    "study",
    [
        lambda: gridsim.solve_dispatch(units="ieee30", demand_mw=283.4),
        lambda: gridsim.run_scenario("ieee30_ramps"),
    ],
)
def test_a_wrong_lower_bound_is_not_hidden(monkeypatch, study):
    right = dual_bound._lower_bound
    monkeypatch.setattr(dual_bound, "_lower_bound", lambda *given: right(*given) + 1)
    result = study()
    assert result.lower_bound > result.cost + 0.99 and result.gap < 0
    assert "does not hold" in result.warnings[0]
