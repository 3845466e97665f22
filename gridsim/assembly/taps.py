"""Reads a network's tap controllers: pandapower's own, and SimBench's `autoTap`."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandapower as pp
import pandas as pd
from pandapower.control import ContinuousTapControl, DiscreteTapControl

from gridsim.errors import InputError, counted, raise_problems
from gridsim.model.elements import ElementId
from gridsim.model.grid import Grid
from gridsim.model.taps import TapChanger, TapChangers
from gridsim.notes import Note

#: SimBench gives a set-point alone. The band around it is half a step and this, as in pandapower's
#: `DiscreteTapControl.from_tap_step_percent`.
_TOLERANCE_PU = 1e-3
_NEEDED = ["tap_step_percent", "tap_neutral", "tap_min", "tap_max"]


@dataclass(frozen=True)
class TapsStayAsSaved(Note):
    """The network has tap controllers that do not run. `--taps control` makes it untrue."""

    source: str
    controllers: int

    def __str__(self) -> str:
        return (
            f"{self.source}: {counted(self.controllers, 'tap controller')} will not run, and the "
            "taps stay as saved. To run them, give --taps control."
        )


class VoltageControl(NamedTuple):
    """The voltage that a transformer's controller holds, and how it moves the tap."""

    side: str  # of the bus whose voltage it controls: "hv", "mv" or "lv"
    low_vm_pu: float
    high_vm_pu: float
    continuous: bool = False
    bounded: bool = True  # it keeps the tap between tap_min and tap_max


def tap_controllers(net: pp.pandapowerNet) -> list[Any]:
    """pandapower's discrete and continuous tap controllers in service, but no subclass of them."""
    controllers = net.controller["object"][net.controller["in_service"].astype(bool)]
    kinds = (DiscreteTapControl, ContinuousTapControl)
    return [controller for controller in controllers if type(controller) in kinds]


def controlled_transformers(net: pp.pandapowerNet) -> dict[ElementId, VoltageControl]:
    """Each transformer that has a controller. One of pandapower's wins over `autoTap`."""
    controls = {}
    for table in ("trafo", "trafo3w"):
        columns = ["autoTap", "autoTapSide", "autoTapSetp", "tap_step_percent"]
        rows = net[table].reindex(columns=columns)
        for row in rows[rows["autoTap"].isin([1, "1"])].itertuples():
            half_step_pu = abs(row.tap_step_percent) / 200
            half_band_pu = half_step_pu + _TOLERANCE_PU
            controls[ElementId(table, row.Index)] = VoltageControl(
                side=str(row.autoTapSide).lower(),
                low_vm_pu=float(row.autoTapSetp) - half_band_pu,
                high_vm_pu=float(row.autoTapSetp) + half_band_pu,
            )

    for controller in tap_controllers(net):
        continuous = isinstance(controller, ContinuousTapControl)
        if continuous:
            low_vm_pu = controller.vm_set_pu / (1 + controller.tol)
            high_vm_pu = controller.vm_set_pu / (1 - controller.tol)
        else:
            low_vm_pu = controller.vm_lower_pu
            high_vm_pu = controller.vm_upper_pu
        bounded = getattr(controller, "check_tap_bounds", True)
        # One controller may serve several transformers, with one setting for all or one for each.
        labels = np.atleast_1d(controller.element_index)
        settings = np.broadcast_arrays(labels, controller.side, low_vm_pu, high_vm_pu)
        for label, side, low, high in zip(*settings, strict=True):
            element = ElementId(controller.element, int(label))
            controls[element] = VoltageControl(side, low, high, continuous, bounded)
    return controls


def read_taps(net: pp.pandapowerNet, grid: Grid, source: str) -> TapChangers:
    """The changers that can act. Raises InputError for one that gridsim cannot model."""
    branches_of: dict[ElementId, list[int]] = {}
    for branch, element in enumerate(grid.branches.elements):
        branches_of.setdefault(element, []).append(branch)

    changers = []
    problems = []
    for element, control in controlled_transformers(net).items():
        if element not in branches_of:
            continue
        try:
            changer = _changer(net, grid, element, branches_of[element], control)
        except InputError as error:
            problems.append(f"{source}, {element}: {error} Mend that, or use --taps fixed.")
            continue
        if changer is not None:
            changers.append(changer)
    raise_problems(problems)
    return TapChangers.of(changers)


