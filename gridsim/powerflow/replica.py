"""Solves an operating point with pandapower's own power flow, as a check on ours."""

import copy
import warnings
from collections.abc import Iterable
from typing import Literal, NamedTuple

import numpy as np
import pandapower as pp
import pandas as pd

from gridsim._types import Complexes, Floats, Ints
from gridsim.model.extract import LOAD_TABLES
from gridsim.model.grid import Grid
from gridsim.model.labels import small_labels

_BRANCH_TABLES = ("line", "trafo", "trafo3w", "impedance")
_SIGNS = {"gen": 1, "sgen": 1, "load": -1}
_VOLTAGES = [
    ("ext_grid", "bus", "vm_pu"),
    ("gen", "bus", "vm_pu"),
    *(("dcline", f"{end}_bus", f"vm_{end}_pu") for end in ("from", "to")),
]


class Powers(NamedTuple):
    """Rows of one table, whose set-points and scaling these replace."""

    table: str
    labels: Ints
    p_mw: Floats
    q_mvar: Floats


class SetPoints(NamedTuple):
    """What a dispatch has chosen. Power is positive where it is injected."""

    p_mw: Floats  # of the units, then of the plants
    plant_buses: list[int]
    plant_q_mvar: Floats
    q_mvar: dict[tuple[str, int], float]  # of the static generators and loads that have a choice
    taps: dict[tuple[str, int], float]
    batteries: list[tuple[int, float]]  # the bus and the MW of each
    voltage: Complexes  # by node
    # The generators hold `voltage`; or their own set-points, within their reactive limits or not.
    hold: Literal["voltage", "limited", "free"]


class Replica:
    """A copy of a network into which dispatches are written, with plants and batteries as sgens."""

    def __init__(
        self,
        net: pp.pandapowerNet,
        grid: Grid,
        units: list[tuple[str, int]],
        plants: int,
        batteries: int,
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
        self._batteries = [
            pp.create_sgen(self.net, bus, 0.0, name="battery") for _ in range(batteries)
        ]

    def solve(self, load_pu: float, series: Iterable[Powers], chosen: SetPoints) -> float:
        """Run `runpp` and return the branch loss.

        pandapower starts from its own guess, and from the chosen voltages only if that fails.
        The loss is NaN if it fails from both.
        """
        net, limited = self.net, chosen.hold == "limited"
        for table, scaling in self._scaling.items():
            net[table]["scaling"] = scaling * load_pu
        for table, labels, active, reactive in series:
            net[table].loc[labels, ["p_mw", "scaling"]] = np.column_stack([active, 1 + 0 * active])
            if table != "gen":
                net[table].loc[labels, "q_mvar"] = reactive
        voltage = self._grid.buses["node"].map(lambda node: chosen.voltage[node])
        self._write(chosen, voltage.abs())
        if self._run(limited, init="dc"):
            return self._loss_mw()
        start = voltage.reindex(net.bus.index).fillna(1).to_numpy(complex)
        solved = self._run(
            limited, init_vm_pu=np.abs(start), init_va_degree=np.angle(start, deg=True)
        )
        return self._loss_mw() if solved else np.nan

    def _write(self, chosen: SetPoints, vm_pu: pd.Series) -> None:
        net, plants = self.net, [("sgen", index) for index in self._plants]
        net.sgen.loc[self._batteries, "p_mw"] = 0.0
        for index, (bus, p_mw) in zip(self._batteries, chosen.batteries, strict=False):
            net.sgen.at[index, "bus"], net.sgen.at[index, "p_mw"] = bus, p_mw
        for table, index in chosen.q_mvar:  # its scaling is to apply no more
            net[table].at[index, "p_mw"] *= net[table].at[index, "scaling"]
        for (table, index), p_mw in zip([*self._units, *plants], chosen.p_mw, strict=False):
            if table in _SIGNS:
                net[table].at[index, "p_mw"] = _SIGNS[table] * p_mw
        for index, bus in zip(self._plants, chosen.plant_buses, strict=False):
            net.sgen.at[index, "bus"] = bus
        for (table, index), q_mvar in [
            *chosen.q_mvar.items(),
            *zip(plants, chosen.plant_q_mvar, strict=False),
        ]:
            net[table].loc[index, ["q_mvar", "scaling"]] = _SIGNS[table] * q_mvar, 1.0
        for (table, index), position in chosen.taps.items():
            net[table] = net[table].astype({"tap_pos": float, "tap_changer_type": object})
            net[table].loc[index, ["tap_pos", "tap_changer_type"]] = position, "Ratio"
        for table, bus_column, column in _VOLTAGES if chosen.hold == "voltage" else ():
            net[table][column] = net[table][bus_column].map(vm_pu).fillna(net[table][column])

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
