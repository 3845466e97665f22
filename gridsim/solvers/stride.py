"""Adapts each round's step to how the last ones went. Arrays are (case, column)."""

import numpy as np

from gridsim._types import Bools, Floats


def adapted_damping(damping: Floats, last_move: Floats, move: Floats) -> Floats:
    """Weaken B where the same step is taken again and again, and restore it where one swings back.

    B is weighted by the price at the reference. Behind a congested branch power may be worth far
    less, and there B would hold units of equal linear cost to a crawl.
    """
    last, along = (np.einsum("ci,ci->c", last_move, other) for other in (last_move, move))
    crawls = np.abs(along - last) < 0.2 * last
    return np.clip(damping * np.where(crawls, 0.25, np.where(along < 0, 4, 1)), 1e-4, 1)


def at_reach(move: Floats, reach: Floats) -> Bools:
    """Which columns moved as far as they were allowed to."""
    return np.abs(move) > 0.99 * reach


def bounded_reach(reach: Floats, last_move: Floats, move: Floats, size_mw: float) -> Floats:
    """Halve the reach of a column that swings back, and widen it where it holds one back.

    Linear costs with binding limits would otherwise cycle between two corners.
    """
    length = np.abs(move)
    swung = (move * last_move < 0) & (length > 0.5 * np.abs(last_move))
    held_back = (move * last_move >= 0) & at_reach(move, reach)
    reach = np.where(swung, 0.5 * length, np.where(held_back, 1.5 * reach, reach))
    return np.maximum(reach, np.maximum(0.01 * length.max(axis=1, keepdims=True), 1e-9 * size_mw))
