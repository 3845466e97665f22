"""Reads a pandapower network's cost tables as curves of each element's output."""

import math
from collections.abc import Collection
from itertools import pairwise
from typing import Any

import numpy as np
import pandapower as pp
import pandas as pd

from gridsim.assembly.rows import number_in
from gridsim.errors import InputError, listing, raise_problems
from gridsim.io.networks.columns import ORDER_COLUMN
from gridsim.model.elements import ElementId
from gridsim.model.units import Curve
from gridsim.notes import Notes

_POLYNOMIAL = ("cp0_eur", "cp1_eur_per_mw", "cp2_eur_per_mw2")


def read_costs(
    net: pp.pandapowerNet, dispatchable: Collection[ElementId], source: str, notes: Notes
) -> dict[ElementId, Curve]:
    """The cost per hour of those `dispatchable` elements that have one.

    A load's output is minus what it draws. Costs of reactive power are ignored, with a warning.
    """
    costs: dict[ElementId, Curve] = {}
    ignored = []
    problems = []
    prices_reactive_power = False
    for table in ("poly_cost", "pwl_cost"):
        for index, row in net[table].iterrows():
            element = ElementId(row["et"], int(row["element"]))
            place = f"{source}, {table} {index}"
            if row.filter(like="cq").astype(float).fillna(0).any():
                prices_reactive_power = True
            if row.get("power_type") == "q":
                prices_reactive_power = True
            elif element not in dispatchable:
                # A MATPOWER case has a cost for every generator, in service or not.
                is_from_matpower = ORDER_COLUMN in net.get(element.table, ())
                if not is_from_matpower:
                    ignored.append(element)
            elif element in costs:
                problems.append(f"{place}: {element} has a cost already. Remove one.")
            elif table == "poly_cost":
                coefficients = [number_in(row, column) for column in _POLYNOMIAL]
                if not np.isfinite(coefficients).all():
                    problems.append(f"{place}: a coefficient is not a number. Fill it in.")
                costs[element] = _polynomial(element, coefficients)
            else:
                costs[element] = _piecewise(element, row, place)
    raise_problems(problems)

    if ignored:
        notes.warnings.append(
            f"{source}: ignored the cost of {listing(ignored)}, which is missing, out of service, "
            "or not an element that can be dispatched."
        )
    if prices_reactive_power:
        notes.warnings.append(f"{source}: ignored the costs of reactive power.")
    return costs


def _polynomial(element: ElementId, coefficients: list[float]) -> Curve:
    """As in `runopp`, a load's whole polynomial of minus its power changes its sign."""
    const, linear, quadratic = coefficients
    sign = -1 if element.table == "load" else 1
    return Curve(const, linear, quadratic).times(sign)


def _piecewise(element: ElementId, row: pd.Series, place: str) -> Curve:
    """The curve of a row of `pwl_cost`. A load's is mirrored, since its output is negative."""
    corners = _corners(row["points"], number_in(row, "cp0_eur"), place)
    if element.table == "load":
        corners = [(-mw, cost) for mw, cost in reversed(corners)]
    return Curve.through(corners)


def _corners(segments: Any, const: float, place: str) -> list[tuple[float, float]]:
    """The (MW, cost per hour) at the ends of [from MW, to MW, price] segments.

    The first segment's line passes through zero, or through `const` if that is a number.
    """
    try:
        start_mw, end_mw, price = np.array(segments, float).T
        is_joined = all(math.isclose(left[1], right[0]) for left, right in pairwise(segments))
    except (TypeError, ValueError):
        is_joined = False
    if (
        not is_joined
        or not np.isfinite([start_mw, end_mw, price]).all()
        or (end_mw <= start_mw).any()
    ):
        raise InputError(
            f"{place}: the points must be [from MW, to MW, price] segments, each starting where "
            "the last one ends."
        )
    first_cost = np.nan_to_num(const) + start_mw[0] * price[0]
    segment_costs = (end_mw - start_mw) * price
    costs = first_cost + np.cumsum([0, *segment_costs])
    return list(zip([start_mw[0], *end_mw], costs, strict=True))
