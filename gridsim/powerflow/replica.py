"""Solves an operating point with pandapower's own power flow, as a check on ours."""

import copy
import warnings
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pandapower as pp

from gridsim._types import Complexes, Floats, Ints
from gridsim.network.extract import LOAD_TABLES
from gridsim.network.grid import Grid
from gridsim.network.labels import small_labels

_BRANCH_TABLES = ("line", "trafo", "trafo3w", "impedance")


class Powers(NamedTuple):
    """Rows of one table, whose set-points and scaling these replace."""

    table: str
    labels: Ints
    p_mw: Floats
    q_mvar: Floats


class Replica:
    """A copy of a network into which dispatches are written, with each plant as an sgen."""

    def __init__(
        self, net: pp.pandapowerNet, grid: Grid, units: list[tuple[str, int]], plants: int
    ) -> None:
        self.net = copy.deepcopy(net)
        self._grid, self._units = grid, units
        self._scaling = {table: net[table]["scaling"].copy() for table in LOAD_TABLES}
        for table, index in units:
            if table in ("gen", "sgen"):
                scaling = self.net[table].at[index, "scaling"]
                self.net[table].at[index, "scaling"] = 1.0
            if table == "sgen":
                self.net.sgen.at[index, "q_mvar"] *= scaling
        bus = grid.buses.index[0]
        self.net.sgen["bus"] = self.net.sgen["bus"].astype(np.int64)
        self._plants = [
            pp.create_sgen(self.net, bus, 0.0, name="PV plant", type="PV", controllable=False)
            for _ in range(plants)
        ]

    def solve(
        self,
        load_pu: float,
        series: Iterable[Powers],
        p_mw: Floats,
        buses: list[int],
        enforce_q_lims: bool,
        near: Complexes,
    ) -> float:
        """Run `runpp` with the units, then the plants, at `p_mw`, and return the branch loss.

        pandapower starts from its own guess, and from the voltages `near` only if that fails.
        The loss is NaN if it fails from both.
        """
        net = self.net
        for table, scaling in self._scaling.items():
            net[table]["scaling"] = scaling * load_pu
        for table, labels, active, reactive in series:
            net[table].loc[labels, ["p_mw", "scaling"]] = np.column_stack([active, 1 + 0 * active])
            if table != "gen":
                net[table].loc[labels, "q_mvar"] = reactive
        elements = [*self._units, *(("sgen", index) for index in self._plants)]
        for (table, index), power in zip(elements, p_mw, strict=False):
            if table in ("gen", "sgen"):
                net[table].at[index, "p_mw"] = power
        for index, bus in zip(self._plants, buses, strict=False):
            net.sgen.at[index, "bus"] = bus
        if self._run(enforce_q_lims, init="dc"):
            return self._loss_mw()
        voltage = self._grid.buses["node"].map(lambda node: near[node]).reindex(net.bus.index)
        start = voltage.fillna(1).to_numpy(complex)
        solved = self._run(
            enforce_q_lims, init_vm_pu=np.abs(start), init_va_degree=np.angle(start, deg=True)
        )
        return self._loss_mw() if solved else np.nan

    def _run(self, enforce_q_lims: bool, **start: object) -> bool:
        try:
            with warnings.catch_warnings(), small_labels(self.net):
                warnings.simplefilter("ignore")
                pp.runpp(
                    self.net,
                    calculate_voltage_angles=True,
                    voltage_depend_loads=False,
                    enforce_q_lims=enforce_q_lims,
                    tolerance_mva=max(1e-10, 10 * self._grid.tolerance_pu.max()),
                    max_iteration=30,
                    numba=False,  # pandapower would compile its own kernels afresh in every run
                    lightsim2grid=False,
                    **start,
                )
        except (pp.LoadflowNotConverged, FloatingPointError):  # its DC start divides by each x
            return False
        return True

    def _loss_mw(self) -> float:
        loss = sum(self.net[f"res_{table}"]["pl_mw"].sum() for table in _BRANCH_TABLES)
        switches = self.net.res_switch.reindex(columns=["p_from_mw", "p_to_mw"])
        return float(loss + switches[self.net.switch["et"] == "b"].sum().sum())
