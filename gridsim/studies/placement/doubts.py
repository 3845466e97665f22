"""What in the network should make a planner doubt a ranking.

Each function returns its sentences as one text, which is empty if there is no cause for doubt.
"""

import numpy as np
import pandas as pd

from gridsim.assembly.generators import DEFAULT_IMPORT_PRICE, AssumedImportPrice
from gridsim.assembly.network import supplies
from gridsim.engine.tally import Tally
from gridsim.errors import listing
from gridsim.report.formats import number
from gridsim.studies import cautions
from gridsim.studies.sites import conditions
from gridsim.studies.sites.base_case import BaseCase
from gridsim.studies.sites.conditions import (
    Breach,
    RatingBreach,
    ReactiveBreach,
    UnknownBreach,
    VoltageBreach,
)

#: A fifth of the usual band: so much added to a voltage that is outside it already is no detail.
_MUCH_VM_PU = 0.01
_MANY_UNRATED = 0.1  # of the branches


def of_ranking(base_case: BaseCase, tally: Tally, sites: pd.DataFrame, best: int) -> dict[str, str]:
    """The doubts that there are, by their kind. `best` is the first site's place in the tally."""
    doubts = {
        "limits": _of_limits(base_case, tally, sites, best),
        "bands": _of_bands(base_case),
        "supply": _of_supply(base_case, sites),
        "ratings": _of_ratings(base_case, int(sites["bus"][0])),
        "costs": _of_costs(base_case),
    }
    return {kind: text for kind, text in doubts.items() if text}


def _of_limits(base_case: BaseCase, tally: Tally, sites: pd.DataFrame, best: int) -> str:
    """The winner breaks a limit that held without it, or takes a voltage much further out."""
    bus = sites["bus"][0]
    broken = conditions.breaches(base_case.grid, tally, best)
    if broken == [UnknownBreach()]:
        return (
            f"At bus {bus} the plant worsens a limit. To see whether that held without it, run the "
            "study again without its checkpoint, which is of an earlier release."
        )
    if not broken:
        peak, where, _ = tally.peaks_of(best)
        if not peak.added_vm_pu > _MUCH_VM_PU:
            return ""
        worsened = base_case.grid.buses.index[where.added_vm_pu]
        return (
            f"But at bus {bus} the plant takes bus {worsened}, which is outside its band without "
            f"it too, {peak.added_vm_pu:.4f} p.u. further out. To prevent that: --voltage keep."
        )

    sentences = [
        f"But at bus {bus} the plant breaks a limit that held without it: "
        f"{'; '.join(map(str, broken))}."
    ]
    if len(sites) > 1:
        sentences.append(_of_best_sound_site(sites))
    remedies = [_remedy(breach, base_case) for breach in broken]
    if any(remedies):
        sentences.append(f"To keep the limit: {listing(dict.fromkeys(filter(None, remedies)))}.")
    else:
        sentences.append("No dispatch keeps every limit there.")
    return " ".join(sentences)


def _of_best_sound_site(sites: pd.DataFrame) -> str:
    """Which site to take instead of a winner that breaks a limit."""
    sound = sites[(sites["newly_broken"] == "") & sites["feasible"] & ~sites["estimated"]]
    if sound.empty:
        return "So does every other site that was solved."
    opening = f"The best site that does not is bus {sound['bus'].iloc[0]}"
    share_less = 1 - sound["saving"].iloc[0] / (sites["saving"][0] or np.nan)
    if 0 < share_less < 1:
        return f"{opening}, which saves {number(100 * share_less, 2)}% less."
    return f"{opening}."


def _remedy(breach: Breach, base_case: BaseCase) -> str | None:
    """The option that makes the dispatch keep such a limit, or None if it tries to already."""
    rules = base_case.problem.rules
    if isinstance(breach, VoltageBreach) and rules.voltage == "report":
        if base_case.plant.must_take:
            return "--voltage keep without must_take, so that the plant can be curtailed"
        return "--voltage keep"
    if isinstance(breach, RatingBreach) and not rules.limits:
        return "leave out --no-limits"
    if isinstance(breach, ReactiveBreach) and not rules.enforce_q_lims:
        return "--enforce-q-lims"
    return None


def _of_bands(base_case: BaseCase) -> str:
    """Under `keep`, a bus is outside its band without the plant."""
    base = base_case.engine.base.solution
    return " ".join(cautions.of_bands(base_case.problem, base.take(base.solved).flows))


def _of_supply(base_case: BaseCase, sites: pd.DataFrame) -> str:
    """The winner is a feeder's supply point, as it is where a plant elsewhere only adds losses."""
    grid = base_case.grid
    network = base_case.network
    bus = sites["bus"][0]
    is_at_supply = grid.reference[grid.nodes([bus])[0]]
    has_only_supplies = len(network.units) == len(supplies(network))
    if not (is_at_supply and has_only_supplies and len(sites) > 1):
        return ""
    return (
        f"Bus {bus} is the supply point itself, where the plant uses none of the network. To rank "
        "only the others, give --vn-kv or --buses."
    )


def _of_ratings(base_case: BaseCase, bus: int) -> str:
    """Congestion cannot show: in many branches, or in one at the winning bus."""
    grid = base_case.grid
    if not base_case.problem.rules.limits:
        return "Branch ratings were ignored (--no-limits)."
    unrated = grid.placeholder_ratings
    if unrated.all():
        return "No branch has a real rating, so congestion cannot show."
    is_at_bus = (grid.branches.node.reshape(2, -1) == grid.nodes([bus])).any(axis=0)
    if unrated.mean() <= _MANY_UNRATED and not (unrated & is_at_bus).any():
        return ""
    return (
        f"{unrated.sum():,} of the {len(unrated):,} branches have no rating or a placeholder, so "
        "congestion there cannot show."
    )


def _of_costs(base_case: BaseCase) -> str:
    """The prices are stand-ins. Cases made for power flows give all units one, which is often 1."""
    network = base_case.network
    has_price_series = len(base_case.engine.snapshots.map.prices.units) > 0
    if base_case.problem.rules.objective == "emission" or has_price_series:
        return ""
    if any(isinstance(note, AssumedImportPrice) for note in network.notes.warnings):
        return (
            f"The network gives its supply no price, so {DEFAULT_IMPORT_PRICE:g} $/MWh stands in. "
            "Give yours with --import-price or --prices."
        )
    costs = [unit.cost for unit in network.units if unit.free]
    prices = {cost.linear for cost in costs}
    if len(prices) != 1 or any(cost.quadratic or cost.hinges or cost.valve_e for cost in costs):
        return ""
    (price,) = prices
    generators = len(costs) - len(supplies(network))
    if price > 1 and generators <= 1:
        return ""
    return (
        f"Every unit costs {price:g} $/MWh, which looks like a placeholder: only losses and "
        "limits set the sites apart, and the money means little. Give real costs with --units."
    )
