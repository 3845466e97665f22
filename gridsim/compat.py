"""What the files of earlier releases need, kept here so that it shapes nothing else.

A checkpoint files each task's result under a digest of its inputs. So the batches, and the order
and shape of those inputs, must stay as the releases had them, whatever types hold them now. An
input that is added must be left out of a key while it has its default, or every user's checkpoint
is orphaned. tests/promises holds all of this to the files in tests/stored.
"""

from collections.abc import Sequence
from dataclasses import fields, replace
from typing import Any, NamedTuple

import numpy as np

from gridsim._types import Floats, Ints
from gridsim.assembly.period_index import PeriodIndex
from gridsim.model.designs import Designs
from gridsim.model.plant import Plant
from gridsim.model.snapshots import Snapshots
from gridsim.model.units import Unit
from gridsim.opf.point import OperatingPoint
from gridsim.opf.problem import Problem
from gridsim.opf.solution import Solution, Status
from gridsim.powerflow.ac import Flows
from gridsim.settings import Rules
from gridsim.solvers.opf_solver import OpfSolver

# The size of a task

DESIGNS_PER_TASK = 64
_VALUES_PER_BATCH = 150_000  # cases times nodes, which bounds a task's memory


def batch_size(problem: Problem) -> int:
    """How many cases are solved together."""
    return max(8, _VALUES_PER_BATCH // (problem.grid.node_count + 4 * problem.width))


# The keys of a checkpoint

#: The fields of a plant that the released keys have a place for.
_FILED_OF_PLANT = {"name", "tariff", "switched", "connection_mw"}
#: Those that they hold as `Problem.batteries`, and only where hours are joined into days.
_FILED_OF_BATTERY = {"battery_mw", "battery_mwh", "round_trip"}
#: Those that `_with_plants_key` holds, and only where they change a result.
_FILED_OF_INVERTER = {"dc_ac_ratio"}


class FiledPeriods(NamedTuple):
    """What a key says of the snapshots that a sweep solves."""

    period_index: PeriodIndex
    snapshots: Snapshots
    base: Snapshots
    base_of: Ints
    is_subset: bool
    day_of: Ints | None


def base_key(solver: OpfSolver) -> list[Any]:
    """The inputs of the solutions without PV."""
    return [_problem_key(solver), ()]


def sweep_key(solver: OpfSolver, periods: FiledPeriods, designs: Designs, group: int) -> list[Any]:
    """The inputs of a sweep's tallies."""
    by_plant = (designs.dc_mw, designs.nodes, designs.profiles)
    # A design of one plant has vectors.
    sites = [array[:, 0] if array.shape[1] == 1 else array for array in by_plant]
    return [_with_plants_key(solver), [(_periods_key(solver.problem, periods), *sites, group)]]


def totals_key(solver: OpfSolver, periods: FiledPeriods, buses: Ints) -> list[Any]:
    """The inputs of the totals of designs among those buses."""
    return [_with_plants_key(solver), [(_periods_key(solver.problem, periods), buses)]]


def filed_profiles(snapshots: Snapshots) -> Floats:
    """The snapshots' profiles, with one load factor as a vector."""
    return snapshots.profiles[:, 0] if snapshots.profiles.shape[1] == 1 else snapshots.profiles


def filed_fields(value: Any) -> list[Any]:
    """The values of a dataclass that count in a key, in their order."""
    names = [field.name for field in fields(value) if field.compare]
    if isinstance(value, Unit) and value.cycling is None:  # format 1 has no such field
        names.remove("cycling")
    return [getattr(value, name) for name in names]


def units_without_commitment(units: Sequence[Unit], from_table: bool) -> list[Unit]:
    """The units less what only a commitment reads, which format 1 did not have in its keys.

    That is their cycling, and also their ramps unless a table of the user's gave those.
    """
    plain = [replace(unit, cycling=None) for unit in units]
    if from_table:
        return plain
    return [replace(unit, ramp_up_mw=np.inf, ramp_down_mw=np.inf) for unit in plain]


def _problem_key(solver: OpfSolver) -> list[Any]:
    problem = solver.problem
    plants = [_plant_key(plant, problem.rules) for plant in problem.plants]
    dispatch = ((problem.units, plants, problem.rules), solver.dispatcher.solver, problem.size_mw)
    key = [problem.grid, dispatch, filed_profiles(solver.typical)[0].tolist()]
    if solver.typical.profiles.shape[1] > 1:
        key.append(solver.typical.map)
    if problem.full_ac:
        key.append(problem.controls)
    key += [float(plant.connection_mw) for plant in problem.plants if plant.connection_mw]
    return key


def _with_plants_key(solver: OpfSolver) -> list[Any]:
    """The problem's key, and the inverters' ratings where they count: on a volt-var curve."""
    key = _problem_key(solver)
    for place, plant in enumerate(solver.problem.plants):
        if plant.inverter.mode == "volt-var" and plant.dc_ac_ratio != 1:
            key.append(("dc_ac_ratio", place, plant.dc_ac_ratio))
    return key


def _plant_key(plant: Plant, rules: Rules) -> list[Any]:
    """Any other field follows by name, where it is not what the rules give every plant."""
    usual = Plant.under(rules)
    key: list[Any] = [plant.name, plant.tariff, plant.switched]
    for field in fields(plant):
        value = getattr(plant, field.name)
        is_filed = field.name in _FILED_OF_PLANT | _FILED_OF_BATTERY | _FILED_OF_INVERTER
        if not is_filed and value != getattr(usual, field.name):
            key.append((field.name, value))
    return key


def _periods_key(problem: Problem, periods: FiledPeriods) -> list[Any]:
    index = periods.period_index
    snapshots = periods.snapshots
    seasons = [""] * snapshots.hours.shape[1] if periods.is_subset else index.seasons
    key = [
        index.snapshot_of,
        index.first_period,
        filed_profiles(periods.base),
        periods.base_of,
        snapshots.pv_pu,
        index.sun_profiles,
        snapshots.hours,
        seasons,
    ]
    if periods.day_of is not None:
        key.append((periods.day_of, problem.batteries))
        if _days_were_corrected(problem):
            key.append("days on the AC equations")
    return key


def _days_were_corrected(problem: Problem) -> bool:
    """Whether earlier releases could plan these days wrongly, so that theirs are not resumed."""
    rules = problem.rules
    if rules.commitment and (problem.batteries or rules.voltage != "report"):
        return True
    rules_price_pv = rules.max_pv_share is not None or bool(rules.reserve_of_pv)
    for plant in problem.plants:
        is_plain = not (rules_price_pv or plant.must_take) and plant.inverter.mode == "unity"
        if plant.connection_mw and (plant.battery or rules.commitment) and not is_plain:
            return True
    return False


# The results in a checkpoint

#: The names under which the fields of `Flows` are stored.
FLOW_ARRAYS = ("voltage", "balancing_mva", "held", "converged", "taps")


def is_format_1(arrays: dict[str, Any]) -> bool:
    """Whether a solution or a tally was stored in format 1."""
    return "residual" not in arrays


def solution_of_format_1(
    solver: OpfSolver, snapshots: Snapshots, arrays: dict[str, Any]
) -> Solution:
    """Format 1 has no taps and no multipliers. Those follow from the dispatch, which is kept."""
    arrays = arrays | {"taps": np.empty((len(snapshots), 0))}
    flows = Flows(*(arrays[name] for name in FLOW_ARRAYS))
    point = OperatingPoint(solver.problem, snapshots, arrays["x"], flows, arrays["watched"])
    solution = Solution.guess(point, solver.dispatcher.iterations)
    converged = flows.converged
    if converged.any():
        solution.put(converged, solver.judge(point.take(converged)))
    status = np.where(arrays["settled"], Status.SETTLED, Status.UNSETTLED)
    solution.status[converged] = status[converged]
    return solution


def whole_sums(sums: Floats, count: int) -> Floats:
    """The sums with zeros up to `count` on the last axis. Format 1 lacks the start-up cost."""
    padding = [(0, 0)] * (sums.ndim - 1) + [(0, count - sums.shape[-1])]
    return np.pad(sums, padding)


def whole_tally(arrays: dict[str, Any], sums: int, peaks: int) -> dict[str, Any]:
    """A stored tally with so many sums and peaks, and with a residual.

    Format 1 lacks the peaks that say what a site newly breaks. They become infinite, which
    `is_unknown_peak` tells. It also lacks `curtailed`, which stays absent.
    """
    padding = [(0, 0), (0, peaks - arrays["peaks"].shape[1])]
    return arrays | {
        "sums": whole_sums(arrays["sums"], sums),
        "peaks": np.pad(arrays["peaks"], padding, constant_values=np.inf),
        "where": np.pad(arrays["where"], padding),
        "when": np.pad(arrays["when"], padding),
        "residual": arrays.get("residual", np.full(len(arrays["sums"]), np.nan)),
    }


def is_unknown_peak(peak: float) -> bool:
    """Whether a peak stands in for one that a checkpoint of format 1 lacks."""
    return bool(np.isposinf(peak))


# Results

#: The fields that results.json leaves out while they are None, by the name of their class, so that
#: a file of a release that lacked them is written again as it was.
OMITTED_WHILE_NONE = {("SizeSweep", "crossovers")}
