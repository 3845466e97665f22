"""What only the rules for voltages read of a network: reactive sources, angle limits and taps."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gridsim._types import Bools, Floats, Ints
from gridsim.model.elements import ElementId
from gridsim.model.taps import TapChangers


class CapabilityCurve(NamedTuple):
    """Reactive limits that depend on a unit's output: straight between points, and level beyond."""

    unit: int
    p_mw: Floats
    low_mvar: Floats
    high_mvar: Floats


class Source(NamedTuple):
    """An element whose reactive power can be chosen."""

    element: ElementId
    node: int
    low_mvar: float
    high_mvar: float
    regulating: bool  # it holds its node's voltage, so a power flow gives its reactive power
    setpoint_mvar: float  # what the grid has it inject already
    curve: CapabilityCurve | None
    unit: int  # its place among the units, or -1


@dataclass(frozen=True, eq=False)
class Controls:
    sources: list[Source]
    adjustable: Bools  # by node: its voltage set-point may be optimised
    setpoint_band: Floats  # (node, 2): within these
    angle_limits: Floats  # (branch, 2): of the from end's angle less the to end's, in radians
    power_rating_pu: Floats  # by end
    taps: TapChangers

    def reactive_limits(self, p_mw: Floats) -> tuple[Floats, Floats]:
        """(case, source), at the units' outputs."""
        limits = [(source.low_mvar, source.high_mvar) for source in self.sources]
        low, high = np.tile(np.transpose(limits)[:, None], (1, len(p_mw), 1))
        for k, source in enumerate(self.sources):
            if curve := source.curve:
                low[:, k] = np.interp(p_mw[:, curve.unit], curve.p_mw, curve.low_mvar)
                high[:, k] = np.interp(p_mw[:, curve.unit], curve.p_mw, curve.high_mvar)
        return low, high

    @property
    def nodes(self) -> Ints:
        """By source."""
        return np.array([source.node for source in self.sources], np.int64)

    @property
    def regulating(self) -> Bools:
        return np.array([source.regulating for source in self.sources], bool)
