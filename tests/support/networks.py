"""Small networks of our own, and the power flow's check against pandapower's."""

import numpy as np
import pandapower as pp
import pandapower.control
import pandapower.networks
import pytest

import gridsim
from gridsim.engine.workers import Workers
from gridsim.model.extract import extract_grid
from gridsim.powerflow import ac
from gridsim.studies.sites.base_case import BaseCase
from tests.support import case, periods, runpp


def own_flow(net, **options):
    grid = extract_grid(net, [])
    return grid, ac.solve(grid, (grid.fixed_mva - grid.load_mva)[None], **options)


def assert_agrees(net, **options):
    grid, flows = own_flow(net, **options)
    loss = runpp(net, **options)
    theirs = net.res_bus.loc[grid.buses.index]
    voltage = theirs.vm_pu * np.exp(1j * np.radians(theirs.va_degree))
    assert flows.converged[0]
    assert np.abs(flows.voltage[0, grid.buses.node] - voltage).max() < 1e-8
    assert ac.loss_mw(grid, flows.voltage)[0] == pytest.approx(loss, abs=1e-6)
    return grid, flows


def feeder():
    """A supply and a generator, three lines in a row, and 10 MW at the far end."""
    net = pp.create_empty_network()
    pp.create_buses(net, 4, 20)
    pp.create_ext_grid(net, 0)
    pp.create_lines_from_parameters(net, [0, 1, 2], [1, 2, 3], 1, 0.2, 0.3, 0, 1)
    pp.create_load(net, 3, 10, 2)
    pp.create_gen(net, 2, 1, 0.99, min_p_mw=0, max_p_mw=6, controllable=True)
    pp.create_poly_cost(net, 0, "ext_grid", 50)
    pp.create_poly_cost(net, 0, "gen", 20)
    return net


CASE = """function s = mine  % a case of our own; 'quoted
s.version = '2';
s.baseMVA = 100;
%{
s.baseMVA = 1;
%}
s.bus = [
  10 3 0 0 0 0 1 1 5 110 1 1.1 0.9;
  2000000000, 2, 20, 5, 0, 0, 1, 1, 0, 220, 1, 1.1, 0.9
  7 1 90 30 2 10 1 1 0 ...
     110 1 1.1 0.9;
  8 4 5 0 0 0 1 1 0 110 1 1.1 0.9;
];
s.gen = [7 5 2 9 -9 1 100 1 20 0; 10 0 0 Inf -Inf 1.03 100 1 200 0
  2000000000 40 0 50 -50 1.01 100 1 80 10];
s.branch = [
  10 2000000000 0.01 0.08 0.05 70 0 0 1.04 3 1;
  2000000000 7 0.02 -0.01 0.03 0 0 0 0 0 1;
  10 7 0.02 0.1 0.02 60 0 0 0 0 1;
  10 7 0 0 0 0 0 0 0 0 0;
];
s.gencost = [1 0 0 2 0 10 20 910; 2 0 0 3 0.01 20 5 0; 2 0 0 2 30 0 0 0];
s.bus_name = {'50% off; it''s'; 'Süd'; 'c'; 'd'};
"""


def base_case(network, table=None, **rules):
    """A network solved without PV, with room for one plant."""
    network, table = gridsim.read_network(network), periods() if table is None else table
    return BaseCase.prepare(network, table, gridsim.Rules(**rules), gridsim.Solver(), Workers(1))


def fork(price=50.0):
    """A supply with two 20 kV lines: 10 km to 5 MW and 6 MW of PV, and 4 km to 1 MW."""
    net = pp.create_empty_network()
    pp.create_buses(net, 3, 20.0, zone=["west", "west", "east"])
    pp.create_poly_cost(net, pp.create_ext_grid(net, 0), "ext_grid", price)
    for bus, km, mw, mvar, name in ((1, 10, 5, 1, "Mill"), (2, 4, 1, 0.25, "Village")):
        pp.create_line_from_parameters(net, 0, bus, km, 0.3, 0.35, 10, 0.2)
        pp.create_load(net, bus, mw, mvar, name=name)
    pp.create_sgen(net, 1, 6.0, name="Roofs", type="PV")
    return net


def open_feeder():
    """Baran and Wu's 33 buses, with a band of 5% and a supply that has no limits and no cost."""
    net = case("case33bw")
    net.bus[["min_vm_pu", "max_vm_pu"]] = 0.95, 1.05
    net.ext_grid[["min_p_mw", "max_p_mw", "min_q_mvar", "max_q_mvar"]] = np.nan
    net.ext_grid["controllable"], net.poly_cost = False, net.poly_cost[:0]
    return net


def chain(km=4, max_i_ka=0.3, load_mw=0.3):
    """A supply at 50 per MWh, and three 20 kV lines in a row with a load after each."""
    net = pp.create_empty_network()
    pp.create_buses(net, 4, 20.0, min_vm_pu=0.9, max_vm_pu=1.1)
    pp.create_poly_cost(net, pp.create_ext_grid(net, 0), "ext_grid", 50)
    pp.create_lines_from_parameters(net, [0, 1, 2], [1, 2, 3], km, 0.3, 0.35, 10, max_i_ka)
    pp.create_loads(net, [1, 2, 3], load_mw, 0.3 * load_mw)
    return net
