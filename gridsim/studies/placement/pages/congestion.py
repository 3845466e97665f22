"""The limits that bind with the plant at the best bus, and what easing each would save."""

import pandas as pd

from gridsim.report.content import Columns, Section, Table
from gridsim.report.formats import number, scaled
from gridsim.studies.placement.pages.terms import total_unit
from gridsim.studies.placement.result import Placement

#: A whole p.u. or radian is far beyond the reach of a slope, so a report gives a hundredth of one.
_STEPS = {"p.u.": 0.01, "rad": 0.01}
_MOST_ROWS = 12


def sections(study: Placement) -> list[Section]:
    """The section, if any limit binds."""
    limits = study.congestion
    if limits is None or limits.empty:
        return []
    paragraph = (
        f"These limits bind with the plant at bus {study.sites['bus'][0]}. operation.csv has each "
        "period, with the price at that bus. The prices in prices.csv are without the plant."
    )
    return [Section("Which limits bind", [paragraph, _table(study, limits)])]


def _table(study: Placement, limits: pd.DataFrame) -> Table:
    steps = limits["unit"].map(_STEPS).fillna(1)
    shown = limits.assign(
        step=steps.map(number) + " " + limits["unit"],
        saving=limits["saving"] * steps,
        unserved_hours=limits["unserved_hours"].where(limits["unserved_hours"] > 0),
    )
    columns: Columns = {
        "limit": "Limit",
        "element": "Element",
        "step": "Eased by",
        "hours": ("Hours", number),
        "unserved_hours": ("Of them unserved", number),
        "saving": (f"Saves ({total_unit(study)})", scaled(shown["saving"].abs().max(), 5)),
    }
    caption = (
        "Each saving is the rate for a small step in that limit alone. A larger step saves less "
        "once another limit binds."
    )
    if limits["unserved_hours"].any():
        caption += " It leaves out the hours that cannot be served."
    return Table.of(shown, columns, caption, most=_MOST_ROWS)
