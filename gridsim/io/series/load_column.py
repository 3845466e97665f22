"""Tells which of a table's columns is the load."""

import re

import numpy as np
import pandas as pd

from gridsim.errors import InputError, listing
from gridsim.io.series.time_columns import is_time
from gridsim.io.tables.table import Table
from gridsim.notes import Notes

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
_NOT_POWER = re.compile(r"[%$€£°]|/\s*[mk]wh|[(\[](k?v|a|hz)[)\]]", re.IGNORECASE)


def candidates(table: Table, times: tuple[int, ...]) -> tuple[list[int], list[int]]:
    """The columns of numbers, and those of them whose headings do not rule out a load."""
    numeric = [
        k for k, own in enumerate(table.columns) if own and k not in times and table.has_numbers(k)
    ]
    numeric = [
        k for k in numeric if not is_time(table.headings[k]) or _POWER.search(table.columns[k])
    ]
    if not numeric:
        raise InputError(
            f"{table.source} has no column of numbers beside its times. Its headings are "
            f"{listing(table.headings, 20)}. Add the load, or name it (--load-column)."
        )
    ruled_out = [
        _NOT_LOAD.search(n) or _NOT_POWER.search(h)
        for n, h in zip(table.columns, table.headings, strict=True)
    ]
    return numeric, [k for k in numeric if not ruled_out[k]]


def choose(table: Table, times: tuple[int, ...], notes: Notes) -> int:
    """The only one that can be a load, the sum of the rest, or the only one that is called so."""
    numeric, likely = candidates(table, times)
    powers = [k for k in likely if _POWER.search(table.columns[k])]
    named = [k for k in likely if _LOAD.search(table.columns[k])]
    named = named or [k for k in powers if _MAY_BE_LOAD.search(table.columns[k])]
    alone = len(named) == 1 and not any("total" in table.columns[k] for k in likely)
    if len(likely) > 2 and not alone and (total := total_of(values_of(table, likely))) is not None:
        return likely[total]
    choices = [own for own in (numeric, likely, named) if len(own) == 1]
    if not choices and not named and len(powers) == 1:
        choices = [powers]
    if not choices:
        together = ", or add them up (--load-sum)" * (len(likely) > 1)
        together += ". For a column of MW for each area, give --load-by" * (len(likely) > 1)
        raise InputError(
            f"{table.source}: it is not clear which column is the load. Name one (--load-column) "
            f"of: {listing((table.headings[k] for k in numeric), 20)}{together}."
        )
    [place] = choices[0]
    rivals = [table.headings[k] for k in likely if k != place and (k in powers or not named)]
    unlike = place not in likely or (len(numeric) > 1 and place not in named + powers)
    if rivals or unlike:
        doubt = f"and not {listing(rivals)}" if rivals else "though its heading does not say so"
        notes.warnings.append(
            f"{table.source}: '{table.headings[place]}' was taken as the load, {doubt}. To be "
            "sure, name the column (--load-column)."
        )
    return place


def values_of(table: Table, places: list[int]) -> pd.DataFrame:
    """NaN in a gap."""
    values = pd.DataFrame(
        {table.headings[k]: table.numbers(table.columns[k], np.nan) for k in places}
    )
    return values.mask(values.isin((-999, -9999, -99999)))


def total_of(values: pd.DataFrame) -> int | None:
    """Which of three or more series is the sum of the rest, if any."""
    filled = values.fillna(0).to_numpy()
    largest = int(filled.sum(axis=0).argmax())
    is_sum = np.isclose(2 * filled[:, largest], filled.sum(axis=1), rtol=1e-3).mean() > 0.9
    return largest if is_sum and filled.shape[1] > 2 else None
