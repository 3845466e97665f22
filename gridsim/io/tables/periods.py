"""Reads periods: the one form that Beta statistics, weather and hand-written tables all take."""

import re
import unicodedata

import numpy as np
import pandas as pd

from gridsim._types import Floats
from gridsim.errors import InputError
from gridsim.io.inputs import recorded
from gridsim.io.series.headings import PRICES, is_series
from gridsim.io.tables import period_notes
from gridsim.io.tables.period_notes import Finding
from gridsim.io.tables.reading import announce_table, headings_of
from gridsim.io.tables.stray_rows import without_stray_rows
from gridsim.io.tables.table import Table, TableSource, key, read_table
from gridsim.model.plant import EXISTING_SUN

COLUMNS = ("season", "hours", "load_pu", "pv_pu", "hour")
MAX_PERIODS = 1_000_000
#: The optional columns of PV output: at one bus, of the network's own PV, or of that at one bus.
_OTHER_PV = re.compile(rf"pv_pu_\d+|{EXISTING_SUN}(_\d+)?")
#: The highest value that is believed, and what a higher one probably is.
_CEILINGS = {
    "load_pu": (10, "It is a factor on the network's load: 1 is that load, not 100."),
    "pv_pu": (1.6, "It is a share of the plant's capacity: 1 is full output, not 100."),
    "hour": (24, "It is the hour of the day at which the period starts."),
    "hours": (1e7, "It is the period's weight in hours."),
}
# Weights look like a clock if there are so many, and this share of them rise by one.
_FEWEST_CLOCK_ROWS = 6
_CLOCK_SHARE = 0.75


def read_periods(source: TableSource) -> pd.DataFrame:
    """Read and check a table of periods.

    Parameters
    ----------
    source
        A CSV or xlsx file, or a DataFrame, with the columns `hours` (the period's weight),
        `load_pu` (the factor on every load) and `pv_pu` (PV output over the plant's capacity).
        Optional are `season`, `hour` (of the day, for the report) and `pv_pu_<bus>`, which
        replaces `pv_pu` for a new plant at one bus. The network's own PV follows `pv_pu`, or any
        `pv_pu_existing` or `pv_pu_existing_<bus>`. For commitment or a battery, the rows of a
        season that share a `day` are consecutive hours, and `hours` counts such days.
        Further columns are series: `price`, `export_price`, and such
        as `load.3.p_mw` or `gen.2.max_p_mw`, which docs/inputs.md lists.

    Returns
    -------
    DataFrame
        One row for each period. What was assumed in making it travels in its `attrs`.
    """
    if isinstance(source, str) and source.lower().endswith(("greensboro", ".epw")):
        raise InputError(
            f"{source} is weather. Make periods of it with weather_periods (--weather)."
        )
    table, series = _read_table_and_series(source)
    pv_columns = [column for column in table.columns if _OTHER_PV.fullmatch(column)]
    known = [*COLUMNS, "day", *pv_columns, *map(key, series)]
    findings = _check_columns(table, known, series)

    periods = _checked_periods(table, pv_columns)
    if series:
        periods = periods.join(pd.DataFrame(series))
    if not periods["hours"].any():
        raise InputError(f"{table.source}: every period has 0 hours. Give them their weights.")
    weight_h = periods["hours"].to_numpy()
    if _counts_like_a_clock(weight_h):
        findings.append(_clock_finding(table.source, weight_h))
    announce_table(source, table, "a periods table", headings_of(table, known))

    if isinstance(source, pd.DataFrame):
        period_notes.inherit(periods, source)
    else:
        period_notes.annotate(periods, [f"The periods are those of {table.source}."])
    periods.attrs.setdefault("inputs", recorded(periods=source))
    period_notes.warn_once(periods, findings)
    return periods


def _read_table_and_series(source: TableSource) -> tuple[Table, dict[str, Floats]]:
    """The table, and the values of its series by heading, one for each of the table's rows."""
    numeric_series: dict[str, Floats] = {}
    if isinstance(source, pd.DataFrame):
        _check_count("The periods table", len(source))
        source, numeric_series = _split_off_numeric_series(source)
    table = read_table(source, "periods table", COLUMNS)
    _check_count(table.source, len(table.rows))
    table = without_stray_rows(table, "season")

    kept_rows = np.array(table.lines) - 1  # a DataFrame's rows are numbered from 1
    series = {heading: values[kept_rows] for heading, values in numeric_series.items()}
    for heading in filter(is_series, table.headings):
        series[heading] = table.numbers(key(heading))
    return table, {_series_name(heading): values for heading, values in series.items()}


