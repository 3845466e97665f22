"""K = L D L' for a sparse symmetric matrix of 2x2 blocks, with fixed pivots, in lanes.

A pivot pairs a variable with the multiplier of the equation that depends on it most, so it is
[[h, j], [j, -c]] and far from singular however large or small h and c are. This is the form of Wei,
Sasaki, Kubokawa and Yokoyama (1998), with each bus's 4x4 block taken as two pivots, so that it is
never inverted as a whole. Only the diagonal and the upper triangle of a `Pattern` are used.
"""

from gridsim._jit import step
from gridsim._types import Floats
from gridsim.model.pattern import Pattern
from gridsim.powerflow.kernels.factors import apply, apply_transposed, minus, product
from gridsim.powerflow.kernels.lanes import (
    Lanes,
    larger,
    load_block,
    load_pair,
    only_if,
    store,
    zeros,
)


@step
def factorise(pattern: Pattern, blocks: Floats) -> Lanes:
    """Factorise in place, leaving L for the upper triangle and inverted pivots on the diagonal.

    Returns half the number by which K's positive eigenvalues outnumber its negative ones, which
    by Sylvester's law of inertia is that of the pivots.
    """
    vertices = len(pattern.start) - 1
    excess = zeros()
    update = 0
    for vertex in range(vertices):
        a, b, _, d = load_block(blocks, vertex)
        determinant = a * d - b * b
        # With a positive determinant both eigenvalues have the sign of a; otherwise they cancel.
        sign = a / larger(a, 0.0 - a)
        excess = excess + only_if(sign, larger(determinant, 0.0))
        scale = 1.0 / determinant
        inverse_pivot = (d * scale, 0.0 - b * scale, 0.0 - b * scale, a * scale)
        store(blocks, vertex, inverse_pivot)
        last = pattern.start[vertex + 1]
        for row in range(pattern.start[vertex], last):
            a, b, c, d = load_block(blocks, vertices + row)
            lower = product((a, c, b, d), inverse_pivot)
            for column in range(row, last):
                a, b, c, d = load_block(blocks, pattern.target[update])
                e, f, g, h = product(lower, load_block(blocks, vertices + column))
                store(blocks, pattern.target[update], (a - e, b - f, c - g, d - h))
                update += 1
            store(blocks, vertices + row, lower)
    return excess


@step
def substitute(pattern: Pattern, blocks: Floats, x: Floats) -> None:
    """Solve K x = b, with b given in `x`."""
    vertices = len(pattern.start) - 1
    for vertex in range(vertices):
        at_vertex = load_pair(x, vertex)
        for edge in range(pattern.start[vertex], pattern.start[vertex + 1]):
            other = pattern.neighbour[edge]
            term = apply(load_block(blocks, vertices + edge), at_vertex)
            store(x, other, minus(load_pair(x, other), term))
        store(x, vertex, apply(load_block(blocks, vertex), at_vertex))
    for vertex in range(vertices - 1, -1, -1):
        at_vertex = load_pair(x, vertex)
        for edge in range(pattern.start[vertex], pattern.start[vertex + 1]):
            later = load_pair(x, pattern.neighbour[edge])
            at_vertex = minus(
                at_vertex, apply_transposed(load_block(blocks, vertices + edge), later)
            )
        store(x, vertex, at_vertex)
