"""The detail behind a ranking: nodal prices, the series, the swarm and the loss formulas."""

import numpy as np
import pandas as pd

from gridsim._types import Floats, Ints
from gridsim.assembly.network import supplies
from gridsim.engine.core import Engine, batches
from gridsim.engine.operation import Operation
from gridsim.engine.sweep import Sweep
from gridsim.model.elements import EXPORT
from gridsim.opf.linearisation import Linearisation
from gridsim.powerflow import ac, losses
from gridsim.studies.sites.base_case import BaseCase

#: The loss formulas are checked in at most so many periods, and in fewer for each so many nodes.
_LOSS_POINTS = 150
_NODES_PER_THINNING = 500


def nodal_prices(base_case: BaseCase, buses: Ints) -> Floats:
    """The locational marginal prices without PV: (case of the base, bus).

    They are NaN where there is no power flow.
    """
    base = base_case.engine.base
    nodes = base_case.grid.nodes(buses)
    prices = np.full((len(base), len(buses)), np.nan)
    for cases in batches(base.problem, np.flatnonzero(~base.diverged)):
        operation = base.take(cases)
        prices[cases] = operation.point.nodal_prices(operation.solution.multipliers)[:, nodes]
    return prices


def prices_table(base_case: BaseCase, buses: Ints, prices: Floats) -> pd.DataFrame:
    """`nodal_prices`, without the plant, with a row for each `period` and a column for each bus."""
    by_period = prices[base_case.index.base_of[base_case.index.snapshot_of]]
    periods = pd.RangeIndex(1, len(by_period) + 1, name="period")
    return pd.DataFrame(by_period, periods, buses).rename(columns=str).reset_index()


def series(base_case: BaseCase) -> pd.DataFrame | None:
    """What each series sets, with its range, its mean and the energy that it stands for."""
    hours = base_case.periods["hours"]
    rows = []
    for name, (sets, mw_per_unit) in base_case.binding.described.items():
        values = base_case.periods[name]
        total = values @ hours
        rows.append(
            {
                "series": name,
                "sets": sets,
                "least": values.min(),
                "mean": total / hours.sum(),
                "most": values.max(),
                "energy_mwh": mw_per_unit * total,
            }
        )
    return pd.DataFrame(rows) if rows else None


def imports(base_case: BaseCase) -> str:
    """Whether "none", "some" or "all" of the units are supply points at which power is traded.

    Such a one has a price series, or can take power back, or is the network's only unit.
    """
    network = base_case.network
    units = network.units
    with_price_series = base_case.engine.snapshots.map.prices.units
    traded = sum(
        place in with_price_series or units[place].p_min_mw < 0 or len(units) == 1
        for place in supplies(network)
    )
    traded += sum(element.table == EXPORT for element in network.elements)
    if traded == len(units):
        return "all"
    return "some" if traded else "none"


def convergence(base_case: BaseCase, sweep: Sweep, site: int) -> dict[str, object]:
    """A fresh swarm on the final loss model of a site's sunniest period, and the cost it seeks.

    It is empty where no swarm dispatches against a loss model.
    """
    problem = base_case.problem
    if base_case.engine.dispatcher.name == "lambda" or problem.full_ac:
        return {}
    row = sweep.sunniest(site)
    operation = sweep.operate(site, np.array([row]))
    if operation.diverged[0]:
        return {}
    final = operation.solution
    history = sweep.engine_for(site).solver.solve(operation.cases, final).history[0]
    return {
        "period": int(base_case.index.first_period[row]) + 1,
        "swarm_cost": (history + problem.constant(operation.cases)[0]).tolist(),
        "final_cost": float(final.cost[0] + problem.penalty * final.violation_mw[0]),
    }


def loss_check(base_case: BaseCase, sweep: Sweep, site: int) -> pd.DataFrame:
    """The loss in MW at a site's dispatches, by the power flow and by two formulas made beforehand.

    Kron's is derived once, in the sunniest period. The tangent one is derived in each period from
    the flow without PV, so it is what the loop's first round uses.
    """
    engine = sweep.engine_for(site)
    if engine.problem.full_ac or engine.problem.batteries:  # no one loss formula describes those
        return pd.DataFrame()
    rows = np.append(sweep.sunniest(site), _sample_rows(base_case.engine))
    operation = sweep.operate(site, rows)
    if operation.diverged.all():
        return pd.DataFrame()
    rows = rows[~operation.diverged]
    operation = operation.take(~operation.diverged)
    table = pd.DataFrame(
        {
            "period": base_case.index.first_period[rows] + 1,
            "power_flow_mw": ac.loss_mw(base_case.grid, operation.solution.flows.voltage),
            "tangent_mw": _tangent_loss_mw(engine, operation, rows),
            "kron_mw": _kron_loss_mw(operation),
        }
    )
    return table.drop_duplicates("period").sort_values("period", ignore_index=True)


def _sample_rows(engine: Engine) -> Ints:
    """Solvable rows, evenly spread."""
    solvable = np.flatnonzero(engine.solvable)
    places = np.linspace(0, len(solvable) - 1, min(len(solvable), _LOSS_POINTS)).astype(int)
    return solvable[places][:: 1 + engine.problem.grid.node_count // _NODES_PER_THINNING]


def _tangent_loss_mw(engine: Engine, operation: Operation, rows: Ints) -> Floats:
    """By case: the loss at its dispatch, by the formula that is tangent to its base."""
    powers = engine.problem.powers
    base = engine.without_pv(rows).solution.point(engine.problem, operation.cases)
    tangent = Linearisation.at(base, engine.solver.hessian).subproblems
    places = tangent.b_index[0, :powers]
    b = tangent.b[np.ix_(places, places)]
    move_mw = (operation.solution.x - base.x)[:, :powers]
    growth_mw = (base.sensitivities.loss_factors + move_mw @ b) * move_mw
    return base.loss_mw + growth_mw.sum(axis=1)


def _kron_loss_mw(operation: Operation) -> Floats | float:
    """By case: the loss by Kron's formula at the first case; NaN if the network has none."""
    problem = operation.problem
    nodes, node_of_column = np.unique(problem.nodes(operation.cases)[0], return_inverse=True)
    p_mw = operation.solution.x[:, : problem.powers] @ np.eye(len(nodes))[node_of_column]
    formula = losses.kron(problem.grid, operation.solution.flows, nodes, p_mw[0])
    return np.nan if formula is None else formula.loss_mw(p_mw)
