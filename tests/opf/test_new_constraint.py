"""A constraint that is stated once is kept by every solver.

The network has next to no loss and the costs are linear, so each study's least cost is that of a
small program, which `least_cost` writes out for SciPy with no code of gridsim's.
"""

import re

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp

import gridsim
from gridsim.opf import problem
from gridsim.opf.constraints import LinearConstraints
from gridsim.solvers.interior import interior_point, ipopt
from gridsim.solvers.loss_loop import loop
from gridsim.solvers.multiperiod import formulation
from tests.support import ROOT, periods

pytestmark = pytest.mark.usefixtures("unverified")

UNITS = pd.DataFrame(
    {
        "unit": ["peak", "base", "twin a", "twin b"],
        "bus": [0, 1, 2, 2],
        "p_min_mw": [0, 0, 5, 5],
        "p_max_mw": [300, 60, 150, 150],
        "cost_const": [0, 0, 100, 100],
        "cost_linear": [40, 10, 20, 20],
    }
)
LOAD_MW = 100
# Half of the first two holds the base unit back, and half of the last holds back a twin alone.
DEMAND_MW = np.array([100.0, 70.0, 200.0])
RAMP_MW = [300, 60, 25, 25]
BATTERY = {"battery_mw": 30, "battery_mwh": 25, "round_trip": 0.81}
COMMIT = {"commitment": True}
EACH_UNDER_HALF = (np.eye(4), -np.inf, DEMAND_MW[:, None] / 2)
NO_RULE = (np.eye(4), -np.inf, np.inf)


def least_cost(rule, hours=3, ramps=False, battery=False, running="all"):
    """The cost of the first hours, under a rule (matrix, least, most) on each one's outputs."""
    variables = np.eye(11 * hours).reshape(hours, 11, -1)  # each is a row that picks it out
    p, u = variables[:, :4], variables[:, 4:8]
    charge, discharge, stored = variables[:, 8], variables[:, 9], variables[:, 10]
    matrix, least, most = rule
    least, most = (np.broadcast_to(side, (3, len(matrix))) for side in (least, most))
    p_min, p_max = UNITS[["p_min_mw"]].to_numpy(), UNITS[["p_max_mw"]].to_numpy()
    rows = []
    for t, demand in enumerate(DEMAND_MW[:hours]):
        rows += [
            (p[t].sum(axis=0) + discharge[t] - charge[t], demand, demand),
            (p[t] - p_min * u[t], 0, np.inf),
            (p[t] - p_max * u[t], -np.inf, 0),
            (matrix @ p[t], least[t], most[t]),
            (stored[t] - stored[t - 1] - 0.9 * charge[t] + discharge[t] / 0.9, 0, 0),
        ]
        if ramps and t:
            rows.append((p[t] - p[t - 1], np.negative(RAMP_MW), RAMP_MW))
    low = np.repeat([0, running == "all", 0], [4, 4, 3])
    high = [*[np.inf] * 4, 1, 1, 1, 1, *([30, 30, 25] if battery else [0, 0, 0])]
    whole = np.repeat([0, running == "whole", 0], [4, 4, 3])
    return milp(
        np.tile([*UNITS.cost_linear, *UNITS.cost_const, 0, 0, 0], hours),
        constraints=[LinearConstraint(*row) for row in rows],
        bounds=Bounds(np.tile(low, hours), np.tile(high, hours)),
        integrality=np.tile(whole, hours),
        options={"mip_rel_gap": 0},
    ).fun


def network(units=UNITS):
    net = pp.create_empty_network(sn_mva=100)
    pp.create_buses(net, 4, 110)
    pp.create_ext_grid(net, 0)
    pp.create_gens(net, [1, 2, 2], 10)
    pp.create_lines_from_parameters(net, [0, 1, 2], [1, 2, 3], 1, 1e-5, 1, 0, 9)
    pp.create_load(net, 3, LOAD_MW)
    return gridsim.read_network(net, units)


def add_block(monkeypatch, block):
    """As the manual says: before `Supplies`."""
    blocks = list(problem.CONSTRAINTS)
    blocks.insert(blocks.index(problem.Supplies), block)
    monkeypatch.setattr(problem, "CONSTRAINTS", blocks)


def the_manuals_block():
    page = (ROOT / "docs/architecture.md").read_text("utf-8")
    examples = re.findall(r"```py\n(.*?)```", page, re.S)
    names = {}
    exec(next(code for code in examples if "class LargestInfeed" in code), names)
    return names["LargestInfeed"]


def dispatch(solver):
    return lambda _: gridsim.solve_dispatch(network(), solver=solver).cost


def by_interior_point(monkeypatch):
    monkeypatch.setattr(loop, "_MOST_ROUNDS", 0)
    monkeypatch.setattr(ipopt, "solve", lambda _: pytest.fail("It needed IPOPT."))
    return gridsim.solve_dispatch(network(), solver="lambda").cost


