"""RTS-GMLC's gen.csv, whose costs are heat rates in Btu/kWh at shares of the full output."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from gridsim._types import Floats
from gridsim.errors import listing
from gridsim.io.tables.conventions.translation import Convention, Translation
from gridsim.io.tables.table import Table

_FUEL_PRICE = "fuel_price_mmbtu"
_RAMP = "ramp_rate_mw_min"
_HOT_START_HEAT = "start_heat_hot_mbtu"
_COLD_START_HEAT = "start_heat_cold_mbtu"
_OTHER_START_COST = "non_fuel_start_cost"
_WARM_AFTER = "start_time_warm_hr"
_RENAMED = {
    "unit": "gen_uid",
    "p_min_mw": "pmin_mw",
    "p_max_mw": "pmax_mw",
    "min_up_h": "min_up_time_hr",
    "min_down_h": "min_down_time_hr",
}
_REQUIRED = ("pmin_mw", "pmax_mw", _FUEL_PRICE, "output_pct_0", "output_pct_1", "hr_incr_1")
_UNFUELLED_TYPES = {"wind", "pv", "rtpv", "csp", "hydro", "ror", "storage", "sync_cond"}
_NEVER_H = 9999  # the file's mark for a kind of start that a unit does not have


def _recognises(columns: Sequence[str]) -> bool:
    return "gen_uid" in columns and "hr_avg_0" in columns


def _translate(translation: Translation) -> None:
    table = translation.table
    missing = [column for column in _REQUIRED if column not in table.columns]
    if missing:
        translation.refuse(f"it lacks {listing(missing)}. It has {listing(table.headings, 60)}.")
        return

    for target, column in _RENAMED.items():
        translation.rename(target, column)
    if translation.complete:
        translation.rename("bus", "bus_id")
    _leave_out_unfuelled(translation)
    _take_running_cost(translation)
    if _RAMP in table.columns:
        for target in ("ramp_up_mw", "ramp_down_mw"):
            ramp_mw_per_min = table.numbers(_RAMP, blank=np.nan)
            translation.put(target, 60 * ramp_mw_per_min, _RAMP)
    if _COLD_START_HEAT in table.columns:
        _take_start_costs(translation)


def _leave_out_unfuelled(translation: Translation) -> None:
    """Leave out the units that burn no fuel.

    At their full output and no cost in every hour, they would carry most of the load.
    """
    table = translation.table
    unit_types = table.texts("unit_type")
    p_max_mw = table.numbers("pmax_mw")
    has_no_price = table.numbers(_FUEL_PRICE, blank=0) == 0
    has_no_heat_rate = table.numbers("hr_incr_1", blank=0) == 0
    rows = [
        row
        for row, unit_type in enumerate(unit_types)
        if unit_type.lower() in _UNFUELLED_TYPES or (has_no_price[row] and has_no_heat_rate[row])
    ]
    if not rows:
        return

    translation.left_out_rows.update(rows)
    counts = Counter(unit_types[row] or "unpriced" for row in rows)
    by_type = listing(f"{count} {unit_type}" for unit_type, count in counts.items())
    units = f"the units that burn no fuel ({by_type}; {p_max_mw[rows].sum():,.0f} MW)"
    if translation.complete:
        translation.warn(
            f"left out {units}, since the table does not say what they can give in an hour. Take "
            "their output off the load."
        )
    else:
        translation.warn(
            f"adds nothing to {units}. They stay as the network and its series have them."
        )


def _take_running_cost(translation: Translation) -> None:
    """Make cost_points: at each output, the heat per hour times the fuel price, plus O&M.

    The heat at the first point is by the average heat rate, and each further step adds its width
    times its incremental rate.
    """
    table = translation.table
    point_count = 0
    while f"output_pct_{point_count}" in table.columns:
        point_count += 1
    share_columns = [f"output_pct_{point}" for point in range(point_count)]
    rate_columns = ["hr_avg_0", *(f"hr_incr_{point}" for point in range(1, point_count))]

    # Each of these is (unit, point), with NaN for a point that a unit does not have.
    shares = np.column_stack([table.numbers(column, np.nan) for column in share_columns])
    rates_btu_kwh = np.column_stack([table.numbers(column, np.nan) for column in rate_columns])
    p_mw = (shares * table.numbers("pmax_mw")[:, None]).round(5)  # the shares have nine digits
    heat_mmbtu_h = np.cumsum(np.diff(p_mw, prepend=0) * rates_btu_kwh / 1000, axis=1)
    fuel_cost = heat_mmbtu_h * table.numbers(_FUEL_PRICE, blank=np.nan)[:, None]
    cost = fuel_cost + p_mw * table.numbers("vom", blank=0)[:, None]

    cells = []
    for row, is_given in enumerate(np.isfinite(p_mw)):
        is_incomplete = not is_given.any() or np.isnan(cost[row, is_given]).any()
        if is_incomplete and row not in translation.left_out_rows:
            table.complain(row, "a heat rate, its output or the fuel price is empty. Fill it in.")
        cost_by_mw = dict(zip(p_mw[row, is_given], cost[row, is_given], strict=True))
        points = [
            f"{translation.as_cell(point_mw)}:{translation.as_cell(point_cost)}"
            for point_mw, point_cost in cost_by_mw.items()
        ]
        cells.append(";".join(points))
    translation.put_texts("cost_points", cells, _FUEL_PRICE, *share_columns, *rate_columns, "vom")


def _take_start_costs(translation: Translation) -> None:
    """Make the hot and the cold start's cost, and the time that divides them.

    gridsim has two kinds of start, so a warm one is priced as a cold one.
    """
    table = translation.table
    hot_cost = _start_cost(table, _HOT_START_HEAT)
    cold_cost = _start_cost(table, _COLD_START_HEAT)

    # gridsim's cold_start_h is how long past the minimum down time a start is still hot.
    warm_after_h = table.numbers(_WARM_AFTER, blank=0)
    last_hot_h = np.ceil(warm_after_h) - 1
    min_down_h = np.maximum(np.ceil(table.numbers("min_down_time_hr", blank=1)), 1)
    cold_start_h = last_hot_h - min_down_h
    can_start_hot = (cold_start_h >= 0) & (warm_after_h < _NEVER_H)

    hot_cost = np.where(can_start_hot, hot_cost, cold_cost)
    translation.put("hot_start_cost", hot_cost, _HOT_START_HEAT, _OTHER_START_COST)
    translation.put("cold_start_cost", cold_cost, _COLD_START_HEAT, _OTHER_START_COST)
    translation.put("cold_start_h", np.where(can_start_hot, cold_start_h, 0), _WARM_AFTER)


def _start_cost(table: Table, heat_column: str) -> Floats:
    """Each unit's cost of one start that burns the MMBtu in that column."""
    fuel_cost = table.numbers(heat_column, blank=np.nan) * table.numbers(_FUEL_PRICE, blank=0)
    return fuel_cost + table.numbers(_OTHER_START_COST, blank=0)


RTS_GMLC = Convention("RTS-GMLC's columns", _recognises, _translate)
