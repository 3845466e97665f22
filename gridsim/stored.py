"""Reads results.json back into the result that wrote it."""

import dataclasses
import json
import math
import types
import typing
from pathlib import Path
from typing import Any

import pandas as pd

from gridsim._types import PathLike
from gridsim.errors import InputError
from gridsim.io.text import read_text
from gridsim.studies.cases.result import CaseComparison
from gridsim.studies.dispatch.result import Dispatch
from gridsim.studies.hosting.result import HostingCapacity
from gridsim.studies.inspection.result import Inspection
from gridsim.studies.loss_coefficients.result import LossCoefficients
from gridsim.studies.pareto.result import ParetoFront
from gridsim.studies.placement.result import Placement
from gridsim.studies.result import FORMAT, ColumnTypes, Result
from gridsim.studies.schedule.result import Schedule
from gridsim.studies.sizing.result import Sizing
from gridsim.studies.solver_comparison.result import SolverComparison
from gridsim.validation.result import Validation

_RESULTS: list[type[Result]] = [
    Placement,
    Sizing,
    HostingCapacity,
    Dispatch,
    Schedule,
    CaseComparison,
    SolverComparison,
    ParetoFront,
    LossCoefficients,
    Validation,
    *Inspection.__subclasses__(),
]
#: The class of each `kind` that a results.json may have.
KINDS = {result_class.kind: result_class for result_class in _RESULTS}
_DTYPES = {"float": float, "int": "int64", "int or null": "Int64", "bool": bool, "text": object}


def load_result(source: PathLike) -> Result:
    """The result in a results.json, or in the report's folder that holds one.

    It has every table and can write its report again. It holds no network.
    """
    path = Path(source, "results.json") if Path(source).is_dir() else Path(source)
    if path.suffix.lower() in (".pdf", ".png", ".csv"):
        raise InputError(f"{path} is no result. Name the results.json beside it.")
    text = read_text(path)
    try:
        content = json.loads(text)
        if content["format"] > FORMAT:
            raise InputError(f"{path} has format {content['format']}. Upgrade gridsim to read it.")
        return _built(KINDS[content["kind"]], content, "", content["columns"])
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError) as error:
        raise InputError(
            f"{path} is not a whole result of gridsim's ({type(error).__name__}: {error!s:.80}). "
            "Run the study again."
        ) from None


def _built(annotation: Any, stored: Any, path: str, column_types: ColumnTypes) -> Any:
    """What JSON holds at a path in a result, as the type that the result's field has."""
    origin = typing.get_origin(annotation)
    arguments = typing.get_args(annotation)
    if origin is types.UnionType:  # every union is of one type and None
        return None if stored is None else _built(arguments[0], stored, path, column_types)
    if annotation is pd.DataFrame:
        return _table(stored, column_types[path])
    if dataclasses.is_dataclass(annotation) and isinstance(annotation, type):
        # A field that an earlier release lacked keeps its default.
        values = {
            field.name: _built(field.type, stored[field.name], f"{path}/{field.name}", column_types)
            for field in dataclasses.fields(annotation)
            if field.name in stored and not field.name.startswith("_")
        }
        return annotation(**values)
    if origin is dict:
        return {
            key: _built(arguments[1], member, f"{path}/{key}", column_types)
            for key, member in stored.items()
        }
    if origin is list:
        return [_built(arguments[0], member, path, column_types) for member in stored]
    return math.nan if annotation is float and stored is None else stored


def _table(stored: Any, type_by_column: dict[str, str]) -> pd.DataFrame:
    """A table from its rows or its columns. In a column of type "inf" or "-inf", null is that."""
    table = pd.DataFrame(stored, columns=list(type_by_column))
    dtypes = {column: _DTYPES.get(name, float) for column, name in type_by_column.items()}
    infinities = {
        column: float(name) for column, name in type_by_column.items() if name in ("inf", "-inf")
    }
    return table.astype(dtypes).fillna(infinities)
