"""Checks a dispatch by arithmetic that shares no code with the solvers."""

import numpy as np
import pytest

from benchmarks.references import breach_mw, fuel, loss


def assert_feasible(result, units, losses=None):
    p = np.array(result.p_mw)
    served = p.sum() + result.plants.p_mw.sum() - loss(losses, p)
    assert served == pytest.approx(result.demand_mw, abs=1e-6)
    assert breach_mw(units, p) < 1e-9
    assert result.parts["fuel_cost"] == pytest.approx(fuel(units, p).sum(), rel=1e-12)
