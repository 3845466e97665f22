"""What the battery adds at the best bus, and how large it should be."""

import numpy as np
import pandas as pd

from gridsim.studies.placement.merit import Merit
from gridsim.studies.sites.base_case import BaseCase

#: With economics, these multiples of the battery that was asked for are tried too.
_MULTIPLES = (0.25, 0.5, 2.0, 4.0)
#: How often the gaps on either side of the best size are then halved.
_HALVINGS = 3


def sweep_battery(base_case: BaseCase, merit: Merit, bus: int, pv_mw: float) -> pd.DataFrame:
    """A row for each size of battery at a bus, from none up. All have as many hours of energy.

    Without economics the sizes are none and the one asked for. With them there are more, which
    close in on the best `npv`.
    """
    asked = base_case.plant.battery
    assert asked is not None
    rows: dict[float, dict[str, float]] = {}

    def table_with(sizes_mw: list[float]) -> pd.DataFrame:
        for mw in sorted(set(sizes_mw) - rows.keys()):
            rows[mw] = _row(base_case, merit, bus, pv_mw, mw)
        return pd.DataFrame([rows[mw] for mw in sorted(rows)])

    if not merit.economics:
        return table_with([0.0, asked.mw])
    table = table_with([0.0, asked.mw, *(asked.mw * multiple for multiple in _MULTIPLES)])
    for _ in range(_HALVINGS):
        sizes_mw = table["battery_mw"].to_numpy()
        best = int(table["npv"].argmax())
        neighbours_mw = sizes_mw[max(best - 1, 0) : best + 2]
        table = table_with(((neighbours_mw + sizes_mw[best]) / 2).tolist())
    return table


def _row(base_case: BaseCase, merit: Merit, bus: int, pv_mw: float, mw: float) -> dict[str, float]:
    """The site's sums with a battery of so many MW."""
    plant = base_case.plant.with_battery_of(mw)
    resized = base_case.with_plant(plant)
    sites, _ = merit.solve(resized, np.array([bus]), pv_mw, "Sizing the battery")
    sums = sites.filter(["saving", "curtailed_mwh", "capital", "npv"]).iloc[0]
    return {"battery_mw": mw, "battery_mwh": plant.battery_mwh or 0.0, **sums}
