"""The reactive power of the plants' inverters. It is positive where they inject it."""

import math
from typing import TYPE_CHECKING

import numpy as np

from gridsim._types import Complexes, Floats, Ints
from gridsim.model.snapshots import Snapshots
from gridsim.model.units import Curve
from gridsim.opf.blocks import LinearConstraints, Variables
from gridsim.settings import Rules

if TYPE_CHECKING:
    from gridsim.opf.point import OperatingPoint
    from gridsim.opf.problem import Problem

#: The default volt-var curve of IEEE 1547-2018 (table 8, category B): the voltages in p.u., and
#: the reactive power at each as a share of the plant's rating.
VOLT_VAR_VM_PU = np.array([0.92, 0.98, 1.02, 1.08])
VOLT_VAR_SHARE = np.array([0.44, 0.0, 0.0, -0.44])


def reactive_share(rules: Rules) -> float:
    """t = tan(acos(power factor))"""
    return math.tan(math.acos(rules.power_factor))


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
        return [Curve()] * len(problem.plants) * (problem.rules.inverter in ("optimal", "volt-var"))

    def bounds(self, snapshots: Snapshots) -> tuple[Floats, Floats]:
        rules = self.problem.rules
        most = reactive_share(rules) * snapshots.available_mw * (rules.inverter == "optimal")
        return -most, most

    def injections(self) -> tuple[Ints, Complexes]:
        return -1 - np.arange(self.size), np.full(self.size, 1j)


class PowerFactor(LinearConstraints):
    """-t P <= Q <= t P, where P is the PV taken. A plant that must be taken needs no rows."""

    name = "power_factor"
    unit = "Mvar"
    priority = 100.0  # an inverter cannot give more, so it is the network's limits that give way

    @property
    def size(self) -> int:
        rules = self.problem.rules
        return 2 * len(self.problem.plants) * (rules.inverter == "optimal" and not rules.must_take)

    def coefficients(self) -> dict[str, Floats | float]:
        each, share = np.eye(len(self.problem.plants)), reactive_share(self.problem.rules)
        return {"pv": -share * np.vstack([each, each]), "pv_reactive": np.vstack([each, -each])}

    def bounds(self, snapshots: Snapshots) -> tuple[float, float]:
        return -np.inf, 0

    def sentence(self, point: "OperatingPoint", case: int, item: int, amount: str) -> str:
        name = self.problem.plants[item % len(self.problem.plants)].name
        return f"{name} is past its power factor by {amount}"


def plant_mvar(problem: "Problem", x: Floats) -> Floats:
    """(case, plant): what its inverter injects."""
    if problem.has("pv_reactive"):
        return x[:, problem.columns["pv_reactive"]]
    return x[:, problem.columns["pv"]] * problem.injectors[2].imag[problem.columns["pv"]]
