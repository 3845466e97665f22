"""Turns a table of periods into snapshots. Periods with the same load and sun share one."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from gridsim._types import Ints
from gridsim.network.grid import Grid
from gridsim.network.snapshots import ProfileMap, Snapshots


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


def snapshots_of(periods: pd.DataFrame, grid: Grid, plants: int) -> tuple[Snapshots, PeriodIndex]:
    """The snapshots are in order of load, and then of sun."""
    weathers = [column for column in periods.columns if column.startswith("pv_pu")]
    values, first, snapshot = np.unique(
        periods[["load_pu", *weathers]].to_numpy(float), True, True, axis=0
    )
    season, seasons = pd.factorize(periods["season"])
    hours = np.zeros((len(values), len(seasons)))
    np.add.at(hours, (snapshot, season), periods["hours"].to_numpy())
    base_of = np.unique(values[:, 0], return_inverse=True)[1]
    dark = Snapshots.of(ProfileMap.load_factor(grid), values[:, :1], plants)
    index = PeriodIndex(snapshot, first, base_of, weathers, list(seasons))
    return replace(dark, pv_pu=values[:, 1:], hours=hours), index
