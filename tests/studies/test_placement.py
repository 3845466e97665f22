import numpy as np
import pandapower as pp
import pandas as pd
import pytest

import gridsim
from gridsim import Rules, Solver
from tests.support import TABLES, case, ipopt, periods, runpp

STUDIES = {
    "ieee14": (100, TABLES / "ieee14_day_periods.csv", "ieee14_100mw"),
    "ieee30": (44, TABLES / "seasons_periods.csv", "ieee30_44mw"),
}


@pytest.fixture(scope="module")
def networks():
    return {name: gridsim.read_network(name) for name in STUDIES}


@pytest.mark.parametrize("solver", ["pso", "lambda"])
@pytest.mark.parametrize("name", STUDIES)
def test_every_bus_matches_ipopt(cli, name, solver):
    pv_mw, table, reference = STUDIES[name]
    arguments = "--pv-mw", pv_mw, "--periods", table, "--solver", solver, "--no-report", "--json"
    result = cli("place", name, *arguments).json
    base, buses = ipopt(reference)
    tolerance = 0.01 if name == "ieee14" else 1e-6 * base.cost
    sites = pd.DataFrame(result["sites"]).set_index("bus").sort_index()
    assert result["solver"] == solver
    assert result["base"]["cost"] == pytest.approx(base.cost, abs=tolerance)
    assert sites.cost.to_numpy() == pytest.approx(buses.cost.to_numpy(), abs=tolerance)
    assert sites.loss_mwh.to_numpy() == pytest.approx(buses.loss_mwh.to_numpy(), rel=2e-5)
    assert result["verification"]["power_flows"] == len(sites) + 1
    assert result["verification"]["max_loss_error_mw"] < 1e-6
    seasons = result["seasons"].values()
    assert sum(season["base"]["cost"] for season in seasons) == pytest.approx(base.cost)


@pytest.mark.parametrize("name", STUDIES)
@pytest.mark.slow
def test_twenty_seeds_give_one_ranking_and_the_swarm_alone_is_close(networks, unverified, name):
    pv_mw, table, reference = STUDIES[name]
    base, buses = ipopt(reference)
    for seed in range(20):
        study = gridsim.rank_sites(
            networks[name], pv_mw, table, solver=Solver(name="pso", seed=seed)
        )
        assert study.sites.bus.tolist() == buses.cost.sort_values().index.tolist()
        alone = Solver(name="pso", seed=seed, polish=False)
        study = gridsim.rank_sites(networks[name], pv_mw, table, solver=alone)
        assert study.base["cost"] == pytest.approx(base.cost, rel=1e-4)
        costs = study.sites.sort_values("bus").cost.to_numpy()
        assert costs == pytest.approx(buses.cost.to_numpy(), rel=1e-4)
        assert study.sites.feasible.all()


def test_the_number_of_jobs_changes_nothing(networks, unverified):
    rng = np.random.default_rng(0)
    table = periods(rng.uniform(0.5, 1, 200).tolist(), rng.uniform(0, 1, 200).tolist())
    solver = Solver(name="pso", iterations=5)
    one, two = (
        gridsim.rank_sites(networks["ieee30"], 44, table, solver=solver, jobs=j) for j in (1, 2)
    )
    assert one.to_dict() == two.to_dict()


def test_to_pandapower_gives_the_solved_network_that_was_costed(networks):
    study = gridsim.rank_sites(
        networks["ieee30"], 44, periods([0.7, 0.9], [0.2, 0.8]), buses=[5, 9]
    )
    units, cost, loss = pd.read_csv(TABLES / "ieee30_units.csv"), 0, 0
    for period in (1, 2):
        net = study.to_pandapower(bus=5, period=period)
        loss += runpp(net)
        p = np.concatenate([net.res_ext_grid.p_mw, net.res_gen.p_mw])
        cost += (units.cost_linear * p + units.cost_quadratic * p**2).sum()
    assert net.sgen[["bus", "p_mw"]].values.tolist() == [[5, pytest.approx(35.2)]]
    site = study.sites.set_index("bus").loc[5]
    assert (site.cost, site.loss_mwh) == pytest.approx((cost, loss), abs=1e-5)
    assert site.fuel_displaced + site.losses_avoided == pytest.approx(site.saving)
    assert study.to_pandapower(None).sgen.empty


def test_a_period_under_the_units_minimum_is_named_and_the_study_goes_on(networks):
    table = periods([0.3, 0.9], [0.5, 0.5], [10, 5])
    study = gridsim.rank_sites(networks["ieee30"], 44, table, buses=[5, 30])
    net = study.to_pandapower(None, period=1)
    surplus = 50 - net.res_ext_grid.p_mw[0]  # what the slack would have to go under its minimum
    assert study.unserved.period.tolist() == [1]
    assert study.unserved.violation_mw[0] == pytest.approx(surplus, abs=1e-6)
    assert "period 1" in study.warnings[0] and f"{surplus:.4f} MW" in study.warnings[0]
    assert study.base["penalty"] == pytest.approx(10 * surplus * study.penalty_per_mwh)
    assert study.base["cost"] < 15 * 800  # the penalty is not in it
    assert study.sites.feasible.all()
    assert study.sites.curtailed_mwh.tolist() == pytest.approx([220, 220])

    taken = gridsim.rank_sites(
        networks["ieee30"], 44, table, buses=[5], rules=Rules(must_take=True)
    )
    assert not taken.sites.feasible[0]
    assert taken.sites.penalty[0] > taken.base["penalty"]


def test_a_study_stops_only_if_no_period_has_a_power_flow(networks):
    study = gridsim.rank_sites(networks["ieee14"], 10, periods([1, 9], [1, 1]), buses=[4])
    assert study.base["cost"] == pytest.approx(1129.734, abs=0.001)
    assert "no solution in period 2" in study.warnings[0]
    with pytest.raises(gridsim.InfeasibleError, match="no solution in any period"):
        gridsim.rank_sites(networks["ieee14"], 10, periods(9))


def test_flagged_sites_keep_their_rank_unless_asked(networks, unverified):
    plain, last = (
        gridsim.rank_sites(networks["ieee14"], 40, periods(), flagged_last=choice)
        for choice in (False, True)
    )
    assert plain.sites.cost.is_monotonic_increasing
    assert last.sites.flagged.is_monotonic_increasing and last.sites.flagged.nunique() == 2
    assert sum("outside its band" in line for line in plain.assumptions) == 1
    before, after = (plain.to_pandapower(bus).res_bus.vm_pu for bus in (None, 14))
    worsened = ((after - 1.06).clip(lower=0) - (before - 1.06).clip(lower=0)).max()
    assert f"{worsened:.3f} p.u." in plain.sites.set_index("bus").new_violations[14]


def test_a_tariff_above_the_price_of_power_curtails_everything(networks):
    study = gridsim.rank_sites(
        networks["ieee14"], 10, periods(), buses=[4], rules=Rules(pv_tariff=9)
    )
    assert study.sites.curtailed_mwh[0] == 10
    assert study.sites.saving[0] == pytest.approx(0, abs=1e-6)


def test_the_callers_network_is_not_changed():
    net = case("case14")
    before = pp.to_json(net)
    gridsim.rank_sites(net, pv_mw=10, periods=periods(), buses=[3]).to_pandapower(3)
    gridsim.solve_dispatch(net, units=pd.read_csv(TABLES / "ieee14_units.csv"))
    gridsim.loss_coefficients(net)
    assert pp.to_json(net) == before
