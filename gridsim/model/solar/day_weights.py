"""Weights for days, most of them zero, under which sums over the days stay what they were.

Every day starts with a weight w of 1. `kept` and `approached` are matrices of (measure, day), and
the weights minimise

    |approached (w - 1)|^2 + r^2 |w - 1|^2    subject to    kept (w - 1) = 0

with more and more of them held at zero. The small r shares a dropped day's weight among many days.
With P the inverse of this quadratic's matrix on the changes that are still allowed, dropping day d
changes the weights by -P[d] w[d] / P[d, d], and adds w[d]^2 / P[d, d] to the minimum. The cheapest
day is dropped each time. An extreme day has none like it to take its weight, so it stays.
"""

import numpy as np
from scipy.linalg import null_space

from gridsim._types import Bools, Floats

#: So many days stay however well fewer would do, for the sake of what no measure shows.
FEWEST_DAYS = 96

_EVENNESS = 3.0  # r times the number of days
#: The work grows with the cube of the days, so many years are taken in batches of this size.
_BATCH_DAYS = 400
_CARRIED_DAYS = 200  # from one batch into the next
_ROUNDING = 1e-9  # of the largest P[d, d] at the start: with less, `kept` fixes a day's weight


def sparse_weights(kept: Floats, approached: Floats, is_free: Bools) -> Floats:
    """Each day's weight, with as many zeros as leave `|approached (w - 1)|` at most 1.

    No weight is negative, and that of a day that is not free is 1.
    """
    weights = np.ones(len(is_free))
    free_days = np.flatnonzero(is_free)
    for start in range(0, len(free_days), _BATCH_DAYS):
        end = start + _BATCH_DAYS
        days = free_days[:end][weights[free_days[:end]] > 0]
        weights[days] = _thinned(
            weights[days],
            kept[:, days],
            approached[:, days],
            errors=approached @ (weights - 1),
            evenness=_EVENNESS / len(weights),
            fewest=FEWEST_DAYS if end >= len(free_days) else _CARRIED_DAYS,
        )
    return weights


def _thinned(
    weights: Floats, kept: Floats, approached: Floats, errors: Floats, evenness: float, fewest: int
) -> Floats:
    """The weights of one batch after its days are dropped. `errors` are those of earlier ones."""
    allowed = null_space(kept)  # (day, change)
    effects = approached @ allowed
    curvature = effects.T @ effects + evenness**2 * np.eye(allowed.shape[1])
    inverse = allowed @ np.linalg.solve(curvature, allowed.T)
    least_freedom = _ROUNDING * inverse.diagonal().max()

    while np.count_nonzero(weights) > fewest:
        day = _cheapest_day(weights, inverse, least_freedom)
        if day is None:
            break
        response = inverse[day] / inverse[day, day]
        change = -weights[day] * response
        errors = errors + approached @ change
        if np.linalg.norm(errors) > 1:
            break
        weights = weights + change
        inverse = inverse - np.outer(response, inverse[day])
        inverse[:, day] = 0  # exactly, so that its weight stays zero
    return weights


def _cheapest_day(weights: Floats, inverse: Floats, least_freedom: float) -> int | None:
    """The day that costs least to drop, of those that leave no weight negative."""
    freedom = inverse.diagonal()
    days = np.flatnonzero((weights > 0) & (freedom > least_freedom))
    for day in days[np.argsort(weights[days] ** 2 / freedom[days], kind="stable")]:
        if (weights - weights[day] * (inverse[day] / freedom[day]) >= 0).all():
            return int(day)
    return None
