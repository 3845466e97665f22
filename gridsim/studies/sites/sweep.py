"""Solves a PV plant at many sites over many periods, and sums what it changes.

Periods with the same load and sun are solved once, the no-PV case once for each load, and dark
periods not at all. The work is cut into tasks in a way that depends on the inputs alone, so the
result does not depend on how the tasks are run.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gridsim._types import Bools, Floats, Ints
from gridsim.opf.solution import Solutions
from gridsim.powerflow import ac
from gridsim.solvers.engine import Engine
from gridsim.solvers.linearise import Cases, System
from gridsim.solvers.loop import VIOLATION_FROM

#: What is summed over periods, each as a rate per hour.
SUMS = ("cost", "fuel_cost", "loss_mwh", "pv_mwh", "curtailed_mwh", "emission", "violation_mwh")
#: A site is flagged if it worsens a voltage or a reactive output by 0.001 p.u. (on 100 MVA).
FLAG_VM_PU, FLAG_Q_MVAR, FLAG_LOADING = 1e-3, 0.1, 1e-3
SITES_PER_TASK = 64
_MOST_KEPT, _KEPT_FROM_NODES = 200, 500
_VALUES_PER_TASK = 150_000  # cases times nodes, which bounds a task's memory


class Peaks(NamedTuple):
    """The worst that was seen, by case or by site; or where, or when. Larger is always worse."""

    loading: Any
    high_vm_pu: Any
    low_vm_pu: Any  # negated
    added_vm_pu: Any  # growth of a voltage's excess over its band
    added_q_mvar: Any
    added_loading: Any  # growth of a branch's loading beyond its rating
    added_violation_mw: Any

    @property
    def flagged(self) -> Bools:
        return (self.added_vm_pu > FLAG_VM_PU) | (self.added_q_mvar > FLAG_Q_MVAR)


class Tally(NamedTuple):
    """What a task found, by site."""

    sums: Floats  # (site, season, SUMS): the change from the no-PV case
    peaks: Floats  # (site, Peaks)
    where: Ints  # (site, Peaks): the rated end or the bus, as a position
    when: Ints  # (site, Peaks): the state
    diverged: Bools  # (site, state)
    unsettled: Ints
    violated_hours: Floats  # (site, season): with more violation than without PV


class Task(NamedTuple):
    sites: slice
    states: slice


@dataclass(frozen=True, eq=False)
class States:
    """The distinct operating states that a table of periods holds."""

    of_period: Ints
    first_period: Ints
    load_pu: Floats  # the distinct loads
    load_of: Ints  # by state
    pv_pu: Floats  # (state, profile)
    profiles: list[str]
    hours: Floats  # (state, season)
    seasons: list[str]

    @classmethod
    def of(cls, periods: pd.DataFrame) -> "States":
        profiles = [column for column in periods.columns if column.startswith("pv_pu")]
        values, first, state = np.unique(
            periods[["load_pu", *profiles]].to_numpy(float), True, True, axis=0
        )
        season, seasons = pd.factorize(periods["season"])
        hours = np.zeros((len(values), len(seasons)))
        np.add.at(hours, (state, season), periods["hours"].to_numpy())
        loads, load_of = np.unique(values[:, 0], return_inverse=True)
        return cls(state, first, loads, load_of, values[:, 1:], profiles, hours, list(seasons))

    def profile(self, bus: int) -> int:
        own = f"pv_pu_{bus}"
        return self.profiles.index(own if own in self.profiles else "pv_pu")


def batch_size(system: System) -> int:
    """How many cases to solve together."""
    return max(8, _VALUES_PER_TASK // (system.grid.node_count + 4 * system.problem.columns))


def batches(system: System, items: np.ndarray) -> list[np.ndarray]:
    size = batch_size(system)
    return [items[first : first + size] for first in range(0, len(items), size)]


@dataclass(frozen=True, eq=False)
class Sweep:
    """Everything that a task needs. A site is a plant's size, node and PV profile."""

    engine: Engine
    states: States
    base: Solutions  # by distinct load
    site_mw: Floats
    site_nodes: Ints
    site_profiles: Ints
    group: int  # how many sites a task has

    @property
    def identity(self) -> tuple[Any, ...]:
        """What its results depend on, beyond the engine."""
        return self.states, self.site_mw, self.site_nodes, self.site_profiles, self.group

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_engines"}

    @cached_property
    def solvable(self) -> Bools:
        """The states that have a no-PV power flow. The others are left out of every sum."""
        return self.base.flows.converged[self.states.load_of]

    @cached_property
    def hours(self) -> Floats:
        return self.states.hours * self.solvable[:, None]

    @cached_property
    def base_rates(self) -> Floats:
        """(load, SUMS)"""
        return np.nan_to_num(rates(self.engine.system, self.base, 0.0))

    @cached_property
    def base_sums(self) -> Floats:
        """(season, SUMS)"""
        return self.hours.T @ self.base_rates[self.states.load_of]

    def tasks(self) -> list[Task]:
        sites = min(len(self.site_nodes), self.group)
        states = max(1, batch_size(self.engine.system) // sites)
        lit = np.cumsum(self.states.pv_pu.any(axis=1))
        cuts = [0, *np.searchsorted(lit, np.arange(states, lit[-1], states), "right"), len(lit)]
        return [
            Task(slice(first, first + sites), slice(*cuts[k : k + 2]))
            for first in range(0, len(self.site_nodes), sites)
            for k in range(len(cuts) - 1)
        ]

    def cases(self, sites: Ints, states: Ints) -> Cases:
        return Cases(
            self.states.load_pu[self.states.load_of[states]],
            self.site_mw[sites, None] * self.states.pv_pu[states, self.site_profiles[sites], None],
            self.site_nodes[sites, None],
            np.full(len(states), np.inf),
        )

    def engine_for(self, site: int) -> Engine:
        """The engine of the task that holds a site, so that solving it again changes nothing."""
        return self._engines(site - site % self.group)

    @cached_property
    def _engines(self) -> Callable[[int], Engine]:
        """The last few, since tasks come group by group and B is large on a large grid."""
        engine, nodes, group = self.engine, self.site_nodes, self.group
        return lru_cache(4)(lambda first: engine.with_plants_at(nodes[first : first + group]))

    def solve(self, sites: Ints, states: Ints) -> Solutions:
        """The dispatch of each (site, state) pair. The sites must be those of one task."""
        few = len(self.site_nodes) * len(self.solvable) <= _MOST_KEPT
        if not few or self.engine.system.grid.node_count < _KEPT_FROM_NODES:
            return self._solve(sites, states)
        pairs = list(zip(sites.tolist(), states.tolist(), strict=True))
        if new := sorted(set(pairs) - self._kept.keys()):
            solved = self._solve(*np.array(new).T)
            self._kept.update({pair: solved.take(np.array([k])) for k, pair in enumerate(new)})
        return Solutions.join([self._kept[pair] for pair in pairs])

    @cached_property
    def _kept(self) -> dict[tuple[int, int], Solutions]:
        """In a small study of a large grid, solving again for the checks would cost the most."""
        return {}

    def _solve(self, sites: Ints, states: Ints) -> Solutions:
        near = self.base.take(self.states.load_of[states])
        return self.engine_for(int(sites[0])).solve(self.cases(sites, states), near)

    def run(self, task: Task) -> Tally:
        sites = np.arange(len(self.site_nodes))[task.sites]
        states = np.arange(len(self.solvable))[task.states]
        shape, system = (len(sites), len(states)), self.engine.system
        loads = self.states.load_of[states]
        # A dark or a diverged case counts as the no-PV case.
        before = _Measures.of(system, self.base.take(loads))
        own, place = _peaks(system, before, before, np.arange(len(loads)))
        peaks = np.tile(np.where(self.solvable[states, None], own, -np.inf), (len(sites), 1, 1))
        where = np.tile(place, (len(sites), 1, 1))
        change = np.zeros((*shape, len(SUMS)))
        diverged, unsettled = np.zeros((2, *shape), bool)

        sunny = self.states.pv_pu[states][:, self.site_profiles[sites]].T > 0
        i, j = np.nonzero(sunny & self.solvable[states])
        if i.size:
            solved = self.solve(sites[i], states[j])
            good = solved.flows.converged
            diverged[i, j], unsettled[i, j] = ~good, good & ~solved.settled
            i, j, solved = i[good], j[good], solved if good.all() else solved.take(good)
            available = self.cases(sites[i], states[j]).available_mw[:, 0]
            change[i, j] = rates(system, solved, available) - self.base_rates[loads[j]]
            peaks[i, j], where[i, j] = _peaks(system, _Measures.of(system, solved), before, j)

        worst = peaks.argmax(axis=1)[:, None]
        violated = peaks[:, :, Peaks._fields.index("added_violation_mw")] > 0
        return Tally(
            sums=np.einsum("ijq,js->isq", change, self.hours[states]),
            peaks=peaks.max(axis=1),
            where=np.take_along_axis(where, worst, axis=1)[:, 0],
            when=states[worst[:, 0]],
            diverged=diverged,
            unsettled=unsettled.sum(axis=1),
            violated_hours=np.einsum("ij,js->is", violated, self.hours[states]),
        )

    def empty_tally(self) -> Tally:
        sites, seasons, peaks = len(self.site_nodes), len(self.states.seasons), len(Peaks._fields)
        return Tally(
            np.zeros((sites, seasons, len(SUMS))),
            np.full((sites, peaks), -np.inf),
            np.zeros((sites, peaks), np.int64),
            np.zeros((sites, peaks), np.int64),
            np.zeros((sites, len(self.solvable)), bool),
            np.zeros(sites, np.int64),
            np.zeros((sites, seasons)),
        )


def add(total: Tally, task: Task, part: Tally) -> None:
    """Add a task's tally to the total."""
    worse = part.peaks > total.peaks[task.sites]
    for name in ("peaks", "where", "when"):
        getattr(total, name)[task.sites][worse] = getattr(part, name)[worse]
    for name in ("sums", "unsettled", "violated_hours"):
        getattr(total, name)[task.sites] += getattr(part, name)
    total.diverged[task.sites, task.states] = part.diverged


def rates(system: System, solved: Solutions, available_mw: Floats | float) -> Floats:
    """(case, SUMS)"""
    problem, x = system.problem, solved.x
    pv_mw = x[:, problem.pv].sum(axis=1)
    emits = any(unit.emission for unit in problem.units)
    return np.column_stack(
        [
            solved.cost,
            problem.fuel_cost(x),
            ac.loss_mw(system.grid, solved.flows.voltage),
            pv_mw,
            available_mw - pv_mw,
            problem.emissions(x).sum(axis=1) if emits else 0 * pv_mw,
            violation_mw(system, solved),
        ]
    )


def violation_mw(system: System, solved: Solutions) -> Floats:
    """The violation, or zero where it is only rounding."""
    least = max(VIOLATION_FROM * system.grid.size_mw, 1e-8)
    return np.where(solved.violation_mw > least, solved.violation_mw, 0)


def excesses(system: System, solved: Solutions) -> tuple[Floats, Floats, Floats]:
    """(case, bus): the voltage, how far it is outside its band, and the Mvar beyond the limits."""
    grid = system.grid
    nodes, low, high = (grid.buses[c].to_numpy() for c in ("node", "min_vm_pu", "max_vm_pu"))
    vm_pu = np.abs(solved.flows.voltage[:, nodes])
    q_mvar = solved.flows.balancing_mva.imag[:, nodes]
    beyond = np.abs(q_mvar - np.clip(q_mvar, grid.q_min_mvar[nodes], grid.q_max_mvar[nodes]))
    return vm_pu, np.abs(vm_pu - np.clip(vm_pu, low, high)), beyond


def worsens_limits(system: System, solved: Solutions, base: Solutions) -> bool:
    """Whether any case adds to a violation or would be flagged, against its own in `base`."""
    now, before = _Measures.of(system, solved), _Measures.of(system, base)
    peaks = Peaks(*_peaks(system, now, before, np.arange(len(base.x)))[0].T)
    return bool((peaks.flagged | (peaks.added_violation_mw > 0)).any())


class _Measures(NamedTuple):
    """By case, and by rated end or by bus."""

    loading: Floats
    vm_pu: Floats
    vm_excess: Floats
    q_excess: Floats
    violation_mw: Floats

    @classmethod
    def of(cls, system: System, solved: Solutions) -> "_Measures":
        loading = ac.loading(system.grid, solved.flows.voltage)
        loading = loading if loading.shape[1] else np.zeros((len(loading), 1))
        return cls(loading, *excesses(system, solved), violation_mw(system, solved)[:, None])


def _peaks(system: System, now: _Measures, base: _Measures, own: Ints) -> tuple[Floats, Ints]:
    """(case, Peaks), and where each lies. `own` is each case's place in `base`."""
    was_violation = base.violation_mw[own]
    # The least violation is found to a share of itself, so a smaller growth is no growth.
    least = 1e-3 * was_violation + 10 * VIOLATION_FROM * system.grid.size_mw
    growth = now.violation_mw - was_violation
    parts = Peaks(
        loading=now.loading,
        high_vm_pu=now.vm_pu,
        low_vm_pu=-now.vm_pu,
        added_vm_pu=now.vm_excess - base.vm_excess[own],
        added_q_mvar=now.q_excess - base.q_excess[own],
        added_loading=now.loading - np.maximum(base.loading, 1)[own],
        added_violation_mw=growth * (growth > least),
    )
    places, cases = [part.argmax(axis=1) for part in parts], np.arange(len(own))
    peaks = [part[cases, place] for part, place in zip(parts, places, strict=True)]
    return np.column_stack(peaks), np.column_stack(places)
