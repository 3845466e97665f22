"""The result of the validation."""

from dataclasses import dataclass, field
from typing import ClassVar

import pandas as pd

from gridsim.studies.result import Result


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Validation(Result):
    """The result of `validate`.

    Attributes
    ----------
    passed
        Whether no check failed.
    checks
        A row for each figure: its `source`, what is `published`, `ours`, and the `verdict`.
    meanings
        Of each verdict.
    notes
        By source: how to read its checks.
    title, assumptions, warnings, settings, versions, paper, published
        As in `Result`.
    """

    kind: ClassVar[str] = "validation"

    passed: bool
    checks: pd.DataFrame
    meanings: dict[str, str] = field(default_factory=dict)
    notes: dict[str, list[str]] = field(default_factory=dict)
