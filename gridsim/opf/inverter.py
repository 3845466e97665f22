"""The reactive power Q of the plants' inverters. It is positive where they inject it.

With P the PV taken, and t = tan(acos(power factor)), each mode gives:

    unity       Q = 0
    absorbing   Q = -t P, which is part of the PV's own injection
    optimal     -t P <= Q <= t P, chosen with the dispatch
    volt-var    Q follows the voltage at the plant, by a curve, in proportion to the AC rating

No mode gives up P for Q: an inverter is taken to have the MVA for both.
"""

from functools import cached_property

import numpy as np

from gridsim._types import Floats, Ints
from gridsim.model.snapshots import Snapshots
from gridsim.model.units import Curve
from gridsim.opf.columns import Columns
from gridsim.opf.constraints import LinearConstraints
from gridsim.opf.problem_data import ProblemData
from gridsim.opf.state import State
from gridsim.opf.variables import Injections, Variables

#: The default volt-var curve of IEEE 1547-2018 (table 8, category B): the voltages in p.u., and
#: the reactive power at each as a share of the inverter's AC rating.
VOLT_VAR_VM_PU = np.array([0.92, 0.98, 1.02, 1.08])
VOLT_VAR_SHARE = np.array([0.44, 0.0, 0.0, -0.44])


def mvar_per_mw(problem: ProblemData) -> Floats:
    """By plant: t = tan(acos(power factor))"""
    return np.array([plant.inverter.mvar_per_mw for plant in problem.plants], float)


def absorbed_mvar_per_mw(problem: ProblemData) -> Floats:
    """By plant: t if its inverter absorbs at a fixed power factor, and else 0."""
    return np.where(problem.with_inverter("absorbing"), mvar_per_mw(problem), 0.0)


def plant_mvar(problem: Columns, x: Floats) -> Floats:
    """The Mvar that each plant's inverter injects in a dispatch, as (case, plant)."""
    injected_per_mw = 0 - absorbed_mvar_per_mw(problem)  # a bare minus would report -0.0
    q_mvar = x[:, problem.columns["pv"]] * injected_per_mw
    if problem.has("pv_reactive"):
        q_mvar += x[:, problem.columns["pv_reactive"]]
    return q_mvar


def volt_var_line(segment: Ints) -> tuple[Floats, Floats]:
    """a and b, where Q = (a - b |V|) × rating between a segment's corners and beyond.

    Segment k ends at corner k, so the first and the last are the level ones.
    """
    between_corners = -np.diff(VOLT_VAR_SHARE) / np.diff(VOLT_VAR_VM_PU)
    slope = np.pad(between_corners, 1)[segment]
    corner = np.minimum(segment, len(VOLT_VAR_VM_PU) - 1)
    return VOLT_VAR_SHARE[corner] + slope * VOLT_VAR_VM_PU[corner], slope


class PvReactive(Variables):
    """Each plant's Q, if any plant's can vary.

    It is chosen under `optimal`. Under `volt-var` it follows the voltage, and is only recorded.
    """

    name = "pv_reactive"
    unit = "Mvar"

    def objective(self) -> list[Curve]:
        problem = self.problem
        varies = problem.with_inverter("optimal") | problem.with_inverter("volt-var")
        return [Curve() for _ in problem.plants] if varies.any() else []

    def bounds(self, snapshots: Snapshots) -> tuple[Floats, Floats]:
        problem = self.problem
        chosen_per_mw = np.where(problem.with_inverter("optimal"), mvar_per_mw(problem), 0.0)
        most_mvar = chosen_per_mw * snapshots.available_mw
        return -most_mvar, most_mvar

    def injections(self) -> Injections:
        return Injections.at_plants(np.full(self.size, 1j))


class PowerFactor(LinearConstraints):
    """Q - t P <= 0 for each plant, and then -Q - t P <= 0.

    A plant that must be taken needs no rows, since the bounds of its Q say as much.
    """

    name = "power_factor"
    unit = "Mvar"
    priority = 100.0  # an inverter cannot give more, so it is the network's limits that give way
    can_curtail = False  # it pays the plant for helping the voltage

    @cached_property
    def plants(self) -> Ints:
        """The places of those that have rows."""
        return np.flatnonzero(self.problem.with_inverter("optimal") & ~self.problem.must_take)

    @property
    def size(self) -> int:
        return 2 * len(self.plants)

    def coefficients(self) -> dict[str, Floats | float]:
        each = np.eye(len(self.problem.plants))[self.plants]
        return {
            "pv": -mvar_per_mw(self.problem) * np.vstack([each, each]),
            "pv_reactive": np.vstack([each, -each]),
        }

    def bounds(self, snapshots: Snapshots) -> tuple[float, float]:
        return -np.inf, 0

    def sentence(self, point: State, case: int, item: int, amount: str) -> str:
        plant = self.problem.plants[self.plants[item % len(self.plants)]]
        return f"{plant.name} is past its power factor by {amount}"
