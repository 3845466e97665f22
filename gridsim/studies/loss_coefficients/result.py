"""The result of a derivation of loss coefficients."""

from dataclasses import dataclass
from typing import Any, ClassVar

import pandas as pd

from gridsim.studies.result import Result


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class LossCoefficients(Result):
    """The result of `loss_coefficients`: loss = P'BP + B0·P + B00, with P and the loss in MW.

    Attributes
    ----------
    B, B0, B00
        The coefficients: per MW, without unit, and in MW.
    method
        "kron", or "tangent" where Kron's formula does not exist.
    buses, p_mw
        What P is the generation of, and its value at the network's own set-points.
    loss_mw, formula_loss_mw
        The loss there, by the power flow and by the coefficients.
    tangent
        B, B0 and B00 with the true incremental losses.
    check
        Both formulas against the power flow, as one bus's output shifts.
    title, assumptions, warnings, settings, versions, paper, published
        As in `Result`.
    """

    kind: ClassVar[str] = "losses"

    method: str
    buses: list[int]
    B: list[list[float]]
    B0: list[float]
    B00: float
    p_mw: list[float]
    loss_mw: float
    formula_loss_mw: float
    tangent: dict[str, Any]
    check: pd.DataFrame
