"""The AC optima that PGLib-OPF v23.07 publishes for Alsac and Stott's IEEE 30, to five digits."""

import copy
from collections.abc import Iterator

import pandapower as pp
import pandas as pd

from gridsim.assembly.network import read_network
from gridsim.io.networks.columns import ANGLE_COLUMNS
from gridsim.io.tables.table import locate
from gridsim.settings import Rules
from gridsim.studies.dispatch.run import solve_dispatch
from gridsim.validation.check import Check

_RULES = Rules(voltage="optimise", ratings="power")
_SMALL_ANGLE_DEGREE = 3.50098744


def checks() -> Iterator[Check]:
    """The least cost of the case, and of its two harder variants."""
    net = read_network("ieee30_as").net
    for name, variant, published, tolerance in (
        ("case30_as", net, 803.13, 0.005),
        ("case30_as, congested (api)", _congested(net), 4996.2, 0.05),
        ("case30_as, with small angle limits (sad)", _with_small_angles(net), 897.35, 0.005),
    ):
        ours = solve_dispatch(variant, rules=_RULES).cost
        yield Check(f"{name}: least cost ($/h)", ours, published, tolerance)


def _congested(net: pp.pandapowerNet) -> pp.pandapowerNet:
    """A copy with the loads and the units' limits of the "api" variant."""
    congested = copy.deepcopy(net)
    by_bus = pd.read_csv(locate("ieee30_as_api_buses"), index_col="bus")
    congested.load["p_mw"] = net.load["bus"].map(by_bus["load_mw"])
    unit_limits = by_bus.drop(columns="load_mw")
    for table in ("ext_grid", "gen", "sgen"):
        congested[table][unit_limits.columns] = unit_limits.loc[net[table]["bus"]].to_numpy()
    return congested


def _with_small_angles(net: pp.pandapowerNet) -> pp.pandapowerNet:
    """A copy with the "sad" variant's limit on the angle across each line."""
    narrow = copy.deepcopy(net)
    narrow.line[ANGLE_COLUMNS] = (-_SMALL_ANGLE_DEGREE, _SMALL_ANGLE_DEGREE)
    return narrow
