"""The power balance: by a loss formula, or at each reference bus of a network."""

from typing import TYPE_CHECKING

import numpy as np

from gridsim._types import Floats
from gridsim.errors import listing
from gridsim.opf.blocks import Constraints

if TYPE_CHECKING:
    from gridsim.opf.point import OperatingPoint

SURPLUS = "the least output allowed exceeds demand and losses"


class Balance(Constraints):
    """generation + PV - demand - loss = 0, which a network settles at its first reference bus."""

    name = "balance"
    priority = 100.0  # overloading a branch must never be dearer than leaving power unbalanced
    references = slice(0, 1)

    @property
    def size(self) -> int:
        return 1

    def margins(self, point: "OperatingPoint") -> tuple[Floats, Floats]:
        lacking = -point.mismatch_mw[:, self.references]
        return lacking, lacking

    def derivatives(self, point: "OperatingPoint") -> Floats:
        return self.problem.over_columns(point.delivery_factors[:, self.references])

    def sentence(self, point: "OperatingPoint", case: int, item: int, amount: str) -> str:
        short = bool(point.mismatch_mw[case, 0] < 0)
        what = "demand and losses exceed what the units can give" if short else SURPLUS
        return f"{what} by {amount}{self._cause(point, case, int(short))}"

    def is_surplus(self, point: "OperatingPoint", case: int) -> bool:
        return not point.mismatch_mw[case, 0] < 0

    def _cause(self, point: "OperatingPoint", case: int, side: int) -> str:
        """What keeps the outputs from the limits that would narrow an imbalance, if anything."""
        curves, limit = self.problem.curves, point.bounds[side][case]
        short = np.abs(limit - point.x[case]) > 1e-6
        units, online = self.problem.units, point.snapshots.online[case]
        ramped = [
            unit.name
            for unit, mw in zip(units, limit, strict=False)
            if unit.limits()[side] != unit.limits(np.inf)[side] != mw and (mw or not online.size)
        ]
        kept = [
            u.name
            for u, on in zip(units, online, strict=False)
            if u.switchable and (on < 1 if side else on > 0)
        ]
        causes = {
            "prohibited zones": (short & np.isfinite(curves.zones).any(axis=(1, 2))).any(),
            "plants that are only on or off": (short & curves.switched).any(),
            f"the ramp limit from p_prev_mw at unit {listing(ramped, 3)}": bool(ramped),
            f"that unit {listing(kept, 3)} stays {'off' if side else 'on'}, for its minimum times, "
            "its ramps or the hours around": bool(kept),
        }
        found = [cause for cause, holds in causes.items() if holds]
        return f", given {' and '.join(found)}" if found else ""


class Supplies(Balance):
    """The balance at each further reference bus, whose power the network decides."""

    name = "supplies"
    references = slice(1, None)

    @property
    def size(self) -> int:
        return len(self.problem.grid.reference_nodes) - 1 if self.problem.on_grid else 0

    def sentence(self, point: "OperatingPoint", case: int, item: int, amount: str) -> str:
        grid = self.problem.grid
        bus = grid.bus_at(grid.reference_nodes[1 + item])
        return f"the supply at bus {bus} is outside its limits by {amount}"

    def is_surplus(self, point: "OperatingPoint", case: int) -> bool:
        return False
