"""The tables that the results of a dispatch and of a schedule have alike."""

import numpy as np
import pandas as pd

from gridsim._types import Floats
from gridsim.model.snapshots import Snapshots
from gridsim.opf.point import OperatingPoint
from gridsim.opf.problem import Problem


def cost_parts(
    problem: Problem, x: Floats, available_mw: Floats, snapshots: Snapshots | None = None
) -> pd.DataFrame:
    """A row for each dispatch in `x`: the parts of its cost for an hour, and its emission.

    A part that the problem does not have is left out. A commitment needs its `snapshots`.
    """
    rules = problem.rules
    pv_mw = x[:, problem.columns["pv"]]
    emissions = problem.emissions(x, snapshots)
    parts = {"fuel_cost": problem.fuel_cost(x, snapshots)}
    if snapshots is not None and snapshots.online.size:
        parts["start_cost"] = snapshots.start_cost
    if problem.plants:
        parts["pv_cost"] = pv_mw @ [plant.tariff for plant in problem.plants]
    if rules.unused_pv_penalty:
        parts["unused_pv_cost"] = rules.unused_pv_penalty * (available_mw - pv_mw).sum(axis=1)
    if problem.has("reserve"):
        by_column = problem.values(problem.curves, x, snapshots)
        parts["reserve_cost"] = by_column[:, problem.columns["reserve"]].sum(axis=1)
    if problem.emission_prices.any():
        parts["emission_cost"] = emissions @ problem.emission_prices
    if any(unit.emission for unit in problem.units):
        parts["emission"] = emissions.sum(axis=1)
    return pd.DataFrame(parts)


def voltages(point: OperatingPoint) -> pd.DataFrame:
    """A row for each case and bus. `q_mvar` is that of the generators that regulate the bus.

    Where closed switches join several buses, the first has it all.
    """
    grid = point.problem.grid
    nodes = grid.bus_nodes
    case_count = len(point.x)
    is_first_of_node = ~grid.buses["node"].duplicated().to_numpy()
    is_regulated = grid.voltage_controlled[nodes] & is_first_of_node
    q_mvar = np.where(is_regulated, point.flows.balancing_mva[:, nodes].imag, np.nan)
    return pd.DataFrame(
        {
            "bus": np.tile(grid.buses.index, case_count),
            "vm_pu": np.abs(point.flows.voltage[:, nodes]).ravel(),
            "min_vm_pu": np.tile(grid.bus_band[0], case_count),
            "max_vm_pu": np.tile(grid.bus_band[1], case_count),
            "q_mvar": q_mvar.ravel(),
        }
    )
