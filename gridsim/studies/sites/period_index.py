"""Turns a table of periods into snapshots. Periods that are alike share one."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from gridsim._types import Ints
from gridsim.io.series.binding import Binding
from gridsim.network.snapshots import Snapshots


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
    periods: pd.DataFrame, binding: Binding, plants: int
) -> tuple[Snapshots, PeriodIndex]:
    """The snapshots are in order of their profiles, and then of sun."""
    weathers, count = (
        [name for name in periods.columns if name.startswith("pv_pu")],
        len(binding.columns),
    )
    table = np.hstack([binding.profiles(periods), periods[weathers].to_numpy(float)])
    values, first, snapshot = np.unique(table, True, True, axis=0)
    season, seasons = pd.factorize(periods["season"])
    hours = np.zeros((len(values), len(seasons)))
    np.add.at(hours, (snapshot, season), periods["hours"].to_numpy())
    base_of = np.cumsum(np.append(0, np.diff(values[:, :count], axis=0).any(axis=1)))
    dark = Snapshots.of(binding.map, values[:, :count], plants)
    index = PeriodIndex(snapshot, first, base_of, weathers, list(seasons))
    return replace(dark, pv_pu=values[:, count:], hours=hours), index
