import numpy as np
import pandapower as pp
import pytest

from gridsim.powerflow.losses import ReducedHessian
from tests.support import case, runpp
from tests.support.networks import own_flow


def test_b_is_half_the_second_derivative_of_pandapowers_slack_power():
    net = case("case14")
    buses = [2, 8, 13]
    h = 0.5
    grid, flows = own_flow(net)
    ours = ReducedHessian(grid, flows).columns(grid.nodes(buses), grid.nodes(buses))
    probes = pp.create_sgens(net, buses, 0)
    unit = h * np.eye(3)

    def slack_mw(p_mw):
        net.sgen.loc[probes, "p_mw"] = p_mw
        runpp(net)
        return net.res_ext_grid.p_mw.sum()

    for i, j in zip(*np.triu_indices(3), strict=True):
        mixed = sum(a * b * slack_mw(a * unit[i] + b * unit[j]) for a in (1, -1) for b in (1, -1))
        assert ours[i, j] == pytest.approx(mixed / (8 * h**2), rel=1e-4)
