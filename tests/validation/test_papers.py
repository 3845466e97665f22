"""What the validation says of the papers, beyond their figures."""

import copy
import itertools

import numpy as np
import pandapower
import pandas as pd
import pytest

import gridsim
from gridsim.validation import audit, hafiz, seasons
from gridsim.validation.ieee30 import FixedLoss, implied_loss_mw
from tests.support import ipopt

BASE = (178.5827, 53.6740, 19.5279, 15.0412, 11.5033, 12)
PAPER = pd.Series({bus: costs[0] for bus, costs in hafiz._COSTS.items()})


@pytest.fixture(scope="module")
def costs():
    return ipopt("ieee14_100mw")[1].cost[PAPER.index]


def passes(costs):
    return all(check.verdict == "close" for check in hafiz.deviations(costs, PAPER))


def test_shuffled_buses_fail_the_cost_less_the_mean(costs):
    assert passes(costs) and passes(costs + 1000)
    random = np.random.default_rng(0)
    shuffles = [costs.set_axis(random.permutation(costs.index)) for _ in range(200)]
    assert not any(map(passes, shuffles))
    assert not passes(0 * costs + costs.mean())


@pytest.mark.parametrize("shift", range(1, 12))
def test_it_notices_a_mix_up_of_buses_3_to_14_that_the_daily_cost_does_not(costs, shift):
    mixed = costs.set_axis([1, 2, *np.roll(range(3, 15), shift)])
    assert ((mixed - PAPER).abs() <= 0.007 * PAPER).all() and not passes(mixed)


def test_two_buses_that_the_paper_puts_10_dollars_apart_cannot_be_swapped(costs):
    for a, b in itertools.combinations(PAPER.index, 2):
        if abs(PAPER[a] - PAPER[b]) >= 10:
            assert not passes(costs.rename({a: b, b: a})), (a, b)


def test_the_tolerance_does_not_depend_on_our_costs(costs):
    first, second = ([c.tolerance for c in hafiz.deviations(k * costs, PAPER)] for k in (1, 5))
    assert first == second


@pytest.mark.parametrize(
    ("pv_mw", "moves", "off", "p_mw"),
    [
        (26.30, 4, (5, 6), (*BASE[:3], 12.2445, 0, 0)),
        (28.62, 4, (5, 6), (*BASE[:3], 10, 0, 0)),
        (40.34, 3, (4, 5, 6), (*BASE[:2], 17.7279, 0, 0, 0)),
        (26.30, 1, (), (152.2827, *BASE[1:])),
        (26.30, 2, (), (BASE[0], 27.374, *BASE[2:])),
        (40.34, 2, (), (BASE[0], 20, *BASE[2:])),
    ],
)
def test_in_tables_4_and_5_only_the_named_unit_moves(pv_mw, moves, off, p_mw):
    ours = seasons.displacing(pv_mw, BASE, moves, off).solve()
    assert ours.p_mw == pytest.approx(p_mw, abs=0.005)


@pytest.mark.parametrize(
    ("pv_mw", "moves", "cost"), [(28.634, 1, 700.10), (40.351, 1, 664.00), (28.634, 2, 703.09)]
)
def test_the_pv_that_table_7_shows_explains_table_5(pv_mw, moves, cost):
    assert seasons.displacing(pv_mw, BASE, moves).solve().cost == pytest.approx(cost, abs=0.02)


def test_the_optimum_at_a_fixed_loss_loses_more_on_the_network_than_the_papers_dispatch():
    """So its lower cost is no improvement."""
    net = copy.deepcopy(gridsim.read_network("ieee30").net)
    units = audit.table("ieee30_units")

    def on_the_network(p_mw):
        net.gen["p_mw"] = p_mw[1:]
        pandapower.runpp(net, numba=False)
        return audit.price(units, np.append(net.res_ext_grid.p_mw, p_mw[1:]))

    ours = FixedLoss(0, implied_loss_mw(0, BASE)).solve()
    assert ours.cost < 792.6462
    assert on_the_network(ours.p_mw) > on_the_network(BASE)
