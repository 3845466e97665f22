"""The calendar of periods that have no dates, and whether those that have dates make a year."""

import pandas as pd

#: The days of a year that is not a leap year and starts on a Monday.
YEAR = pd.date_range("2018-01-01", "2018-12-31")

LEAST_YEAR_H = 8700  # which leaves room for a few gaps
_LONGEST_YEAR_H = 8790  # a little over a leap year
_MEAN_YEAR_H = 8766


def span_warning(hours: float) -> str | None:
    """The warning for dated periods that cover so many hours; None if those are a year."""
    if hours > _LONGEST_YEAR_H:
        years = hours / _MEAN_YEAR_H
        return f"The study covers {years:.2f} years. Costs and savings are sums over them all."
    if hours < LEAST_YEAR_H:
        return (
            f"The study covers {hours:,.0f} hours ({hours / 24:.0f} days), which is not a year. "
            "Costs and savings are sums over those hours, and are not scaled up."
        )
    return None
