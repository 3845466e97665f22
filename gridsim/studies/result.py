"""What every study returns: plain data that can be stored, and drawn without solving again."""

import dataclasses
import importlib
import math
import platform
from dataclasses import dataclass, field
from importlib import metadata
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, TypeAlias

import numpy as np
import pandas as pd

from gridsim import compat
from gridsim._types import PathLike
from gridsim._version import __version__
from gridsim.errors import plain
from gridsim.report.content import Document, describe

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMAT = 1
#: The type of each column of each table in a result, by the table's path, such as "/sizes/table".
ColumnTypes: TypeAlias = dict[str, dict[str, str]]
#: Marks a large table of numbers, which is stored as its columns and not as its rows.
BY_COLUMN = {"by_column": True}


def versions() -> dict[str, str]:
    """The versions that a result depends on."""
    libraries = ("pandapower", "numpy", "scipy", "numba", "pandas", "pvlib")
    installed = {name: metadata.version(name) for name in libraries}
    return {"gridsim": __version__, "python": platform.python_version(), **installed}


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Result:
    """What every study returns. Money is in the currency of the cost curves.

    Attributes
    ----------
    title
        What was studied.
    assumptions, warnings
        Sentences: what was taken for granted, and what to check before relying on the result.
    settings
        The inputs, the rules and the solver's settings, which repeat the result.
    versions
        Of gridsim, Python and the libraries that the figures depend on.
    paper, published
        The publication that a scenario follows, and each `figure` of it: `printed`, `ours` and a
        `remark`.
    """

    kind: ClassVar[str]

    title: str
    assumptions: list[str]
    warnings: list[str]
    settings: dict[str, Any]
    versions: dict[str, str] = field(default_factory=versions)
    paper: str = ""
    published: pd.DataFrame | None = None

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self.title}>"

    def __str__(self) -> str:
        warnings = [f"Warning: {warning}" for warning in self.warnings]
        lines = [self.title, describe(self).answer, *warnings]
        return "\n".join(map(plain, lines))

    def _repr_html_(self) -> str:
        from gridsim.report.html import summary

        return summary(self, describe(self))

    def plot(self, name: str | None = None, ax: Any = None) -> "Figure":
        """Draw one of the report's figures with matplotlib.

        Parameters
        ----------
        name
            That of its PNG file in the report, such as "diagram"; by default the first.
        ax
            Axes to draw on, in place of a new pyplot figure: one for each of its panels, or for
            its first few.
        """
        from gridsim.report.plot import plot

        return plot(describe(self).charts, name, ax)

    def to_dict(self) -> dict[str, Any]:
        """The content of results.json: the public fields, with None for what is not finite."""
        column_types: ColumnTypes = {}
        content = _as_json(self, "", column_types)
        return {"format": FORMAT, "kind": self.kind, **content, "columns": column_types}

    def report(self, folder: PathLike) -> Path:
        """Write report.pdf and .html, figures, tables and results.json. Returns the PDF's path."""
        from gridsim.report.files import write_report  # which loads matplotlib and reportlab

        return write_report(self, Path(folder))


@describe.register
def _with_its_pages_imported(result: Result) -> Document:
    """The first report of a kind imports the `pages` beside its class, which register their own."""
    package, _, _ = type(result).__module__.rpartition(".")
    importlib.import_module(f"{package}.pages")
    registered = describe.dispatch(type(result))
    if registered is _with_its_pages_imported:
        raise TypeError(f"A {type(result).__name__} has no report.")
    return registered(result)


def _as_json(value: Any, path: str, column_types: ColumnTypes) -> Any:
    """The value as JSON has it, with a table as a list of rows. It adds to `column_types`."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, pd.DataFrame):
        columns = _columns_as_json(value, path, column_types)
        rows = zip(*columns.values(), strict=True)
        return [dict(zip(columns, row, strict=True)) for row in rows]
    if isinstance(value, dict):
        return {str(key): _as_json(value[key], f"{path}/{key}", column_types) for key in value}
    if isinstance(value, list | tuple | np.ndarray):
        return [_as_json(member, path, column_types) for member in value]
    if dataclasses.is_dataclass(value):
        return _fields_as_json(value, path, column_types)
    return None if value is pd.NA else value


def _fields_as_json(holder: Any, path: str, column_types: ColumnTypes) -> dict[str, Any]:
    """A dataclass's public fields, by name."""
    content = {}
    for member in dataclasses.fields(holder):
        name = member.name
        value = getattr(holder, name)
        is_omitted = value is None and (type(holder).__name__, name) in compat.OMITTED_WHILE_NONE
        if name.startswith("_") or is_omitted:
            continue
        is_by_column = member.metadata == BY_COLUMN and value is not None
        convert = _columns_as_json if is_by_column else _as_json
        content[name] = convert(value, f"{path}/{name}", column_types)
    return content


def _columns_as_json(table: Any, path: str, column_types: ColumnTypes) -> dict[str, list[Any]]:
    """A table as a list of values for each column."""
    column_types[path] = {str(name): _type_of(column) for name, column in table.items()}
    columns = {}
    for name, column in table.items():
        is_numeric = isinstance(column.dtype, np.dtype) and column.dtype != object
        if is_numeric and np.isfinite(column).all():  # which spares a look at every value
            columns[str(name)] = column.tolist()
        else:
            columns[str(name)] = _as_json(column.tolist(), path, column_types)
    return columns


def _type_of(column: pd.Series) -> str:
    """The name of its type. A column of floats in which null stands for "inf" or "-inf" is that."""
    if column.dtype.kind == "f":
        not_finite = column[~np.isfinite(column)].unique()
        is_one_infinity = len(not_finite) == 1 and np.isinf(not_finite[0])
        return str(not_finite[0]) if is_one_infinity else "float"
    if isinstance(column.dtype, pd.Int64Dtype):
        return "int or null"
    return {"i": "int", "u": "int", "b": "bool"}.get(column.dtype.kind, "text")
