"""Tells which of a table's columns is the load."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from gridsim.errors import InputError, listing
from gridsim.io.series.time_columns import is_time
from gridsim.io.tables.table import Table
from gridsim.notes import Notes

# These are searched for in a heading's key.
_LOAD = re.compile(
    r"load|demand|consum|consomm|usage|verbrauch|bezug|import|(^|_)(last|netzlast|carga|nd)($|_)"
)
_POWER = re.compile(r"(^|_)(p|[mkg]?wh?|pu|power|energy|leistung|puissance|potencia)($|_)")
#: These say load only beside a unit of power: a total may be of costs, and a charge a battery's.
_MAY_BE_LOAD = re.compile(r"total|(^|_)charge($|_)")
_NOT_LOAD = re.compile(
    r"forecast|day_ahead|predict|prognos|prévi|previs|[mk]var|price|preis|prix|cost|kosten|tariff"
    r"|temp|generat|export|batter|factor|reactive|voltage|capacity|percent|humid|irradi"
    r"|interchange|loading|(demand|standing|energy|usage)_charge"
    r"|(^|_)(wind|solar|pv|loss|losses|soc|rrp|lmp|eur|usd|gbp|rate|amount|bill|co2)($|_)"
    r"|(^|_)(id|ptid|type|flag|quality|status|code|index|unnamed_0)($|_)"
)
#: A unit, in a heading as it is written, of something other than power.
_NOT_POWER = re.compile(r"[%$€£°]|/\s*[mk]wh|[(\[](k?v|a|hz)[)\]]", re.IGNORECASE)

_GAP_MARKS = (-999, -9999, -99999)
# A series is the sum of the rest if it is so near to that, in over this share of the rows.
_SUM_TOLERANCE = 1e-3
_SUM_ROWS = 0.9


class Candidates(NamedTuple):
    """The places of the columns that may be the load."""

    numeric: list[int]  # all that hold numbers and are no times
    likely: list[int]  # those of them whose headings do not rule out a load


def candidates(table: Table, time_places: tuple[int, ...]) -> Candidates:
    """Raises InputError if the table has no column of numbers beside its times."""
    numeric = []
    likely = []
    for place, (heading, column) in enumerate(zip(table.headings, table.columns, strict=True)):
        if not column or place in time_places or not table.has_numbers(place):
            continue
        if is_time(heading) and not _POWER.search(column):
            continue
        numeric.append(place)
        if not (_NOT_LOAD.search(column) or _NOT_POWER.search(heading)):
            likely.append(place)
    if not numeric:
        raise InputError(
            f"{table.source} has no column of numbers beside its times. Its headings are "
            f"{listing(table.headings, 20)}. Add the load, or name it (--load-column)."
        )
    return Candidates(numeric, likely)


def choose(table: Table, time_places: tuple[int, ...], notes: Notes) -> int:
    """The place of the load.

    That is the column that is the sum of the rest, or the only one that can be a load, or the only
    one that is called so, or the only one in a unit of power. A choice in doubt is warned of.
    """
    numeric, likely = candidates(table, time_places)
    powers = [place for place in likely if _POWER.search(table.columns[place])]
    called_load = [place for place in likely if _LOAD.search(table.columns[place])]
    if not called_load:
        called_load = [place for place in powers if _MAY_BE_LOAD.search(table.columns[place])]

    # The one column that is called load comes before a sum, unless a heading speaks of a total.
    has_total = any("total" in table.columns[place] for place in likely)
    if len(likely) > 2 and (len(called_load) != 1 or has_total):
        total = total_of(values_of(table, likely))
        if total is not None:
            return likely[total]

    shortlists = (numeric, likely, called_load or powers)
    chosen = next((places[0] for places in shortlists if len(places) == 1), None)
    if chosen is None:
        raise _unclear(table, numeric, likely)

    contenders = powers if called_load else likely
    rivals = [table.headings[place] for place in contenders if place != chosen]
    is_unexplained = len(numeric) > 1 and chosen not in called_load + powers
    if rivals or chosen not in likely or is_unexplained:
        doubt = f"and not {listing(rivals)}" if rivals else "though its heading does not say so"
        notes.warnings.append(
            f"{table.source}: '{table.headings[chosen]}' was taken as the load, {doubt}. To be "
            "sure, name the column (--load-column)."
        )
    return chosen


def _unclear(table: Table, numeric: list[int], likely: list[int]) -> InputError:
    headings = listing((table.headings[place] for place in numeric), 20)
    advice = f"Name one (--load-column) of: {headings}"
    if len(likely) > 1:
        advice += ", or add them up (--load-sum). For a column of MW for each area, give --load-by"
    return InputError(f"{table.source}: it is not clear which column is the load. {advice}.")


def values_of(table: Table, places: list[int]) -> pd.DataFrame:
    """The numbers of those columns under their headings, with NaN in a gap."""
    values = pd.DataFrame(
        {table.headings[place]: table.numbers(table.columns[place], np.nan) for place in places}
    )
    return values.mask(values.isin(_GAP_MARKS))


def total_of(values: pd.DataFrame) -> int | None:
    """The position of the column that is the sum of the two or more others, if there is one."""
    filled = values.fillna(0).to_numpy()
    largest = int(filled.sum(axis=0).argmax())
    # A column that is the sum of the rest is half of the sum of all.
    is_sum = np.isclose(2 * filled[:, largest], filled.sum(axis=1), rtol=_SUM_TOLERANCE)
    return largest if is_sum.mean() > _SUM_ROWS and filled.shape[1] > 2 else None
