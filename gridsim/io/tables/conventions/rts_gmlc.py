"""RTS-GMLC's gen.csv, whose costs are heat rates in Btu/kWh at shares of the full output."""

from collections import Counter
from collections.abc import Sequence
from itertools import count, takewhile

import numpy as np

from gridsim.errors import listing
from gridsim.io.tables.conventions.translation import Convention, Translation

_PRICE = "fuel_price_mmbtu"
_RENAMED = {
    "unit": "gen_uid",
    "p_min_mw": "pmin_mw",
    "p_max_mw": "pmax_mw",
    "min_up_h": "min_up_time_hr",
    "min_down_h": "min_down_time_hr",
}
_NEEDED = ("pmin_mw", "pmax_mw", _PRICE, "output_pct_0", "output_pct_1", "hr_incr_1")
_NO_FUEL = {"wind", "pv", "rtpv", "csp", "hydro", "ror", "storage", "sync_cond"}
_NEVER_H = 9999  # the file's mark for a kind of start that a unit does not have


def _recognises(columns: Sequence[str]) -> bool:
    return {"gen_uid", "hr_avg_0"} <= {*columns}


def _translate(to: Translation) -> None:
    table = to.table
    if missing := [column for column in _NEEDED if column not in table.columns]:
        return to.refuse(f"it lacks {listing(missing)}. It has {listing(table.headings, 60)}.")
    for own, column in _RENAMED.items():
        to.rename(own, column)
    if to.complete:
        to.rename("bus", "bus_id")
    _leave_out_unfuelled(to)
    _running_cost(to)
    if (column := "ramp_rate_mw_min") in table.columns:
        for own in ("ramp_up_mw", "ramp_down_mw"):
            to.put(own, 60 * table.numbers(column, np.nan), column)
    if "start_heat_cold_mbtu" in table.columns:
        _start_costs(to)


def _leave_out_unfuelled(to: Translation) -> None:
    """At their full output and no cost in every hour, they would carry most of the load."""
    kinds, p_max = to.table.texts("unit_type"), to.table.numbers("pmax_mw")
    unpriced = (to.table.numbers(_PRICE, 0) == 0) & (to.table.numbers("hr_incr_1", 0) == 0)
    rows = [r for r, kind in enumerate(kinds) if kind.lower() in _NO_FUEL or unpriced[r]]
    if rows:
        to.left_out.update(rows)
        counts = Counter(kinds[row] or "unpriced" for row in rows)
        named = listing(f"{number} {kind}" for kind, number in counts.items())
        units = f"the units that burn no fuel ({named}; {p_max[rows].sum():,.0f} MW)"
        to.warn(
            f"left out {units}, since the table does not say what they can give in an hour. Take "
            "their output off the load."
            if to.complete
            else f"adds nothing to {units}. They stay as the network and its series have them."
        )


def _running_cost(to: Translation) -> None:
    """The heat at the first point is by the average rate, and each step adds its own rate's."""
    table = to.table
    steps = takewhile(lambda k: f"output_pct_{k}" in table.columns, count())
    shares = [f"output_pct_{k}" for k in steps]
    rates = ["hr_avg_0", *(f"hr_incr_{k}" for k in range(1, len(shares)))]
    share, rate = (np.array([table.numbers(c, np.nan) for c in cs]).T for cs in (shares, rates))
    mw = (share * table.numbers("pmax_mw")[:, None]).round(5)  # the shares have nine digits
    mmbtu = np.cumsum(np.diff(mw, prepend=0) * rate / 1000, axis=1)
    cost = mmbtu * table.numbers(_PRICE, np.nan)[:, None] + mw * table.numbers("vom", 0)[:, None]
    cells = []
    for row, given in enumerate(np.isfinite(mw)):
        if row not in to.left_out and (not given.any() or np.isnan(cost[row, given]).any()):
            table.complain(row, "a heat rate, its output or the fuel price is empty. Fill it in.")
        points = dict(zip(mw[row, given], cost[row, given], strict=True))
        cells.append(";".join(f"{to.text(p)}:{to.text(value)}" for p, value in points.items()))
    to.put_texts("cost_points", cells, _PRICE, *shares, *rates, "vom")


def _start_costs(to: Translation) -> None:
    """gridsim has two kinds of start, so a warm one is priced as a cold one."""
    table, other, warm = to.table, "non_fuel_start_cost", "start_time_warm_hr"
    heats = {kind: f"start_heat_{kind}_mbtu" for kind in ("hot", "cold")}
    hot, cold = (
        table.numbers(heat, np.nan) * table.numbers(_PRICE, 0) + table.numbers(other, 0)
        for heat in heats.values()
    )
    warm_h = table.numbers(warm, 0)
    hot_h = np.ceil(warm_h) - 1 - np.maximum(np.ceil(table.numbers("min_down_time_hr", 1)), 1)
    has_hot = (hot_h >= 0) & (warm_h < _NEVER_H)
    to.put("hot_start_cost", np.where(has_hot, hot, cold), heats["hot"], other)
    to.put("cold_start_cost", cold, heats["cold"], other)
    to.put("cold_start_h", np.where(has_hot, hot_h, 0), warm)


RTS_GMLC = Convention("RTS-GMLC's columns", _recognises, _translate)
