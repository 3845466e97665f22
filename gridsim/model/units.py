"""A generating unit, and the curves that solvers minimise."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from gridsim._types import ADDED, Floats
from gridsim.errors import InputError
from gridsim.model.kernels.curves import Curves, curve_values, neighbourhoods

#: Of a curve's highest value. Round numbers look coarsely printed, and may be meant exactly.
_MOST_ROUNDING = 1e-4
MAX_UNITS = 10_000  # B is dense over them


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
        mw, value = _without_rounding(*np.array(points, float).T)
        slope = np.diff(value) / np.diff(mw)
        changes = zip(mw[1:-1].tolist(), np.diff(slope).tolist(), strict=True)
        hinges = tuple(hinge for hinge in changes if abs(hinge[1]) > 1e-9 * np.abs(slope).max())
        return cls(float(value[0] - slope[0] * mw[0]), float(slope[0]), hinges=hinges)

    def __call__(self, p_mw: float) -> float:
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
        terms = ("const", "linear", "quadratic", "valve_e", "exp_scale")
        hinges = tuple((mw, factor * slope) for mw, slope in self.hinges)
        return replace(
            self, **{name: factor * getattr(self, name) for name in terms}, hinges=hinges
        )

    def convex_part(self) -> "Curve":
        """The curve without its valve ripple and whatever else bends it down."""
        return replace(
            self,
            quadratic=max(self.quadratic, 0.0),
            valve_e=0.0,
            exp_scale=max(self.exp_scale, 0.0),
            hinges=tuple(hinge for hinge in self.hinges if hinge[1] > 0),
        )

    @property
    def has_valves(self) -> bool:
        return self.valve_e != 0 and self.valve_f != 0

    @property
    def convex(self) -> bool:
        bends = (self.quadratic, self.exp_scale, *(slope for _, slope in self.hinges))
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
    ramp_up_mw: float = math.inf
    ramp_down_mw: float = math.inf
    p_prev_mw: float | None = None
    fixed_mw: float | None = None
    off: bool = False
    reserve_price: float = 0.0
    reserve_const: float = 0.0
    reserve_max_mw: float = math.inf
    cycling: Cycling | None = field(default=None, metadata=ADDED)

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
        low, high = self.p_min_mw, self.p_max_mw
        if self.p_prev_mw is not None:
            low = max(low, self.p_prev_mw - self.ramp_down_mw * hours_on)
            high = min(high, self.p_prev_mw + self.ramp_up_mw * hours_on)
        for start, end in self.zones:
            low = end if start < low < end else low
            high = start if start < high < end else high
        return low, high

    @property
    def switchable(self) -> bool:
        """Whether it matters if it runs, so that a commitment decides that."""
        matters = self.p_min_mw > 0 or self.cost.const > 0 or self.reserve_const > 0
        matters |= bool(self.cycling and (self.cycling.initial_h or 0) < 0)
        movable = not self.off and self.fixed_mw is None
        return movable and self.p_min_mw >= 0 and 0 < self.p_max_mw < math.inf and matters

    @property
    def free(self) -> bool:
        return not self.off and self.fixed_mw is None and self.p_min_mw < self.p_max_mw


@dataclass(frozen=True)
class DispatchableLoad(Unit):
    """A unit whose output is negative. Its limits scale like other load."""

    q_per_p: float = 0.0


def check_unit_count(units: Sequence[Unit]) -> None:
    if len(units) > MAX_UNITS:
        raise InputError(
            f"There are {len(units):,} units, over the limit of {MAX_UNITS:,}. Merge those at one "
            "bus, or make the small ones fixed."
        )


def _without_rounding(mw: Floats, value: Floats) -> tuple[Floats, Floats]:
    """The points of the lower convex hull if the others are within rounding of it, or else all."""
    hull: list[int] = []
    for k in range(len(mw)):
        while len(hull) > 1 and value[hull[-1]] > np.interp(
            mw[hull[-1]], mw[[hull[-2], k]], value[[hull[-2], k]]
        ):
            hull.pop()
        hull.append(k)
    above = (value - np.interp(mw, mw[hull], value[hull])).max()
    # A point and the chord under it may each be off by half of the last digit, in both columns.
    rounding = _last_digit(value) + np.abs(np.diff(value) / np.diff(mw)).max() * _last_digit(mw)
    within = above <= min(rounding, _MOST_ROUNDING * np.abs(value).max())
    return (mw[hull], value[hull]) if within else (mw, value)


def _last_digit(values: Floats) -> float:
    """The place of the last decimal that any of the values was printed with."""
    exact = (d for d in range(12) if np.allclose(values, values.round(d), rtol=1e-12, atol=0))
    return 10.0 ** -next(exact, 12)


def stack(
    curves: Sequence[Curve],
    zones: Sequence[Sequence[tuple[float, float]]] = (),
    switched: Sequence[bool] = (),
) -> Curves:
    """Curves as the arrays that kernels take. `zones` and `switched` may be shorter."""

    def padded(lists: Sequence[Sequence[tuple[float, float]]]) -> Floats:
        array = np.full((len(curves), max(map(len, lists), default=0), 2), np.inf)
        for row, pairs in enumerate(lists):
            array[row, : len(pairs)] = np.reshape(sorted(pairs), (-1, 2))
        return array

    def column(name: str) -> Floats:
        return np.array([getattr(curve, name) for curve in curves], float)

    return Curves(
        const=column("const"),
        linear=column("linear"),
        quadratic=column("quadratic"),
        valve_e=np.abs(column("valve_e")) * (column("valve_f") != 0),
        valve_f=np.abs(column("valve_f")),
        valve_origin=column("valve_origin"),
        exp_scale=column("exp_scale"),
        exp_rate=column("exp_rate"),
        hinges=padded([curve.hinges for curve in curves]),
        zones=padded(zones),
        switched=np.array([*switched, *[False] * (len(curves) - len(switched))], bool),
    )


def evaluate(curves: Curves, p_mw: Floats) -> Floats:
    """Each curve's value at the outputs along the last axis."""
    points = np.array(p_mw, float, order="C").reshape(-1, len(curves.const))
    curve_values(curves, points)
    return points.reshape(np.shape(p_mw))


class Neighbourhood(NamedTuple):
    """Where each curve is smooth on either side of a dispatch. Arrays are (case, column)."""

    x: Floats  # the nearest allowed output, or a kink if one is near
    least: Floats  # the change to the next kink or limit below
    most: Floats
    slope_below: Floats
    slope_above: Floats
    curvature: Floats  # never negative


def neighbourhood(
    curves: Curves, low: Floats, high: Floats, x: Floats, snap_mw: float
) -> Neighbourhood:
    """The curves around `x`, moved within its limits and onto any kink within `snap_mw`."""
    x, terms = x.copy(), np.empty((5, *x.shape))
    neighbourhoods(curves, low, high, snap_mw, x, terms)
    return Neighbourhood(x, *terms)
