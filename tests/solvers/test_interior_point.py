"""The interior-point method and IPOPT, each made to solve what the loop would have."""

import numpy as np
import pandapower as pp
import pytest

import gridsim
from benchmarks.pypower_cases import MATPOWER, PGLIB
from benchmarks.references import table
from gridsim.opf.solution import Method, Status
from gridsim.solvers.interior import interior_point, ipopt
from gridsim.solvers.loss_loop import loop
from tests.support import ipopt as answers
from tests.support import periods, runpp
from tests.support.networks import base_case, feeder

pytestmark = pytest.mark.usefixtures("unverified")


@pytest.fixture
def alone(monkeypatch):
    """Leaves every case to the interior-point method."""

    def switch():
        monkeypatch.setattr(loop, "_MOST_ROUNDS", 0)
        monkeypatch.setattr(ipopt, "solve", lambda _: pytest.fail("It needed IPOPT."))

    return switch


@pytest.mark.parametrize(("name", "pv_mw"), [("case5_pjm", 200), ("case39_epri", 800)])
def test_it_matches_ipopts_answers_at_every_bus(alone, name, pv_mw):
    alone()
    study = gridsim.rank_sites(PGLIB / f"pglib_opf_{name}.m", pv_mw, "seasons_periods")
    base, buses = answers(f"pglib_{name}_{pv_mw}mw")
    costs = study.sites.set_index("bus").cost.to_dict()
    assert costs == pytest.approx(buses.cost.to_dict(), abs=1e-7 * base.cost)
    assert study.residual < 1e-5 and not study.warnings


RULES = {
    "reserve": ("ieee30", "ieee30_reserve", {"reserve_of_demand": 0.1, "reserve_of_pv": 0.3}),
    "scarce reserve": ("ieee30", "ieee30_reserve", {"reserve_of_demand": 0.3}),
    "a cap on PV": ("ieee30", None, {"max_pv_share": 0.1, "unused_pv_penalty": 2}),
    "exponential emission": ("ieee30", "ieee30_abido", {"objective": "emission"}),
    "piecewise costs": (MATPOWER / "case30pwl.m", None, {}),
    "reactive limits": ("case118", None, {"enforce_q_lims": True}),
    "too much PV": ("ieee30", None, {"must_take": True}),
    "two supplies": ("mv_oberrhein", None, {}),
}


@pytest.mark.parametrize("name", RULES)
def test_it_agrees_with_the_loop_under_every_rule(alone, name):
    source, units, rules = RULES[name]
    network = gridsim.read_network(source, units)
    given = {"periods": periods([0.5, 0.95]), "buses": network.grid.buses.index[[4, 20]]}
    looped = gridsim.rank_sites(network, 60, **given, rules=rules)
    alone()
    study = gridsim.rank_sites(network, 60, **given, rules=rules)
    for column in ("cost", "violation_mwh"):
        theirs = looped.sites.sort_values("bus")[column].tolist()
        assert study.sites.sort_values("bus")[column].tolist() == pytest.approx(theirs, 1e-7, 1e-6)
    assert study.residual < 1e-5


def test_it_finishes_a_swarm_within_the_stretches_that_it_chose(monkeypatch):
    units = table("ieee30_units").assign(
        valve_e=[18, 16, 0, 0, 0, 0], valve_f=0.037, prohibited_zones=["", "40-60", "", "", "", ""]
    )
    looped = gridsim.solve_dispatch("ieee30", units=units)
    monkeypatch.setattr(loop, "_MOST_ROUNDS", 2)
    monkeypatch.setattr(ipopt, "solve", lambda _: pytest.fail("It needed IPOPT."))
    finished = gridsim.solve_dispatch("ieee30", units=units)
    assert finished.cost == pytest.approx(looped.cost, rel=1e-8) and finished.residual < 1e-5


def test_a_case_does_not_depend_on_its_neighbours_even_one_without_a_solution(alone):
    alone()
    solved = base_case(PGLIB / "pglib_opf_case30_ieee.m", periods([0.7, 1.0]), must_take=True)
    sweep, _ = solved.sweep(np.arange(21, 31), np.append(np.full(9, 5), 900))
    sites = np.arange(10)[::-1]
    rows = np.arange(10) % 2
    together = sweep.operate(sites, rows)
    assert together.diverged.tolist() == [True] + [False] * 9
    for k in (1, 4, 9):
        assert np.array_equal(
            sweep.operate(sites[k], rows[[k]]).solution.x[0], together.solution.x[k]
        )


def test_ipopt_takes_what_the_interior_point_method_loses(monkeypatch):
    file = PGLIB / "pglib_opf_case5_pjm.m"
    load = gridsim.read_periods("seasons_periods")
    monkeypatch.setattr(loop, "_MOST_ROUNDS", 0)
    monkeypatch.setattr(interior_point, "_MOST_ITERATIONS", 0)
    engine = base_case(file, load).engine
    assert (engine.base.solution.method == Method.IPOPT).all()
    assert (engine.base.solution.status == Status.SETTLED).all()
    theirs = answers("pglib_case5_pjm_200mw")[0].cost
    assert engine.base_sums[:, 0].sum() == pytest.approx(theirs, rel=1e-7)


def test_a_case_that_no_method_settles_is_said_to_be_so(monkeypatch):
    monkeypatch.setattr(loop, "_MOST_ROUNDS", 2)
    monkeypatch.setattr(interior_point, "_MOST_ITERATIONS", 0)
    monkeypatch.setattr(ipopt, "solve", interior_point.solve)
    study = gridsim.rank_sites("ieee30", 44, periods(), buses=[30])
    assert study.residual > 1e-5 and "did not settle" in study.warnings[-1]


def test_a_surplus_at_one_supply_is_not_doubled_at_another():
    net = feeder()
    net.line.loc[1, "in_service"] = False
    net.gen.slack = True
    net.gen.max_p_mw = 4
    pp.create_load(net, 1, 3)
    study = gridsim.rank_sites(net, 1, periods(), buses=[1])
    runpp(net)
    assert study.base["violation_mwh"] == pytest.approx(net.res_gen.p_mw[0] - 4, abs=1e-6)
