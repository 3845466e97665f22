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
)
from gridsim.solvers.interior.kernels import kkt
from gridsim.solvers.interior.kernels.barrier_arrays import Cases, Iterate, Network, Work

#: The furthest that a start is pushed from a bound: in the form's unit, and as a share of a range.
_PUSH, _PUSH_SHARE = 3.0, 0.2
_LEAST_SPAN, _MOST_SPAN = 1e-3, 0.5  # of an angle or a voltage, for that purpose
_FIXED = 1e-13  # a variable's range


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
    one = only_if(barrier, 0.0) + 1.0
    for pair in range(len(now.pairs)):
        store(now.pairs, pair, (one, one))
    kkt.assemble(network, cases, now, work)
    for k in range(len(now.y)):
        (low, high), reduced = load_pair(ranges, k), load_pair(work.variables, k)[0]
        span, free = high - low, larger(high - low - _FIXED, 0.0)
        below, above = _inside(barrier, reduced, span), _inside(barrier, 0.0 - reduced, span)
        y = _smaller(larger(load_one(now.y, k)[0], low + below), high - above)
        store(now.y, k, (y,))
        _store_bound(now, 2 * k, larger(y - low, below), reduced, barrier, free)
        _store_bound(now, 2 * k + 1, larger(high - y, above), 0.0 - reduced, barrier, free)
    for limit, penalty in enumerate(network.penalty):
        over_1, over_2 = (
            load_block(work.sides, 2 * limit)[0],
            load_block(work.sides, 2 * limit + 1)[0],
        )
        span_1, span_2 = (
            load_one(cases.bounds, 2 * limit)[0],
            load_one(cases.bounds, 2 * limit + 1)[0],
        )
        if 2 * limit >= len(network.own_node):
            span_1 = span_2 = _smaller(larger(span_1 + span_2, _LEAST_SPAN), one * _MOST_SPAN)
        z1, z2 = load_pair(prices, limit)
        overload = _inside(barrier, penalty - z1 - z2, _smaller(span_1, span_2))
        overload = larger(larger(over_1, over_2), overload)
        s1 = larger(overload - over_1, _inside(barrier, z1, span_1))
        s2 = larger(overload - over_2, _inside(barrier, z2, span_2))
        z1, z2, first = (
            larger(barrier / s1, z1),
            larger(barrier / s2, z2),
            2 * len(now.y) + 3 * limit,
        )
        store(now.pairs, first, (s1, z1))
        store(now.pairs, first + 1, (s2, z2))
        store(now.pairs, first + 2, (overload, larger(barrier / overload, penalty - z1 - z2)))


@step
def _inside(barrier: Lanes, price: Lanes, span: Lanes) -> Lanes:
    """The least slack."""
    return _smaller(
        barrier / larger(price, 1e-30), _smaller(span * _PUSH_SHARE, span * 0.0 + _PUSH)
    )


@step
def _store_bound(
    now: Iterate, pair: int, slack: Lanes, price: Lanes, barrier: Lanes, free: Lanes
) -> None:
    """A variable that is fixed has a slack of one and no multiplier."""
    slack = only_if(slack, free) + (1.0 - only_if(1.0, free))
    store(now.pairs, pair, (slack, only_if(larger(barrier / slack, price), free)))


@step
def _smaller(a: Lanes, b: Lanes) -> Lanes:
    return 0.0 - larger(0.0 - a, 0.0 - b)
