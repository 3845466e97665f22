"""Turns a table of periods into snapshots. Periods that are alike share one."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from gridsim._types import Ints
from gridsim.assembly.binding import Binding
from gridsim.errors import InputError
from gridsim.io.tables.hours import MAX_HOURS
from gridsim.model.snapshots import Snapshots


@dataclass(frozen=True, eq=False)
class PeriodIndex:
    """How a study's snapshots stand for the user's periods."""

    snapshot_of: Ints  # by period
    first_period: Ints  # by snapshot, counted from 0
    base_of: Ints  # by snapshot: its case without PV
    weathers: list[str]  # the columns of `Snapshots.pv_pu`
    seasons: list[str]  # those of `Snapshots.hours`

    def weather(self, bus: int) -> int:
        own = f"pv_pu_{bus}"
        return self.weathers.index(own if own in self.weathers else "pv_pu")

    @property
    def buses_with_weather(self) -> list[int]:
        return [int(name.removeprefix("pv_pu_")) for name in self.weathers[1:]]


def snapshots_of(
    periods: pd.DataFrame, binding: Binding, plants: int, days: Ints | None = None
) -> tuple[Snapshots, PeriodIndex]:
    """The snapshots are in order of their profiles, and then of sun; or of `days`, one for each."""
    weathers = [name for name in periods.columns if name.startswith("pv_pu")]
    table = np.hstack([binding.profiles(periods), periods[weathers].to_numpy(float)])
    count = len(binding.columns)
    if days is None:
        values, first, snapshot = np.unique(table, True, True, axis=0)
        base_of = np.cumsum(np.append(0, np.diff(values[:, :count], axis=0).any(axis=1)))
    else:
        first, base_of = np.argsort(days, kind="stable"), np.arange(len(table))
        values, snapshot = table[first], np.argsort(first)
    season, seasons = pd.factorize(periods["season"])
    hours = np.zeros((len(values), len(seasons)))
    np.add.at(hours, (snapshot, season), periods["hours"].to_numpy())
    dark = Snapshots.of(binding.map, values[:, :count], plants)
    index = PeriodIndex(snapshot, first, base_of, weathers, list(seasons))
    return replace(dark, pv_pu=values[:, count:], hours=hours), index


def days_of(periods: pd.DataFrame) -> Ints:
    """Each period's day, counted from 0."""
    if "day" not in periods or (periods["day"] == "").any():
        raise InputError(
            "Commitment and a battery need hours in their order, and these periods have no day. "
            "Add a column day, whose rows are consecutive hours and whose hours count such days; "
            "or make the periods from weather, in Python with resolution='days' or 'hourly'."
        )
    days = periods.groupby(["season", "day"], sort=False)
    weights = days["hours"].agg(["min", "max", "size"])
    # A file's first or last hour may be only a part of one.
    if len(uneven := weights.index[weights["max"] - weights["min"] > 1 - 1e-9]):
        raise InputError(
            f"The rows of day {uneven[0][1]} differ in hours. Give each the number of such days."
        )
    if weights["size"].max() > MAX_HOURS:
        raise InputError(f"Day {weights['size'].idxmax()[1]} has over {MAX_HOURS} rows. Split it.")
    return days.ngroup().to_numpy()
