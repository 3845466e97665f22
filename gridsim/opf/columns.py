"""The columns of a dispatch x: the blocks of variables side by side, with their bounds."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gridsim._types import Complexes, Floats, Ints
from gridsim.model.snapshots import Snapshots
from gridsim.opf.problem_data import ProblemData
from gridsim.opf.variables import NO_UNIT, Variables


class Injectors(NamedTuple):
    """The columns that inject active or reactive power. Arrays have an entry for each."""

    columns: Ints
    nodes: Ints  # -1 - k for that of plant k
    mva: Complexes  # for a value of 1


def side_by_side(names: Iterable[str], sizes: Iterable[int]) -> dict[str, slice]:
    """Where each of some blocks lies, by its name, when they follow one another from 0."""
    places = {}
    start = 0
    for name, size in zip(names, sizes, strict=True):
        places[name] = slice(start, start + size)
        start += size
    return places


@dataclass(frozen=True, eq=False)
class Columns(ProblemData, ABC):
    """A system with its variables. `Problem` says which blocks of them there are."""

    @property
    @abstractmethod
    def variables(self) -> dict[str, Variables]:
        """The blocks by name, in the order of their columns. Some may be empty."""

    @cached_property
    def columns(self) -> dict[str, slice]:
        """Where each block of variables lies in a dispatch."""
        return side_by_side(self.variables, [block.size for block in self.variables.values()])

    @cached_property
    def width(self) -> int:
        """How many columns a dispatch has."""
        return max(columns.stop for columns in self.columns.values())

    def has(self, name: str) -> bool:
        """Whether a block of variables has any."""
        return self.columns[name].stop > self.columns[name].start

    def over_columns(self, by_power: Floats) -> Floats:
        """Derivatives by the power columns, on the last axis, with zeros for the other columns."""
        if self.width == self.powers:
            return by_power
        leading_axes = [(0, 0)] * (by_power.ndim - 1)
        return np.pad(by_power, [*leading_axes, (0, self.width - self.powers)])

    @cached_property
    def injectors(self) -> Injectors:
        """The columns that inject power, with `Variables.injections` of each."""
        columns = []
        nodes = []
        mva = []
        for name, block in self.variables.items():
            if injections := block.injections():
                columns.append(np.arange(self.width)[self.columns[name]])
                nodes.append(injections.nodes)
                mva.append(injections.mva)
        return Injectors(np.concatenate(columns), np.concatenate(nodes), np.concatenate(mva))

    def bounds(self, snapshots: Snapshots, size_mw: Floats | float = 0.0) -> tuple[Floats, Floats]:
        """Each column's lowest and highest value, as (case, column).

        One without limits gets some that no balanced dispatch of `size_mw` more can reach. Those
        of a unit shrink with the share of it that runs.
        """
        low, high = np.empty((2, len(snapshots), self.width))
        for name, columns in self.columns.items():
            if self.has(name):
                low[:, columns], high[:, columns] = self.variables[name].bounds(snapshots)

        load_and_pv_mw = np.abs(snapshots.demand_mw) + snapshots.available_mw.sum(axis=1)
        beyond_reach_mw = 4 * (self.size_mw + size_mw + load_and_pv_mw) + self._finite_limits_mw
        np.maximum(low, -beyond_reach_mw[:, None], out=low)
        np.minimum(high, beyond_reach_mw[:, None], out=high)
        if not snapshots.online.size:
            return low, high
        shares = self.shares(snapshots)
        return low * shares, high * shares

    @cached_property
    def _finite_limits_mw(self) -> float:
        """The sum of the magnitudes of the units' finite limits."""
        limits_mw = np.array([unit.limits(np.inf) for unit in self.units])
        return float(np.abs(limits_mw[np.isfinite(limits_mw)]).sum())

    @cached_property
    def owners(self) -> Ints:
        """By column: the place of the unit that it stops with, or `NO_UNIT`."""
        owners = np.full(self.width, NO_UNIT)
        for name, block in self.variables.items():
            owners[self.columns[name]] = block.owners()
        return owners

    def shares(self, snapshots: Snapshots) -> Floats:
        """How much of each column's unit runs, from 0 to 1, as (case, column)."""
        if not snapshots.online.size:
            return np.ones((len(snapshots), self.width))
        # `NO_UNIT` picks the last column, of ones.
        online = np.pad(snapshots.online, ((0, 0), (0, 1)), constant_values=1)
        return online[:, self.owners]
