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
_INJECTION_SIGNS = {"gen": 1, "sgen": 1, "load": -1}
#: The table, the column of the bus, and the column of the voltage that is held there.
_VOLTAGE_SET_POINTS = [
    ("ext_grid", "bus", "vm_pu"),
    ("gen", "bus", "vm_pu"),
    ("dcline", "from_bus", "vm_from_pu"),
    ("dcline", "to_bus", "vm_to_pu"),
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
        """`units` holds each unit's table and label; `plants` and `batteries` are counts."""
        self.net = copy.deepcopy(net)
        self._grid = grid
        self._units = units
        self._load_scaling = {table: net[table]["scaling"].copy() for table in LOAD_TABLES}
        # A dispatch gives a unit's whole output, so no scaling may act on it.
        for table, label in units:
            if table == "sgen":
                self.net.sgen.at[label, "q_mvar"] *= self.net.sgen.at[label, "scaling"]
            if table in ("gen", "sgen"):
                self.net[table].at[label, "scaling"] = 1.0
        any_bus = grid.buses.index[0]
        self.net.sgen["bus"] = self.net.sgen["bus"].astype(np.int64)
        self._plants = [
            pp.create_sgen(self.net, any_bus, 0.0, name="PV plant", type="PV", controllable=False)
            for _ in range(plants)
        ]
        self._batteries = [
            pp.create_sgen(self.net, any_bus, 0.0, name="battery") for _ in range(batteries)
        ]

    def solve(self, load_pu: float, series: Iterable[Powers], chosen: SetPoints) -> float:
        """Run `runpp` and return the branch loss in MW.

        pandapower starts from its own guess, and from the chosen voltages only if that fails.
        The loss is NaN if it fails from both.
        """
        bus_voltage = self._grid.buses["node"].map(lambda node: chosen.voltage[node])
        self._write_period(load_pu, series)
        self._write_batteries(chosen)
        self._write_outputs(chosen)
        self._write_taps(chosen)
        if chosen.hold == "voltage":
            self._write_voltages(bus_voltage.abs())

        enforce_q_lims = chosen.hold == "limited"
        if self._run(enforce_q_lims, init="dc"):
            return self._loss_mw()
        start = bus_voltage.reindex(self.net.bus.index).fillna(1).to_numpy(complex)
        converged = self._run(
            enforce_q_lims, init_vm_pu=np.abs(start), init_va_degree=np.angle(start, deg=True)
        )
        return self._loss_mw() if converged else np.nan

    def _write_period(self, load_pu: float, series: Iterable[Powers]) -> None:
        """Scale the loads, then set the elements that follow a series."""
        net = self.net
        for table, scaling in self._load_scaling.items():
            net[table]["scaling"] = scaling * load_pu
        for table, labels, p_mw, q_mvar in series:
            unscaled = np.ones_like(p_mw)
            net[table].loc[labels, ["p_mw", "scaling"]] = np.column_stack([p_mw, unscaled])
            if table != "gen":
                net[table].loc[labels, "q_mvar"] = q_mvar

    def _write_batteries(self, chosen: SetPoints) -> None:
        sgen = self.net.sgen
        sgen.loc[self._batteries, "p_mw"] = 0.0
        for label, (bus, p_mw) in zip(self._batteries, chosen.batteries, strict=False):
            sgen.at[label, "bus"] = bus
            sgen.at[label, "p_mw"] = p_mw

    def _write_outputs(self, chosen: SetPoints) -> None:
        """Set the plants' buses, and every active and reactive power that was chosen."""
        net = self.net
        plants = [("sgen", label) for label in self._plants]
        for label, bus in zip(self._plants, chosen.plant_buses, strict=False):
            net.sgen.at[label, "bus"] = bus
        # An element whose Q is chosen loses its scaling below, so its P takes that in first.
        for table, label in chosen.q_mvar:
            net[table].at[label, "p_mw"] *= net[table].at[label, "scaling"]
        for (table, label), p_mw in zip([*self._units, *plants], chosen.p_mw, strict=False):
            if table in _INJECTION_SIGNS:
                net[table].at[label, "p_mw"] = _INJECTION_SIGNS[table] * p_mw
        q_of_plants = zip(plants, chosen.plant_q_mvar, strict=False)
        for (table, label), q_mvar in [*chosen.q_mvar.items(), *q_of_plants]:
            net[table].loc[label, ["q_mvar", "scaling"]] = _INJECTION_SIGNS[table] * q_mvar, 1.0

    def _write_taps(self, chosen: SetPoints) -> None:
        net = self.net
        for (table, label), position in chosen.taps.items():
            net[table] = net[table].astype({"tap_pos": float, "tap_changer_type": object})
            net[table].loc[label, ["tap_pos", "tap_changer_type"]] = position, "Ratio"

    def _write_voltages(self, vm_pu: pd.Series) -> None:
        """Give each element that holds a voltage that of its bus, if the bus is live."""
        for table, bus_column, vm_column in _VOLTAGE_SET_POINTS:
            elements = self.net[table]
            elements[vm_column] = elements[bus_column].map(vm_pu).fillna(elements[vm_column])

    def _run(self, enforce_q_lims: bool, **start: object) -> bool:
        """Whether `runpp` converges from `start`, which holds its `init` options."""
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
        """The loss of the last run, in the branches and in the switches between buses."""
        net = self.net
        branch_loss_mw = sum(net[f"res_{table}"]["pl_mw"].sum() for table in _BRANCH_TABLES)
        switch_flows = net.res_switch.reindex(columns=["p_from_mw", "p_to_mw"])
        switch_loss_mw = switch_flows[net.switch["et"] == "b"].sum().sum()
        return float(branch_loss_mw + switch_loss_mw)
