"""The power balance: by a loss formula, or at each reference bus of a network.

    generation + PV + batteries - demand - loss = 0

A power flow leaves whatever that lacks at its reference buses, so there is one row for each.
"""

import numpy as np

from gridsim._types import Floats
from gridsim.errors import listing
from gridsim.opf.constraints import Constraints
from gridsim.opf.state import State

_SURPLUS = "the least output allowed exceeds demand and losses"
_SHORTAGE = "demand and losses exceed what the units can give"
#: An output that is nearer to a limit is at it.
_AT_LIMIT_MW = 1e-6


class _AtReferences(Constraints):
    """The mismatch is zero at some of the reference buses."""

    priority = 100.0  # overloading a branch must never be dearer than leaving power unbalanced
    references: slice

    def margins(self, point: State) -> tuple[Floats, Floats]:
        lacking_mw = -point.mismatch_mw[:, self.references]
        return lacking_mw, lacking_mw

    def derivatives(self, point: State) -> Floats:
        return self.problem.over_columns(point.delivery_factors[:, self.references])


class Balance(_AtReferences):
    """The balance of a loss formula, or that at a network's first reference bus."""

    name = "balance"
    references = slice(0, 1)

    @property
    def size(self) -> int:
        return 1

    def is_surplus(self, point: State, case: int) -> bool:
        return bool(point.mismatch_mw[case, 0] >= 0)

    def sentence(self, point: State, case: int, item: int, amount: str) -> str:
        is_short = not self.is_surplus(point, case)
        sentence = f"{_SHORTAGE if is_short else _SURPLUS} by {amount}"
        if causes := self._causes(point, case, is_short):
            sentence += f", given {' and '.join(causes)}"
        return sentence

    def _causes(self, point: State, case: int, is_short: bool) -> list[str]:
        """What keeps the outputs from the limits that would narrow an imbalance, if anything."""
        curves = self.problem.curves
        low_mw, high_mw = point.bounds
        helpful_mw = high_mw[case] if is_short else low_mw[case]
        could_help = np.abs(helpful_mw - point.x[case]) > _AT_LIMIT_MW
        online = point.snapshots.online[case]

        causes = []
        if (could_help & np.isfinite(curves.zones).any(axis=(1, 2))).any():
            causes.append("prohibited zones")
        if (could_help & curves.switched).any():
            causes.append("plants that are only on or off")
        if ramped := self._held_by_ramps(helpful_mw, is_short, is_committed=bool(online.size)):
            causes.append(f"the ramp limit from p_prev_mw at unit {listing(ramped, 3)}")
        if committed := self._held_by_commitment(online, is_short):
            causes.append(
                f"that unit {listing(committed, 3)} stays {'off' if is_short else 'on'}, for its "
                "minimum times, its ramps or the hours around"
            )
        return causes

    def _held_by_ramps(self, helpful_mw: Floats, is_short: bool, is_committed: bool) -> list[str]:
        """The names of the units whose limit on the helpful side is their ramp's."""
        side = 1 if is_short else 0
        names = []
        for unit, limit_mw in zip(self.problem.units, helpful_mw, strict=False):
            unramped_mw = unit.limits(np.inf)[side]
            is_narrowed = unit.limits()[side] != unramped_mw and limit_mw != unramped_mw
            is_stopped = is_committed and limit_mw == 0
            if is_narrowed and not is_stopped:
                names.append(unit.name)
        return names

    def _held_by_commitment(self, online: Floats, is_short: bool) -> list[str]:
        """The names of the units that are off in a shortage, or on in a surplus."""
        could_switch = online < 1 if is_short else online > 0
        pairs = zip(self.problem.units, could_switch, strict=False)
        return [unit.name for unit, could in pairs if unit.switchable and could]


class Supplies(_AtReferences):
    """The balance at each further reference bus, whose power the network decides."""

    name = "supplies"
    references = slice(1, None)

    @property
    def size(self) -> int:
        return len(self.problem.grid.reference_nodes) - 1 if self.problem.on_grid else 0

    def sentence(self, point: State, case: int, item: int, amount: str) -> str:
        grid = self.problem.grid
        bus = grid.bus_at(grid.reference_nodes[1 + item])
        return f"the supply at bus {bus} is outside its limits by {amount}"