def _changer(
    net: pp.pandapowerNet,
    grid: Grid,
    element: ElementId,
    branches: list[int],
    control: VoltageControl,
) -> TapChanger | None:
    """A transformer's tap changer, or None where its bus has no voltage that a tap could move."""
    row = net[element.table].loc[element.label]
    cells = row.reindex([*_NEEDED, "tap_pos", "tap_step_degree"])
    numbers = pd.to_numeric(cells, errors="coerce")
    _check_modelled(row, numbers, control)

    node = grid.buses["node"].get(row[f"{control.side}_bus"])
    tapped_end = _tapped_end(grid, branches, row["tap_side"])
    if node is None or grid.reference[node] or tapped_end is None:
        return None

    defaults = {"tap_pos": numbers["tap_neutral"], "tap_step_degree": 0}
    tap = numbers.astype(float).fillna(defaults).to_dict()
    step_pu = tap["tap_step_percent"] / 100
    step = step_pu * np.exp(1j * np.radians(tap["tap_step_degree"]))

    # pandapower's continuous controller scales its step by the ratio of the rated voltages.
    hv_ratio = _rated_over_nominal(net, row, "hv")
    lower_ratio = _rated_over_nominal(net, row, "mv" if control.side == "mv" else "lv")
    vm_per_step = np.copysign(step_pu, step.real) * lower_ratio / hv_ratio
    controls_tapped_side = (row["tap_side"] == "hv") == (control.side == "hv")

    return TapChanger(
        element=element,
        end=tapped_end,
        step=step,
        neutral=tap["tap_neutral"],
        # pandapower ignores the position of a changer of no type.
        modelled=tap["tap_pos"] if _changer_type(row) else tap["tap_neutral"],
        saved=tap["tap_pos"],
        least=tap["tap_min"] if control.bounded else -np.inf,
        most=tap["tap_max"] if control.bounded else np.inf,
        node=node,
        low_vm_pu=control.low_vm_pu,
        high_vm_pu=control.high_vm_pu,
        continuous=control.continuous,
        vm_per_step=vm_per_step if controls_tapped_side else -vm_per_step,
    )


def _check_modelled(row: pd.Series, numbers: pd.Series, control: VoltageControl) -> None:
    """Raise InputError for a changer that lacks data, or is of a kind that is not modelled."""
    has_steps = numbers[_NEEDED].notna().all() and numbers["tap_step_percent"] != 0
    if not has_steps or row["tap_side"] not in ("hv", "mv", "lv"):
        raise InputError(f"its tap controller needs tap_side, {', '.join(_NEEDED)}.")
    if f"{control.side}_bus" not in row or not control.low_vm_pu < control.high_vm_pu:
        raise InputError("its tap controller needs a side and a voltage to hold.")
    is_special = row.reindex(["tap_dependency_table", "tap_at_star_point"]).eq(True).any()
    if _changer_type(row) not in (None, "Ratio", "Symmetrical") or is_special:
        raise InputError("gridsim controls ratio tap changers at a terminal, with no table.")


def _changer_type(row: pd.Series) -> str | None:
    kind = row.get("tap_changer_type")
    return kind if isinstance(kind, str) and kind.strip() else None


def _tapped_end(grid: Grid, branches: list[int], tap_side: str) -> int | None:
    """The end that has the tap, among a transformer's `branches`; None if that winding is out."""
    if len(branches) > 1:
        branches = [branch for branch in branches if grid.branches.windings[branch] == tap_side]
    if not branches:
        return None
    from_end = branches[0]
    to_end = from_end + len(grid.branches.elements)
    return from_end if tap_side == "hv" else to_end


def _rated_over_nominal(net: pp.pandapowerNet, row: pd.Series, side: str) -> float:
    """A winding's rated voltage, per unit of its bus's."""
    return row[f"vn_{side}_kv"] / net.bus["vn_kv"][row[f"{side}_bus"]]
