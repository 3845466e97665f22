"""Moves a start to near the central path, in lanes.

A slack that the start's prices hold at zero gets barrier / price, and any other is pushed well
inside. An overload starts at its value, so no limit is broken.
"""

from gridsim._jit import kernel, step
from gridsim._types import Floats
from gridsim.powerflow.kernels.lanes import (
    Lanes,
    larger,
    load_block,
    load_one,
    load_pair,
    only_if,
    store,
    zeros,
)
from gridsim.solvers.interior.kernels import kkt
from gridsim.solvers.interior.kernels.barrier_arrays import (
    Cases,
    Iterate,
    Network,
    Work,
    first_pair,
    is_rating,
)

#: The furthest that a start is pushed from a bound: in the form's unit, and as a share of a range.
_PUSH = 3.0
_PUSH_SHARE = 0.2
#: For that purpose, the range of an angle or a voltage is taken to lie between these.
_LEAST_SPAN = 1e-3
_MOST_SPAN = 0.5
_FIXED = 1e-13  # a variable whose range is no wider is fixed
_LEAST_PRICE = 1e-30  # which a barrier can be divided by


@kernel
def centre(
    network: Network,
    cases: Cases,
    now: Iterate,
    work: Work,
    ranges: Floats,
    prices: Floats,
    barriers: Floats,
) -> None:
    """Set y and every pair. `ranges` is by variable, and `prices` has both sides of each limit."""
    barrier = load_one(barriers, 0)[0]
    one = zeros() + 1.0
    for pair in range(len(now.pairs)):
        store(now.pairs, pair, (one, one))
    kkt.assemble(network, cases, now, work)  # for the reduced costs and the limits' values
    for k in range(len(now.y)):
        _centre_variable(now, work, ranges, k, barrier)
    for limit in range(len(network.penalty)):
        _centre_limit(network, cases, now, work, prices, limit, barrier)


@step
def _centre_variable(now: Iterate, work: Work, ranges: Floats, k: int, barrier: Lanes) -> None:
    """Push variable k inside its range, and set the pairs of its two bounds."""
    low, high = load_pair(ranges, k)
    reduced_cost, _ = load_pair(work.variables, k)
    span = high - low
    is_free = larger(span - _FIXED, 0.0)
    above_low = _least_slack(barrier, reduced_cost, span)
    below_high = _least_slack(barrier, 0.0 - reduced_cost, span)
    y = _smaller(larger(load_one(now.y, k)[0], low + above_low), high - below_high)
    store(now.y, k, (y,))
    _store_bound(now, 2 * k, larger(y - low, above_low), reduced_cost, barrier, is_free)
    _store_bound(now, 2 * k + 1, larger(high - y, below_high), 0.0 - reduced_cost, barrier, is_free)


@step
def _centre_limit(
    network: Network,
    cases: Cases,
    now: Iterate,
    work: Work,
    prices: Floats,
    limit: int,
    barrier: Lanes,
) -> None:
    """Set the pairs of a limit's two sides and of its overload."""
    penalty = network.penalty[limit]
    excess_1 = load_block(work.sides, 2 * limit)[0]
    excess_2 = load_block(work.sides, 2 * limit + 1)[0]
    span_1 = load_one(cases.bounds, 2 * limit)[0]
    span_2 = load_one(cases.bounds, 2 * limit + 1)[0]
    if not is_rating(network, limit):
        # The lower bound is negated, so the two sum to the range.
        span_1 = span_2 = _smaller(larger(span_1 + span_2, _LEAST_SPAN), zeros() + _MOST_SPAN)
    z1, z2 = load_pair(prices, limit)
    least_overload = _least_slack(barrier, penalty - z1 - z2, _smaller(span_1, span_2))
    overload = larger(larger(excess_1, excess_2), least_overload)
    s1 = larger(overload - excess_1, _least_slack(barrier, z1, span_1))
    s2 = larger(overload - excess_2, _least_slack(barrier, z2, span_2))
    z1 = larger(barrier / s1, z1)
    z2 = larger(barrier / s2, z2)
    first = first_pair(now, limit)
    store(now.pairs, first, (s1, z1))
    store(now.pairs, first + 1, (s2, z2))
    store(now.pairs, first + 2, (overload, larger(barrier / overload, penalty - z1 - z2)))


@step
def _least_slack(barrier: Lanes, price: Lanes, span: Lanes) -> Lanes:
    """barrier / price, or the furthest push within a range of `span` if that is less."""
    furthest = _smaller(span * _PUSH_SHARE, span * 0.0 + _PUSH)
    return _smaller(barrier / larger(price, _LEAST_PRICE), furthest)


@step
def _store_bound(
    now: Iterate, pair: int, slack: Lanes, price: Lanes, barrier: Lanes, is_free: Lanes
) -> None:
    """Set the pair of a bound. A variable that is fixed has a slack of one and no multiplier."""
    slack = only_if(slack, is_free) + (1.0 - only_if(1.0, is_free))
    store(now.pairs, pair, (slack, only_if(larger(barrier / slack, price), is_free)))


@step
def _smaller(a: Lanes, b: Lanes) -> Lanes:
    return 0.0 - larger(0.0 - a, 0.0 - b)
