"""Units that start and stop, in a program over consecutive hours.

    u[t] - u[t-1] = v[t] - w[t]                 running, starting and stopping
    the sum of v over the last min_up_h <= u[t], and that of w over min_down_h <= 1 - u[t]

These are the facets of Rajan and Takriti (2005). A hot start is matched to the stop before it, as
by Knueven, Ostrowski and Watson (2020). Identical units are counted together, since a search
would try every one of them in turn.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gridsim._types import Floats, Ints
from gridsim.model.units import Cycling, Unit
from gridsim.solvers.multiperiod.program import Program

_LONG_AGO_H = 10**6


class Switches(NamedTuple):
    """Variables by hour."""

    running: Ints
    starts: Ints
    stops: Ints
    hot: Ints  # (hour, the hours since the stop): the starts that are hot


def cycling_of(unit: Unit) -> Cycling:
    return unit.cycling or Cycling()


def initial_h(unit: Unit) -> int:
    """One of which nothing is known has long been running."""
    return cycling_of(unit).initial_h or _LONG_AGO_H


def add_switches(
    program: Program, unit: Unit, count: int, hours: int, cyclic: bool, priced: bool
) -> Switches:
    """For so many like units. A cyclic day follows itself, and any other follows `initial_h`."""
    own, hour, before = cycling_of(unit), np.arange(hours), initial_h(unit)
    was_on, since = count * (before > 0 and not cyclic), hour + abs(before)
    held = (since < (own.min_up_h if before > 0 else own.min_down_h)) & (not cyclic)
    running = program.variables(hours, was_on * held, np.where(held, was_on, count))
    starts = program.variables(hours, high=count, cost=priced * own.cold_start_cost)
    stops = program.variables(hours, high=count)

    def earlier(variables: Ints, lags: Sequence[int] | Ints) -> tuple[Floats, Ints]:
        """A term that sums the variables so many hours before each."""
        at = hour[:, None] - np.array(lags, int)
        return 1.0 * (cyclic | (at >= 0)), variables[at % hours]

    weight, last = earlier(running, [1])
    first = was_on * (hour == 0)
    program.rows(hours, [(1, running), (-weight, last), (-1, starts), (1, stops)], first, first)
    program.rows(hours, [earlier(starts, range(min(own.min_up_h, hours))), (-1, running)], high=0)
    program.rows(
        hours, [earlier(stops, range(min(own.min_down_h, hours))), (1, running)], high=count
    )

    saved = priced * (own.cold_start_cost - own.hot_start_cost)
    longest = own.min_down_h + own.cold_start_h
    lags = np.arange(own.min_down_h, min(longest, hours - 1) + 1) if saved else hour[:0]
    # The last column is for the stop before the first hour.
    possible = np.column_stack(
        [earlier(stops, lags)[0], (since <= longest) & (before < 0 and not cyclic)]
    )
    hot = program.variables(
        (hours, possible.shape[1] * bool(saved)),
        high=count * possible[:, : None if saved else 0],
        cost=-saved,
    )
    if saved:
        program.rows(hours, [(1, hot), (-1, starts)], high=0)
        program.rows(
            hours,
            [(1, hot[(hour[:, None] + lags) % hours, np.arange(len(lags))]), (-1, stops)],
            high=0,
        )
        program.rows(1, [(1, hot[None, :, -1])], high=count)
    return Switches(running, starts, stops, hot)


def shared_out(unit: Unit, count: int, running: Floats) -> tuple[Floats, Floats]:
    """(hour, like unit): which of them run, and what their starts cost.

    A stop goes to the one that has run longest, and a start to the hot one that is nearest to cold.
    """
    own, state = cycling_of(unit), np.full(count, initial_h(unit))
    online, costs = np.zeros((2, len(running), count))
    for hour, wanted in enumerate(np.rint(running).astype(int)):
        on, hot = state > 0, -state <= own.min_down_h + own.cold_start_h
        change = wanted - on.sum()
        stopped = np.argsort(-state, kind="stable")[: max(-change, 0)]
        started = np.lexsort((state, ~hot, -state < own.min_down_h))[: max(change, 0)]
        on[stopped], on[started] = False, True
        costs[hour, started] = np.where(hot, own.hot_start_cost, own.cold_start_cost)[started]
        online[hour], state = on, np.where(on, state.clip(min=0) + 1, state.clip(max=0) - 1)
    return online, costs
