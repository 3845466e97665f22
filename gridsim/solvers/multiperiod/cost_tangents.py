"""Convex costs in a linear program, as the highest of their tangents.

A share u of a unit with output x costs u f(x / u). The tangent to that where x / u = p is

    f'(p) x + (f(p) - f'(p) p) u

These perspective cuts make the relaxation of a commitment tight (Frangioni and Gentile 2006).
"""

from dataclasses import replace

import numpy as np

from gridsim._types import Floats, Ints
from gridsim.model.kernels.curves import Curves
from gridsim.model.units import Curve, evaluate, neighbourhood, stack
from gridsim.solvers.multiperiod.program import Program, Term

_FIRST_TANGENTS = 9  # of a curved cost, evenly over its range
#: What HiGHS may leave a row short by.
_ROW_TOLERANCE = 1e-6


class CostTangents:
    """What each curve adds to its linear term is a variable, which lies over its tangents."""

    def __init__(
        self,
        program: Program,
        curves: list[Curve],
        x: Ints,
        running: Ints,
        bounds: tuple[Floats, Floats],
    ) -> None:
        """The variables, and the bounds of one unit that runs, are (hour, curve)."""
        beyond_linear = [replace(curve, linear=0) for curve in curves]
        places = [place for place, curve in enumerate(beyond_linear) if curve != Curve()]
        low_mw, high_mw = bounds
        self._curves = stack([beyond_linear[place] for place in places])
        self._x = x[:, places]
        self._running = running[:, places]
        self._low_mw = low_mw[:, places]
        self._costs = program.variables(self._x.shape, low=-np.inf, cost=1)
        for bent, place in enumerate(places):
            at_mw = _first_outputs(curves[place], low_mw[:, place].min(), high_mw[:, place].max())
            self._add(program, np.full(len(at_mw), bent), np.tile(at_mw, (len(x), 1)))

    def _add(self, program: Program, places: Ints, at_mw: Floats) -> None:
        """Add a tangent to each of some curves, at outputs that are (hour, place)."""
        curves = Curves._make(term[places] for term in self._curves)
        slope = neighbourhood(curves, at_mw - 1, at_mw + 1, at_mw, snap_mw=0.0).slope_above
        at_zero = evaluate(curves, at_mw) - slope * at_mw
        terms: list[Term] = [
            (1, self._costs[:, places]),
            (-slope, self._x[:, places]),
            (-at_zero, self._running[:, places]),
        ]
        program.rows(at_mw.shape, terms, low=0)

    def refine(self, program: Program, values: Floats, gap: float) -> bool:
        """Add tangents at a solution in whole units, if those so far miss over `gap` of its cost.

        Returns whether any were added.
        """
        if not self._costs.size:
            return False
        running = values[self._running]
        each_mw = np.where(running > 0.5, values[self._x] / running.clip(min=0.5), self._low_mw)
        missed = (running * evaluate(self._curves, each_mw) - values[self._costs]).sum()
        if missed <= gap * abs(program.cost) + _ROW_TOLERANCE * self._costs.size:
            return False
        self._add(program, np.arange(each_mw.shape[1]), each_mw)
        return True


def _first_outputs(curve: Curve, low_mw: float, high_mw: float) -> Floats:
    """The MW at which a curve has its first tangents: amid each piece, and along any bend."""
    hinges_mw = [mw for mw, _ in curve.hinges]
    ends_mw = np.unique(np.clip([low_mw, *hinges_mw, high_mw], low_mw, high_mw))
    at_mw = (ends_mw[1:] + ends_mw[:-1]) / 2 if len(ends_mw) > 1 else ends_mw
    if curve.quadratic or curve.exp_scale:
        return np.append(at_mw, np.linspace(low_mw, high_mw, _FIRST_TANGENTS))
    return at_mw
