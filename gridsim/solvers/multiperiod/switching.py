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
from gridsim.solvers.multiperiod.program import Program, Term

_LONG_AGO_H = 10**6


class Switches(NamedTuple):
    """How many of some like units run, start and stop: variables by hour."""

    running: Ints
    starts: Ints
    stops: Ints
    hot: Ints  # (hour, the hours since the stop): the starts that are hot


def cycling_of(unit: Unit) -> Cycling:
    """A unit's minimum times and start costs: by default, an hour and nothing."""
    return unit.cycling or Cycling()


def initial_h(unit: Unit) -> int:
    """For how many hours it has run before the first, or, if negative, been off.

    One of which nothing is known has long been running.
    """
    return cycling_of(unit).initial_h or _LONG_AGO_H


def add_switches(
    program: Program, unit: Unit, count: int, hours: int, cyclic: bool, priced: bool
) -> Switches:
    """Add the variables and rows of so many like units. Their starts cost money if `priced`.

    A cyclic day follows itself, and any other follows `initial_h`.
    """
    cycling = cycling_of(unit)
    running_before = 0
    is_held = np.zeros(hours, bool)  # in its initial state, for its minimum time
    if not cyclic:
        was_on = initial_h(unit) > 0
        running_before = count if was_on else 0
        is_held = _hours_in_state(unit, hours) < (
            cycling.min_up_h if was_on else cycling.min_down_h
        )
    fewest = np.where(is_held, running_before, 0)
    most = np.where(is_held, running_before, count)
    running = program.variables(hours, fewest, most)
    starts = program.variables(hours, high=count, cost=cycling.cold_start_cost if priced else 0)
    stops = program.variables(hours, high=count)

    has_hour_before, running_hour_before = _earlier(running, [1], cyclic)
    change: list[Term] = [
        (1, running),
        (-has_hour_before, running_hour_before),
        (-1, starts),
        (1, stops),
    ]
    carried_in = np.zeros(hours)
    carried_in[0] = running_before
    program.rows(hours, change, low=carried_in, high=carried_in)

    recent_starts = _earlier(starts, range(min(cycling.min_up_h, hours)), cyclic)
    recent_stops = _earlier(stops, range(min(cycling.min_down_h, hours)), cyclic)
    program.rows(hours, [recent_starts, (-1, running)], high=0)
    program.rows(hours, [recent_stops, (1, running)], high=count)

    switches = Switches(running, starts, stops, hot=np.empty((hours, 0), np.int64))
    if priced and _hot_saving(cycling):
        return switches._replace(hot=_add_hot_starts(program, unit, count, switches, cyclic))
    return switches


def _add_hot_starts(
    program: Program, unit: Unit, count: int, switches: Switches, cyclic: bool
) -> Ints:
    """Add and return `Switches.hot`: each pairs a start with a stop that is recent enough."""
    cycling = cycling_of(unit)
    hours = len(switches.stops)
    longest_h = _longest_hot_h(cycling)
    lags = np.arange(cycling.min_down_h, min(longest_h, hours - 1) + 1)
    has_that_hour, _ = _earlier(switches.stops, lags, cyclic)
    # The last column is for the stop before the first hour.
    stopped_before = initial_h(unit) < 0 and not cyclic
    is_still_hot = stopped_before & (_hours_in_state(unit, hours) <= longest_h)
    is_possible = np.column_stack([has_that_hour, is_still_hot])
    hot = program.variables(is_possible.shape, high=count * is_possible, cost=-_hot_saving(cycling))

    # No start, and no stop, is paired twice.
    hour_of_start = (np.arange(hours)[:, None] + lags) % hours
    hot_by_stop = hot[hour_of_start, np.arange(len(lags))]
    program.rows(hours, [(1, hot), (-1, switches.starts)], high=0)
    program.rows(hours, [(1, hot_by_stop), (-1, switches.stops)], high=0)
    program.rows(1, [(1, hot[None, :, -1])], high=count)
    return hot


def _earlier(variables: Ints, lags: Sequence[int] | Ints, cyclic: bool) -> tuple[Floats, Ints]:
    """A term that sums the variables so many hours before each, where there is such an hour."""
    hours = len(variables)
    hour = np.arange(hours)[:, None] - np.array(lags, int)
    exists = cyclic | (hour >= 0)
    return exists.astype(float), variables[hour % hours]


def _hours_in_state(unit: Unit, hours: int) -> Ints:
    """By hour: how long it has been in its initial state before that hour, if it still is."""
    return np.arange(hours) + abs(initial_h(unit))


def _longest_hot_h(cycling: Cycling) -> int:
    """The longest stop after which a start is hot."""
    return cycling.min_down_h + cycling.cold_start_h


def _hot_saving(cycling: Cycling) -> float:
    """How much less a hot start costs than a cold one."""
    return cycling.cold_start_cost - cycling.hot_start_cost


def start_costs(unit: Unit, switches: Switches, values: Floats) -> Floats:
    """By hour: what the starts of a solution cost, be they of whole units or of shares."""
    cycling = cycling_of(unit)
    saved = _hot_saving(cycling) * values[switches.hot].sum(axis=1)
    return cycling.cold_start_cost * values[switches.starts] - saved


def shared_out(unit: Unit, count: int, running: Floats) -> tuple[Floats, Floats]:
    """Which of some like units run, and what their starts cost, both as (hour, like unit).

    `running` is their number in each hour. A stop goes to the one that has run longest, and a
    start to the hot one that is nearest to cold.
    """
    cycling = cycling_of(unit)
    state_h = np.full(count, initial_h(unit))  # on for so long, or off if it is negative
    online, costs = np.zeros((2, len(running), count))
    for hour, wanted in enumerate(np.rint(running).astype(int)):
        is_on = state_h > 0
        is_hot = -state_h <= _longest_hot_h(cycling)
        cannot_start = -state_h < cycling.min_down_h
        change = wanted - is_on.sum()
        stopped = np.argsort(-state_h, kind="stable")[: max(-change, 0)]
        started = np.lexsort((state_h, ~is_hot, cannot_start))[: max(change, 0)]
        is_on[stopped] = False
        is_on[started] = True

        online[hour] = is_on
        start_cost = np.where(is_hot, cycling.hot_start_cost, cycling.cold_start_cost)
        costs[hour, started] = start_cost[started]
        state_h = np.where(is_on, state_h.clip(min=0) + 1, state_h.clip(max=0) - 1)
    return online, costs
