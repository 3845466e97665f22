"""Block LU factorisation with fixed pivots, and substitution, for several cases at once.

A block is the tuple (a, b, c, d) of the matrix [[a, b], [c, d]]. The blocks lie as `Pattern` says:
the diagonal, then the upper block of each edge, then the lower block of each edge.

    J = L U:  Uₖⱼ = Jₖₖ⁻¹ Jₖⱼ,  Jᵢⱼ ← Jᵢⱼ - Jᵢₖ Uₖⱼ  for the later neighbours i and j of each node k

See Tinney and Walker, "Direct solutions of sparse network equations by optimally ordered triangular
factorization" (1967).
"""

from gridsim._jit import step
from gridsim._types import Floats
from gridsim.model.pattern import Pattern
from gridsim.powerflow.kernels.lanes import Block, Lanes, Pair, larger, load_block, load_pair, store


@step
def factorise(pattern: Pattern, blocks: Floats) -> Lanes:
    """Factorise in place, leaving inverted pivots on the diagonal.

    Returns the square of the largest multiplier, which is huge where a pivot was unfit.
    """
    nodes = len(pattern.start) - 1
    edges = len(pattern.neighbour)
    growth = load_block(blocks, 0)[0] * 0.0  # zero, unless the first pivot is not finite
    update = 0
    for node in range(nodes):
        a, b, c, d = load_block(blocks, node)
        scale = 1.0 / (a * d - b * c)
        inverse_pivot = (d * scale, 0.0 - b * scale, 0.0 - c * scale, a * scale)
        store(blocks, node, inverse_pivot)
        first = pattern.start[node]
        last = pattern.start[node + 1]
        for edge in range(first, last):
            a, b, c, d = product(inverse_pivot, load_block(blocks, nodes + edge))
            store(blocks, nodes + edge, (a, b, c, d))
            growth = larger(growth, a * a + b * b + c * c + d * d)
        for row in range(first, last):
            lower = load_block(blocks, nodes + edges + row)
            for column in range(first, last):
                a, b, c, d = load_block(blocks, pattern.target[update])
                e, f, g, h = product(lower, load_block(blocks, nodes + column))
                store(blocks, pattern.target[update], (a - e, b - f, c - g, d - h))
                update += 1
    return growth


@step
def substitute(pattern: Pattern, blocks: Floats, x: Floats) -> None:
    """Solve J x = b, with b given in `x`."""
    nodes = len(pattern.start) - 1
    edges = len(pattern.neighbour)
    for node in range(nodes):
        at_node = apply(load_block(blocks, node), load_pair(x, node))
        store(x, node, at_node)
        for edge in range(pattern.start[node], pattern.start[node + 1]):
            other = pattern.neighbour[edge]
            term = apply(load_block(blocks, nodes + edges + edge), at_node)
            store(x, other, minus(load_pair(x, other), term))
    for node in range(nodes - 1, -1, -1):
        at_node = load_pair(x, node)
        for edge in range(pattern.start[node], pattern.start[node + 1]):
            later = load_pair(x, pattern.neighbour[edge])
            at_node = minus(at_node, apply(load_block(blocks, nodes + edge), later))
        store(x, node, at_node)


@step
def substitute_transposed(pattern: Pattern, blocks: Floats, x: Floats) -> None:
    """Solve J' x = b, with b given in `x`."""
    nodes = len(pattern.start) - 1
    edges = len(pattern.neighbour)
    for node in range(nodes):
        at_node = load_pair(x, node)
        for edge in range(pattern.start[node], pattern.start[node + 1]):
            other = pattern.neighbour[edge]
            term = apply_transposed(load_block(blocks, nodes + edge), at_node)
            store(x, other, minus(load_pair(x, other), term))
    for node in range(nodes - 1, -1, -1):
        at_node = load_pair(x, node)
        for edge in range(pattern.start[node], pattern.start[node + 1]):
            later = load_pair(x, pattern.neighbour[edge])
            lower = load_block(blocks, nodes + edges + edge)
            at_node = minus(at_node, apply_transposed(lower, later))
        store(x, node, apply_transposed(load_block(blocks, node), at_node))


@step
def product(left: Block, right: Block) -> Block:
    """The matrix product of two blocks."""
    a, b, c, d = left
    e, f, g, h = right
    return a * e + b * g, a * f + b * h, c * e + d * g, c * f + d * h


@step
def apply(block: Block, x: Pair) -> Pair:
    """The block times the vector `x`."""
    a, b, c, d = block
    return a * x[0] + b * x[1], c * x[0] + d * x[1]


@step
def apply_transposed(block: Block, x: Pair) -> Pair:
    """The block's transpose times the vector `x`."""
    a, b, c, d = block
    return a * x[0] + c * x[1], b * x[0] + d * x[1]


@step
def minus(x: Pair, y: Pair) -> Pair:
    return x[0] - y[0], x[1] - y[1]
