"""What the battery adds at the best bus, and how large it should be."""

from dataclasses import replace

import numpy as np
import pandas as pd

from gridsim.studies.placement.merit import Merit
from gridsim.studies.sites.base_case import BaseCase

_SHARES = (0.25, 0.5, 2.0, 4.0)  # of the battery that was asked for
_ZOOMS = 3


def sweep_battery(base_case: BaseCase, merit: Merit, bus: int, pv_mw: float) -> pd.DataFrame:
    """A row without the battery and one with it; with economics, more, around the best `npv`.

    Every size has as many hours of energy.
    """
    asked = base_case.battery
    rows: dict[float, dict[str, float]] = {}
    assert asked

    def solve(sizes_mw: list[float]) -> pd.DataFrame:
        for mw in sorted(set(sizes_mw) - rows.keys()):
            resized = base_case.with_battery(mw)
            own = resized.battery
            sites, _ = replace(merit, battery=own).solve(
                resized, np.array([bus]), pv_mw, "Sizing the battery"
            )
            kept = sites.filter(["saving", "curtailed_mwh", "capital", "npv"]).iloc[0]
            rows[mw] = {"battery_mw": mw, "battery_mwh": own.mwh if own else 0.0, **kept}
        return pd.DataFrame([rows[mw] for mw in sorted(rows)])

    table = solve([0.0, asked.mw, *(asked.mw * share for share in _SHARES if merit.economics)])
    for _ in range(_ZOOMS if merit.economics else 0):
        sizes, best = table["battery_mw"].to_numpy(), int(table["npv"].argmax())
        beside = sizes[max(best - 1, 0) : best + 2]
        table = solve(((beside + sizes[best]) / 2).tolist())
    return table
