"""Turns a table of periods into snapshots. Periods that are alike share one."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from gridsim._types import Ints
from gridsim.assembly.binding import Binding
from gridsim.errors import InputError
from gridsim.io.tables.hours import MAX_HOURS
from gridsim.model.plant import EXISTING_SUN, SUN
from gridsim.model.snapshots import Snapshots


@dataclass(frozen=True, eq=False)
class PeriodIndex:
    """How a study's snapshots stand for the user's periods. Both are counted from 0."""

    snapshot_of: Ints  # by period
    first_period: Ints  # by snapshot
    base_of: Ints  # by snapshot: its case without PV
    sun_profiles: list[str]  # the columns of `Snapshots.pv_pu`: `pv_pu`, then any `pv_pu_<bus>`
    seasons: list[str]  # those of `Snapshots.hours`

    def sun_at(self, buses: Ints) -> Ints:
        """For a new plant at each bus, the column of `Snapshots.pv_pu` that it follows."""
        columns = {name: column for column, name in enumerate(self.sun_profiles)}
        return np.array([columns.get(f"{SUN}_{bus}", columns[SUN]) for bus in buses], np.int64)

    def weather_of(self, column: str) -> int:
        """The place among `sun_profiles` of the weather that a column of PV output comes from."""
        name = column.replace(EXISTING_SUN, SUN)
        return self.sun_profiles.index(name if name in self.sun_profiles else SUN)

    @property
    def buses_with_weather(self) -> list[int]:
        """Those that have a profile of sun to themselves."""
        return [int(name.removeprefix(f"{SUN}_")) for name in self.sun_profiles[1:]]


def existing_pv_columns(periods: pd.DataFrame) -> list[str]:
    """Those of PV output that only the network's own PV follows."""
    return [name for name in periods if name.startswith(EXISTING_SUN)]


def new_plant_columns(periods: pd.DataFrame) -> list[str]:
    """Those of PV output that a new plant follows: `pv_pu`, and any `pv_pu_<bus>`."""
    return [name for name in periods if name.startswith(SUN) and not name.startswith(EXISTING_SUN)]


def snapshots_of(
    periods: pd.DataFrame, binding: Binding, plants: int, day_of: Ints | None = None
) -> tuple[Snapshots, PeriodIndex]:
    """The snapshots of the periods, with room for so many plants, and the index between the two.

    Without `day_of`, equal periods share a snapshot, and the snapshots are sorted by their profiles
    and then by their sun. With each period's day, every period is a snapshot, day after day.
    """
    sun_profiles = new_plant_columns(periods)
    by_period = np.hstack([binding.profiles(periods), periods[sun_profiles].to_numpy(float)])
    first_sun = len(binding.columns)
    if day_of is None:
        by_snapshot, first_period, snapshot_of = np.unique(
            by_period, return_index=True, return_inverse=True, axis=0
        )
        differs_without_pv = np.diff(by_snapshot[:, :first_sun], axis=0).any(axis=1)
        base_of = np.cumsum(np.append(0, differs_without_pv))
    else:
        first_period = np.argsort(day_of, kind="stable")
        by_snapshot = by_period[first_period]
        snapshot_of = np.argsort(first_period)
        base_of = np.arange(len(by_period))

    season_of, seasons = pd.factorize(periods["season"])
    hours = np.zeros((len(by_snapshot), len(seasons)))
    np.add.at(hours, (snapshot_of, season_of), periods["hours"].to_numpy())

    dark = Snapshots.of(binding.map, by_snapshot[:, :first_sun], plants)
    snapshots = replace(dark, pv_pu=by_snapshot[:, first_sun:], hours=hours)
    return snapshots, PeriodIndex(snapshot_of, first_period, base_of, sun_profiles, list(seasons))


def days_of(periods: pd.DataFrame) -> Ints:
    """Each period's day, counted from 0. Raises InputError unless the periods make up days."""
    if "day" not in periods or (periods["day"] == "").any():
        raise InputError(
            "Commitment and a battery need hours in their order, and these periods have no day. "
            "Add a column day, whose rows are consecutive hours and whose hours count such days; "
            "or make the periods from weather, in Python with resolution='days' or 'hourly'."
        )
    days = periods.groupby(["season", "day"], sort=False)
    weights = days["hours"].agg(["min", "max", "size"])
    # A file's first or last hour may be only a part of one, so weights may differ by under 1.
    uneven = weights.index[weights["max"] - weights["min"] > 1 - 1e-9]
    if len(uneven):
        _, day = uneven[0]
        raise InputError(
            f"The rows of day {day} differ in hours. Give each the number of such days."
        )
    if weights["size"].max() > MAX_HOURS:
        _, day = weights["size"].idxmax()
        raise InputError(f"Day {day} has over {MAX_HOURS} rows. Split it.")
    return days.ngroup().to_numpy()
