"""What the report of each kind of result says. Each is drawn from stored fields alone."""

from collections.abc import Callable
from typing import Any

from gridsim.report.content import Document
from gridsim.report.documents import (
    comparisons,
    dispatch,
    inspection,
    losses,
    placement,
    plants,
    schedule,
    validation,
)
from gridsim.studies.inspection import Inspection
from gridsim.studies.result import Result

_DOCUMENTS: dict[str, Callable[[Any], Document]] = {
    "placement": placement.describe,
    "sizing": plants.describe_sizing,
    "hosting": plants.describe_hosting,
    "dispatch": dispatch.describe,
    "losses": losses.describe,
    "schedule": schedule.describe,
    "cases": comparisons.describe_cases,
    "solvers": comparisons.describe_solvers,
    "validation": validation.describe,
    "pareto": comparisons.describe_front,
}


def describe(result: Result) -> Document:
    if isinstance(result, Inspection):
        return inspection.describe(result)
    return _DOCUMENTS[result.kind](result)
