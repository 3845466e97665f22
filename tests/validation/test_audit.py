"""The independent audit, against figures worked by hand or printed in textbooks."""

import numpy as np
import pandas as pd
import pytest

import gridsim
from gridsim.validation import audit

#: Saadat's examples 7.4 and 7.6.
THREE = pd.DataFrame(
    {
        "p_min_mw": [200, 150, 100],
        "p_max_mw": [450, 350, 225],
        "cost_const": [500, 400, 200],
        "cost_linear": [5.3, 5.5, 5.8],
        "cost_quadratic": [0.004, 0.006, 0.009],
        "ramp_up_mw": 60,
        "ramp_down_mw": 40,
    }
)


@pytest.mark.parametrize(("demand_mw", "cost"), [(800, 6682.5), (975, 8236.25)])
def test_equal_incremental_cost_with_and_without_a_unit_at_its_limit(demand_mw, cost):
    assert audit.least_cost(THREE, demand_mw) == pytest.approx(cost)


def test_free_pv_is_taken_until_the_units_reach_their_minima():
    units = pd.concat([THREE, pd.DataFrame({"p_max_mw": [175]})])
    assert audit.least_cost(units, 975) == pytest.approx(6682.5)
    assert audit.least_cost(units, 500) == pytest.approx(1720 + 1360 + 870)


def test_valve_points_are_priced():
    p_mw = np.array([300.2669, 400, 149.7331])
    units = audit.table("valve3_units")
    assert audit.price(units, p_mw) == pytest.approx(8234.07, abs=0.01)


@pytest.mark.parametrize(
    ("second_hour", "demand_mw", "violation_mw"),
    [
        pytest.param([450, 260, 150], 860, 0, id="feasible"),
        pytest.param([400, 250, 150], 803, 3, id="short"),
        pytest.param([400, 250, 150], 797, 3, id="over"),
        pytest.param([452, 250, 150], 852, 2, id="maximum"),
        pytest.param([400, 315, 150], 865, 5, id="ramp up"),
        pytest.param([400, 203, 150], 753, 7, id="ramp down"),
    ],
)
def test_a_schedules_violation_is_found(second_hour, demand_mw, violation_mw):
    audited = audit.schedule(THREE, [800, demand_mw], np.array([[400, 250, 150], second_hour]))
    assert audited.violation_mw == violation_mw


def test_a_minimum_is_a_limit():
    assert audit.schedule(THREE, [746] * 2, np.array([[400, 250, 96]] * 2)).violation_mw == 4


def test_on_a_network_a_shortfall_is_found_and_the_bound_does_not_follow_the_answer():
    net = gridsim.read_network("saadat5").net
    units = audit.table("saadat5_units")
    at_set_points, lossless = (
        audit.on_network(net, units, np.array(p_mw)) for p_mw in ([83.0526, 40, 30], [30, 60, 60])
    )
    assert at_set_points.violation_mw < 1e-4 and lossless.violation_mw > 2
    assert at_set_points.cost == pytest.approx(836.550 + 446.4 + 350.3, abs=0.001)
    assert lossless.lower_bound == pytest.approx(at_set_points.lower_bound, abs=1e-3)
    assert audit.least_cost(units, 150) < lossless.lower_bound < 1596.965
