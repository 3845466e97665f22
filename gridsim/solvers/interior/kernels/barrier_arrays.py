"""The arrays that the interior-point kernels share, and the sums that they all add to.

A *limit* has two sides that share one overload: the two ends of a rated branch, or the two bounds
of an angle or of a voltage. The ratings come first, then the angles, then the voltages. A *pair* is
a slack s with its multiplier z. The floats are arrays of lanes, and the symbols are those of `kkt`.
"""

from typing import NamedTuple

from gridsim._jit import step
from gridsim._types import Floats, Ints
from gridsim.powerflow.kernels.lanes import Lanes, Pair, larger, load_pair, load_triple, store

#: The rows of `Work.gauges`: one number for each lane, which `barrier` reads or sets.
PRIMAL = 0  # the largest residual of an equation or a limit
DUAL = 1  # the largest derivative of the Lagrangian
GAP = 2  # the sum of s z
LEVEL = 3  # the sum of the equations' |λ|, over the number of nodes
PROXIMAL = 4  # taken off the diagonal for each multiplier
RIDGE = 5  # added to the curvature of each y
INERTIA = 6  # what `ldl.factorise` returned; zero if the step descends
CENTRE = 7  # the s z that a step aims at; after `newton_step.foresee`, the predictor's gap
STEP = 8  # the primal length of a step; after `newton_step.find`, the inverse of the longest
DUAL_STEP = 9  # the same for the multipliers
TURN = 10  # a whole step's largest change of a branch's angle or of a voltage's logarithm
GAUGES = 11


class Network(NamedTuple):
    """What all cases share: the nodes, edges and limits, and their blocks in the matrix.

    An edge joins a node to a later one. Node i has the vertices `first` + 2i and the next.
    """

    first: int
    node_slot: Ints  # the block that joins a node's two vertices
    edge_nodes: Ints  # (edge, 2)
    edge_slots: Ints  # (edge, 4): the blocks θθ, θu, uθ and uu
    limit_nodes: Ints  # (limit, 2): those of its edge, or a voltage's node twice
    limit_edge: Ints  # of each rating and angle
    penalty: Floats  # by limit
    end_node: Floats  # (rated end, 2): 1 at the node whose voltage turns its current into power


class Cases(NamedTuple):
    """WIDTH cases. A plant's node differs between them, and with it the places of A's entries."""

    diagonal: Floats  # by node: Ybus[i, i], and the Mvar that it absorbs for each p.u. of voltage
    edge_admittance: Floats  # Ybus[i, j] and Ybus[j, i]
    end_admittance: Floats  # by rated end: its current, from the voltages of its edge's nodes
    bounds: Floats  # by side of a limit; a lower bound is negated
    costs: Floats  # by variable: linear, quadratic, exp_scale, exp_rate
    given: Floats  # by vertex
    free: Floats  # by node: 1 where θ, and u, is a variable, and where Q has an equation
    entry_variable: Ints  # for each entry of A
    entry_value: Floats
    entry_vertex: Ints  # (entry, lane)
    product_variable: Ints  # for each two entries of one variable
    product_value: Floats
    product_slot: Ints  # (product, lane)


class Iterate(NamedTuple):
    """The primal and dual variables of WIDTH cases."""

    voltage: Floats  # by node: real and imaginary
    y: Floats  # by variable
    multipliers: Floats  # by vertex
    # A slack and its multiplier: for each variable's two bounds, then for each limit's two sides
    # and its overload e. A variable that is fixed has multipliers of zero.
    pairs: Floats


class Work(NamedTuple):
    """What an iteration works out from the iterate."""

    blocks: Floats  # the Newton matrix, then its factors
    residual: Floats  # by vertex: the Lagrangian's derivative, and h
    step: Floats  # by vertex
    gradient: Floats  # by node: the Lagrangian's, by θ and u
    power: Floats  # by node: P and Q of its edges' terms
    node_hessian: Floats  # θθ, θu, uu
    edge_hessian: Floats  # two rows for each edge: δδ, δuᵢ, δuⱼ; and uᵢuᵢ, uᵢuⱼ, uⱼuⱼ
    sides: Floats  # by side of a limit: its value less its bound, and its gradient
    stiffness: Floats  # by limit: Σ of its sides and of its overload, and 1 over their sum
    variables: Floats  # f' - A'λ, and 1 / D
    dy: Floats  # by variable: its step
    aims: Floats  # by pair: the product that the step aims at
    moves: Floats  # by pair: Δs and Δz
    gauges: Floats


@step
def first_pair(now: Iterate, limit: int) -> int:
    """The row of `now.pairs` for a limit's first side. Its second side and its overload follow."""
    return 2 * len(now.y) + 3 * limit


@step
def is_rating(network: Network, limit: int) -> bool:
    return 2 * limit < len(network.end_node)


@step
def size(x: Lanes) -> Lanes:
    """The absolute value."""
    return larger(x, 0.0 - x)


@step
def times(a: Pair, b: Pair) -> Pair:
    """The complex product of two (real, imaginary) pairs."""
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
    """Add (a, b, c) to a row of three parts."""
    d, e, f = load_triple(array, row)
    store(array, row, (a + d, b + e, c + f))
