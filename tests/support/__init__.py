"""Reference data and independent calculations that tests share."""

import copy
from functools import cache
from pathlib import Path

import pandapower as pp
import pandapower.networks
import pandas as pd
import pytest

ROOT = Path(__file__).parents[2]
DATA = ROOT / "tests" / "data"
TABLES = ROOT / "networks" / "tables"
SAMPLES = ROOT.parent / "shared" / "samples"
needs_samples = pytest.mark.skipif(not SAMPLES.is_dir(), reason="other people's files are absent")


@cache
def _case(name):
    return getattr(pandapower.networks, name)()


def case(name):
    return copy.deepcopy(_case(name))


def runpp(net, **options):
    """pandapower's branch loss in MW."""
    pp.runpp(
        net, numba=False, lightsim2grid=False, tolerance_mva=1e-10, max_iteration=30, **options
    )
    return sum(net[f"res_{t}"].pl_mw.sum() for t in ("line", "trafo", "trafo3w", "impedance"))


def ipopt(name):
    """IPOPT's answer on the full AC equations: the no-PV row, and the rows by bus."""
    table = pd.read_csv(DATA / f"{name}.csv")
    return table.iloc[0], table[1:].astype({"bus": int}).set_index("bus")


def periods(load_pu=1.0, pv_pu=1.0, hours=1.0):
    return pd.DataFrame(
        {"season": "all", "hours": hours, "load_pu": load_pu, "pv_pu": pv_pu},
        index=None if any(isinstance(v, list) for v in (load_pu, pv_pu, hours)) else [0],
    )
