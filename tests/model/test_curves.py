"""Cost curves: their derivatives, and points that were rounded in print."""

import numpy as np
import pytest

import gridsim
from gridsim.model.units import Curve, evaluate, neighbourhood, stack
from tests.support import SAMPLES, needs_samples

SMOOTH = Curve(3, 2, 0.01, exp_scale=0.2, exp_rate=0.03, hinges=((40, 1.5),))
RIPPLED = Curve(3, 2, 0.01, valve_e=30, valve_f=0.07, valve_origin=10)


def test_slopes_and_curvature_agree_with_finite_differences():
    curves = stack([SMOOTH, RIPPLED])
    h = 1e-3
    x = np.array([[12.3, 12.3], [77.0, 77.0], [40, 10 + np.pi / 0.07]])  # the last are kinks
    near = neighbourhood(curves, 0 * x, 100 + 0 * x, x, 1e-9)
    below, at, above = (evaluate(curves, x + step) for step in (-h, 0, h))
    assert near.slope_above == pytest.approx((above - at) / h, abs=1e-4)
    assert near.slope_below == pytest.approx((at - below) / h, abs=1e-4)
    assert near.curvature[:2, 0] == pytest.approx(
        ((above + below - 2 * at) / h**2)[:2, 0], rel=1e-4
    )
    assert (near.slope_above[2] - near.slope_below[2]).tolist() == pytest.approx([1.5, 4.2])


@pytest.mark.parametrize("decimals", [2, 3, 5])
def test_a_straight_line_printed_to_few_decimals_is_convex(decimals):
    mw = np.linspace(100, 200, 7)
    points = np.column_stack([mw, 50 + 8.1035 * mw]).round(decimals)
    slopes = np.diff(points[:, 1]) / np.diff(points[:, 0])
    curve = Curve.through(points.tolist())
    assert np.diff(slopes).min() < -1e-7 and curve.convex
    assert [curve(p) for p in mw] == pytest.approx(50 + 8.1035 * mw, abs=10 ** (1 - decimals))


@pytest.mark.parametrize(
    "points",
    [
        [(0, 0), (100, 2010), (200, 4000)],  # within a last digit, but round numbers are meant
        [(0, 0), (100.00001, 2000.02001), (200, 4000)],  # slight, but a hundred times the rounding
    ],
)
def test_a_real_hollow_stays(points):
    curve = Curve.through(points)
    assert not curve.convex and curve(points[1][0]) == pytest.approx(points[1][1], rel=1e-12)


@needs_samples
def test_rts_gmlc_needs_no_swarm():
    result = gridsim.solve_dispatch(SAMPLES / "rts_gmlc" / "RTS_GMLC.m")
    assert result.solver == "lambda" and result.gap < 1e-7
