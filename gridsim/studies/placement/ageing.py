"""What a plant gives and saves as its modules degrade.

In year t it can give the share f = (1 - degradation)^(t - 1) of what it could when new. Its saving
in a period falls in proportion to the PV that is taken, which is

    min(f × available, taken when new)

So a curtailed period loses nothing until its surplus is used up, and any other falls by f.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from gridsim._types import Floats, Ints
from gridsim.engine.operation import SUMS
from gridsim.engine.sweep import Sweep
from gridsim.engine.tally import Tally, Task
from gridsim.engine.workers import Workers
from gridsim.opf.point import VIOLATION_FROM
from gridsim.settings import Economics


class Cushion(NamedTuple):
    """What curtailed periods add to f times a site's sums when new: (site, year)."""

    saving: Floats
    pv_mwh: Floats

    def take(self, sites: Ints) -> "Cushion":
        return Cushion(self.saving[sites], self.pv_mwh[sites])


def output_shares(economics: Economics) -> Floats:
    """f, by year."""
    return (1 - economics.degradation) ** np.arange(economics.lifetime_years)


def cushion_of(sweep: Sweep, tally: Tally, economics: Economics, workers: Workers) -> Cushion:
    """That of every site of a sweep. A tally has only sums, so the curtailed are solved again."""
    shares = output_shares(economics)
    total = Cushion(*np.zeros((2, len(sweep), len(shares))))
    curtailed_sites = np.unique(tally.curtailed[:, 0]).astype(np.int64)
    if not curtailed_sites.size or shares[-1] == 1:
        return total

    every_site = np.arange(len(sweep))
    tasks = [
        task for task in sweep.tasks() if np.isin(every_site[task.designs], curtailed_sites).any()
    ]
    solve = partial(_cushion_in_task, sweep, curtailed_sites, shares)
    parts = workers.map("Ageing the curtailed plants", solve, tasks)
    for task, part in zip(tasks, parts, strict=True):
        total.saving[task.designs] += part.saving
        total.pv_mwh[task.designs] += part.pv_mwh
    return total


def _cushion_in_task(sweep: Sweep, curtailed_sites: Ints, shares: Floats, task: Task) -> Cushion:
    """The cushion of each of a task's sites, over its snapshots."""
    engine = sweep.engine
    problem = engine.problem
    task_sites = np.arange(len(sweep))[task.designs]
    task_rows = np.arange(len(engine.snapshots))[task.rows]
    solved_sites = np.intersect1d(task_sites, curtailed_sites)
    site_places, row_places = sweep.affected_cases(solved_sites, task_rows)
    if not site_places.size:
        return Cushion(*np.zeros((2, len(task_sites), len(shares))))

    sites = solved_sites[site_places]
    rows = task_rows[row_places]
    change = sweep.operate(sites, rows).rates - engine.base_rates[rows]
    curtailed_mw = change[:, [SUMS.index("curtailed_mwh")]]
    by_case = _cushion_in_an_hour(
        saving=-change[:, [SUMS.index("cost")]],
        taken_mw=change[:, [SUMS.index("pv_mwh")]],
        curtailed_mw=curtailed_mw,
        unused_price=problem.unused_pv_price,
        shares=shares,
    )
    is_curtailed = curtailed_mw[:, 0] > VIOLATION_FROM * problem.size_mw
    hours = engine.hours[rows].sum(axis=1) * is_curtailed
    hours_by_site = (task_sites[:, None] == sites) * hours
    return Cushion(hours_by_site @ by_case.saving, hours_by_site @ by_case.pv_mwh)


def _cushion_in_an_hour(
    saving: Floats, taken_mw: Floats, curtailed_mw: Floats, unused_price: float, shares: Floats
) -> Cushion:
    """As (case, year), from the figures of the new plant, which are (case, 1).

    `unused_price` is the charge for a curtailed MWh, which shrinks with the surplus.
    """
    aged_available_mw = shares * (taken_mw + curtailed_mw)
    aged_taken_mw = np.minimum(aged_available_mw, taken_mw)
    share_kept = np.divide(
        aged_taken_mw, taken_mw, out=np.ones_like(aged_taken_mw), where=taken_mw > 0
    )
    before_charge = saving + unused_price * curtailed_mw
    aged_saving = share_kept * before_charge - unused_price * (aged_available_mw - aged_taken_mw)
    return Cushion(aged_saving - shares * saving, aged_taken_mw - shares * taken_mw)
