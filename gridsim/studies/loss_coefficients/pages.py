"""The report of a derivation of loss coefficients."""

import pandas as pd

from gridsim.report import charts
from gridsim.report.content import (
    Block,
    Document,
    Table,
    describe,
    quantity,
)
from gridsim.studies.loss_coefficients.result import LossCoefficients

_MOST_BUSES = 6


@describe.register
def _pages(result: LossCoefficients) -> Document:
    shown = _matrix(result.buses, result.B, result.B0, result.B00)
    tangent = _matrix(result.buses, *(result.tangent[term] for term in ("B", "B0", "B00")))
    name = "Kron's formula" if result.method == "kron" else "The tangent formula"
    columns = {"bus": "", **{bus: (f"Bus {bus}", "{:.5e}".format) for bus in shown.columns[1:]}}
    few = [*range(min(len(result.buses), _MOST_BUSES)), -2, -1]
    caption = "Loss = P'BP + B0·P + B00, with P and the loss in MW."
    if len(result.buses) > _MOST_BUSES:
        caption += f" The first {_MOST_BUSES} of {len(result.buses)} buses; the CSV file has all."
    table = Table.of(shown.iloc[few, : _MOST_BUSES + 1], columns, caption)
    lead: list[Block] = [table]
    if len(result.check):
        caption = "Each bus's output shifted by up to a tenth of all generation, one at a time."
        lead.append(charts.loss_check(result.check, caption))
    return Document(
        answer=f"At its own set-points the network loses {quantity(result.loss_mw, 'MW', 7)} by "
        f"the power flow. {name} gives {quantity(result.formula_loss_mw, 'MW', 7)}.",
        summary=[table],
        lead=lead,
        tables={"coefficients": shown, "tangent_coefficients": tangent},
    )


def _matrix(buses: list[int], b: list[list[float]], b0: list[float], b00: float) -> pd.DataFrame:
    table = pd.DataFrame([*b, b0, [b00]], columns=[str(bus) for bus in buses])
    table.insert(0, "bus", [*map(str, buses), "B0", "B00"])
    return table
