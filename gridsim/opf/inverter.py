"""The reactive power of the plants' inverters. It is positive where they inject it."""

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from gridsim._types import Complexes, Floats, Ints
from gridsim.model.snapshots import Snapshots
from gridsim.model.units import Curve
from gridsim.opf.blocks import LinearConstraints, Variables

if TYPE_CHECKING:
    from gridsim.opf.point import OperatingPoint
    from gridsim.opf.problem import Problem

#: The default volt-var curve of IEEE 1547-2018 (table 8, category B): the voltages in p.u., and
#: the reactive power at each as a share of the plant's rating.
VOLT_VAR_VM_PU = np.array([0.92, 0.98, 1.02, 1.08])
VOLT_VAR_SHARE = np.array([0.44, 0.0, 0.0, -0.44])


def mvar_per_mw(problem: "Problem") -> Floats:
    """By plant: t = tan(acos(power factor))"""
    return np.array([plant.inverter.mvar_per_mw for plant in problem.plants], float)


def volt_var_line(segment: Ints) -> tuple[Floats, Floats]:
    """a and b, where Q = (a - b |V|) × rating between a segment's corners and beyond.

    Segment k ends at corner k, so the first and the last are the level ones.
    """
    slope = np.pad(-np.diff(VOLT_VAR_SHARE) / np.diff(VOLT_VAR_VM_PU), 1)[segment]
    corner = np.minimum(segment, len(VOLT_VAR_VM_PU) - 1)
    return VOLT_VAR_SHARE[corner] + slope * VOLT_VAR_VM_PU[corner], slope


class PvReactive(Variables):
    """Chosen under `optimal`. Under `volt-var` it follows the voltage, and is only recorded."""

    name = "pv_reactive"
    unit = "Mvar"

    def objective(self) -> list[Curve]:
        problem = self.problem
        varies = problem.with_inverter("optimal") | problem.with_inverter("volt-var")
        return [Curve()] * len(problem.plants) if varies.any() else []

    def bounds(self, snapshots: Snapshots) -> tuple[Floats, Floats]:
        problem = self.problem
        most = mvar_per_mw(problem) * snapshots.available_mw * problem.with_inverter("optimal")
        return -most, most

    def injections(self) -> tuple[Ints, Complexes]:
        return -1 - np.arange(self.size), np.full(self.size, 1j)


class PowerFactor(LinearConstraints):
    """-t P <= Q <= t P, where P is the PV taken. A plant that must be taken needs no rows."""

    name = "power_factor"
    unit = "Mvar"
    priority = 100.0  # an inverter cannot give more, so it is the network's limits that give way

    @cached_property
    def plants(self) -> Ints:
        """The places of those that have rows."""
        return np.flatnonzero(self.problem.with_inverter("optimal") & ~self.problem.must_take)

    @property
    def size(self) -> int:
        return 2 * len(self.plants)

    def coefficients(self) -> dict[str, Floats | float]:
        each = np.eye(len(self.problem.plants))[self.plants]
        by_p = -mvar_per_mw(self.problem) * np.vstack([each, each])
        return {"pv": by_p, "pv_reactive": np.vstack([each, -each])}

    def bounds(self, snapshots: Snapshots) -> tuple[float, float]:
        return -np.inf, 0

    def sentence(self, point: "OperatingPoint", case: int, item: int, amount: str) -> str:
        name = self.problem.plants[self.plants[item % len(self.plants)]].name
        return f"{name} is past its power factor by {amount}"


def plant_mvar(problem: "Problem", x: Floats) -> Floats:
    """(case, plant): what its inverter injects."""
    absorbed = mvar_per_mw(problem) * problem.with_inverter("absorbing")
    q_mvar = x[:, problem.columns["pv"]] * (0 - absorbed)
    if problem.has("pv_reactive"):
        q_mvar += x[:, problem.columns["pv_reactive"]]
    return q_mvar
