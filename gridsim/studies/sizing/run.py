"""Runs a sizing study: the best buses and sizes for several plants together."""

from functools import partial

import numpy as np
import pandas as pd

from gridsim._types import Floats, Ints
from gridsim.assembly.network import Network, read_network
from gridsim.engine.operation import SUMS
from gridsim.engine.workers import one_blas_thread
from gridsim.errors import InputError, counted
from gridsim.model.plant import Plant
from gridsim.studies.public import study
from gridsim.studies.sites import one_line, site_warnings, standing, start
from gridsim.studies.sites.base_case import BaseCase
from gridsim.studies.sizing.result import Sizing
from gridsim.studies.sizing.scoring import MINIMISED, Scorer
from gridsim.studies.sizing.search import Search, Trials
from gridsim.studies.sizing.spec import SizingSpec
from gridsim.studies.verification import of_verification

MAX_PLANTS = 12
_MOST_CANDIDATES = 300
_DESIGNS_SHOWN = 10


@study(SizingSpec)
@one_blas_thread
def size_plants(spec: SizingSpec) -> Sizing:
    """Find the buses and sizes of so many plants, each at a bus of its own."""
    network = read_network(spec.network, spec.units)
    listed = start.candidate_buses(network, spec)
    buses = _one_for_each_node(network, listed)
    most_plants = min(len(buses), MAX_PLANTS)
    if spec.plants > most_plants:
        raise InputError(
            f"There can be {most_plants} plants at most: one at each candidate bus, and no more "
            f"than {MAX_PLANTS}."
        )
    prepare = partial(
        BaseCase.prepare,
        network,
        spec.periods,
        spec.checked_rules,
        spec.checked_solver,
        start.workers_for(spec),
        existing_pv=spec.existing_pv,
    )
    base_case = prepare(design=[Plant.under(spec.checked_rules)] * spec.plants)
    warnings = site_warnings.of_base_case(base_case, buses, standing.unserved(base_case))
    assumptions = [
        *base_case.assumptions(),
        "The units are dispatched at least cost. The plants' own cost is not counted.",
    ]
    if len(buses) > _MOST_CANDIDATES:
        buses = _shortlist(spec, prepare(), buses)
        assumptions.append(f"Only the {_MOST_CANDIDATES} best buses for one plant were searched.")

    scorer = Scorer.of(base_case, buses, spec.objective)
    with scorer.running(base_case, "Searching buses and sizes") as totals:
        search = Search(
            lambda trials: scorer.scores(totals(trials)),
            candidates=len(buses),
            plants=spec.plants,
            max_mw=spec.max_mw,
            sized=_can_be_too_large(spec, base_case.plant),
        )
        ranked = search.run(network.grid.size_mw, spec.checked_solver.seed)
        leaders = search.trimmed(ranked.take(slice(_DESIGNS_SHOWN)))
        base_sums = scorer.engine.base_sums.sum(axis=0)
        designs = _designs_table(buses, leaders, totals(leaders) + base_sums)
    assumptions.append(search.method)

    check = scorer.check(base_case, leaders.take(slice(1)))
    if check.worsens_limits:
        warnings.append(
            "These plants add to a violation, or worsen a voltage or a reactive output that is "
            "past its limit. Check the buses' hosting capacity."
        )
    warnings += site_warnings.of_unsettled(base_case, check.unsettled)
    warnings += of_verification(check.verification, base_case.grid.size_mw)

    base = {
        name: float(base_sums[SUMS.index(name)]) for name in ("cost", "loss_mwh", "violation_mwh")
    }
    base["hours"] = float(scorer.hours.sum())
    best_buses = buses[leaders.places[0]]
    best_names = base_case.grid.buses["name"][best_buses].to_numpy()
    periods_inputs = base_case.metadata["inputs"]
    return Sizing(
        title=f"{counted(spec.plants, 'PV plant')} of up to {spec.max_mw:g} MW on {network.name}",
        assumptions=assumptions,
        warnings=warnings,
        settings=spec.settings(network, periods_inputs, listed, is_seeded=not search.enumerates),
        objective=spec.objective,
        solver=base_case.engine.dispatcher.name,
        plants=pd.DataFrame({"bus": best_buses, "name": best_names, "pv_mw": leaders.sizes_mw[0]}),
        cost=float(designs["cost"][0]),
        loss_mwh=float(designs["loss_mwh"][0]),
        curtailed_mwh=float(designs["curtailed_mwh"][0]),
        base=base,
        designs=designs,
        verification=check.verification,
        residual=base_case.residual(check.residual),
        buses=one_line.buses(base_case.network),
        branches=one_line.branches(base_case.network),
    )


def _one_for_each_node(network: Network, buses: Ints) -> Ints:
    """Of the buses that closed switches join, only the first."""
    _, first_places = np.unique(network.grid.nodes(buses), return_index=True)
    return buses[np.sort(first_places)]


def _can_be_too_large(spec: SizingSpec, plant: Plant) -> bool:
    """Whether the sizes must be searched.

    A plant that is free and may be curtailed never costs more for being larger, unless it has a
    volt-var inverter, which absorbs in proportion to its size.
    """
    return (
        spec.objective == "losses"
        or plant.must_take
        or spec.checked_rules.unused_pv_penalty > 0
        or plant.inverter.mode == "volt-var"
    )


def _shortlist(spec: SizingSpec, with_one_plant: BaseCase, buses: Ints) -> Ints:
    """The best buses for one plant alone, in ascending order."""
    size_mw = spec.max_mw / 2 if spec.objective == "losses" else spec.max_mw
    sweep, site_of = with_one_plant.sweep(buses, size_mw)
    tally = with_one_plant.tally(sweep, "Shortlisting buses")
    change = tally.change_of(MINIMISED[spec.objective])[site_of].sum(axis=1)
    return np.sort(buses[np.argsort(change, kind="stable")[:_MOST_CANDIDATES]])


def _designs_table(buses: Ints, trials: Trials, sums: Floats) -> pd.DataFrame:
    """A row for each trial: its buses and its sizes as text, and its sums."""
    by_name = pd.DataFrame(sums, columns=list(SUMS))
    table = by_name[["cost", "loss_mwh", "curtailed_mwh", "violation_mwh"]].copy()
    table.insert(0, "pv_mw", [", ".join(f"{mw:.4g}" for mw in row) for row in trials.sizes_mw])
    table.insert(0, "buses", [", ".join(map(str, row)) for row in buses[trials.places]])
    return table
