"""Ramp limits, which join hours that follow one another.

For an output x, where u of its unit runs, v starts and w stops:

    x[t] - x[t-1]  <=  up u[t]      +  (first - up) v[t]
    x[t-1] - x[t]  <=  down u[t-1]  +  (last - down) w[t]

`up` and `down` are in MW an hour. `first` and `last` are the most that a unit gives in the hour
in which it starts, and in that before it stops: its ramp, or its minimum output if that is more.

A program that commits units takes `Ramps.rows`. One that is told which units run takes
`Ramps.committed`, where the right-hand sides are numbers.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from gridsim._types import Floats, Ints
from gridsim.model.snapshots import Snapshots
from gridsim.opf.columns import Columns
from gridsim.opf.over_hours import HourlyRows, HourlyTerm, Quantity

_ROUNDING_MW = 1e-9


class Ramp(NamedTuple):
    """One direction: x[higher hour] - x[lower hour] <= rate u + (switching - rate) switch."""

    rate_mw: Floats  # by column, and infinite where there is no limit
    switching_mw: Floats  # the limit instead, across a start or a stop
    switch: Quantity
    higher_hours_before: int  # 0 for a rise, and 1 for a fall

    def rows(self, columns: Ints) -> HourlyRows:
        """The limit on those columns, whose rates must be finite."""
        rate_mw = self.rate_mw[columns]
        higher = self.higher_hours_before
        terms = [
            HourlyTerm(1, Quantity.OUTPUT_MW, higher),
            HourlyTerm(-1, Quantity.OUTPUT_MW, 1 - higher),
            HourlyTerm(-rate_mw, Quantity.RUNNING, higher),
            HourlyTerm(rate_mw - self.switching_mw[columns], self.switch),
        ]
        return HourlyRows(terms, high=0)

    def switching_rows(self, columns: Ints, most_mw: Floats) -> HourlyRows:
        """x <= most u - (most - switching) switch, in the higher hour; `most_mw` is by column.

        Whole units that keep `rows` keep this. It tightens the limit on a share of a unit.
        """
        most_mw = most_mw[columns]
        withheld_mw = (most_mw - self.switching_mw[columns]).clip(min=0)
        terms = [
            HourlyTerm(1, Quantity.OUTPUT_MW, self.higher_hours_before),
            HourlyTerm(-most_mw, Quantity.RUNNING, self.higher_hours_before),
            HourlyTerm(withheld_mw, self.switch),
        ]
        return HourlyRows(terms, high=0)


class CommittedRamps(NamedTuple):
    """-down <= x[t + 1] - x[t] <= up, in MW.

    They are by column or, where units start and stop, by hour and column.
    """

    up: Floats
    down: Floats

    def kept(self, x: Floats) -> bool:
        """Whether a schedule, which is (hour, column), keeps them."""
        rise_mw = np.diff(x, axis=0)
        is_kept = (rise_mw <= self.up + _ROUNDING_MW) & (-rise_mw <= self.down + _ROUNDING_MW)
        return bool(is_kept.all())

    def rows(self, x: Floats) -> tuple[sparse.spmatrix, Floats, Floats]:
        """low <= matrix @ change <= high, where the change of `x` runs hour by hour.

        `low` and `high` are by hour and column that has a limit.
        """
        hours, width = x.shape
        is_limited = np.isfinite(self.up) | np.isfinite(self.down)
        limited = np.flatnonzero(is_limited.reshape(-1, width).any(axis=0))
        next_less_this = sparse.eye(hours - 1, hours, 1) - sparse.eye(hours - 1, hours)
        matrix = sparse.kron(next_less_this, sparse.eye(width, format="csr")[limited])
        rise_mw = np.diff(x, axis=0)[:, limited]
        return matrix, -self.down[..., limited] - rise_mw, self.up[..., limited] - rise_mw


class Ramps:
    """The block. Its items are the columns of a dispatch, of which only units' outputs ramp."""

    def __init__(self, problem: Columns) -> None:
        self.problem = problem
        up_mw = np.full(problem.width, np.inf)
        down_mw = np.full(problem.width, np.inf)
        p_min_mw = np.zeros(problem.width)
        for column, unit in enumerate(problem.units, problem.columns["generation"].start):
            p_min_mw[column] = unit.p_min_mw
            if unit.free:
                up_mw[column] = unit.ramp_up_mw
                down_mw[column] = unit.ramp_down_mw
        first_mw = np.maximum(up_mw, p_min_mw)
        last_mw = np.maximum(down_mw, p_min_mw)
        self.rise = Ramp(up_mw, first_mw, Quantity.STARTING, higher_hours_before=0)
        self.fall = Ramp(down_mw, last_mw, Quantity.STOPPING, higher_hours_before=1)

    def rows(self, span_mw: Floats, most_mw: Floats) -> list[tuple[Ints, HourlyRows]]:
        """The rows, each with its columns, given each column's range and its highest value.

        A rate that is no less than the range cannot bind, and has no row.
        """
        rows: list[tuple[Ints, HourlyRows]] = []
        for ramp in (self.rise, self.fall):
            columns = np.flatnonzero(ramp.rate_mw < span_mw)
            rows.append((columns, ramp.rows(columns)))
            rows.append((columns, ramp.switching_rows(columns, most_mw)))
        return rows

    def committed(self, snapshots: Snapshots) -> CommittedRamps:
        """The limits between those hours, in which it is known which units run."""
        if not snapshots.online.size:
            return CommittedRamps(self.rise.rate_mw, self.fall.rate_mw)
        switches = np.diff(self.problem.shares(snapshots), axis=0) != 0
        return CommittedRamps(
            up=np.where(switches, self.rise.switching_mw, self.rise.rate_mw),
            down=np.where(switches, self.fall.switching_mw, self.fall.rate_mw),
        )
