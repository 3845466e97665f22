"""What every study returns: plain data that can be stored, and drawn without solving again."""

import dataclasses
import math
import platform
from dataclasses import dataclass, field
from importlib import metadata
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import pandas as pd

from gridsim._types import PathLike
from gridsim._version import __version__
from gridsim.errors import counted, plain
from gridsim.report.content import describe

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMAT = 1
#: Marks a large table of numbers, which is stored as its columns and not as its rows.
BY_COLUMN = {"by_column": True}
#: Marks a field that is not stored while it is None, so that an earlier file is rewritten alike.
IF_ANY = {"if_any": True}


def versions() -> dict[str, str]:
    """The versions that a result depends on."""
    libraries = ("pandapower", "numpy", "scipy", "numba", "pandas", "pvlib")
    found = {name: metadata.version(name) for name in libraries}
    return {"gridsim": __version__, "python": platform.python_version(), **found}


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
        lines = [self.title, describe(self).answer, *(f"Warning: {own}" for own in self.warnings)]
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
        columns: dict[str, dict[str, str]] = {}
        return {
            "format": FORMAT,
            "kind": self.kind,
            **_plain(self, "", columns),
            "columns": columns,
        }

    def report(self, folder: PathLike) -> Path:
        """Write report.pdf and .html, figures, tables and results.json. Returns the PDF's path."""
        from gridsim.report.files import write_report  # which loads matplotlib and reportlab

        return write_report(self, Path(folder))


def unsettled_warning(cases: int) -> list[str]:
    """The warning, if any is due, that so many dispatches do not meet the optimality conditions."""
    return [
        f"In {counted(cases, 'case')} the dispatch did not settle, and the best one found was "
        "used. Its cost may be a little above the optimum."
    ] * bool(cases)


def _plain(value: Any, place: str, columns: dict[str, dict[str, str]]) -> Any:
    """The value as JSON has it. `columns` gets each table's column types, under its place."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, pd.DataFrame):
        cells = _cells(value, place, columns)
        return [dict(zip(cells, row, strict=True)) for row in zip(*cells.values(), strict=True)]
    if isinstance(value, dict):
        return {str(key): _plain(item, f"{place}/{key}", columns) for key, item in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [_plain(item, place, columns) for item in value]
    if dataclasses.is_dataclass(value):
        return {
            f.name: (_cells if f.metadata == BY_COLUMN else _plain)(
                getattr(value, f.name), f"{place}/{f.name}", columns
            )
            for f in dataclasses.fields(value)
            if not f.name.startswith("_")
            and (f.metadata != IF_ANY or getattr(value, f.name) is not None)
        }
    return None if value is pd.NA else value


def _cells(table: Any, place: str, columns: dict[str, dict[str, str]]) -> dict[str, list[Any]]:
    columns[place] = {str(name): _type_of(values) for name, values in table.items()}
    return {
        str(name): values.tolist()
        if isinstance(values.dtype, np.dtype)
        and values.dtype != object
        and np.isfinite(values).all()
        else _plain(values.tolist(), place, columns)
        for name, values in table.items()
    }


def _type_of(values: pd.Series) -> str:
    """A column of floats in which null stands for an infinity is named for that."""
    if values.dtype.kind == "f":
        odd = values[~np.isfinite(values)].unique()
        return str(odd[0]) if len(odd) == 1 and np.isinf(odd[0]) else "float"
    if isinstance(values.dtype, pd.Int64Dtype):
        return "int or null"
    return {"i": "int", "u": "int", "b": "bool"}.get(values.dtype.kind, "text")