def _check_count(name: str, row_count: int) -> None:
    """Refuse too many periods. This comes before their cells are read, which takes long."""
    if row_count > MAX_PERIODS:
        raise InputError(f"{name} has over {MAX_PERIODS:,} periods. Group like ones.")


def _split_off_numeric_series(frame: pd.DataFrame) -> tuple[pd.DataFrame, dict[str, Floats]]:
    """The frame without its series of finite numbers, and those by heading.

    A table holds its cells as text, which would be slow for so many numbers.
    """
    if not any(is_series(str(heading)) for heading in frame):
        return frame, {}
    numbers = frame.select_dtypes("number")
    finite = numbers.loc[:, np.isfinite(numbers).all()]
    series = {
        heading: values.to_numpy(float)
        for heading, values in finite.items()
        if is_series(str(heading))
    }
    if frame.columns.is_unique:  # else the table keeps them, and refuses the one that repeats
        frame = frame.drop(columns=list(series))
    return frame, series


def _series_name(heading: str) -> str:
    """A price's heading in lower case, and any other as it is written."""
    name = heading.strip()
    return name.lower() if key(heading) in PRICES else name


def _check_columns(table: Table, known: list[str], series: dict[str, Floats]) -> list[Finding]:
    """Insist on the required columns. Returns the doubtful rows and the ignored columns."""
    has_load_series = any(heading.lower().startswith("load.") for heading in series)
    required = ["hours", "pv_pu"] if has_load_series else ["hours", "load_pu", "pv_pu"]
    warnings = table.expect(required, known)

    # The table words its doubts of rows itself, and their source changes when periods are re-read.
    findings = [
        Finding(warning, {"kind": "stray_rows", "doubt": warning.removeprefix(table.source)})
        for warning in table.warnings
    ]
    ignored = [column for column in table.columns if column and column not in known]
    if ignored:
        findings.append(Finding(warnings[-1], {"kind": "ignored_columns", "columns": ignored}))
    return findings


def _checked_periods(table: Table, pv_columns: list[str]) -> pd.DataFrame:
    """The table's columns other than its series. Raises InputError with every faulty cell."""
    periods = pd.DataFrame({"season": _season_names(table)})
    for row in np.flatnonzero(periods["season"] == ""):
        table.complain(row, "season is empty. Fill it in.")
    for column in ("hours", "load_pu", "pv_pu", "hour"):
        if column in table.columns:
            periods[column] = _numbers_in_range(table, column, quantity=column)
    for column in pv_columns:
        periods[column] = _numbers_in_range(table, column, quantity="pv_pu")
    if "day" in table.columns:
        periods["day"] = table.texts("day")
    if "load_pu" not in periods:
        periods.insert(COLUMNS.index("load_pu"), "load_pu", 1.0)
    table.check()
    return periods


def _season_names(table: Table) -> list[str]:
    """Each row's season, as it is first spelled: "Summer" and "summer" are one season."""
    if "season" not in table.columns:
        return ["all"] * len(table.rows)
    names = table.texts("season")
    first_spelling: dict[str, str] = {}
    season_of_name = {}
    for name in dict.fromkeys(names):
        folded = unicodedata.normalize("NFKC", name).casefold()
        season_of_name[name] = first_spelling.setdefault(folded, name)
    return [season_of_name[name] for name in names]


def _numbers_in_range(table: Table, column: str, quantity: str) -> Floats:
    """A column's numbers. Each that is negative or over the quantity's ceiling is a problem."""
    values = table.numbers(column)
    ceiling, advice = _CEILINGS[quantity]
    for row in np.flatnonzero((values < 0) | (values > ceiling)):
        fault = "negative" if values[row] < 0 else "too large"
        table.complain(row, f"{column} {values[row]:g} is {fault}. {advice}")
    return values


def _counts_like_a_clock(weight_h: Floats) -> bool:
    """Whether the weights count up by one, be it once or afresh for each day."""
    if len(weight_h) < _FEWEST_CLOCK_ROWS:
        return False
    steps = np.diff(weight_h)
    counts_up = steps == 1
    starts_afresh = steps < 0
    return bool(counts_up.mean() >= _CLOCK_SHARE and (counts_up | starts_afresh).all())


def _clock_finding(source: str, weight_h: Floats) -> Finding:
    first = float(weight_h.min())
    last = float(weight_h.max())
    warning = (
        f"{source}: hours counts from {first:g} to {last:g} like a clock, but it is each period's "
        "weight. If it is the time, name it hour and add hours of 1."
    )
    return Finding(warning, {"kind": "hours_like_a_clock", "first": first, "last": last})
