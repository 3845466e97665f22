"""Turns a MATPOWER case's `gencost` into pandapower's `poly_cost` and `pwl_cost`."""

from typing import Any, TypeAlias

import numpy as np
import pandapower as pp
import pandas as pd

from gridsim._types import Floats
from gridsim.errors import InputError
from gridsim.io.networks.matpower_case import MatpowerCase
from gridsim.notes import Notes

#: A row of `poly_cost` or of `pwl_cost`, by column. Only the second kind has "points".
CostRow: TypeAlias = dict[str, Any]

# The columns of `gencost`, from 0. The cost's own numbers run from `_COST` to the end.
_MODEL = 0
STARTUP = 1
_NCOST = 3
_COST = 4

# What `_MODEL` may be.
_PIECEWISE = 1
_POLYNOMIAL = 2

_TERMS = ("cp2_eur_per_mw2", "cp1_eur_per_mw", "cp0_eur")


def add_costs(
    net: pp.pandapowerNet, case: MatpowerCase, gen_tables: pd.Series, notes: Notes
) -> None:
    """Add each generator's cost of active power. `gen_tables` names the table that each is in."""
    reactive_costs = case.gencost[len(case.gen) :, _COST:]
    if reactive_costs.any():
        notes.warnings.append(f"{case.source}: ignored the costs of reactive power.")

    polynomial_rows: list[CostRow] = []
    piecewise_rows: list[CostRow] = []
    for row, table in gen_tables.items():
        try:
            cost = {"element": row, "et": table} | _cost(case, row)
        except InputError:
            if case.gen["status"][row] > 0:
                raise
            continue  # a generator that is off needs a cost only if a series puts it in service
        if "points" in cost:
            piecewise_rows.append(cost)
        else:
            polynomial_rows.append(cost)

    if polynomial_rows:
        poly_cost = pd.DataFrame(polynomial_rows).reindex(columns=net.poly_cost.columns)
        net.poly_cost = poly_cost.fillna(0.0)
    if piecewise_rows:
        net.pwl_cost = pd.DataFrame(piecewise_rows)


def _cost(case: MatpowerCase, row: int) -> CostRow:
    """The cost of the generator with that row number, from 1."""
    place = f"{case.source}, gencost row {row}"
    model, numbers = _model_and_numbers(case.gencost[row - 1], place)
    if model == _POLYNOMIAL:
        if numbers[: -len(_TERMS)].any():
            raise InputError(f"{place}: the cost is above quadratic. Give it piecewise linear.")
        return _polynomial(numbers)

    points = numbers.reshape(-1, 2)
    differs_from_previous = np.append(True, np.diff(points, axis=0).any(axis=1))
    p_mw, cost_per_h = points[differs_from_previous].T
    if len(p_mw) == 1 and case.gen["pmin"][row] == case.gen["pmax"][row]:
        # A unit with one output, such as a condenser, needs one point.
        return _polynomial(cost_per_h)
    if len(p_mw) < 2 or not (np.diff(p_mw) > 0).all():
        raise InputError(f"{place}: it needs two or more points, in rising order of MW.")
    return _piecewise(p_mw, cost_per_h)


def _model_and_numbers(gencost_row: Floats, place: str) -> tuple[int, Floats]:
    """A row's model, and as many coefficients, or (MW, cost) pairs end to end, as it counts."""
    numbers = gencost_row[_COST:]
    if len(numbers) and gencost_row[_MODEL] in (_PIECEWISE, _POLYNOMIAL):
        model = int(gencost_row[_MODEL])
        count = 2 * gencost_row[_NCOST] if model == _PIECEWISE else gencost_row[_NCOST]
        if count in range(1, len(numbers) + 1):
            return model, numbers[: int(count)]
    raise InputError(f"{place}: it needs model 1 or 2, and as many values as it counts.")


def _polynomial(coefficients: Floats) -> CostRow:
    """A row of `poly_cost`, from one or more coefficients with the highest power first."""
    padded = [0, 0, *coefficients]
    return dict(zip(_TERMS, padded[-len(_TERMS) :], strict=True))


def _piecewise(p_mw: Floats, cost_per_h: Floats) -> CostRow:
    """A row of `pwl_cost`: each segment's ends and price, and the first one's cost at 0 MW."""
    price_per_mwh = np.diff(cost_per_h) / np.diff(p_mw)
    segments = np.column_stack([p_mw[:-1], p_mw[1:], price_per_mwh]).tolist()
    cost_at_zero = cost_per_h[0] - price_per_mwh[0] * p_mw[0]
    return {"power_type": "p", "points": segments, "cp0_eur": cost_at_zero}
