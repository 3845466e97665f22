"""The arrays that the interior-point kernels share, and the sums that they all add to.

A *limit* has two sides that share one overload: the two ends of a rated branch, or the two bounds
of an angle or of a voltage. The ratings come first, then the angles, then the voltages.
"""

from typing import NamedTuple

from gridsim._jit import step
from gridsim._types import Floats, Ints
from gridsim.powerflow.kernels.lanes import Lanes, Pair, larger, load_pair, load_triple, store

#: The rows of `Work.gauges`: one number for each lane, which `barrier` reads or sets.
GAUGES = 11
PRIMAL, DUAL, GAP, LEVEL, PROXIMAL, RIDGE, INERTIA, CENTRE, STEP, DUAL_STEP, TURN = range(GAUGES)


class Network(NamedTuple):
    """An edge joins a node to a later one. Node i has the vertices `first` + 2i and the next."""

    first: int
    node_slot: Ints  # the block that joins a node's two vertices
    edge_nodes: Ints  # (edge, 2)
    edge_slots: Ints  # (edge, 4): the blocks θθ, θu, uθ and uu
    limit_nodes: Ints  # (limit, 2): those of its edge, or a voltage's node twice
    limit_edge: Ints  # of each rating and angle
    penalty: Floats  # by limit
    own_node: Floats  # (rated end, 2): 1 at the node whose voltage turns its current into power


class Cases(NamedTuple):
    """WIDTH cases. A plant's node differs between them, and with it the places of A's entries."""

    diagonal: Floats  # by node: Ybus[i, i], and the Mvar that it absorbs for each p.u. of voltage
    edge_admittance: Floats  # Ybus[i, j] and Ybus[j, i]
    end_admittance: Floats  # by rated end: its current, from the voltages of its edge's nodes
    bounds: Floats  # by side of a limit; a lower bound is negated
    costs: Floats  # by variable: linear, quadratic, exp_scale, exp_rate
    given: Floats  # by vertex
    free: Floats  # by node: 1 where θ, and u, is a variable, and where Q has an equation
    entry_variable: Ints
    entry_value: Floats
    entry_vertex: Ints  # (entry, lane)
    product_variable: Ints  # for each two entries of one variable
    product_value: Floats
    product_slot: Ints  # (product, lane)


class Iterate(NamedTuple):
    voltage: Floats
    y: Floats
    multipliers: Floats  # by vertex
    # A slack and its multiplier: for each variable's two bounds, then for each limit's two sides
    # and its overload e. A variable that is fixed has multipliers of zero.
    pairs: Floats


class Work(NamedTuple):
    blocks: Floats
    residual: Floats  # by vertex: the Lagrangian's derivative, and h
    step: Floats  # by vertex
    gradient: Floats  # by node: the Lagrangian's, by θ and u
    power: Floats
    node_hessian: Floats  # θθ, θu, uu
    edge_hessian: Floats  # two rows for each edge: δδ, δuᵢ, δuⱼ; and uᵢuᵢ, uᵢuⱼ, uⱼuⱼ
    sides: Floats  # by side of a limit: its value less its bound, and its gradient
    stiffness: Floats  # by limit: Σ of its sides and of its overload, and 1 over their sum
    variables: Floats  # f' - A'λ, and 1 / D
    dy: Floats
    aims: Floats  # by pair: the product that the step aims at
    moves: Floats  # by pair
    gauges: Floats


@step
def size(value: Lanes) -> Lanes:
    return larger(value, 0.0 - value)


@step
def times(a: Pair, b: Pair) -> Pair:
    return a[0] * b[0] - a[1] * b[1], a[0] * b[1] + a[1] * b[0]


@step
def add_to_nodes(array: Floats, i: int, j: int, by_angle: Lanes, by_i: Lanes, by_j: Lanes) -> None:
    """Add derivatives by δ, uᵢ and uⱼ to those by each node's θ and u."""
    angle, magnitude = load_pair(array, i)
    store(array, i, (angle + by_angle, magnitude + by_i))
    angle, magnitude = load_pair(array, j)
    store(array, j, (angle - by_angle, magnitude + by_j))


@step
def add_to_row(array: Floats, row: int, a: Lanes, b: Lanes, c: Lanes) -> None:
    d, e, f = load_triple(array, row)
    store(array, row, (a + d, b + e, c + f))
