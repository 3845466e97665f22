"""Irradiance as a Beta distribution on 0 to 1 kW/m², reduced to a few weighted states."""

import numpy as np
from scipy.linalg import eigh_tridiagonal
from scipy.special import betaln, xlogy

from gridsim._types import Floats
from gridsim.errors import InputError


def check_moments(mean: float, std: float) -> None:
    """Raise InputError unless a Beta distribution has this mean and standard deviation."""
    if not 0 < mean < 1:
        raise InputError(f"mean {mean:g} must lie between 0 and 1. Give irradiance in kW/m².")
    widest = np.sqrt(mean * (1 - mean))
    if not 0 <= std < widest:
        raise InputError(
            f"no Beta distribution with mean {mean:g} has a standard deviation of {std:g}. "
            f"Give one from 0 to under {widest:.4f}, which is √(mean × (1 − mean))."
        )


def states(mean: float, std: float, count: int) -> tuple[Floats, Floats]:
    """Irradiances and their probabilities that share the Beta's first 2 × count − 1 moments.

    They are the Gauss-Jacobi nodes, found from the three-term recurrence (Golub and Welsch 1969),
    which holds for shape parameters under 1 and does not overflow for large ones.
    """
    check_moments(mean, std)
    if count == 1 or std < 1e-9:
        return np.array([mean]), np.ones(1)
    total = mean * (1 - mean) / std**2 - 1
    a, b = mean * total, (1 - mean) * total
    n = np.arange(1, count)
    centres = 0.5 + (a - b) * (total - 2) / (2 * (2 * n + total - 2) * (2 * n + total))
    n = n[1:]
    s = 2 * n + total - 2
    spreads = n * (n + a - 1) * (n + b - 1) * (n + total - 2) / (s**2 * (s + 1) * (s - 1))
    nodes, vectors = eigh_tridiagonal(np.append(mean, centres), np.sqrt(np.append(std**2, spreads)))
    return np.clip(nodes, 0, 1), vectors[0] ** 2


def published_states(mean: float, std: float) -> tuple[Floats, Floats]:
    """The states behind the figures of Suresh and Sreejith (2015, 2016).

    Their fit has mean × (1 + mean) where mean × (1 − mean) belongs, and they sum the density at
    twentieths, so the weights need not add up to one.
    """
    check_moments(mean, std)
    b = (1 - mean) * (mean * (1 + mean) / std**2 - 1) if std else 0.0
    if b <= 1:
        raise InputError(
            f"the published sum has no finite value for mean {mean:g} and standard deviation "
            f"{std:g}. Use the correct fit."
        )
    a = mean * b / (1 - mean)
    s = np.arange(1, 21) / 20
    return s, np.exp(xlogy(a - 1, s) + xlogy(b - 1, 1 - s) - betaln(a, b)) / 20
