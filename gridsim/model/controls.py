"""What only the rules for voltages read of a network: reactive sources, angle limits and taps."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gridsim._types import Bools, Floats, Ints
from gridsim.model.elements import ElementId
from gridsim.model.taps import TapChangers


class CapabilityCurve(NamedTuple):
    """Reactive limits that depend on a unit's output: straight between points, and level beyond."""

    unit: int  # its place among the units
    p_mw: Floats  # by point, rising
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
    """What a dispatch may choose besides active power, and the limits that go with that."""

    sources: list[Source]
    adjustable: Bools  # by node: its voltage set-point may be optimised
    setpoint_band: Floats  # (node, 2): the lowest and the highest such set-point, p.u.
    angle_limits: Floats  # (branch, 2): of the from end's angle less the to end's, in radians
    power_rating_pu: Floats  # by end: its rating as apparent power
    taps: TapChangers

    def reactive_limits(self, p_mw: Floats) -> tuple[Floats, Floats]:
        """The least and the most Mvar, each (case, source), at the outputs (case, unit) in MW."""
        low_mvar = np.tile([source.low_mvar for source in self.sources], (len(p_mw), 1))
        high_mvar = np.tile([source.high_mvar for source in self.sources], (len(p_mw), 1))
        for place, source in enumerate(self.sources):
            curve = source.curve
            if curve is not None:
                output_mw = p_mw[:, curve.unit]
                low_mvar[:, place] = np.interp(output_mw, curve.p_mw, curve.low_mvar)
                high_mvar[:, place] = np.interp(output_mw, curve.p_mw, curve.high_mvar)
        return low_mvar, high_mvar

    @property
    def nodes(self) -> Ints:
        """The node of each source."""
        return np.array([source.node for source in self.sources], np.int64)

    @property
    def regulating(self) -> Bools:
        """By source: whether it holds its node's voltage."""
        return np.array([source.regulating for source in self.sources], bool)
