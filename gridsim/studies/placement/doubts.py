"""What in the network should make a planner doubt a ranking. Each is a sentence, by its kind."""

import numpy as np
import pandas as pd

from gridsim.assembly.generators import DEFAULT_IMPORT_PRICE, FLAT_PRICE
from gridsim.assembly.network import supplies
from gridsim.engine.limits import Peaks
from gridsim.engine.sweep import Tally
from gridsim.errors import listing
from gridsim.report.content import number
from gridsim.studies.sites import conditions
from gridsim.studies.sites.base_case import BaseCase

#: A fifth of the usual band: so much added to a voltage that is outside it already is no detail.
_MUCH_VM_PU = 0.01
_MANY_UNRATED = 0.1  # of the branches


def of_ranking(base_case: BaseCase, tally: Tally, sites: pd.DataFrame, best: int) -> dict[str, str]:
    """`best` is the first site's place in the tally."""
    found = {
        "limits": _limits(base_case, tally, sites, best),
        "supply": _supply(base_case, sites),
        "ratings": _ratings(base_case, int(sites["bus"][0])),
        "costs": _costs(base_case),
    }
    return {kind: sentence for kind, sentence in found.items() if sentence}


def _limits(base_case: BaseCase, tally: Tally, sites: pd.DataFrame, best: int) -> str:
    bus, broken = sites["bus"][0], conditions.breaches(base_case.grid, tally, best)
    if broken == [conditions.UNKNOWN]:
        return (
            f"At bus {bus} the plant worsens a limit. To see whether that held without it, run the "
            "study again without its checkpoint, which is of an earlier release."
        )
    if not broken:
        added, place = (Peaks(*own[best]).added_vm_pu for own in (tally.peaks, tally.where))
        return (
            f"But at bus {bus} the plant takes bus {base_case.grid.buses.index[place]}, which is "
            f"outside its band without it too, {added:.4f} p.u. further out. To prevent that: "
            "--voltage keep."
        ) * bool(added > _MUCH_VM_PU)
    sound = sites[(sites["newly_broken"] == "") & sites["feasible"] & ~sites["estimated"]]
    other = "So does every other site that was solved." * (len(sites) > 1)
    if len(sound):
        less = 1 - sound["saving"].iloc[0] / (sites["saving"][0] or np.nan)
        other = f"The best site that does not is bus {sound['bus'].iloc[0]}"
        other += f", which saves {number(100 * less, 2)}% less." if 0 < less < 1 else "."
    rules = base_case.problem.rules
    keep = (
        "--voltage keep"
        + " without must_take, so that the plant can be curtailed" * rules.must_take
    )
    flags = {
        "voltage": keep * (rules.voltage == "report"),
        "rating": "leave out --no-limits" * (not rules.limits),
        "reactive": "--enforce-q-lims" * (not rules.enforce_q_lims),
    }
    remedies = listing(dict.fromkeys(filter(None, (flags[own.kind] for own in broken))))
    sentences = [
        f"But at bus {bus} the plant breaks a limit that held without it: "
        f"{'; '.join(own.whole for own in broken)}.",
        other,
        f"To keep the limit: {remedies}." if remedies else "No dispatch keeps every limit there.",
    ]
    return " ".join(filter(None, sentences))


def _supply(base_case: BaseCase, sites: pd.DataFrame) -> str:
    """On a feeder, that wins where a plant anywhere else only adds to the losses."""
    grid, bus = base_case.grid, sites["bus"][0]
    at_supply = grid.reference[grid.nodes(np.array([bus]))[0]] and len(sites) > 1
    return (
        f"Bus {bus} is the supply point itself, where the plant uses none of the network. To rank "
        "only the others, give --vn-kv or --buses."
    ) * bool(at_supply and len(base_case.network.units) == len(supplies(base_case.network)))


def _ratings(base_case: BaseCase, bus: int) -> str:
    grid = base_case.grid
    if not base_case.problem.rules.limits:
        return "Branch ratings were ignored (--no-limits)."
    unrated = grid.placeholder_ratings
    at_site = (grid.branches.node.reshape(2, -1) == grid.nodes(np.array([bus]))).any(axis=0)
    if unrated.all():
        return "No branch has a real rating, so congestion cannot show."
    return (
        f"{unrated.sum():,} of the {len(unrated):,} branches have no rating or a placeholder, so "
        "congestion there cannot show."
    ) * bool(unrated.mean() > _MANY_UNRATED or (unrated & at_site).any())


def _costs(base_case: BaseCase) -> str:
    """Cases made for power flows give all their units one price, which is often 1."""
    network, prices = base_case.network, base_case.evaluator.snapshots.map.prices
    if base_case.problem.rules.objective == "emission" or len(prices.units):
        return ""
    if any(FLAT_PRICE in line for line in network.warnings):
        return (
            f"The network gives its supply no price, so {DEFAULT_IMPORT_PRICE:g} $/MWh stands in. "
            "Give yours with --import-price or --prices."
        )
    costs = [unit.cost for unit in network.units if unit.free]
    slopes = {(own.linear, own.quadratic, own.hinges, own.valve_e) for own in costs}
    if len(slopes) != 1 or any((slope := slopes.pop())[1:]):
        return ""
    return (
        f"Every unit costs {slope[0]:g} $/MWh, which looks like a placeholder: only losses and "
        "limits set the sites apart, and the money means little. Give real costs with --units."
    ) * (slope[0] <= 1 or len(costs) - len(supplies(network)) > 1)
