"""Networks whose limits bind, against IPOPT."""

import numpy as np
import pandas as pd
import pytest

import gridsim
from benchmarks.peers import Ipopt
from benchmarks.pypower_cases import PGLIB
from tests.support import TABLES, ipopt, periods


@pytest.mark.parametrize(
    ("network", "pv_mw", "solver"),
    [
        *((name, 200, "auto") for name in ("case118", "case24_ieee_rts", "case5_pjm")),
        ("case39_epri", 800, "auto"),
        ("case118_ieee", 300, "auto"),
        ("case5_pjm", 200, "pso"),
        ("case39_epri", 800, "pso"),
        ("case5_pjm", 200, "sca"),
    ],
)
def test_every_bus_matches_ipopt_congested_or_not(cli, network, pv_mw, solver):
    file = PGLIB / f"pglib_opf_{network}.m"
    pglib = network not in ("case118", "case24_ieee_rts")
    prefix = "pglib_" if pglib else ""
    base, buses = ipopt(f"{prefix}{network}_{pv_mw}mw")
    options = "--pv-mw", pv_mw, "--periods", TABLES / "seasons_periods.csv", "--solver", solver
    result = cli("place", file if pglib else network, *options, "--no-report", "--json").json
    sites = pd.DataFrame(result["sites"]).set_index("bus").sort_index()
    assert result["base"]["cost"] == pytest.approx(base.cost, rel=1e-6)
    assert sites.cost.to_dict() == pytest.approx(buses.cost.to_dict(), abs=1e-6 * base.cost)
    assert sites.curtailed_mwh.to_numpy() == pytest.approx(buses.curtailed_mwh.to_numpy(), abs=2)
    assert sites.max_loading_percent.max() < 100.001 and sites.feasible.all()
    assert not result["warnings"]


@pytest.mark.parametrize(
    ("name", "load_pu"),
    [("case179_goc", 1.0), ("api/pglib_opf_case179_goc__api", 0.85), ("case793_goc", 1.0)],
)
def test_heavy_congestion_with_linear_costs_still_ends_at_ipopts_optimum(name, load_pu):
    file = PGLIB / (f"{name}.m" if "/" in name else f"pglib_opf_{name}.m")
    network = gridsim.read_network(file)
    live = network.grid.buses.index
    pv_mw = 0.06 * network.grid.size_mw
    bus = live[2 * (len(live) // 3)]
    peer = Ipopt(network)
    study = gridsim.rank_sites(network, pv_mw, periods(load_pu), buses=[bus])
    theirs = [peer.cost(load_pu, bus, mw) for mw in (0, pv_mw)]
    assert [study.base["cost"], study.sites.cost[0]] == pytest.approx(theirs, rel=2e-7)
    assert not study.warnings


def test_an_optimum_near_voltage_collapse_is_reached():
    """The way there turns on rounding, so one load alone could pass by chance."""
    network = gridsim.read_network(PGLIB / "pglib_opf_case179_goc.m")
    loads = np.linspace(0.93, 1, 6)
    bus = 120
    pv_mw = 3000
    peer = Ipopt(network)
    study = gridsim.rank_sites(network, pv_mw, periods(loads.tolist()), buses=[bus])
    theirs = np.sum([[peer.cost(load, bus, mw) for mw in (0, pv_mw)] for load in loads], axis=0)
    assert [study.base["cost"], study.sites.cost[0]] == pytest.approx(theirs, rel=2e-8)
    assert not study.warnings


def test_a_least_violation_does_not_depend_on_the_way_to_it():
    """Another period moves the dispatch that every case starts from."""
    network = gridsim.read_network(PGLIB / "api/pglib_opf_case300_ieee__api.m")
    tables = periods(), periods([1.0, 0.8], hours=[1, 1e-9])
    first, second = (gridsim.rank_sites(network, 500, t, buses=[1, 37, 202]).sites for t in tables)
    assert first.violation_mwh.min() > 10 and first.bus.tolist() == second.bus.tolist()
    assert first.violation_mwh.tolist() == pytest.approx(second.violation_mwh.tolist(), abs=1e-5)


def test_nodal_prices_are_what_a_little_more_power_saves():
    study = gridsim.rank_sites(PGLIB / "pglib_opf_case5_pjm.m", 0.01, periods())
    prices = study.prices.iloc[0][study.sites.bus.astype(str)]
    assert prices.tolist() == pytest.approx((study.sites.saving / 0.01).tolist(), rel=1e-4)
    assert prices.max() > 3 * prices.min()
