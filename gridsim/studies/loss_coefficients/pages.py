"""The report of a derivation of loss coefficients."""

import pandas as pd

from gridsim.report import charts
from gridsim.report.content import Block, Columns, Document, Table, describe
from gridsim.report.formats import quantity
from gridsim.studies.loss_coefficients.result import LossCoefficients

_MOST_BUSES = 6


@describe.register
def _pages(result: LossCoefficients) -> Document:
    coefficients = _matrix(result.buses, result.B, result.B0, result.B00)
    tangent = result.tangent
    tangent_coefficients = _matrix(result.buses, tangent["B"], tangent["B0"], tangent["B00"])
    table = _table(coefficients, len(result.buses))

    lead: list[Block] = [table]
    if len(result.check):
        caption = "Each bus's output shifted by up to a tenth of all generation, one at a time."
        lead.append(charts.loss_check(result.check, caption))
    formula = "Kron's formula" if result.method == "kron" else "The tangent formula"
    answer = (
        f"At its own set-points the network loses {quantity(result.loss_mw, 'MW', 7)} by "
        f"the power flow. {formula} gives {quantity(result.formula_loss_mw, 'MW', 7)}."
    )
    return Document(
        answer=answer,
        summary=[table],
        lead=lead,
        tables={"coefficients": coefficients, "tangent_coefficients": tangent_coefficients},
    )


def _matrix(buses: list[int], b: list[list[float]], b0: list[float], b00: float) -> pd.DataFrame:
    """The rows of B (1/MW), then B0, then B00 (MW), after a column `bus` that names each row."""
    names = [str(bus) for bus in buses]
    matrix = pd.DataFrame([*b, b0, [b00]], columns=names)
    matrix.insert(0, "bus", [*names, "B0", "B00"])
    return matrix


def _table(matrix: pd.DataFrame, bus_count: int) -> Table:
    """The coefficients of the first few buses."""
    shown_count = min(bus_count, _MOST_BUSES)
    columns: Columns = {"bus": ""}
    for bus in matrix.columns[1 : shown_count + 1]:
        columns[bus] = (f"Bus {bus}", "{:.5e}".format)
    caption = "Loss = P'BP + B0·P + B00, with P and the loss in MW."
    if bus_count > shown_count:
        caption += f" The first {shown_count} of {bus_count} buses; the CSV file has all."
    shown_rows = [*range(shown_count), bus_count, bus_count + 1]  # the last two are B0 and B00
    return Table.of(matrix.iloc[shown_rows], columns, caption)
