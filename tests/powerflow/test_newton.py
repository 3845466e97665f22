import numpy as np
import pandapower as pp
import pytest

import gridsim
from gridsim.model.extract import extract_grid
from gridsim.powerflow import ac, pivoting, sensitivity
from tests.support import case, runpp
from tests.support.networks import assert_agrees, own_flow


@pytest.mark.parametrize("name", ["case14", "case_ieee30", "case118", "case300"])
def test_voltages_and_losses_agree_with_pandapower(name):
    assert_agrees(case(name))


def test_a_case_does_not_depend_on_its_neighbours_even_one_that_diverges():
    grid = extract_grid(case("case14"), [])
    load_pu = np.array([0.3, 1, 50, 2.5, 0.7, 1.1, 1.2, 1.3, 1.4, 1.5, 0.1])
    power = grid.fixed_mva - np.outer(load_pu, grid.load_mva)
    together = ac.solve(grid, power)
    assert together.converged.tolist() == (load_pu < 50).tolist()
    for k in np.flatnonzero(together.converged):
        assert np.array_equal(ac.solve(grid, power[[k]]).voltage[0], together.voltage[k])


def test_incremental_losses_and_currents_agree_with_finite_differences_in_pandapower():
    net = case("case14")
    grid, flows = own_flow(net)
    buses = [1, 3, 8, 13]
    line = 4
    derivatives = sensitivity.sensitivities(
        grid, flows, grid.nodes(buses)[None], np.array([[line]])
    )
    probe = pp.create_sgen(net, 0, 0)
    for k, bus in enumerate(buses):
        points = []
        for p_mw in (0.01, -0.01):
            net.sgen.loc[probe, ["bus", "p_mw"]] = bus, p_mw
            points.append([runpp(net), net.res_line.i_from_ka[line] * np.sqrt(3) * 135])
        loss, current = np.subtract(*points) / 0.02
        assert derivatives.loss_factors[0, k] == pytest.approx(loss, abs=1e-7)
        assert derivatives.shift_factors[0, 0, k] == pytest.approx(current, abs=1e-6)


def test_a_zero_pivot_falls_back_to_the_pivoting_solver(monkeypatch):
    # A series capacitor cancels the reactor beside it, so one bus has no self-admittance.
    net = pp.create_empty_network(sn_mva=100)
    pp.create_buses(net, 5, 110)
    pp.create_ext_grid(net, 0)
    links = [(1, 2, 0, 0.1), (1, 3, 0, -0.1), (0, 2, 0.01, 0.1), (0, 3, 0.02, 0.3)]
    links += [(2, 4, 0.01, 0.1), (3, 4, 0.02, 0.2), (0, 4, 0.01, 0.1), (2, 3, 0.01, 0.1)]
    for start, end, r, x in links:
        pp.create_impedance(net, start, end, r, x, 100)
    pp.create_load(net, 4, 20, 5)
    calls = []
    solve = pivoting.solve_flow
    monkeypatch.setattr(pivoting, "solve_flow", lambda *a: calls.append(a) or solve(*a))
    grid, flows = own_flow(net, near=np.ones(5, complex))
    assert calls and flows.converged[0]
    assert ac.loss_mw(grid, flows.voltage)[0] == pytest.approx(runpp(net, init="flat"), abs=1e-6)


def test_tangent_coefficients_follow_the_power_flow_more_closely_than_krons():
    check = gridsim.loss_coefficients("ieee30").check
    tangent, kron = ((check[c] - check.power_flow_mw).abs() for c in ("tangent_mw", "kron_mw"))
    assert tangent.max() < 0.1 < kron.max()
    assert kron[check.shift_mw == 0].max() < 1e-8
