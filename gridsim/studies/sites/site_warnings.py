"""The warnings of a study of sites. Each function returns sentences, and none if all is well."""

import logging

import numpy as np
import pandas as pd

from gridsim._types import Ints
from gridsim.engine.tally import Tally
from gridsim.errors import EARLY_NOTES, EARLY_WARNINGS, listing
from gridsim.studies import cautions
from gridsim.studies.sites.base_case import BaseCase
from gridsim.studies.sites.standing import Unserved

_AT_RATING_PERCENT = 99.99


def of_base_case(base_case: BaseCase, buses: Ints, unserved: Unserved) -> list[str]:
    """What is wrong before any site is solved.

    They are announced at once too, since they may make the user stop a long study.
    """
    problem = base_case.problem
    warnings = [
        *base_case.network.warnings,
        *base_case.metadata["warnings"],
        *base_case.binding.notes.warnings,
    ]
    if _has_flat_load(base_case):
        warnings.append(
            "There is no load series, so every hour is at the network's own load, which is usually "
            "its peak. Give one with --load FILE, or --load rts79 for a typical year."
        )
    ramps_mw = [(unit.ramp_up_mw, unit.ramp_down_mw) for unit in base_case.network.units]
    if np.isfinite(ramps_mw).any() and not problem.rules.commitment:
        warnings.append("Ramp limits do not apply: a placement study's periods are independent.")
    unused = [bus for bus in base_case.index.buses_with_weather if bus not in buses]
    if unused:
        warnings.append(f"Bus {listing(unused)} has weather of its own, but is no candidate.")
    if not base_case.engine.snapshots.pv_pu.any():
        warnings.append("pv_pu is 0 in every period, so no site saves anything.")
    if problem.rules.enforce_q_lims:
        warnings += _of_reactive_series(base_case)
    warnings += _of_unserved(unserved, problem.penalty)

    for remark in base_case.binding.remarks:
        logging.getLogger(EARLY_NOTES).info(remark)
    for warning in warnings:
        logging.getLogger(EARLY_WARNINGS).info(warning)
    return warnings


def of_sites(
    base_case: BaseCase, tally: Tally, sites: pd.DataFrame, site_of: dict[int, int]
) -> list[str]:
    """For the sites whose cost or rank cannot be taken as it stands."""
    problem = base_case.problem
    warnings = []

    diverges = sites["diverged_hours"] > 0
    if diverges.any():
        by_period = tally.diverged[:, base_case.index.snapshot_of]
        places = [
            f"bus {bus} (period {listing(np.flatnonzero(by_period[site_of[bus]]) + 1, 3)})"
            for bus in sites["bus"][diverges]
        ]
        warnings.append(
            f"The power flow diverges with the plant at {listing(places, 5)}. Such a site saves "
            "nothing in those periods and ranks last."
        )

    violates = ~sites["feasible"] & ~diverges
    if violates.any():
        warning = (
            f"At bus {listing(sites['bus'][violates])} the plant adds a violation that no "
            "dispatch can mend. Such a site ranks last."
        )
        if base_case.plant.must_take:
            warning += " The plant is must_take, so it cannot be curtailed."
        warnings.append(warning)

    is_congested = (
        problem.rules.limits and (sites["max_loading_percent"] > _AT_RATING_PERCENT).any()
    )
    if problem.nonconvexity and is_congested:
        warnings.append(
            f"A branch is at its rating and there are {problem.nonconvexity}, so a site's cost "
            "may be a little above its optimum. Try another seed before trusting a narrow lead."
        )
    return warnings + of_unsettled(base_case, tally.unsettled.sum())


def of_unsettled(base_case: BaseCase, with_pv: int) -> list[str]:
    """For the dispatches that did not settle: so many with PV, and any without."""
    without_pv = base_case.engine.base.solution.unsettled.sum()
    return cautions.of_unsettled(int(with_pv + without_pv))


def _has_flat_load(base_case: BaseCase) -> bool:
    """Whether the periods were made without a load, and the user has not added one since."""
    return bool(
        base_case.metadata.get("flat_load")
        and not base_case.has_load_series
        and (base_case.periods["load_pu"] == 1).all()
    )


def _of_reactive_series(base_case: BaseCase) -> list[str]:
    """For the static generators whose series takes them past their reactive limits."""
    sgens = base_case.binding.powers.query("table == 'sgen'")
    profiles = base_case.engine.snapshots.profiles[:, sgens["q_profile"].to_numpy(int)]
    q_mvar = profiles * sgens["q_factor"].to_numpy(float)
    limits = base_case.network.net.sgen.reindex(
        sgens["label"], columns=["min_q_mvar", "max_q_mvar"]
    )
    min_q_mvar, max_q_mvar = limits.to_numpy(float).T
    is_beyond = ((q_mvar < min_q_mvar - 1e-9) | (q_mvar > max_q_mvar + 1e-9)).any(axis=0)
    if not is_beyond.any():
        return []
    return [
        f"The series of sgen {listing(limits.index[is_beyond])} leaves its reactive limits, and "
        "was followed all the same. Give it a q_mvar series within them."
    ]


def _of_unserved(unserved: Unserved, penalty: float) -> list[str]:
    has_no_flow = unserved.table["violation_mw"].isna()
    unsolved = unserved.table[has_no_flow]
    infeasible = unserved.table[~has_no_flow]
    warnings = []
    if len(unsolved):
        warnings.append(
            f"Without PV the power flow has no solution in period {listing(unsolved['period'])}. "
            f"Those {unsolved['hours'].sum():,.6g} hours are left out of every sum."
        )
    if len(infeasible):
        worst = infeasible.loc[infeasible["violation_mw"].idxmax()]
        remedy = "--no-limits ignores ratings"
        if unserved.worst_is_surplus:
            remedy = "--commit lets units stop"
        warnings.append(
            f"Without PV no dispatch can serve period {listing(infeasible['period'])} "
            f"({infeasible['hours'].sum():,.6g} h). In the worst, period {worst['period']}, "
            f"{worst['cause']}. The least violation was taken. Where sites are compared, each "
            f"MWh of it counts as {penalty:,.0f} of cost. Change the load, the units or that "
            f"limit if that is not what you mean; {remedy}."
        )
    return warnings