def by_ipopt(monkeypatch):
    monkeypatch.setattr(loop, "_MOST_ROUNDS", 0)
    monkeypatch.setattr(interior_point, "_MOST_ITERATIONS", 0)
    return gridsim.solve_dispatch(network(), solver="lambda").cost


def schedule(stage, units=UNITS, **arguments):
    def cost(_):
        hours = pd.DataFrame({"demand_mw": DEMAND_MW, "pv_pu": 0})
        study = gridsim.solve_schedule(network(units), hours=hours, **arguments)
        assert stage in study.stages
        return study.cost

    return cost


def placement(**arguments):
    def cost(_):
        day = periods(list(DEMAND_MW / LOAD_MW), pv_pu=0).assign(day=1)
        return gridsim.rank_sites(network(), 1, day, buses=[3], **arguments).sites.cost[0]

    return cost


RAMPED = UNITS.assign(ramp_up_mw=RAMP_MW, ramp_down_mw=RAMP_MW)
STUDIES = {
    "lambda": (dispatch("lambda"), {"hours": 1}),
    "pso": (dispatch("pso"), {"hours": 1}),
    "sca": (dispatch("sca"), {"hours": 1}),
    "interior point": (by_interior_point, {"hours": 1}),
    "IPOPT": (by_ipopt, {"hours": 1}),
    "ramps by quadratic programs": (
        schedule("quadratic programs over all hours", RAMPED),
        {"ramps": True},
    ),
    "ramps by IPOPT": (
        schedule("IPOPT over all hours", RAMPED, rules={"voltage": "optimise"}),
        {"ramps": True},
    ),
    "a battery in a schedule": (
        schedule("cutting planes for the battery", plants=[{"pv_mw": 0, "bus": 3}], **BATTERY),
        {"battery": True},
    ),
    "a battery in a placement": (placement(**BATTERY), {"battery": True}),
    "whole units": (
        schedule("a mixed-integer program for the units that run", rules=COMMIT),
        {"running": "whole"},
    ),
    "shares of units": (placement(rules=COMMIT), {"running": "shares"}),
}


@pytest.mark.parametrize("name", STUDIES)
def test_every_solver_keeps_the_manuals_block(monkeypatch, name):
    cost_of_study, program = STUDIES[name]
    expected = least_cost(EACH_UNDER_HALF, **program)
    assert expected > least_cost(NO_RULE, **program) + 50
    add_block(monkeypatch, the_manuals_block())
    assert cost_of_study(monkeypatch) == pytest.approx(expected, rel=1e-5)


TWIN_A, TWIN_B, PEAK = np.eye(4)[[2, 3, 0]]
RULES_ON_TWINS = {
    "a maximum for each": ([TWIN_A, TWIN_B], -np.inf, 60, True),
    "that maximum, as a minimum of the opposite": ([-TWIN_A, -TWIN_B], -60, 7, True),
    "a maximum for their sum": ([TWIN_A + TWIN_B], -np.inf, 90, True),
    "a maximum for the first alone": ([TWIN_A], -np.inf, 30, False),
    "a maximum for the second alone": ([TWIN_B], -np.inf, 0, False),
    "two different maxima": ([TWIN_A, TWIN_B], -np.inf, [30, 80], False),
    "a minimum for each, so that neither may stop": ([TWIN_A, TWIN_B], 8, np.inf, False),
    "a sum with different weights": ([2 * TWIN_A + TWIN_B], -np.inf, 120, False),
    "each against another unit": ([TWIN_A - PEAK, TWIN_B - PEAK], -np.inf, 50, False),
}


@pytest.mark.parametrize("name", RULES_ON_TWINS)
def test_identical_units_are_grouped_only_if_every_row_treats_them_alike(monkeypatch, name):
    rows, least, most, is_grouped = RULES_ON_TWINS[name]

    class Rule(LinearConstraints):
        name = "rule"
        size = len(rows)

        def coefficients(self):
            return {"generation": np.array(rows)}

        def bounds(self, snapshots):
            return np.array(least, float), np.array(most, float)

        def sentence(self, point, case, item, amount):
            return f"the rule is broken by {amount}"

    groups = []
    groups_of = formulation.groups_of
    monkeypatch.setattr(
        formulation, "groups_of", lambda *given: groups.append(groups_of(*given)) or groups[-1]
    )
    add_block(monkeypatch, Rule)
    hours = pd.DataFrame({"demand_mw": DEMAND_MW})
    study = gridsim.solve_schedule(units=UNITS, hours=hours, rules=COMMIT, solver={"mip_gap": 0})
    expected = least_cost((np.array(rows), least, most), running="whole")
    assert (study.cost, study.lower_bound) == pytest.approx((expected, expected), rel=1e-7)
    assert groups == [{2: [2, 3]} if is_grouped else {2: [2], 3: [3]}]
