"""The limit of a plant's connection, which it shares with its battery.

    PV taken + what its battery gives <= connection_mw

Where the battery's power is chosen together with the PV, that is a row. Where it was chosen before,
it bounds the PV.

A plant that must be taken is curtailed only by a full connection, and has the first claim on it:
its battery discharges only into the room that the PV leaves.
"""

from typing import NamedTuple

import numpy as np

from gridsim._types import Floats
from gridsim.model.snapshots import Snapshots
from gridsim.opf.problem_data import ProblemData


class Connection(NamedTuple):
    """One plant's limit."""

    plant: int  # its place among the plants
    battery: int | None  # the place of its battery among those that are dispatched
    limit_mw: float


def connections(problem: ProblemData, battery_count: int) -> list[Connection]:
    """The limit of each plant that has one, where the first so many batteries are dispatched.

    A case without PV has only the network's own batteries, and so none behind a connection.
    """
    limits = []
    for place, plant in enumerate(problem.plants):
        if not plant.connection_mw:
            continue
        battery = problem.battery_of_plant.get(place)
        if battery is not None and battery >= battery_count:
            battery = None
        limits.append(Connection(place, battery, plant.connection_mw))
    return limits


def least_pv_mw(problem: ProblemData, available_mw: Floats) -> Floats:
    """What each plant must give whatever its battery does, as (case, plant)."""
    limits_mw = [plant.connection_mw or np.inf for plant in problem.plants]
    return np.where(problem.must_take, np.minimum(available_mw, limits_mw), 0)


def connection_room(problem: ProblemData, snapshots: Snapshots) -> Floats:
    """The MW of its connection that each plant's battery leaves it, as (case, plant).

    It is infinite for a plant without a limit.
    """
    room_mw = np.full((len(snapshots), len(problem.plants)), np.inf)
    for plant, battery, limit_mw in connections(problem, snapshots.discharge_mw.shape[1]):
        room_mw[:, plant] = limit_mw
        if battery is not None:
            room_mw[:, plant] -= snapshots.discharge_mw[:, battery]
    return room_mw
