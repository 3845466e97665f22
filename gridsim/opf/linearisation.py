"""Turns operating points into the subproblems that solvers dispatch against."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gridsim._types import Floats, Ints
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
        """With a last row and column of zeros, for the columns that inject no power."""
        return np.pad(self.b, (0, 1))


class Linearisation(NamedTuple):
    """Subproblems tangent to a point, and where each block's multipliers lie in theirs."""

    point: OperatingPoint
    subproblems: Subproblems
    places: dict[str, slice]

    @classmethod
    def at(cls, point: OperatingPoint, hessian: LossHessian | None = None) -> "Linearisation":
        """A network needs a `hessian`. A loss formula has its own."""
        problem, blocks = point.problem, point.problem.constraints
        if isinstance(problem.network, LossFormula):
            hessian = LossHessian(np.arange(problem.powers), problem.network.b)
            nodes = hessian.nodes
        else:
            nodes = problem.nodes(point.snapshots)
        assert hessian is not None
        b_index = np.full(point.x.shape, len(hessian.nodes), np.uint32)
        b_index[:, : problem.powers] = np.searchsorted(hessian.nodes, nodes)

        balance, *rest = parts = [block.rows(point) for block in blocks.values()]
        sizes = [part.low.shape[1] for part in parts]
        matrix, low, high = (
            rest[0][k]
            if len(rest) == 1  # a copy of the ratings' rows would be costly
            else np.concatenate([balance[k][:, :0], *(part[k] for part in rest)], axis=1)  # type: ignore[index]
            for k in range(3)
        )
        subproblems = Subproblems(
            origin=point.x,
            linear=problem.linear_costs(point.snapshots),
            mismatch=-balance.low[:, 0],
            delivery=np.ascontiguousarray(balance.matrix[:, 0]),
            b=hessian.padded,
            b_index=b_index,
            rows=np.ascontiguousarray(matrix),
            row_low=np.ascontiguousarray(low),
            row_high=np.ascontiguousarray(high),
            row_count=np.zeros(len(point.x), np.int64) + sum(part.used for part in rest),
            low=point.bounds[0],
            high=point.bounds[1],
            penalty=np.repeat([block.penalty for block in blocks.values()], sizes),
        )
        ends = np.cumsum([0, *sizes]).tolist()
        return cls(point, subproblems, dict(zip(blocks, map(slice, ends, ends[1:]), strict=True)))

    def by_block(self, multipliers: Floats) -> dict[str, Floats]:
        """The subproblems' multipliers, by the name of their block."""
        blocks = self.point.problem.constraints.items()
        return {n: b.multipliers(self.point, multipliers[:, self.places[n]]) for n, b in blocks}

    def by_row(self, multipliers: dict[str, Floats]) -> Floats:
        """The inverse of `by_block`."""
        blocks = self.point.problem.constraints.items()
        return np.hstack([b.row_multipliers(self.point, multipliers[n]) for n, b in blocks])
