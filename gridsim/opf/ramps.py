"""Ramp limits, which join snapshots that follow one another."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from gridsim._types import Floats
from gridsim.model.snapshots import Snapshots
from gridsim.opf.problem import Problem


class Ramps(NamedTuple):
    """-down <= x[hour + 1] - x[hour] <= up, in MW an hour. They are never elastic.

    They are by column or, where units start and stop, by hour and column.
    """

    up: Floats
    down: Floats

    @classmethod
    def of(cls, problem: Problem, snapshots: Snapshots) -> "Ramps":
        limits = np.full((2, problem.width), np.inf)
        limits[:, problem.columns["generation"]] = np.transpose(
            [(u.ramp_up_mw, u.ramp_down_mw) if u.free else (np.inf, np.inf) for u in problem.units]
        )
        if not snapshots.online.size:
            return cls(*limits)
        switched = np.diff(problem.shares(snapshots), axis=0) != 0
        return cls(*np.where(switched, cls(*limits).switching(problem)[:, None], limits[:, None]))

    def switching(self, problem: Problem) -> Floats:
        """(2, column): the most that a unit gives in its first hour, and in its last."""
        least = [unit.p_min_mw for unit in problem.units]
        return np.maximum(self, np.pad(least, (0, problem.width - len(least))))

    def kept(self, x: Floats) -> bool:
        rise = np.diff(x, axis=0)
        return bool(((rise <= self.up + 1e-9) & (-rise <= self.down + 1e-9)).all())

    def rows(self, x: Floats) -> tuple[sparse.spmatrix, Floats, Floats]:
        """low <= matrix @ change <= high, where the change of `x` runs hour by hour."""
        hours, width = x.shape
        ramped = np.flatnonzero(np.isfinite(self).reshape(-1, width).any(axis=0))
        matrix = sparse.kron(
            sparse.eye(hours - 1, hours, 1) - sparse.eye(hours - 1, hours),
            sparse.eye(width, format="csr")[ramped],
        )
        rise = np.diff(x, axis=0)[:, ramped]
        return matrix, -self.down[..., ramped] - rise, self.up[..., ramped] - rise
