"""Tap controllers, against pandapower's `run_control`."""

import copy

import numpy as np
import pandapower as pp
import pytest
from pandapower.control import ContinuousTapControl, DiscreteTapControl, run_control

import gridsim
from gridsim.solvers.interior import interior_point
from tests.support import case, periods

pytestmark = pytest.mark.usefixtures("unverified")
CONTROL = {"taps": "control"}
LIGHT_NOON = periods([1.0, 0.3], [0.0, 1.0])


def substation(**trafo):
    """A transformer saved at the tap for its peak, a large load behind it, and two lines."""
    net = pp.create_empty_network()
    pp.create_poly_cost(net, pp.create_ext_grid(net, pp.create_bus(net, 110)), "ext_grid", 50)
    pp.create_buses(net, 3, 20, min_vm_pu=0.95, max_vm_pu=1.05)
    pp.create_transformer(net, 0, 1, "25 MVA 110/20 kV", tap_pos=-4)
    net.trafo = net.trafo.assign(
        **{"vk_percent": 12.0, "vkr_percent": 0.41, "pfe_kw": 14.0} | trafo
    )
    pp.create_lines_from_parameters(net, [1, 2], [2, 3], 5, 0.3, 0.35, 10, 0.36)
    pp.create_loads(net, [1, 2, 3], [16, 1, 1], [8, 0.3, 0.3])
    return net


def three_windings(side):
    net = pp.create_empty_network()
    pp.create_buses(net, 4, [110, 20, 10, 20])
    pp.create_ext_grid(net, 0)
    pp.create_transformer3w(net, 0, 1, 2, "63/25/38 MVA 110/20/10 kV", tap_pos=3)
    net.trafo3w["tap_side"] = side
    pp.create_line_from_parameters(net, 1, 3, 2, 0.3, 0.35, 10, 0.4)
    pp.create_loads(net, [1, 2], [14, 20], [6, 9])
    DiscreteTapControl(net, 0, 0.99, 1.01, side="lv" if side == "lv" else "mv", element="trafo3w")
    return net


def controlled(kind, **trafo):
    net = substation(**trafo)
    if kind == "continuous":
        ContinuousTapControl(net, 0, 1.02)
    else:
        DiscreteTapControl(net, 0, 1.0, 1.02)
    return net


def two_supplies():
    net = case("mv_oberrhein")
    DiscreteTapControl(net, net.trafo.index.to_numpy(), 0.99, 1.01)
    return net


NETWORKS = {
    "discrete": lambda: controlled("discrete"),
    "continuous": lambda: controlled("continuous"),
    "on the lv side": lambda: controlled("continuous", tap_side="lv", vn_lv_kv=20.5),
    "with an angle": lambda: controlled("discrete", tap_step_degree=30.0),
    "at its last tap": lambda: controlled("discrete", tap_max=-3),
    "three windings": lambda: three_windings("hv"),
    "a third winding's own": lambda: three_windings("lv"),
    "two in one controller": two_supplies,
}


def by_run_control(net, load_pu, bus, pv_mw):
    net = copy.deepcopy(net)
    net.load["scaling"] *= load_pu
    pp.create_sgen(net, bus, pv_mw)
    run_control(net, numba=False, tolerance_mva=1e-10)
    return net


@pytest.mark.parametrize("name", NETWORKS)
def test_taps_voltages_and_losses_are_run_controls(name):
    net = NETWORKS[name]()
    bus = net.bus.index[3]
    table = periods([1.0, 0.3], [0.1, 1.0])
    rules = CONTROL | {"must_take": True}
    study = gridsim.rank_sites(net, 3, table, buses=[bus], rules=rules, existing_pv="fixed")
    loss = 0
    loading = 0
    for k, period in enumerate(table.itertuples(), 1):
        theirs = by_run_control(net, period.load_pu, bus, 3 * period.pv_pu)
        ours = study.to_pandapower(bus, k).res_bus.vm_pu
        assert ours.tolist() == pytest.approx(theirs.res_bus.vm_pu.tolist(), abs=1e-8)
        results = [theirs[f"res_{kind}"] for kind in ("line", "trafo", "trafo3w")]
        loss += sum(rows.pl_mw.sum() for rows in results)
        loading = np.nanmax([loading, *(rows.loading_percent.max() for rows in results)])
    assert study.sites.loss_mwh[0] == pytest.approx(loss, abs=1e-7)
    assert study.sites.max_loading_percent[0] == pytest.approx(loading, abs=1e-5)
    assert not any("will not run" in line for line in study.warnings)


def test_simbenchs_auto_tap_acts_though_its_changer_has_no_type():
    net = substation(tap_changer_type=None, autoTap=1, autoTapSide="lv", autoTapSetp=0.99)
    dispatch = gridsim.solve_dispatch(net, rules=CONTROL)
    assert "give --taps control" in gridsim.solve_dispatch(net).warnings[0]
    net.trafo["tap_changer_type"] = "Ratio"
    DiscreteTapControl.from_tap_step_percent(net, 0, 0.99)
    theirs = by_run_control(net, 1, 0, 0)
    assert dispatch.taps == {"trafo 0": theirs.trafo.tap_pos[0]} != {"trafo 0": -4}
    assert dispatch.voltages.vm_pu.tolist() == pytest.approx(
        theirs.res_bus.vm_pu.tolist(), abs=1e-8
    )


@pytest.mark.parametrize("ratings", ["current", "power"])
@pytest.mark.parametrize("by_ipopt", [False, True])
def test_a_transformers_rating_is_kept_at_the_tap_that_it_has(monkeypatch, ratings, by_ipopt):
    monkeypatch.setattr(interior_point, "_MOST_ITERATIONS", 0 if by_ipopt else 200)
    net = controlled("discrete", vn_lv_kv=20.4)
    rules = CONTROL | {"ratings": ratings}
    study = gridsim.rank_sites(net, 50, periods(0.3), buses=[1], rules=rules)
    solved = study.to_pandapower(1)
    pp.runpp(solved, trafo_loading=ratings, numba=False)
    assert solved.res_trafo.loading_percent[0] == pytest.approx(100, abs=1e-4)
    assert solved.trafo.tap_pos[0] > -4


def test_the_controller_makes_room_for_pv():
    given = {
        "network": controlled("discrete"),
        "max_mw": 30,
        "periods": LIGHT_NOON,
        "buses": [2, 3],
    }
    assert gridsim.hosting_capacity(**given).sites.capacity_mw.max() < 1e-3
    capacity_mw = gridsim.hosting_capacity(**given, rules=CONTROL).sites.capacity_mw
    assert capacity_mw.tolist() == pytest.approx([10.09, 5.21], rel=2e-3)


def test_what_cannot_be_controlled_is_said():
    assert "no tap controller" in gridsim.solve_dispatch(substation(), rules=CONTROL).warnings[0]
    with pytest.raises(gridsim.InputError, match="trafo 0: gridsim controls ratio tap changers"):
        net = controlled("discrete", tap_changer_type="Ideal")
        gridsim.solve_dispatch(net, rules=CONTROL)
    with pytest.raises(gridsim.InputError, match="Outages cannot be screened with taps"):
        gridsim.rank_sites(controlled("discrete"), 1, periods(), rules=CONTROL, outages=1)
