"""Gives values their places along a colour bar."""

import numpy as np

from gridsim._types import Floats
from gridsim.report.content import scaled

_TICKS = 7
#: Values are crowded if over half of them lie within this share of their range.
_NARROW = 0.15
_FEWEST = 8


def knots(values: Floats) -> Floats:
    """Ascending values that lie evenly along the bar: its two ends, or all if they are crowded."""
    values = np.sort(values) if len(values) else np.zeros(1)
    low, high, half = values[0], values[-1], len(values) // 2
    rounding = 1e-9 * abs(high)
    if high - low <= rounding:
        return np.array([min(0, high - 1), high])
    if len(values) < _FEWEST or (values[half:] - values[:-half]).min() > _NARROW * (high - low):
        return np.array([low, high])
    return values[np.diff(values, prepend=-np.inf) > rounding]


def shares(values: Floats, knots: Floats) -> Floats:
    """How far along the bar each value lies, from 0 to 1."""
    return np.interp(values, knots, np.linspace(0, 1, len(knots)))


def ticks(knots: Floats) -> tuple[Floats, list[str]]:
    """The places of the bar's labels, and their texts."""
    from matplotlib.ticker import MaxNLocator

    values = knots[np.unique(np.linspace(0, len(knots) - 1, _TICKS).round().astype(int))]
    if len(knots) == 2:
        values = np.asarray(MaxNLocator(_TICKS, steps=[1, 2, 5, 10]).tick_values(*knots))
        values = values[(values >= knots[0]) & (values <= knots[1])]
    show = scaled(np.diff(values).min(), 1 if len(knots) == 2 else 2)
    return shares(values, knots), [show(value) for value in values]
