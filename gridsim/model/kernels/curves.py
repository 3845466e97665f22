"""Cost curves and allowed outputs, one column of a dispatch at a time.

    f(P) = const + linear P + quadratic P² + |valve_e sin(valve_f (valve_origin - P))|
           + exp_scale exp(exp_rate P) + Σ over hinges of slope × max(0, P - mw)

The ripple is that of Walters and Sheblé, "Genetic algorithm solution of economic dispatch with
valve point loading" (1993), and the exponential is the usual term of a NOx curve.

Throughout, `i` is a column and `p` its output in MW. A *kink* is a valve point or a hinge.
"""

import math
from typing import NamedTuple

from gridsim._jit import kernel, step
from gridsim._types import Bools, Floats

#: An output this close to a kink, in MW, is at the kink.
AT_KINK = 1e-9
#: The rows that `neighbourhoods` fills.
_LEAST_CHANGE, _MOST_CHANGE, _SLOPE_BELOW, _SLOPE_ABOVE, _CURVATURE = range(5)


class Curves(NamedTuple):
    """The terms of `units.Curve` by column, with where each column may not lie."""

    const: Floats
    linear: Floats
    quadratic: Floats
    valve_e: Floats
    valve_f: Floats
    valve_origin: Floats
    exp_scale: Floats
    exp_rate: Floats
    hinges: Floats  # (column, hinge, [mw, change of slope]), padded with infinity
    zones: Floats  # (column, zone, [start, end]), ascending, padded with infinity
    switched: Bools  # on or off: only the two limits are allowed


@kernel
def curve_values(curves: Curves, points: Floats) -> None:
    """Replace each output in (case, column) by its curve's value."""
    for case in range(points.shape[0]):
        for column in range(points.shape[1]):
            points[case, column] = value(curves, column, points[case, column])


@step
def is_quadratic(curves: Curves, i: int) -> bool:
    """Whether the curve has no valve term, no exponential and no hinge."""
    hinged = curves.hinges.shape[1] > 0 and curves.hinges[i, 0, 0] < math.inf
    return curves.valve_e[i] == 0.0 and curves.exp_scale[i] == 0.0 and not hinged


@step
def value(curves: Curves, i: int, p: float) -> float:
    """f(p): the curve's value for an hour at the output `p`."""
    total = curves.const[i] + (curves.linear[i] + curves.quadratic[i] * p) * p
    if curves.valve_e[i] != 0.0:
        total += curves.valve_e[i] * abs(math.sin(curves.valve_f[i] * (p - curves.valve_origin[i])))
    if curves.exp_scale[i] != 0.0:
        total += curves.exp_scale[i] * math.exp(curves.exp_rate[i] * p)
    for k in range(curves.hinges.shape[1]):
        if p > curves.hinges[i, k, 0]:
            total += curves.hinges[i, k, 1] * (p - curves.hinges[i, k, 0])
    return total


@step
def slope(curves: Curves, i: int, p: float, side: float) -> float:
    """The derivative just above `p` if `side` is 1, and just below if it is -1."""
    beside = p + side * AT_KINK
    total = curves.linear[i] + 2.0 * curves.quadratic[i] * p
    if curves.valve_e[i] != 0.0:
        frequency = curves.valve_f[i]
        origin = curves.valve_origin[i]
        sign = math.copysign(1.0, math.sin(frequency * (beside - origin)))
        total += sign * curves.valve_e[i] * frequency * math.cos(frequency * (p - origin))
    if curves.exp_scale[i] != 0.0:
        total += curves.exp_scale[i] * curves.exp_rate[i] * math.exp(curves.exp_rate[i] * p)
    for k in range(curves.hinges.shape[1]):
        if beside > curves.hinges[i, k, 0]:
            total += curves.hinges[i, k, 1]
    return total


@step
def curvature(curves: Curves, i: int, p: float) -> float:
    """The second derivative without the valve term, which is concave between its kinks."""
    total = 2.0 * curves.quadratic[i]
    if curves.exp_scale[i] != 0.0:
        total += curves.exp_scale[i] * curves.exp_rate[i] ** 2 * math.exp(curves.exp_rate[i] * p)
    return total


@step
def next_kink(curves: Curves, i: int, p: float, side: float) -> float:
    """The nearest valve point or hinge beyond `p` on the given side; infinite if there is none."""
    beside = p + side * AT_KINK
    nearest = side * math.inf
    if curves.valve_e[i] != 0.0:
        spacing = math.pi / curves.valve_f[i]
        valve_number = math.floor((beside - curves.valve_origin[i]) / spacing)
        if side > 0:
            valve_number += 1
        nearest = curves.valve_origin[i] + valve_number * spacing
    for k in range(curves.hinges.shape[1]):
        if side * beside < side * curves.hinges[i, k, 0] < side * nearest:
            nearest = curves.hinges[i, k, 0]
    return nearest


