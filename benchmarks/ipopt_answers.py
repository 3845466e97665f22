"""Remakes the IPOPT answers of tests/data: python -m benchmarks.ipopt_answers FOLDER [NAME ...]

It writes each table to the folder, and prints how far it is from the one that the tests use.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

import gridsim
from benchmarks.peers import Ipopt
from benchmarks.pypower_cases import PGLIB
from gridsim.powerflow import ac

DATA = Path(__file__).parents[1] / "tests" / "data"
NAMES = (
    "ieee14_100mw",
    "ieee30_44mw",
    "case24_ieee_rts_200mw",
    "case118_200mw",
    "pglib_case5_pjm_200mw",
    "pglib_case39_epri_800mw",
    "pglib_case118_ieee_300mw",
)


def answers(name: str) -> pd.DataFrame:
    """Sums over the periods, without PV and with the plant at each bus."""
    case, _, size = name.removesuffix("mw").rpartition("_")
    file = PGLIB / f"pglib_opf_{case.removeprefix('pglib_')}.m"
    network = gridsim.read_network(file if case.startswith("pglib_") else case)
    periods = gridsim.read_periods("ieee14_day_periods" if case == "ieee14" else "seasons_periods")
    peer = Ipopt(network, tol=1e-9)
    buses = network.grid.buses.index
    rows = {}
    for bus in ("none", *buses):
        rates = []
        for period in periods.itertuples():
            at, pv_mw = (buses[0], 0) if bus == "none" else (bus, float(size) * period.pv_pu)
            cost, voltage, taken_mw = peer.solve(period.load_pu, at, pv_mw)
            rates.append([cost, ac.loss_mw(network.grid, voltage[None])[0], pv_mw - taken_mw])
        rows[str(bus)] = periods["hours"].to_numpy() @ np.array(rates)
    table = pd.DataFrame.from_dict(rows, "index", columns=["cost", "loss_mwh", "curtailed_mwh"])
    return table.rename_axis("bus")


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    folder.mkdir(parents=True, exist_ok=True)
    for name in sys.argv[2:] or NAMES:
        table = answers(name)
        kept = pd.read_csv(DATA / f"{name}.csv", index_col="bus")
        table.to_csv(folder / f"{name}.csv", float_format="%.3f")
        off = (table - kept).abs().max()
        print(
            f"{name}: costs differ by {off['cost'] / kept['cost'].iloc[0]:.0e} of the no-PV cost, "
            f"losses by {off['loss_mwh']:.3f} MWh and curtailment by {off['curtailed_mwh']:.3f} MWh"
        )
