"""Turns operating points into the subproblems that solvers dispatch against.

Each block gives its rows, tangent to the point. The balance alone keeps a second-order term, the
B of the loss formula. `kernels.subproblem` states the result as equations.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gridsim._types import Floats, Ints
from gridsim.opf.columns import side_by_side
from gridsim.opf.constraints import Rows
from gridsim.opf.kernels.subproblem import Subproblems
from gridsim.opf.point import OperatingPoint
from gridsim.powerflow.losses import LossFormula


@dataclass(frozen=True, eq=False)
class LossHessian:
    """B, in 1/MW, over the nodes at which a problem's columns can lie."""

    nodes: Ints  # ascending
    b: Floats

    @cached_property
    def padded(self) -> Floats:
        """B with a last row and column of zeros, for the columns that inject no power."""
        return np.pad(self.b, (0, 1))


class Linearisation(NamedTuple):
    """Subproblems tangent to a point, and where each block's multipliers lie in theirs."""

    point: OperatingPoint
    subproblems: Subproblems
    places: dict[str, slice]

    @classmethod
    def at(cls, point: OperatingPoint, hessian: LossHessian | None = None) -> "Linearisation":
        """The subproblems at a point. A network needs a `hessian`; a loss formula has its own."""
        problem = point.problem
        blocks = problem.constraints.values()
        b, b_index = _loss_terms(point, hessian)
        by_block = [block.rows(point) for block in blocks]
        sizes = [rows.low.shape[1] for rows in by_block]
        balance = by_block[0]
        others = _stacked(by_block[1:], *point.x.shape)
        low, high = point.bounds
        subproblems = Subproblems(
            origin=point.x,
            linear=problem.linear_costs(point.snapshots),
            mismatch=-balance.low[:, 0],
            delivery=np.ascontiguousarray(balance.matrix[:, 0]),
            b=b,
            b_index=b_index,
            rows=np.ascontiguousarray(others.matrix),
            row_low=np.ascontiguousarray(others.low),
            row_high=np.ascontiguousarray(others.high),
            row_count=np.full(len(point.x), others.used, np.int64),
            low=low,
            high=high,
            penalty=np.repeat([block.penalty for block in blocks], sizes),
        )
        return cls(point, subproblems, side_by_side(problem.constraints, sizes))

    def by_block(self, multipliers: Floats) -> dict[str, Floats]:
        """The subproblems' multipliers, which are (case, row), by the name of their block."""
        return {
            name: block.multipliers(self.point, multipliers[:, self.places[name]])
            for name, block in self.point.problem.constraints.items()
        }

    def by_row(self, multipliers: dict[str, Floats]) -> Floats:
        """The inverse of `by_block`."""
        of_blocks = [
            block.row_multipliers(self.point, multipliers[name])
            for name, block in self.point.problem.constraints.items()
        ]
        return np.hstack(of_blocks)


def _loss_terms(point: OperatingPoint, hessian: LossHessian | None) -> tuple[Floats, Ints]:
    """The padded B, and the row of it that each column has, as (case, column)."""
    problem = point.problem
    if isinstance(problem.network, LossFormula):
        nodes: Ints = np.arange(problem.powers)
        hessian = LossHessian(nodes, problem.network.b)
    else:
        nodes = problem.nodes(point.snapshots)
    assert hessian is not None
    b_index = np.full(point.x.shape, len(hessian.nodes), np.uint32)
    b_index[:, : problem.powers] = np.searchsorted(hessian.nodes, nodes)
    return hessian.padded, b_index


def _stacked(blocks: list[Rows], cases: int, width: int) -> Rows:
    """The blocks' rows, one below another. Only the last block's may have padding."""
    if not blocks:
        return Rows(np.empty((cases, 0, width)), np.empty((cases, 0)), np.empty((cases, 0)), 0)
    if len(blocks) == 1:  # a copy of the ratings' rows would be costly
        return blocks[0]
    return Rows(
        matrix=np.concatenate([rows.matrix for rows in blocks], axis=1),
        low=np.concatenate([rows.low for rows in blocks], axis=1),
        high=np.concatenate([rows.high for rows in blocks], axis=1),
        used=sum(rows.used for rows in blocks),
    )
