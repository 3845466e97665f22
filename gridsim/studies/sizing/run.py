"""The best buses and sizes for several plants together."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any, Literal

import numpy as np
import pandas as pd

from gridsim._types import Ints, PathLike
from gridsim.assembly.binding import ExistingPv
from gridsim.assembly.network import NetworkSource, read_network
from gridsim.engine.checkpoint import Checkpoint
from gridsim.engine.evaluator import SUMS
from gridsim.engine.workers import Progress, Workers, one_blas_thread
from gridsim.errors import InputError, counted
from gridsim.io.tables.table import TableSource
from gridsim.settings import Rules, Solver
from gridsim.studies import arguments
from gridsim.studies.sites import one_line, site_warnings, standing
from gridsim.studies.sites.base_case import BaseCase
from gridsim.studies.sizing.designs import Designs, Scorer
from gridsim.studies.sizing.result import Sizing
from gridsim.studies.sizing.search import Search

MAX_PLANTS = 12
_MOST_CANDIDATES = 300
_RUNNERS_UP = 10
_WORSENED = (
    "These plants add to a violation, or worsen a voltage or a reactive output that is past its "
    "limit. Check the buses' hosting capacity."
)


@one_blas_thread
def size_plants(
    network: NetworkSource,
    max_mw: float,
    periods: TableSource,
    *,
    plants: int = 1,
    objective: Literal["cost", "losses"] = "cost",
    units: TableSource | None = None,
    buses: Iterable[int] | None = None,
    vn_kv: float | Iterable[float] | None = None,
    existing_pv: ExistingPv = "sun",
    rules: Rules | None = None,
    solver: Solver | str = "auto",
    jobs: int | None = None,
    scheduler: Any = None,
    checkpoint: PathLike | None = None,
    progress: Progress | bool | None = None,
) -> Sizing:
    """Find the buses and sizes of so many plants, each at a bus of its own.

    Parameters
    ----------
    max_mw
        The largest that any one plant may be.
    objective
        What the plants are chosen for. Either way the units are dispatched at least cost.
    network, periods, units, buses, vn_kv, existing_pv, rules, solver
        As in `rank_sites`.
    jobs, scheduler, checkpoint, progress
        As in `rank_sites`.
    """
    max_mw, count = (
        arguments.positive(max_mw, "The largest capacity in MW"),
        arguments.whole(plants, "plants", 1),
    )
    if objective not in ("cost", "losses"):
        raise InputError(f"objective is 'cost' or 'losses', not {objective!r}.")
    rules, solver = Rules.of(rules), arguments.solver_from(solver)
    arguments.check_rules(rules)
    network = read_network(network, units)
    asked = arguments.candidates(network, buses, vn_kv)
    candidates = asked[np.sort(np.unique(network.grid.nodes(asked), True)[1])]
    if count > min(len(candidates), MAX_PLANTS):
        raise InputError(
            f"There can be {min(len(candidates), MAX_PLANTS)} plants at most: one at each "
            f"candidate bus, and no more than {MAX_PLANTS}."
        )
    workers = Workers(jobs, progress, scheduler, Checkpoint.of(checkpoint))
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
    result = _result(base_case, scorer, found, sums, max_mw, [*notes, search.method], warnings)
    more = {
        "plants": count,
        "objective": objective,
        "seed": None if search.enumerates else solver.seed,
    }
    inputs = arguments.site_inputs(
        network, base_case.metadata, None if buses is None else asked, vn_kv, existing_pv, **more
    )
    return replace(result, settings=result.settings | inputs)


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
        settings={"study": {"network": network.name, "max_mw": max_mw}} | base_case.settings,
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
