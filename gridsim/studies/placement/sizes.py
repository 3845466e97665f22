"""How the saving at each bus grows with the plant."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd

from gridsim._types import Floats, Ints
from gridsim.studies.placement.merit import Merit
from gridsim.studies.sites import ranking
from gridsim.studies.sites.base_case import BaseCase

_COLUMNS = [
    "rank",
    "bus",
    "pv_mw",
    "saving",
    "curtailed_mwh",
    "loss_mwh",
    "emission_avoided",
    "npv",
    "feasible",
    "flagged",
    "merit",
]
#: To find where the best bus changes: the halvings, and the rank up to which a bus takes part.
_BISECTIONS = 9
_RIVAL_RANK = 3
#: To find the best net present value: the rounds, and the sizes and the buses in each.
_ZOOMS = 3
_ZOOM_SIZES = 9
_ZOOM_BUSES = 5
_CROSSOVER_STAGE = "Finding where the best bus changes"


@dataclass(frozen=True, eq=False)
class SizeSweep:
    """The sites at other sizes of plant."""

    table: pd.DataFrame  # a row for each size and bus
    leaders: pd.DataFrame  # `bus` is the best from `from_mw` to `to_mw`
    best_npv: dict[str, float]  # the `bus` and `pv_mw` with the best `npv`; empty without economics
    crossovers: pd.DataFrame | None = None  # as `table`, at the sizes where the best bus changes

    def with_crossovers(self) -> pd.DataFrame:
        """Both tables by size. Lines through `table` alone would cross at other sizes."""
        return pd.concat([self.table, self.crossovers]).sort_values("pv_mw", kind="stable")


@dataclass(frozen=True, eq=False)
class _Crossover:
    """A size at which another bus takes the lead."""

    pv_mw: float
    leader: int
    sites: pd.DataFrame  # every candidate, ranked at that size


@dataclass(frozen=True, eq=False)
class _Sizes:
    """Ranks buses at any sizes of plant."""

    base_case: BaseCase
    merit: Merit

    def ranked(self, buses: Ints, sizes_mw: Floats | list[float], stage: str) -> pd.DataFrame:
        """A row for each size and bus, ranked within each size."""
        every_bus = np.tile(buses, len(sizes_mw))
        every_size = np.repeat(sizes_mw, len(buses))
        sites, tie = self.merit.solve(self.base_case, every_bus, every_size, stage)
        by_size = [
            ranking.in_order(of_size, of_size["merit"], tie, self.merit.flagged_last)
            for _, of_size in sites.groupby("pv_mw")
        ]
        return pd.concat(by_size, ignore_index=True)

    def crossovers(self, table: pd.DataFrame, buses: Ints) -> list[_Crossover]:
        """Every change of the best bus between the sizes of a ranked table, by bisection."""
        crossovers = []
        leader_by_size = table.groupby("pv_mw")["bus"].first()
        for (start_mw, leader), (end_mw, last_leader) in pairwise(leader_by_size.items()):
            # A third bus may lead in between, so any that is near the top at either end takes part.
            at_ends = table[table["pv_mw"].isin([start_mw, end_mw])]
            rivals = at_ends["bus"][at_ends["rank"] <= _RIVAL_RANK].unique()
            while leader != last_leader:
                low_mw, high_mw, next_leader = self._bisect(
                    rivals, start_mw, end_mw, leader, last_leader
                )
                middle_mw = (low_mw + high_mw) / 2
                sites = self.ranked(buses, [middle_mw], _CROSSOVER_STAGE)
                if sites["bus"][0] not in rivals:  # it leads there, so try again with it
                    rivals = np.append(rivals, sites["bus"][0])
                    continue
                crossovers.append(_Crossover(middle_mw, next_leader, sites))
                start_mw = high_mw
                leader = next_leader
        return crossovers

    def _bisect(
        self, rivals: Ints, low_mw: float, high_mw: float, leader: int, next_leader: int
    ) -> tuple[float, float, int]:
        """The narrow range in which `leader` loses the lead, and the bus that leads at its top."""
        for _ in range(_BISECTIONS):
            middle_mw = (low_mw + high_mw) / 2
            best = self.ranked(rivals, [middle_mw], _CROSSOVER_STAGE)["bus"][0]
            if best == leader:
                low_mw = middle_mw
            else:
                high_mw = middle_mw
                next_leader = best
        return low_mw, high_mw, next_leader

    def best_npv(self, feasible: pd.DataFrame, sizes_mw: Floats) -> dict[str, float]:
        """The bus and size that are worth the most, by ever finer sizes around the best so far."""
        rivals = feasible.sort_values("npv", ascending=False)["bus"].unique()[:_ZOOM_BUSES]
        for _ in range(_ZOOMS):
            tried_mw = np.unique(np.append(feasible["pv_mw"], sizes_mw))
            place = np.searchsorted(tried_mw, feasible["pv_mw"][feasible["npv"].idxmax()])
            below_mw = tried_mw[max(place - 1, 0)]
            above_mw = tried_mw[min(place + 1, len(tried_mw) - 1)]
            finer_mw = np.unique(np.linspace(below_mw, above_mw, _ZOOM_SIZES))
            more = self.ranked(rivals, finer_mw, "Finding the size that is worth the most")
            feasible = pd.concat([feasible, more[more["feasible"]]], ignore_index=True)
        best = feasible.loc[feasible["npv"].idxmax()]
        return {"bus": int(best["bus"]), **best[["pv_mw", "npv", "saving"]].astype(float)}


def sweep_sizes(base_case: BaseCase, merit: Merit, buses: Ints, sizes_mw: Floats) -> SizeSweep:
    """Solve every bus at each of the sizes, which are in ascending order."""
    sizes = _Sizes(base_case, merit)
    table = sizes.ranked(buses, sizes_mw, "Sweeping sizes")
    columns = [name for name in _COLUMNS if name in table]

    crossovers = sizes.crossovers(table, buses)
    changes_mw = [crossover.pv_mw for crossover in crossovers]
    leaders = pd.DataFrame(
        {
            "bus": [table["bus"][0], *(crossover.leader for crossover in crossovers)],
            "from_mw": [float(sizes_mw[0]), *changes_mw],
            "to_mw": [*changes_mw, float(sizes_mw[-1])],
        }
    )
    at_crossovers = None
    if crossovers:
        tables = [crossover.sites for crossover in crossovers]
        at_crossovers = pd.concat(tables, ignore_index=True)[columns]

    best_npv: dict[str, float] = {}
    if merit.economics and table["feasible"].any():
        best_npv = sizes.best_npv(table[table["feasible"]], sizes_mw)
    return SizeSweep(table[columns], leaders, best_npv, at_crossovers)
