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
from gridsim.model.taps import TapChangers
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


class _Wanted(NamedTuple):
    side: str  # of the bus whose voltage it controls
    low_vm_pu: float
    high_vm_pu: float
    continuous: bool = False
    bounded: bool = True


def tap_controllers(net: pp.pandapowerNet) -> list[Any]:
    """Those in service."""
    objects = net.controller["object"][net.controller["in_service"].astype(bool)]
    return [own for own in objects if type(own) in (DiscreteTapControl, ContinuousTapControl)]


def controlled_transformers(net: pp.pandapowerNet) -> dict[ElementId, _Wanted]:
    """A controller of pandapower's wins over `autoTap`."""
    found = {}
    for table in ("trafo", "trafo3w"):
        rows = net[table].reindex(
            columns=["autoTap", "autoTapSide", "autoTapSetp", "tap_step_percent"]
        )
        for index, _, side, vm_pu, step in rows[rows["autoTap"].isin([1, "1"])].itertuples():
            half = abs(step) / 200 + _TOLERANCE_PU
            found[ElementId(table, index)] = _Wanted(
                str(side).lower(), float(vm_pu) - half, float(vm_pu) + half
            )
    for own in tap_controllers(net):
        labels = np.atleast_1d(own.element_index)
        if continuous := isinstance(own, ContinuousTapControl):
            band = own.vm_set_pu / (1 + own.tol), own.vm_set_pu / (1 - own.tol)
        else:
            band = own.vm_lower_pu, own.vm_upper_pu
        bounded = getattr(own, "check_tap_bounds", True)
        for index, side, low, high in zip(
            *np.broadcast_arrays(labels, own.side, *band), strict=True
        ):
            found[ElementId(own.element, int(index))] = _Wanted(
                side, low, high, continuous, bounded
            )
    return found


def read_taps(net: pp.pandapowerNet, grid: Grid, source: str) -> TapChangers:
    """The changers that can act. Raises InputError for one that gridsim cannot model."""
    rows, problems = [], []
    for element, wanted in controlled_transformers(net).items():
        own = [k for k, other in enumerate(grid.branches.elements) if other == element]
        if not own:
            continue
        try:
            rows += _changer(net, grid, element, own, wanted)
        except InputError as error:
            problems.append(f"{source}, {element}: {error} Mend that, or use --taps fixed.")
    raise_problems(problems)
    return TapChangers.of(rows)


def _changer(
    net: pp.pandapowerNet,
    grid: Grid,
    element: ElementId,
    branches: list[int],
    wanted: _Wanted,
) -> list[tuple]:
    """A row of `TapChangers`, or none where its bus has no voltage that a tap could move."""
    row, sides = net[element[0]].loc[element[1]], ("hv", "mv", "lv")
    numbers = pd.to_numeric(row.reindex([*_NEEDED, "tap_pos", "tap_step_degree"]), "coerce")
    if (
        numbers[_NEEDED].isna().any()
        or not numbers["tap_step_percent"]
        or row["tap_side"] not in sides
    ):
        raise InputError(f"its tap controller needs tap_side, {', '.join(_NEEDED)}.")
    if f"{wanted.side}_bus" not in row or not wanted.low_vm_pu < wanted.high_vm_pu:
        raise InputError("its tap controller needs a side and a voltage to hold.")
    kind, special = (
        row.get("tap_changer_type"),
        row.reindex(["tap_dependency_table", "tap_at_star_point"]),
    )
    kind = kind if isinstance(kind, str) and kind.strip() else None
    if kind not in (None, "Ratio", "Symmetrical") or special.eq(True).any():
        raise InputError("gridsim controls ratio tap changers at a terminal, with no table.")
    node, count = grid.buses["node"].get(row[f"{wanted.side}_bus"]), len(grid.branches.names)
    tapped = [
        k for k in branches if len(branches) == 1 or row["tap_side"] == grid.branches.windings[k]
    ]
    if node is None or grid.reference[node] or not tapped:
        return []
    percent, neutral, least, most, saved, degree = numbers.astype(float).fillna(
        {"tap_pos": numbers["tap_neutral"], "tap_step_degree": 0}
    )
    step = percent / 100 * np.exp(1j * np.radians(degree))
    # pandapower's continuous controller scales its step by the ratio of the rated voltages.
    hv, lower = (
        row[f"vn_{side}_kv"] / net.bus["vn_kv"][row[f"{side}_bus"]]
        for side in ("hv", "mv" if wanted.side == "mv" else "lv")
    )
    raising = (row["tap_side"] == "hv") == (wanted.side == "hv")
    return [
        (
            element,
            tapped[0] + count * (row["tap_side"] != "hv"),
            step,
            neutral,
            saved if kind else neutral,  # pandapower ignores the position of a changer of no type
            saved,
            *((least, most) if wanted.bounded else (-np.inf, np.inf)),
            node,
            wanted.low_vm_pu,
            wanted.high_vm_pu,
            wanted.continuous,
            np.copysign(percent / 100, step.real) * lower / hv * (1 if raising else -1),
        )
    ]