@step
def allowed(
    curves: Curves, i: int, p: float, low: float, high: float
) -> tuple[float, float, float]:
    """The allowed output nearest to `p`, and the ends of the allowed range that holds it.

    `low` and `high` must themselves be allowed.
    """
    p = min(max(p, low), high)
    if curves.switched[i]:
        p = low if p - low <= high - p else high
        return p, p, p
    for k in range(curves.zones.shape[1]):
        start = curves.zones[i, k, 0]
        end = curves.zones[i, k, 1]
        if start < p < end:
            p = start if p - start <= end - p else end
        if end <= p:
            low = max(low, end)
        else:
            high = min(high, start)
    return p, low, high


@step
def corners(curves: Curves, i: int, low: float, high: float, out: Floats) -> int:
    """List in `out` the allowed outputs that are a limit, a zone's end or a kink, ascending.

    Returns how many there are.
    """
    count = 0
    p = low
    while count < len(out):
        out[count] = p
        count += 1
        if p >= high:
            break
        _, _, range_end = allowed(curves, i, p, low, high)
        if p < range_end:
            p = min(range_end, next_kink(curves, i, p, 1.0))
        else:
            past_zone = high
            for k in range(curves.zones.shape[1]):
                if p < curves.zones[i, k, 1] < past_zone:
                    past_zone = curves.zones[i, k, 1]
            p = past_zone
    return count


@kernel
def corner_table(curves: Curves, low: Floats, high: Floats, out: Floats) -> None:
    """Start each row of `out` with a column's `corners`, and leave the rest of it as it is."""
    for i in range(len(low)):
        corners(curves, i, low[i], high[i], out[i])


@step
def stretch(
    curves: Curves, i: int, p: float, low: float, high: float
) -> tuple[float, float, float]:
    """The allowed output nearest to `p`, and how far the curve is smooth on either side of it."""
    p, low, high = allowed(curves, i, p, low, high)
    start = max(low, next_kink(curves, i, p, -1.0))
    end = min(high, next_kink(curves, i, p, 1.0))
    return p, start, end


@kernel
def neighbourhoods(
    curves: Curves, low: Floats, high: Floats, snap_mw: float, x: Floats, out: Floats
) -> None:
    """Move `x` (case, column) to allowed outputs, and onto any kink within `snap_mw`.

    `out` (5, case, column) gets the least and the most change in MW over which the curve stays
    smooth, the slope below, the slope above, and the curvature if that is positive.
    """
    _neighbourhoods(curves, low, high, snap_mw, x, out)


@step
def _neighbourhoods(
    curves: Curves, low: Floats, high: Floats, snap_mw: float, x: Floats, out: Floats
) -> None:
    """As a step, the loop counts no references to the curves' arrays, which would be most of it."""
    unbroken = curves.hinges.shape[1] == curves.zones.shape[1] == 0
    for case in range(x.shape[0]):
        for i in range(x.shape[1]):
            least = low[case, i]
            most = high[case, i]
            if unbroken and not (curves.valve_e[i] or curves.exp_scale[i] or curves.switched[i]):
                # A parabola, as most are. The calls below would be a tenth of a placement's time.
                p = _snapped(min(max(x[case, i], least), most), least, most, snap_mw)
                second_derivative = 2 * curves.quadratic[i]
                x[case, i] = p
                out[_LEAST_CHANGE, case, i] = least - p
                out[_MOST_CHANGE, case, i] = most - p
                out[_CURVATURE, case, i] = max(second_derivative, 0)
                first_derivative = curves.linear[i] + second_derivative * p
                out[_SLOPE_BELOW, case, i] = first_derivative
                out[_SLOPE_ABOVE, case, i] = first_derivative
                continue
            p, start, end = stretch(curves, i, x[case, i], least, most)
            snapped = _snapped(p, start, end, snap_mw)
            if snapped != p:
                p, start, end = stretch(curves, i, snapped, least, most)
            x[case, i] = p
            out[_LEAST_CHANGE, case, i] = start - p
            out[_MOST_CHANGE, case, i] = end - p
            out[_SLOPE_BELOW, case, i] = slope(curves, i, p, -1.0)
            out[_SLOPE_ABOVE, case, i] = slope(curves, i, p, 1.0)
            out[_CURVATURE, case, i] = max(curvature(curves, i, p), 0.0)


@step
def _snapped(p: float, start: float, end: float, snap_mw: float) -> float:
    """`start` or `end` if `p` is within `snap_mw` of it, and else `p`."""
    if p - start < snap_mw:
        return start
    if end - p < snap_mw:
        return end
    return p
