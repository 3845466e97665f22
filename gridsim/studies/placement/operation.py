"""How the plant at one site runs in each period: the table behind the site's sums."""

import numpy as np
import pandas as pd

from gridsim._types import Floats
from gridsim.engine import curtailment
from gridsim.engine.operation import SUMS, Operation
from gridsim.model.battery import Battery
from gridsim.opf.point import VIOLATION_FROM
from gridsim.studies.sites.base_case import BaseCase


def by_case(operation: Operation, price: Floats) -> pd.DataFrame:
    """What an hour of each case holds. `price` is that of a MWh at the plant's bus."""
    rates = dict(zip(SUMS, operation.rates.T, strict=True))
    cause, element = _causes(operation, rates["curtailed_mwh"])
    problem = operation.problem
    discharge_mw = operation.cases.discharge_mw
    storage_count = len(problem.storage)  # the network's own batteries come before the plant's
    columns = {
        "available_mw": operation.cases.available_mw.sum(axis=1),
        "pv_mw": rates["pv_mwh"],
        "curtailed_mw": rates["curtailed_mwh"],
        "cause": cause,
        "element": element,
        "battery_mw": discharge_mw[:, storage_count:].sum(axis=1),
        "price": np.where(operation.diverged, np.nan, price),
        "cost": rates["cost"],
        "loss_mw": rates["loss_mwh"],
        "violation_mw": rates["violation_mwh"],
        "diverged": operation.diverged,
    }
    if storage_count:
        columns["existing_storage_mw"] = discharge_mw[:, :storage_count].sum(axis=1)
    return pd.DataFrame(columns)


def by_period(base_case: BaseCase, by_row: pd.DataFrame) -> pd.DataFrame:
    """`Placement.operation`, from the `by_case` of every solvable snapshot, indexed by its row."""
    periods = base_case.periods
    engine = base_case.engine
    row_of_period = base_case.index.snapshot_of

    by_row = by_row.sort_index()
    levels_mwh = np.zeros(len(by_row))
    battery = base_case.plant.battery
    if battery and engine.days:  # then every row is solvable
        discharge_mw = by_row["battery_mw"].to_numpy()
        for rows in engine.days.rows:
            levels_mwh[rows] = stored_mwh(battery, discharge_mw[rows])
    by_row.insert(list(by_row).index("battery_mw") + 1, "stored_mwh", levels_mwh)
    figures = by_row.reindex(row_of_period).reset_index(drop=True)
    figures = figures.fillna({"cause": "", "element": ""})
    figures["diverged"] = figures["diverged"].ne(False)  # so too where the base has no power flow

    when = pd.DataFrame({"period": np.arange(len(periods)) + 1, "season": periods["season"]})
    if "hour" in periods:
        when["time"] = _times(periods)
    when["hours"] = periods["hours"] * engine.solvable[row_of_period]
    return when.join(figures)


def stored_mwh(battery: Battery, discharge_mw: Floats) -> Floats:
    """What a battery holds at the end of each hour of one day.

    The day may begin at any level from which its plan fits. This is the lowest.
    """
    drawn_per_mwh = np.where(discharge_mw > 0, 1 / battery.efficiency, battery.efficiency)
    since_start_mwh = -np.cumsum(discharge_mw * drawn_per_mwh)
    return since_start_mwh - since_start_mwh.min()


def _causes(operation: Operation, curtailed_mw: Floats) -> tuple[np.ndarray, np.ndarray]:
    """By case, the words for what curtails the plant and for its element; "" where nothing does."""
    problem = operation.problem
    cause_words = np.full(len(operation), "", object)
    element_words = np.full(len(operation), "", object)
    curtailed = np.flatnonzero(curtailed_mw > VIOLATION_FROM * problem.size_mw)
    if not curtailed.size:
        return cause_words, element_words

    causes_and_items = np.column_stack(curtailment.causes(operation.take(curtailed)))
    for number, item in np.unique(causes_and_items, axis=0).tolist():
        cause = curtailment.Cause(number)
        cases = curtailed[(causes_and_items == (number, item)).all(axis=1)]
        cause_words[cases] = cause.words
        element_words[cases] = curtailment.element_name(problem, cause, item)
    return cause_words, element_words


def _times(periods: pd.DataFrame) -> pd.Series:
    """When each period starts, such as "2021-06-01 13:00", or "13:00" if it has no day."""
    minutes = (60 * periods["hour"]).round().astype(int)
    clock = minutes.map({minute: f"{minute // 60:02}:{minute % 60:02}" for minute in set(minutes)})
    if "day" not in periods:
        return clock
    return (periods["day"] + " " + clock).str.strip()
