"""Periods: the one form that Beta statistics, weather and hand-written tables all take."""

import math
import re
import unicodedata
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from gridsim._types import Floats
from gridsim.errors import InputError
from gridsim.io.inputs import recorded
from gridsim.io.series.headings import PRICES, is_series
from gridsim.io.tables.reading import announce_table, headings_of
from gridsim.io.tables.stray_rows import without_stray_rows
from gridsim.io.tables.table import Table, TableSource, key, read_table
from gridsim.model.solar.year import YEAR

COLUMNS = ("season", "hours", "load_pu", "pv_pu", "hour")
MAX_PERIODS = 1_000_000
LEAST_YEAR_H = 8700  # which leaves room for a few gaps
#: The highest value that is believed, and what a higher one probably is.
_CEILINGS = {
    "load_pu": (10, "It is a factor on the network's load: 1 is that load, not 100."),
    "pv_pu": (1.6, "It is a share of the plant's capacity: 1 is full output, not 100."),
    "hour": (24, "It is the hour of the day at which the period starts."),
    "hours": (1e7, "It is the period's weight in hours."),
}


def read_periods(source: TableSource) -> pd.DataFrame:
    """Read and check a table of periods.

    Parameters
    ----------
    source
        A CSV or xlsx file, or a DataFrame, with the columns `hours` (the period's weight),
        `load_pu` (the factor on every load) and `pv_pu` (PV output over the plant's capacity).
        Optional are `season`, `hour` (of the day, for the report) and `pv_pu_<bus>`, which
        replaces `pv_pu` at one bus. For commitment or a battery, the rows of a season that share a
        `day` are consecutive hours, and `hours` counts such days.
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
    table, series = _with_series(source)
    by_bus = [column for column in table.columns if re.fullmatch(r"pv_pu_\d+", column)]
    scaled = not any(heading.lower().startswith("load.") for heading in series)
    known = [*COLUMNS, "day", *by_bus, *map(key, series)]
    warnings = table.expect(["hours", *["load_pu"] * scaled, "pv_pu"], known)
    if len(table.rows) > MAX_PERIODS:
        raise InputError(f"{table.source} has over {MAX_PERIODS:,} periods. Group like ones.")
    seasons = table.texts("season") if "season" in table.columns else ["all"] * len(table.rows)
    spelling: dict[str, str] = {}  # "Summer" and "summer" are one season
    folded = {
        name: unicodedata.normalize("NFKC", name).casefold() for name in dict.fromkeys(seasons)
    }
    periods = pd.DataFrame(
        {"season": [spelling.setdefault(folded[name], name) for name in seasons]}
    )
    for row in np.flatnonzero(periods["season"] == ""):
        table.complain(row, "season is empty. Fill it in.")
    for column in [*COLUMNS[1:], *by_bus]:
        if column in table.columns:
            periods[column] = values = table.numbers(column)
            ceiling, advice = _CEILINGS[column if column in COLUMNS else "pv_pu"]
            for row in np.flatnonzero((values < 0) | (values > ceiling)):
                fault = "negative" if values[row] < 0 else "too large"
                table.complain(row, f"{column} {values[row]:g} is {fault}. {advice}")
    if "day" in table.columns:
        periods["day"] = table.texts("day")
    if "load_pu" not in periods:
        periods.insert(2, "load_pu", 1.0)
    table.check()
    periods = periods.join(pd.DataFrame(series)) if series else periods
    if not periods["hours"].any():
        raise InputError(f"{table.source}: every period has 0 hours. Give them their weights.")
    if _is_clock(hours := periods["hours"].to_numpy()):
        warnings.append(
            f"{table.source}: hours counts from {hours.min():g} to {hours.max():g} like a clock, "
            "but it is each period's weight. If it is the time, name it hour and add hours of 1."
        )
    announce_table(source, table, "a periods table", headings_of(table, known))
    if isinstance(source, pd.DataFrame):
        # Periods that were read before carry their warnings, under their file's name.
        said = " ".join(source.attrs.get("warnings", ()))
        warnings = [line for line in warnings if line.removeprefix(table.source) not in said]
        periods.attrs = _with_its_own_span(source.attrs, float(periods["hours"].sum()))
    else:
        annotate(periods, [f"The periods are those of {table.source}."])
    periods.attrs.setdefault("inputs", recorded(periods=source))
    return annotate(periods, warnings=warnings)


def _is_clock(hours: Floats) -> bool:
    """Whether they count up by one, be it once or afresh for each day."""
    steps = np.diff(hours)
    counting = steps == 1
    return len(hours) >= 6 and counting.mean() >= 0.75 and bool((counting | (steps < 0)).all())


def _with_series(source: TableSource) -> tuple[Table, dict[str, Floats]]:
    """The table, and its series by heading. A DataFrame's many numbers are never made text."""
    numeric = {}
    if isinstance(source, pd.DataFrame) and any(is_series(str(name)) for name in source):
        numbers = source.select_dtypes("number").loc[:, lambda own: np.isfinite(own).all()]
        numeric = {n: v.to_numpy(float) for n, v in numbers.items() if is_series(str(n))}
        source = source.drop(columns=list(numeric)) if source.columns.is_unique else source
    table = without_stray_rows(read_table(source, "periods table", COLUMNS), "season")
    kept = np.array(table.lines) - 1  # a DataFrame's rows are numbered from 1
    numeric = {name: values[kept] for name, values in numeric.items()}
    texts = {own: table.numbers(key(own)) for own in filter(is_series, table.headings)}
    return table, {
        n.strip().lower() if key(n) in PRICES else n.strip(): v
        for n, v in (numeric | texts).items()
    }


