"""How the saving at each bus grows with the plant."""

from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np
import pandas as pd

from gridsim._types import Floats, Ints
from gridsim.studies.placement.merit import Merit
from gridsim.studies.result import IF_ANY
from gridsim.studies.sites import ranking
from gridsim.studies.sites.base_case import BaseCase

_KEPT = "bus pv_mw saving curtailed_mwh loss_mwh emission_avoided npv feasible flagged merit"
_BISECTIONS = 9
_ZOOMS, _ZOOM_POINTS, _ZOOMED_BUSES = 3, 9, 5


@dataclass(frozen=True, eq=False)
class SizeSweep:
    table: pd.DataFrame  # a row for each size and bus
    leaders: pd.DataFrame  # `bus` is the best from `from_mw` to `to_mw`
    best_npv: dict[str, float]  # the `bus` and `pv_mw` with the best `npv`; empty without economics
    # As `table`, at the sizes where the best bus changes.
    crossovers: pd.DataFrame | None = field(default=None, metadata=IF_ANY)

    def with_crossovers(self) -> pd.DataFrame:
        """Both tables by size. Lines through `table` alone would cross at other sizes."""
        return pd.concat([self.table, self.crossovers]).sort_values("pv_mw", kind="stable")


def sweep_sizes(base_case: BaseCase, merit: Merit, buses: Ints, sizes_mw: Floats) -> SizeSweep:
    def solve(at: Ints, sizes: Floats, stage: str) -> pd.DataFrame:
        """Ranked within each size."""
        table, tie = merit.solve(
            base_case, np.tile(at, len(sizes)), np.repeat(sizes, len(at)), stage
        )
        parts = (part for _, part in table.groupby("pv_mw"))
        ranked = (ranking.in_order(part, part["merit"], tie, merit.flagged_last) for part in parts)
        return pd.concat(ranked, ignore_index=True)

    table = solve(buses, sizes_mw, "Sweeping sizes")
    best = table.groupby("pv_mw")["bus"].first()
    starts = {float(sizes_mw[0]): best.iloc[0]}
    crossovers, stage = [], "Finding where the best bus changes"
    for (start, before), (end, after) in pairwise(best.items()):
        # A third bus may lead in between, so any that is near the top at either end takes part.
        near = table[table["pv_mw"].isin([start, end]) & (table["rank"] <= 3)]["bus"].unique()
        while before != after:
            low, high, leader = start, end, after
            for _ in range(_BISECTIONS):
                middle = (low + high) / 2
                found = solve(near, np.array([middle]), stage)["bus"][0]
                low, high, leader = (
                    (middle, high, leader) if found == before else (low, middle, found)
                )
            every = solve(buses, np.array([(low + high) / 2]), stage)
            if every["bus"][0] not in near:  # it leads there, so it takes part too
                near = np.append(near, every["bus"][0])
                continue
            crossovers.append(every)
            starts[(low + high) / 2], start, before = leader, high, leader
    edges = [*starts, float(sizes_mw[-1])]
    leaders = pd.DataFrame({"bus": starts.values(), "from_mw": edges[:-1], "to_mw": edges[1:]})

    best_npv: dict[str, float] = {}
    if merit.economics and table["feasible"].any():
        tried = table[table["feasible"]]
        rivals = tried.sort_values("npv", ascending=False)["bus"].unique()[:_ZOOMED_BUSES]
        for _ in range(_ZOOMS):
            sizes = np.unique(np.append(tried["pv_mw"], sizes_mw))
            at = np.searchsorted(sizes, tried["pv_mw"][tried["npv"].idxmax()])
            finer = np.linspace(
                sizes[max(at - 1, 0)], sizes[min(at + 1, len(sizes) - 1)], _ZOOM_POINTS
            )
            more = solve(rivals, np.unique(finer), "Finding the size that is worth the most")
            tried = pd.concat([tried, more[more["feasible"]]], ignore_index=True)
        row = tried.loc[tried["npv"].idxmax()]
        best_npv = {"bus": int(row["bus"]), **row[["pv_mw", "npv", "saving"]].astype(float)}
    kept = ["rank", *(name for name in _KEPT.split() if name in table)]
    between = pd.concat(crossovers, ignore_index=True)[kept] if crossovers else None
    return SizeSweep(table[kept], leaders, best_npv, between)
