"""The AC optima that PGLib-OPF v23.07 publishes for Alsac and Stott's IEEE 30, to five digits."""

import copy
from collections.abc import Iterator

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
    net = read_network("ieee30_as").net
    congested, narrow = copy.deepcopy(net), copy.deepcopy(net)
    changes = pd.read_csv(locate("ieee30_as_api_buses"), index_col="bus")
    congested.load["p_mw"] = net.load["bus"].map(changes.pop("load_mw"))
    for table in ("ext_grid", "gen", "sgen"):
        congested[table][changes.columns] = changes.loc[net[table]["bus"]].to_numpy()
    narrow.line[ANGLE_COLUMNS] = -_SMALL_ANGLE_DEGREE, _SMALL_ANGLE_DEGREE
    for name, own, published, tolerance in (
        ("case30_as", net, 803.13, 0.005),
        ("case30_as, congested (api)", congested, 4996.2, 0.05),
        ("case30_as, with small angle limits (sad)", narrow, 897.35, 0.005),
    ):
        ours = solve_dispatch(own, rules=_RULES).cost
        yield Check(f"{name}: least cost ($/h)", ours, published, tolerance)
