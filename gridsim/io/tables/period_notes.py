"""What a periods table carries in its `attrs` for a report to say.

`attrs["assumptions"]` and `attrs["warnings"]` are lists of sentences. Every study reads its
periods afresh, and a script may have changed them since they were made. So a warning that may
have to be withdrawn, or must not be given twice, has its kind and its fields in
`attrs["warning_facts"]`, under its sentence. All of it can be written as JSON.

Two entries bear on results: `DC_AC_RATIO` and `LACKS_SUN`.
"""

import math
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple, TypeAlias

import pandas as pd

from gridsim.model.solar.year import span_warning

#: A warning's "kind", and the fields that tell it from another of that kind.
Facts: TypeAlias = dict[str, Any]

#: The DC/AC ratio of the array whose output `pv_pu` is. Periods that no array made have none.
DC_AC_RATIO = "dc_ac_ratio"
#: True where `pv_pu` is not the sun for all existing PV, and no other column gives that.
LACKS_SUN = "lacks_sun"

_NOT_A_YEAR: Facts = {"kind": "not_a_year"}


class Finding(NamedTuple):
    """A warning about periods, and the facts that it states."""

    warning: str
    facts: Facts


def annotate(
    periods: pd.DataFrame, assumptions: Iterable[str] = (), warnings: Iterable[str] = ()
) -> None:
    """Add to what the periods will have a report say."""
    periods.attrs["assumptions"] = [*periods.attrs.get("assumptions", ()), *assumptions]
    periods.attrs["warnings"] = [*periods.attrs.get("warnings", ()), *warnings]


def warn_once(periods: pd.DataFrame, findings: Iterable[Finding]) -> None:
    """Add the warnings whose facts the periods do not warn of already."""
    known_facts = [_facts_of(periods, warning) for warning in periods.attrs.get("warnings", ())]
    new_findings = [finding for finding in findings if finding.facts not in known_facts]
    annotate(periods, warnings=[finding.warning for finding in new_findings])
    record_facts(periods, new_findings)


def record_facts(periods: pd.DataFrame, findings: list[Finding]) -> None:
    """Keep the facts behind warnings that the periods carry."""
    if findings:
        facts_by_warning = {finding.warning: dict(finding.facts) for finding in findings}
        periods.attrs["warning_facts"] = periods.attrs.get("warning_facts", {}) | facts_by_warning


def span_findings(hours: float) -> list[Finding]:
    """The finding that dated periods of so many hours are not a year; none if they are one."""
    warning = span_warning(hours)
    return [] if warning is None else [Finding(warning, _NOT_A_YEAR)]


def inherit(periods: pd.DataFrame, source: pd.DataFrame) -> None:
    """Give periods the `attrs` of the frame that they were read from.

    A script may have kept only some of the dated periods that it made, so their span is put right.
    """
    periods.attrs = dict(source.attrs)
    hours = float(periods["hours"].sum())
    if "dated_hours" not in periods.attrs or math.isclose(periods.attrs["dated_hours"], hours):
        return
    periods.attrs["dated_hours"] = hours
    periods.attrs["warnings"] = [
        warning
        for warning in periods.attrs["warnings"]
        if _facts_of(periods, warning) != _NOT_A_YEAR
    ]
    warn_once(periods, span_findings(hours))


def bearing_on_results(attrs: Mapping[Any, Any]) -> dict[str, Any]:
    """The entries that any part of the periods needs, to give the results that the whole gives."""
    return {name: attrs[name] for name in (DC_AC_RATIO, LACKS_SUN) if name in attrs}


def _facts_of(periods: pd.DataFrame, warning: str) -> Facts | None:
    return periods.attrs.get("warning_facts", {}).get(warning)
