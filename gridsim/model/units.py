"""A generating unit, and the curves that solvers minimise."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from gridsim._types import Floats
from gridsim.errors import InputError
from gridsim.model.kernels.curves import Curves, curve_values, neighbourhoods

#: The most that is put down to rounding, as a share of a curve's highest value. Round numbers look
#: coarsely printed, and may be meant exactly.
_MOST_ROUNDING = 1e-4
#: A change of slope under this share of the steepest one is no hinge.
_LEAST_HINGE = 1e-9
_MOST_DECIMALS = 12
MAX_UNITS = 10_000  # the matrix B of the loss formula is dense over them


@dataclass(frozen=True)
class Curve:
    """Cost or emission per hour at an output P in MW:

    const + linear P + quadratic P² + |valve_e sin(valve_f (valve_origin - P))|
    + exp_scale exp(exp_rate P) + the sum over hinges of slope × max(0, P - mw)
    """

    const: float = 0.0
    linear: float = 0.0
    quadratic: float = 0.0
    valve_e: float = 0.0
    valve_f: float = 0.0
    valve_origin: float = 0.0
    exp_scale: float = 0.0
    exp_rate: float = 0.0
    hinges: tuple[tuple[float, float], ...] = ()  # (mw, change of slope)

    @classmethod
    def through(cls, points: Sequence[tuple[float, float]]) -> "Curve":
        """The piecewise-linear curve through (MW, value) points, extended straight at its ends.

        If only the rounding of the points keeps it from being convex, it is their convex hull.
        """
        mw, height = np.array(points, float).T
        mw, height = _without_rounding(mw, height)
        slope = np.diff(height) / np.diff(mw)
        least_change = _LEAST_HINGE * np.abs(slope).max()
        corners = zip(mw[1:-1].tolist(), np.diff(slope).tolist(), strict=True)
        hinges = tuple((at_mw, change) for at_mw, change in corners if abs(change) > least_change)
        const = float(height[0] - slope[0] * mw[0])
        return cls(const, linear=float(slope[0]), hinges=hinges)

    def __call__(self, p_mw: float) -> float:
        """The cost or emission per hour at that output."""
        return float(evaluate(stack([self]), np.array([p_mw]))[0])

    def plus(self, emission: "Curve", price: float) -> "Curve":
        """This cost curve with an emission curve added at a price."""
        return replace(
            self,
            const=self.const + price * emission.const,
            linear=self.linear + price * emission.linear,
            quadratic=self.quadratic + price * emission.quadratic,
            exp_scale=price * emission.exp_scale,
            exp_rate=emission.exp_rate,
        )

    def times(self, factor: float) -> "Curve":
        """This curve multiplied by a factor. The valve ripple takes the factor's size alone."""
        return replace(
            self,
            const=factor * self.const,
            linear=factor * self.linear,
            quadratic=factor * self.quadratic,
            valve_e=factor * self.valve_e,
            exp_scale=factor * self.exp_scale,
            hinges=tuple((mw, factor * change) for mw, change in self.hinges),
        )

    def convex_part(self) -> "Curve":
        """The curve without its valve ripple and whatever else bends it down."""
        return replace(
            self,
            quadratic=max(self.quadratic, 0.0),
            valve_e=0.0,
            exp_scale=max(self.exp_scale, 0.0),
            hinges=tuple((mw, change) for mw, change in self.hinges if change > 0),
        )

    @property
    def has_valves(self) -> bool:
        return self.valve_e != 0 and self.valve_f != 0

    @property
    def convex(self) -> bool:
        """Whether no term bends the curve down."""
        bends = [self.quadratic, self.exp_scale]
        bends += [change for _, change in self.hinges]
        return min(bends) >= 0 and not self.has_valves


@dataclass(frozen=True)
class Cycling:
    """What it takes to start and stop a unit. A start is hot within min_down_h + cold_start_h."""

    min_up_h: int = 1
    min_down_h: int = 1
    hot_start_cost: float = 0.0
    cold_start_cost: float = 0.0
    cold_start_h: int = 0
    initial_h: int | None = None  # on for so long before the first hour, or off if it is negative


@dataclass(frozen=True)
class Unit:
    """A dispatchable generator. A unit that is off or held has equal limits."""

    name: str
    p_min_mw: float
    p_max_mw: float
    cost: Curve = field(default_factory=Curve)
    emission: Curve | None = None
    bus: int | None = None
    zones: tuple[tuple[float, float], ...] = ()  # prohibited, their ends allowed
    ramp_up_mw: float = math.inf  # in an hour
    ramp_down_mw: float = math.inf
    p_prev_mw: float | None = None  # its output before the first hour
    fixed_mw: float | None = None  # the output at which it is held
    off: bool = False
    reserve_price: float = 0.0
    reserve_const: float = 0.0
    reserve_max_mw: float = math.inf
    cycling: Cycling | None = None

    @property
    def q_per_p(self) -> float:
        """The Mvar that come with each MW."""
        return 0.0

    def limits(self, hours_on: float = 1) -> tuple[float, float]:
        """The lowest and highest output that the unit can have so many hours after `p_prev_mw`."""
        if self.off:
            return 0.0, 0.0
        if self.fixed_mw is not None:
            return self.fixed_mw, self.fixed_mw
        low_mw = self.p_min_mw
        high_mw = self.p_max_mw
        if self.p_prev_mw is not None:
            low_mw = max(low_mw, self.p_prev_mw - self.ramp_down_mw * hours_on)
            high_mw = min(high_mw, self.p_prev_mw + self.ramp_up_mw * hours_on)
        for start_mw, end_mw in self.zones:
            if start_mw < low_mw < end_mw:
                low_mw = end_mw
            if start_mw < high_mw < end_mw:
                high_mw = start_mw
        return low_mw, high_mw

    @property
    def switchable(self) -> bool:
        """Whether it matters if it runs, so that a commitment decides that."""
        if self.off or self.fixed_mw is not None:
            return False
        is_bounded_generator = self.p_min_mw >= 0 and 0 < self.p_max_mw < math.inf
        costs_to_keep_on = self.p_min_mw > 0 or self.cost.const > 0 or self.reserve_const > 0
        begins_off = self.cycling is not None and (self.cycling.initial_h or 0) < 0
        return is_bounded_generator and (costs_to_keep_on or begins_off)

    @property
    def free(self) -> bool:
        """Whether a dispatch has any choice of its output."""
        return not self.off and self.fixed_mw is None and self.p_min_mw < self.p_max_mw