def span_warnings(hours: float) -> list[str]:
    """For dated periods that are not a year."""
    if hours > 8790:
        return [
            f"The study covers {hours / 8766:.2f} years. Costs and savings are sums over them all."
        ]
    return [
        f"The study covers {hours:,.0f} hours ({hours / 24:.0f} days), which is not a year. "
        "Costs and savings are sums over those hours, and are not scaled up."
    ] * bool(hours < LEAST_YEAR_H)


def _with_its_own_span(attrs: dict[str, Any], hours: float) -> dict[str, Any]:
    """A script may have kept only some of the periods that it made."""
    if "dated_hours" not in attrs or math.isclose(attrs["dated_hours"], hours):
        return dict(attrs)
    kept = [line for line in attrs["warnings"] if line not in span_warnings(attrs["dated_hours"])]
    return attrs | {"dated_hours": hours, "warnings": [*kept, *span_warnings(hours)]}


def annotate(
    periods: pd.DataFrame, assumptions: Iterable[str] = (), warnings: Iterable[str] = ()
) -> pd.DataFrame:
    """Add to what the periods will have a report say."""
    for name, lines in (("assumptions", assumptions), ("warnings", warnings)):
        periods.attrs[name] = [*periods.attrs.get(name, ()), *lines]
    return periods


def rts79_year() -> np.ndarray:
    """(day, hour): the IEEE RTS-79 load over its peak. The 365th day is a Monday of week 52."""
    weekly, daily, hourly = (
        read_table(f"rts79_{name}", "load table", lambda _: True)
        for name in ("weekly", "daily", "hourly")
    )
    week, day = np.minimum(np.arange(len(YEAR)) // 7, 51) + 1, np.arange(len(YEAR)) % 7
    season = np.select(
        [(week <= 8) | (week >= 44), (week >= 18) & (week <= 30)],
        ["winter", "summer"],
        "spring_fall",
    )
    shapes = {column: hourly.numbers(column) for column in hourly.columns}
    shape = [
        shapes[f"{s}_week{'end' if d >= 5 else 'day'}"] for s, d in zip(season, day, strict=True)
    ]
    peak = weekly.numbers("percent_of_annual_peak")[week - 1]
    peak *= daily.numbers("percent_of_weekly_peak")[day]
    return peak[:, None] * np.array(shape) / 1e6
