"""Reads results.json back into the result that wrote it.

Each study's pages are imported because that registers its report.
"""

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
from gridsim.studies.cases import pages as _cases_pages  # noqa: F401
from gridsim.studies.cases.result import CaseComparison
from gridsim.studies.dispatch import pages as _dispatch_pages  # noqa: F401
from gridsim.studies.dispatch.result import Dispatch
from gridsim.studies.hosting import pages as _hosting_pages  # noqa: F401
from gridsim.studies.hosting.result import HostingCapacity
from gridsim.studies.inspection import pages as _inspection_pages  # noqa: F401
from gridsim.studies.inspection.result import Inspection
from gridsim.studies.loss_coefficients import pages as _loss_coefficients_pages  # noqa: F401
from gridsim.studies.loss_coefficients.result import LossCoefficients
from gridsim.studies.pareto import pages as _pareto_pages  # noqa: F401
from gridsim.studies.pareto.result import ParetoFront
from gridsim.studies.placement import pages as _placement_pages  # noqa: F401
from gridsim.studies.placement.result import Placement
from gridsim.studies.result import FORMAT, Result
from gridsim.studies.schedule import pages as _schedule_pages  # noqa: F401
from gridsim.studies.schedule.result import Schedule
from gridsim.studies.sizing import pages as _sizing_pages  # noqa: F401
from gridsim.studies.sizing.result import Sizing
from gridsim.studies.solver_comparison import pages as _solver_comparison_pages  # noqa: F401
from gridsim.studies.solver_comparison.result import SolverComparison
from gridsim.validation.study import Validation

_RESULTS: list[type[Result]] = [Placement, Sizing, HostingCapacity, Dispatch, Schedule]
_RESULTS += [CaseComparison, SolverComparison, ParetoFront, LossCoefficients, Validation]
KINDS = {kind.kind: kind for kind in (*_RESULTS, *Inspection.__subclasses__())}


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


def _built(kind: Any, value: Any, place: str, columns: dict[str, dict[str, str]]) -> Any:
    origin, arguments = typing.get_origin(kind), typing.get_args(kind)
    if origin is types.UnionType:
        return None if value is None else _built(arguments[0], value, place, columns)
    if kind is pd.DataFrame:
        return _table(value, columns[place])
    if dataclasses.is_dataclass(kind) and isinstance(kind, type):
        stored = [f for f in dataclasses.fields(kind) if f.name in value and f.name[0] != "_"]
        return kind(
            **{f.name: _built(f.type, value[f.name], f"{place}/{f.name}", columns) for f in stored}
        )
    if origin is dict:
        return {k: _built(arguments[1], v, f"{place}/{k}", columns) for k, v in value.items()}
    if origin is list:
        return [_built(arguments[0], item, place, columns) for item in value]
    return math.nan if kind is float and value is None else value


def _table(value: Any, columns: dict[str, str]) -> pd.DataFrame:
    table = pd.DataFrame(value, columns=list(columns))
    unbounded = {name: float(kind) for name, kind in columns.items() if kind.endswith("inf")}
    kinds = {"float": float, "int": "int64", "int or null": "Int64", "bool": bool, "text": object}
    return table.astype({name: kinds.get(kind, float) for name, kind in columns.items()}).fillna(
        unbounded
    )
