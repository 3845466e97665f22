"""The best buses and sizes for several plants together."""

from typing import Any

import numpy as np
import pandas as pd

from gridsim._types import Ints
from gridsim.assembly.network import read_network
from gridsim.engine.checkpoint import Checkpoint
from gridsim.engine.evaluator import SUMS
from gridsim.engine.workers import Workers, one_blas_thread
from gridsim.errors import InputError, counted
from gridsim.studies import arguments
from gridsim.studies.public import study
from gridsim.studies.sites import one_line, site_warnings, standing
from gridsim.studies.sites.base_case import BaseCase
from gridsim.studies.sizing import pages as pages  # which registers the report
from gridsim.studies.sizing.designs import Designs, Scorer
from gridsim.studies.sizing.result import Sizing
from gridsim.studies.sizing.search import Search
from gridsim.studies.sizing.spec import SizingSpec

MAX_PLANTS = 12
_MOST_CANDIDATES = 300
_RUNNERS_UP = 10
_WORSENED = (
    "These plants add to a violation, or worsen a voltage or a reactive output that is past its "
    "limit. Check the buses' hosting capacity."
)


@study(SizingSpec)
@one_blas_thread
def size_plants(spec: SizingSpec) -> Sizing:
    """Find the buses and sizes of so many plants, each at a bus of its own."""
    max_mw = spec.max_mw
    count = spec.plants
    objective = spec.objective
    periods = spec.periods
    existing_pv = spec.existing_pv
    rules = spec.checked_rules
    solver = spec.checked_solver
    network = read_network(spec.network, spec.units)
    asked = arguments.candidates(network, spec.buses, spec.vn_kv)
    candidates = asked[np.sort(np.unique(network.grid.nodes(asked), True)[1])]
    if count > min(len(candidates), MAX_PLANTS):
        raise InputError(
            f"There can be {min(len(candidates), MAX_PLANTS)} plants at most: one at each "
            f"candidate bus, and no more than {MAX_PLANTS}."
        )
    workers = Workers(spec.jobs, spec.progress, spec.scheduler, Checkpoint.of(spec.checkpoint))
    notes = []
    base_case = BaseCase.prepare(network, periods, rules, solver, workers, existing_pv, count)
    warnings = site_warnings.of_base_case(base_case, candidates, standing.unserved(base_case))
    if len(candidates) > _MOST_CANDIDATES:
        alone = BaseCase.prepare(network, periods, rules, solver, workers, existing_pv)
        candidates = _shortlist(alone, candidates, max_mw, objective)
        notes.append(f"Only the {_MOST_CANDIDATES} best buses for one plant were searched.")
    scorer = Scorer.of(base_case, candidates, objective)
    # A plant that is free and may be curtailed never costs more for being larger.
    # Its volt-var inverter absorbs in proportion to its size, though.
    sized = objective == "losses" or rules.must_take or rules.unused_pv_penalty > 0
    sized |= rules.inverter == "volt-var"
    with scorer.running(base_case, "Searching buses and sizes") as evaluate:
        search = Search(
            lambda designs: scorer.scores(evaluate(designs)),
            len(candidates),
            count,
            max_mw,
            sized,
        )
        found = search.run(network.grid.size_mw, solver.seed).take(slice(_RUNNERS_UP))
        found = search.trimmed(found)
        sums = pd.DataFrame(
            evaluate(found)[:, : len(SUMS)] + scorer.evaluator.base_sums.sum(axis=0),
            columns=list(SUMS),
        )
    settings = spec.settings(
        network, base_case.metadata["inputs"], asked, is_seeded=not search.enumerates
    )
    return _result(
        base_case, scorer, found, sums, max_mw, [*notes, search.method], warnings, settings
    )


def _shortlist(base_case: BaseCase, buses: Ints, max_mw: float, objective: str) -> Ints:
    sweep, site_of = base_case.sweep(buses, max_mw / (2 if objective == "losses" else 1))
    tally = base_case.tally(sweep, "Shortlisting buses")
    change = tally.sums[site_of, :, SUMS.index("cost" if objective == "cost" else "loss_mwh")].sum(
        axis=1
    )
    return np.sort(buses[np.argsort(change, kind="stable")[:_MOST_CANDIDATES]])


def _result(
    base_case: BaseCase,
    scorer: Scorer,
    found: Designs,
    sums: pd.DataFrame,
    max_mw: float,
    notes: list[str],
    warnings: list[str],
    settings: dict[str, Any],
) -> Sizing:
    network, chosen = base_case.network, scorer.buses[found.places]
    base = dict(zip(SUMS, scorer.evaluator.base_sums.sum(axis=0).tolist(), strict=True)) | {
        "hours": scorer.hours.sum()
    }
    designs = sums[["cost", "loss_mwh", "curtailed_mwh", "violation_mwh"]].copy()
    designs.insert(0, "pv_mw", [", ".join(f"{mw:.4g}" for mw in row) for row in found.sizes_mw])
    designs.insert(0, "buses", [", ".join(map(str, row)) for row in chosen])
    check = scorer.check(base_case, found.take(slice(1)))
    drawn = one_line.tables(network)
    names = network.grid.buses["name"][chosen[0]].to_numpy()
    return Sizing(
        title=f"{counted(chosen.shape[1], 'PV plant')} of up to {max_mw:g} MW on {network.name}",
        assumptions=[
            *base_case.assumptions,
            "The units are dispatched at least cost. The plants' own cost is not counted.",
            *notes,
        ],
        warnings=[
            *warnings,
            *[_WORSENED] * check.worsens_limits,
            *site_warnings.of_unsettled(base_case, check.unsettled),
            *site_warnings.of_verification(check.verification, network.grid.size_mw),
        ],
        settings=settings,
        objective=scorer.objective,
        solver=base_case.dispatcher.name,
        plants=pd.DataFrame({"bus": chosen[0], "name": names, "pv_mw": found.sizes_mw[0]}),
        cost=float(sums["cost"][0]),
        loss_mwh=float(sums["loss_mwh"][0]),
        curtailed_mwh=float(sums["curtailed_mwh"][0]),
        base={name: float(base[name]) for name in ("cost", "loss_mwh", "violation_mwh", "hours")},
        designs=designs,
        verification=check.verification,
        residual=base_case.residual(check.residual),
        buses=drawn[0],
        branches=drawn[1],
    )
