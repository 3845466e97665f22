"""Irradiance as a Beta distribution on 0 to 1 kW/m², reduced to a few weighted states."""

import numpy as np
from scipy.linalg import eigh_tridiagonal
from scipy.special import betaln, xlogy

from gridsim._types import Floats
from gridsim.errors import InputError

_NO_SPREAD = 1e-9  # a standard deviation under this is none
_PUBLISHED_STATES = 20


def check_moments(mean: float, std: float) -> None:
    """Raise InputError unless a Beta distribution has this mean and standard deviation."""
    if not 0 < mean < 1:
        raise InputError(f"mean {mean:g} must lie between 0 and 1. Give irradiance in kW/m².")
    widest_std = np.sqrt(mean * (1 - mean))
    if not 0 <= std < widest_std:
        raise InputError(
            f"no Beta distribution with mean {mean:g} has a standard deviation of {std:g}. "
            f"Give one from 0 to under {widest_std:.4f}, which is √(mean × (1 − mean))."
        )


def states(mean: float, std: float, count: int) -> tuple[Floats, Floats]:
    """Irradiances in kW/m², and their probabilities, with the Beta's first 2 × count − 1 moments.

    They are the Gauss-Jacobi nodes and weights of Beta(a, b). The three-term recurrence of its
    orthogonal polynomials gives a tridiagonal matrix, whose eigenvalues are the nodes (Golub and
    Welsch 1969). That holds for shape parameters under 1 and does not overflow for large ones.
    """
    check_moments(mean, std)
    if count == 1 or std < _NO_SPREAD:
        return np.array([mean]), np.ones(1)
    a_plus_b = mean * (1 - mean) / std**2 - 1
    a = mean * a_plus_b
    b = (1 - mean) * a_plus_b

    # n is the degree of a polynomial. The recurrence starts with the mean and the variance.
    n = np.arange(1, count)
    centres = 0.5 + (a - b) * (a_plus_b - 2) / (2 * (2 * n + a_plus_b - 2) * (2 * n + a_plus_b))
    diagonal = np.append(mean, centres)

    n = np.arange(2, count)
    s = 2 * n + a_plus_b - 2
    spreads = n * (n + a - 1) * (n + b - 1) * (n + a_plus_b - 2) / (s**2 * (s + 1) * (s - 1))
    off_diagonal = np.sqrt(np.append(std**2, spreads))

    nodes, eigenvectors = eigh_tridiagonal(diagonal, off_diagonal)
    return np.clip(nodes, 0, 1), eigenvectors[0] ** 2


def published_states(mean: float, std: float) -> tuple[Floats, Floats]:
    """The irradiances in kW/m², and their weights, of Suresh and Sreejith (2015, 2016).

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
    irradiance = np.arange(1, _PUBLISHED_STATES + 1) / _PUBLISHED_STATES
    log_density = xlogy(a - 1, irradiance) + xlogy(b - 1, 1 - irradiance) - betaln(a, b)
    return irradiance, np.exp(log_density) / _PUBLISHED_STATES
