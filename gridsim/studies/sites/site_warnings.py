"""The warnings of a study of sites."""

import logging

import numpy as np
import pandas as pd

from gridsim._types import Ints
from gridsim.engine.sweep import Tally
from gridsim.errors import EARLY_NOTES, EARLY_WARNINGS, listing
from gridsim.opf.balance import SURPLUS
from gridsim.studies.result import unsettled_warning
from gridsim.studies.sites.base_case import BaseCase


def of_base_case(base_case: BaseCase, buses: Ints, unserved: pd.DataFrame) -> list[str]:
    """They are announced at once, since they may make the user stop a long study."""
    problem, lines = (
        base_case.problem,
        [*base_case.network.warnings, *base_case.metadata["warnings"]],
    )
    lines += base_case.binding.notes.warnings
    if (
        base_case.metadata.get("flat_load")
        and not base_case.binding.of_load[1:].any()
        and (base_case.periods["load_pu"] == 1).all()
    ):
        lines.append(
            "There is no load series, so every hour is at the network's own load, which is usually "
            "its peak. Give one with --load FILE, or --load rts79 for a typical year."
        )
    ramps = [(unit.ramp_up_mw, unit.ramp_down_mw) for unit in base_case.network.units]
    if np.isfinite(ramps).any() and not problem.rules.commitment:
        lines.append("Ramp limits do not apply: a placement study's periods are independent.")
    if idle := [bus for bus in base_case.index.buses_with_weather if bus not in buses]:
        lines.append(f"Bus {listing(idle)} has weather of its own, but is no candidate.")
    if not base_case.evaluator.snapshots.pv_pu.any():
        lines.append("pv_pu is 0 in every period, so no site saves anything.")
    lines += _of_reactive_series(base_case) if problem.rules.enforce_q_lims else []
    lines += _of_unserved(unserved, problem.penalty)
    for line in base_case.binding.remarks:
        logging.getLogger(EARLY_NOTES).info(line)
    for line in lines:
        logging.getLogger(EARLY_WARNINGS).info(line)
    return lines


def _of_reactive_series(base_case: BaseCase) -> list[str]:
    own = base_case.binding.powers.query("table == 'sgen'")
    q_mvar = base_case.evaluator.snapshots.profiles[:, own["q_profile"].to_numpy(int)] * own[
        "q_factor"
    ].to_numpy(float)
    limits = base_case.network.net.sgen.reindex(own["label"], columns=["min_q_mvar", "max_q_mvar"])
    low, high = limits.to_numpy(float).T
    beyond = limits.index[((q_mvar < low - 1e-9) | (q_mvar > high + 1e-9)).any(axis=0)]
    return [
        f"The series of sgen {listing(beyond)} leaves its reactive limits, and was followed all "
        "the same. Give it a q_mvar series within them."
    ] * bool(len(beyond))


def _of_unserved(unserved: pd.DataFrame, penalty: float) -> list[str]:
    lines = []
    lost, short = (
        unserved[unserved["violation_mw"].isna() == no_flow] for no_flow in (True, False)
    )
    if len(lost):
        lines.append(
            f"Without PV the power flow has no solution in period {listing(lost['period'])}. "
            f"Those {lost['hours'].sum():,.6g} hours are left out of every sum."
        )
    if len(short):
        worst = short.loc[short["violation_mw"].idxmax()]
        surplus = SURPLUS in worst["cause"]
        remedy = "--commit lets units stop" if surplus else "--no-limits ignores ratings"
        lines.append(
            f"Without PV no dispatch can serve period {listing(short['period'])} "
            f"({short['hours'].sum():,.6g} h). In the worst, period {worst['period']}, "
            f"{worst['cause']}. The least violation was taken. Where sites are compared, each "
            f"MWh of it counts as {penalty:,.0f} of cost. Change the load, the units or that "
            f"limit if that is not what you mean; {remedy}."
        )
    return lines


def of_sites(
    base_case: BaseCase, tally: Tally, sites: pd.DataFrame, site_of: dict[int, int]
) -> list[str]:
    lines, diverged, problem = [], sites["diverged_hours"] > 0, base_case.problem
    if diverged.any():
        failed = tally.diverged[:, base_case.index.snapshot_of]
        places = [
            f"bus {bus} (period {listing(np.flatnonzero(failed[site_of[bus]]) + 1, 3)})"
            for bus in sites["bus"][diverged]
        ]
        lines.append(
            f"The power flow diverges with the plant at {listing(places, 5)}. Such a site saves "
            "nothing in those periods and ranks last."
        )
    if (violating := ~sites["feasible"] & ~diverged).any():
        lines.append(
            f"At bus {listing(sites['bus'][violating])} the plant adds a violation that no "
            "dispatch can mend. Such a site ranks last."
            + " The plant is must_take, so it cannot be curtailed."
            * problem.rules.must_take
        )
    if (
        problem.nonconvexity
        and problem.rules.limits
        and (sites["max_loading_percent"] > 99.99).any()
    ):
        lines.append(
            f"A branch is at its rating and there are {problem.nonconvexity}, so a site's cost "
            "may be a little above its optimum. Try another seed before trusting a narrow lead."
        )
    return lines + of_unsettled(base_case, tally.unsettled.sum())


def of_unsettled(base_case: BaseCase, with_pv: int) -> list[str]:
    return unsettled_warning(int(with_pv + base_case.evaluator.base.unsettled.sum()))


def of_verification(verification: dict[str, float], size_mw: float) -> list[str]:
    lines = []
    if verification["not_converged"]:
        lines.append(f"pandapower did not converge in {verification['not_converged']} checks.")
    if verification["max_loss_error_mw"] > 1e-6 * size_mw:
        lines.append(
            f"pandapower's losses differ from gridsim's by {verification['max_loss_error_mw']:.3g} "
            "MW. Do not rely on this result."
        )
    return lines
