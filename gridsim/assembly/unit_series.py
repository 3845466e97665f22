"""The limits and prices of dispatched units that follow a series.

`profiles` is always a table with a row for each period and a column for each profile.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from gridsim.assembly.followed import LIMITS, Followed, Role
from gridsim.assembly.generators import setpoint_mw
from gridsim.assembly.injections import DRAWN_PER_MW
from gridsim.assembly.network import Network, supplies, with_export_units
from gridsim.errors import InputError, listing
from gridsim.model.snapshots import UnitSeries
from gridsim.model.units import Unit
from gridsim.notes import Notes

EXPORT_PRICE = "export_price"


def with_limits(
    network: Network, followed: Followed, profiles: pd.DataFrame, notes: Notes
) -> tuple[Network, UnitSeries]:
    """The network with each limited unit's widest limits of any period, and those series."""
    units = list(network.units)
    rows = []
    for (element, role), (column, factor) in followed.items():
        if role not in LIMITS:
            continue
        place = network.elements.index(element)
        unit = units[place]
        if unit.off or unit.fixed_mw is not None:
            notes.warnings.append(
                f"Unit {unit.name} is off or held, so '{column}' does not limit it."
            )
            continue
        limit_mw = factor * profiles[column]
        floor_mw = _floor_mw(unit, role)
        units[place] = replace(
            unit, p_min_mw=float(min(floor_mw, limit_mw.min())), p_max_mw=float(limit_mw.max())
        )
        rows.append((place, profiles.columns.get_loc(column), factor, floor_mw))
    return replace(network, units=units), UnitSeries.of(rows)


def _floor_mw(unit: Unit, role: Role) -> float:
    """The unit's minimum in a period is the lower of this and the series."""
    if role is Role.FIXED:
        return np.inf
    if role is Role.AVAILABLE:
        return min(unit.p_min_mw, 0)
    return unit.p_min_mw


def load_scales(network: Network, followed: Followed, columns: list[str]) -> UnitSeries:
    """The factors on the limits of each dispatchable load that has a series.

    Its limits keep their proportion to its set-point or, if that is zero, to the most it can draw.
    """
    rows = []
    for (element, role), (column, factor) in followed.items():
        if role is not Role.DEMAND:
            continue
        place = network.elements.index(element)
        output_mw = setpoint_mw(network.net, element) or network.units[place].p_min_mw
        output_per_mw = -DRAWN_PER_MW[element.table]
        scale = factor / output_mw * output_per_mw if output_mw else 0
        rows.append((place, columns.index(column), scale, 0.0))
    return UnitSeries.of(rows)


def with_prices(
    network: Network, followed: Followed, profiles: pd.DataFrame, notes: Notes
) -> tuple[Network, UnitSeries]:
    """The network with a unit for each export that has a price, and the series of all prices.

    Each such unit's own price becomes its largest in size, so that the penalty is above them all.
    """
    column_of_unit = {}
    for (element, role), profile in followed.items():
        if role is Role.PRICE:
            column_of_unit[network.elements.index(element)] = profile.column

    if EXPORT_PRICE in profiles:
        _check_export_price(network, column_of_unit, profiles)
        first_export = len(network.units)
        network = with_export_units(network)
        exports = range(first_export, len(network.units))
        column_of_unit |= dict.fromkeys(exports, EXPORT_PRICE)
        if not exports:
            notes.warnings.append(
                f"export_price was not used: {network.name} allows no export. Give --export-mw."
            )

    units = list(network.units)
    rows = []
    for place, column in column_of_unit.items():
        unit = units[place]
        if unit.cost.hinges:
            raise InputError(
                f"'{column}': unit {unit.name} has a piecewise cost, so it has no one price to "
                "replace. Give it a polynomial cost."
            )
        prices = profiles[column]
        largest_price = float(prices.iloc[prices.abs().argmax()])
        units[place] = replace(unit, cost=replace(unit.cost, linear=largest_price))
        rows.append((place, profiles.columns.get_loc(column), 1.0, 0.0))
    return replace(network, units=units), UnitSeries.of(rows)


def _check_export_price(
    network: Network, column_of_unit: dict[int, str], profiles: pd.DataFrame
) -> None:
    """Refuse a period in which a supply point pays more for export than it asks for import."""
    for place in supplies(network, EXPORT_PRICE):
        supply = network.units[place]
        if place in column_of_unit:
            import_price = profiles[column_of_unit[place]]
        else:
            import_price = supply.cost.linear
        dearer_periods = np.flatnonzero(profiles[EXPORT_PRICE] > import_price)
        if dearer_periods.size:
            raise InputError(
                f"Period {listing(dearer_periods + 1, 3)}: export_price is above the price of "
                f"import at {supply.name}, so power could be sold back at a profit. Lower it."
            )
