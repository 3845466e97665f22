"""Gives values their places along a colour bar.

The *knots* of a scale are ascending values that lie evenly along the bar. Two knots make a linear
scale. With a knot for every distinct value, the colours go by rank.
"""

import numpy as np

from gridsim._types import Floats
from gridsim.report.formats import scaled

_TICKS = 7
#: Values are crowded if over half of them lie within this share of their range.
_NARROW = 0.15
_FEWEST_CROWDED = 8


def knots(values: Floats) -> Floats:
    """The knots for these values: the least and the greatest, or all if they are crowded."""
    ascending = np.sort(values) if len(values) else np.zeros(1)
    low = ascending[0]
    high = ascending[-1]
    rounding = 1e-9 * abs(high)
    if high - low <= rounding:
        return np.array([min(0, high - 1), high])
    if not _are_crowded(ascending):
        return np.array([low, high])
    is_distinct = np.diff(ascending, prepend=-np.inf) > rounding
    return ascending[is_distinct]


def shares(values: Floats, knots: Floats) -> Floats:
    """How far along the bar each value lies, from 0 to 1."""
    return np.interp(values, knots, np.linspace(0, 1, len(knots)))


def ticks(knots: Floats) -> tuple[Floats, list[str]]:
    """The places of the bar's labels, from 0 to 1, and their texts."""
    from matplotlib.ticker import MaxNLocator

    if len(knots) == 2:
        round_values = np.asarray(MaxNLocator(_TICKS, steps=[1, 2, 5, 10]).tick_values(*knots))
        values = round_values[(round_values >= knots[0]) & (round_values <= knots[1])]
        step_digits = 1
    else:
        labelled_knots = np.linspace(0, len(knots) - 1, _TICKS).round().astype(int)
        values = knots[np.unique(labelled_knots)]
        step_digits = 2
    show = scaled(np.diff(values).min(), step_digits)
    return shares(values, knots), [show(value) for value in values]


def _are_crowded(ascending: Floats) -> bool:
    if len(ascending) < _FEWEST_CROWDED:
        return False
    half = len(ascending) // 2
    narrowest_half = (ascending[half:] - ascending[:-half]).min()
    is_spread = narrowest_half > _NARROW * (ascending[-1] - ascending[0])
    return not is_spread