@dataclass(frozen=True)
class DispatchableLoad(Unit):
    """A unit whose output is negative. Its limits scale like other load."""

    q_per_p: float = 0.0


def check_unit_count(units: Sequence[Unit]) -> None:
    """Raise InputError for more than `MAX_UNITS`."""
    if len(units) > MAX_UNITS:
        raise InputError(
            f"There are {len(units):,} units, over the limit of {MAX_UNITS:,}. Merge those at one "
            "bus, or make the small ones fixed."
        )


def _without_rounding(mw: Floats, height: Floats) -> tuple[Floats, Floats]:
    """The points of the lower convex hull if the others are within rounding of it, or else all."""
    hull = _lower_hull(mw, height)
    most_above_hull = (height - np.interp(mw, mw[hull], height[hull])).max()
    # A point and the chord under it may each be off by half of the last digit, in both columns.
    steepest_slope = np.abs(np.diff(height) / np.diff(mw)).max()
    rounding = _last_digit(height) + steepest_slope * _last_digit(mw)
    if most_above_hull <= min(rounding, _MOST_ROUNDING * np.abs(height).max()):
        return mw[hull], height[hull]
    return mw, height


def _lower_hull(mw: Floats, height: Floats) -> list[int]:
    """The places of the points on the lower convex hull, by Andrew's monotone chain."""

    def is_above_chord(point: int, left: int, right: int) -> bool:
        return height[point] > np.interp(mw[point], mw[[left, right]], height[[left, right]])

    hull: list[int] = []
    for point in range(len(mw)):
        while len(hull) > 1 and is_above_chord(hull[-1], left=hull[-2], right=point):
            hull.pop()
        hull.append(point)
    return hull


def _last_digit(numbers: Floats) -> float:
    """The place of the last decimal that any of the numbers was printed with, such as 0.01."""
    for decimals in range(_MOST_DECIMALS):
        if np.allclose(numbers, numbers.round(decimals), rtol=1e-12, atol=0):
            return 10.0**-decimals
    return 10.0**-_MOST_DECIMALS


def stack(
    curves: Sequence[Curve],
    zones: Sequence[Sequence[tuple[float, float]]] = (),
    switched: Sequence[bool] = (),
) -> Curves:
    """Curves as the arrays that kernels take.

    `zones` are each curve's prohibited outputs, and one that is `switched` gives all or nothing.
    Both may be shorter than `curves`.
    """

    def padded(pairs_by_curve: Sequence[Sequence[tuple[float, float]]]) -> Floats:
        """(curve, pair, 2): each curve's pairs in rising order, then infinity."""
        most_pairs = max(map(len, pairs_by_curve), default=0)
        array = np.full((len(curves), most_pairs, 2), np.inf)
        for row, pairs in enumerate(pairs_by_curve):
            array[row, : len(pairs)] = np.reshape(sorted(pairs), (-1, 2))
        return array

    def column(name: str) -> Floats:
        return np.array([getattr(curve, name) for curve in curves], float)

    is_switched = np.zeros(len(curves), bool)
    is_switched[: len(switched)] = switched
    valve_f = np.abs(column("valve_f"))
    return Curves(
        const=column("const"),
        linear=column("linear"),
        quadratic=column("quadratic"),
        valve_e=np.where(valve_f != 0, np.abs(column("valve_e")), 0.0),
        valve_f=valve_f,
        valve_origin=column("valve_origin"),
        exp_scale=column("exp_scale"),
        exp_rate=column("exp_rate"),
        hinges=padded([curve.hinges for curve in curves]),
        zones=padded(zones),
        switched=is_switched,
    )


def evaluate(curves: Curves, p_mw: Floats) -> Floats:
    """Each curve's value per hour, in the shape of `p_mw`, whose last axis is by curve."""
    points = np.array(p_mw, float, order="C").reshape(-1, len(curves.const))
    curve_values(curves, points)  # writes each value over its output
    return points.reshape(np.shape(p_mw))


class Neighbourhood(NamedTuple):
    """Where each curve is smooth on either side of a dispatch. Arrays are (case, column)."""

    x: Floats  # the nearest allowed output, or a kink if one is near
    least: Floats  # the change to the next kink or limit below
    most: Floats  # and above
    slope_below: Floats
    slope_above: Floats
    curvature: Floats  # never negative


def neighbourhood(
    curves: Curves, low: Floats, high: Floats, x: Floats, snap_mw: float
) -> Neighbourhood:
    """The curves around `x`, moved within its limits and onto any kink within `snap_mw`."""
    x = x.copy()
    terms = np.empty((len(Neighbourhood._fields) - 1, *x.shape))  # the fields after `x`
    neighbourhoods(curves, low, high, snap_mw, x, terms)
    return Neighbourhood(x, *terms)
