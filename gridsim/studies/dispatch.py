"""The dispatch of one period."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, ClassVar

import numpy as np
import pandas as pd

from gridsim._types import Floats
from gridsim.errors import InfeasibleError, listing
from gridsim.io.network import Network, NetworkSource
from gridsim.io.table import TableSource
from gridsim.opf.inverter import plant_mvar
from gridsim.opf.problem import Problem
from gridsim.report import charts
from gridsim.report.charts import GREY, SKY, SUN
from gridsim.report.content import (
    Chart,
    Document,
    Section,
    Table,
    describe,
    emission_unit,
    money,
    number,
    quantity,
    scaled,
)
from gridsim.report.voltages import voltage_profile
from gridsim.settings import PvPlant, Rules, Solver
from gridsim.studies import arguments
from gridsim.studies.fleet import (
    Fleet,
    Losses,
    PlantsSource,
    bound_warning,
    chosen_mvar,
    cost_parts,
    limit_warnings,
    plants_from,
    relative_gap,
    tap_positions,
    voltages,
)
from gridsim.studies.fleet_pages import bound_sentence, parts_sentence
from gridsim.studies.result import Result, unsettled_warning

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_UNITS = 40


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Dispatch(Result):
    """The result of `solve_dispatch`. Costs are per hour.

    Attributes
    ----------
    cost
        All that was minimised.
    parts
        `fuel_cost` and, where they apply, the other costs and the emission.
    p_mw
        The outputs, in the units' order.
    units, plants
        A row for each, with its `p_mw` and its limits.
    demand_mw, loss_mw
        What the units and plants supply.
    price
        Of one more MWh of demand; on a network, at the reference bus.
    lower_bound, gap
        No dispatch costs less, and `cost` is that share above it. NaN with voltage or reactive
        variables.
    voltages
        By bus: `vm_pu`, its band, and its generators' `q_mvar`.
    taps
        The positions that controllers chose.
    solver
        The name of the one that ran.
    swarm_cost, convergence
        The swarm's own best before the polish, and its best after each iteration.
    residual
        How far the optimality conditions are from being met, at worst: 0 is optimal.
    title, assumptions, warnings, settings, versions, paper, published
        As in `Result`.
    """

    kind: ClassVar[str] = "dispatch"

    solver: str
    demand_mw: float
    cost: float
    lower_bound: float
    gap: float
    loss_mw: float
    price: float
    p_mw: list[float]
    parts: dict[str, float]
    units: pd.DataFrame
    plants: pd.DataFrame
    swarm_cost: float | None
    convergence: list[float]
    residual: float = math.nan
    voltages: pd.DataFrame | None = None
    taps: dict[str, float] = field(default_factory=dict)


def solve_dispatch(
    network: NetworkSource | None = None,
    *,
    units: TableSource | None = None,
    demand_mw: float | None = None,
    losses: Losses = None,
    plants: PlantsSource = (),
    pv_scale: float = 1.0,
    rules: Rules | None = None,
    solver: Solver | str = "auto",
) -> Dispatch:
    """Dispatch units at least cost for one period, on a network or without one.

    Parameters
    ----------
    network
        Whatever `read_network` takes or returns; or None, to dispatch `units` alone.
    units
        A units table. With a network it replaces the network's own units.
    demand_mw
        With a network it scales every load, and is by default the network's own.
    losses
        Without a network: None, a fixed MW, or a table of loss coefficients.
    plants
        A list of `PvPlant`, each with the MW that it can give, or a table of plants.
    pv_scale
        A factor on what every plant can give: 0.85 is 15% of cloud.
    rules, solver
        What is minimised, and by which method. A solver's name will do for a `Solver`.

    Raises
    ------
    InfeasibleError
        If no dispatch keeps the limits. The message names the limit and the MW.
    """
    rules, solver = Rules.of(rules), arguments.solver_from(solver)
    fleet, own = Fleet.read(network, units, losses), plants_from(plants)
    result = dispatch_fleet(fleet, fleet.demand_mw(demand_mw), own, rules, solver, pv_scale)
    settings = fleet.settings(solver, rules, demand_mw=demand_mw, plants=plants, pv_scale=pv_scale)
    return replace(result, settings=settings)


def dispatch_fleet(
    fleet: Fleet,
    demand_mw: float,
    plants: Sequence[PvPlant],
    rules: Rules,
    solver: Solver,
    pv_scale: float = 1.0,
) -> Dispatch:
    arguments.refuse_commitment(rules, "a single period")
    fleet = fleet.under(rules)
    available = np.array([[plant.pv_mw for plant in plants]], float)
    available *= arguments.not_negative(pv_scale, "pv_scale")
    solved = fleet.solve(plants, rules, solver, np.array([demand_mw]), available, np.ones(1))
    dispatcher, snapshots, solution, _ = solved
    problem, x = dispatcher.problem, solution.x
    point = solution.point(problem, snapshots)
    if broken := point.violations(0):
        raise InfeasibleError(
            f"No dispatch of {fleet.name} serves {demand_mw:,.6g} MW: {listing(broken, 4)}. "
            "Change the demand, or the limit."
        )
    cost, bound = float(solution.cost[0]), solved.lower_bound
    history = solution.history[0] + problem.constant(snapshots)[0]
    convergence = history.tolist() if dispatcher.iterations else []
    return Dispatch(
        title=f"Dispatch of {fleet.name} at {demand_mw:,.6g} MW",
        assumptions=fleet.describe(problem, pv_scale),
        warnings=fleet.warnings
        + unsettled_warning(int(solution.unsettled[0]))
        + bound_warning(cost, bound)
        + limit_warnings(point),
        settings=arguments.recorded(solver, rules),
        solver=dispatcher.name,
        demand_mw=demand_mw,
        cost=cost,
        lower_bound=bound,
        gap=relative_gap(cost, bound),
        loss_mw=float(point.loss_mw[0]),
        price=float(solution.price[0]),
        p_mw=solution["generation"][0].tolist(),
        parts=cost_parts(problem, x, available).iloc[0].to_dict(),
        units=_units_table(problem, x[0], fleet.network),
        plants=pd.DataFrame(
            {
                "plant": [plant.name for plant in problem.plants],
                "available_mw": available[0],
                "p_mw": solution["pv"][0],
                "tariff": [plant.tariff for plant in problem.plants],
            }
            | ({"q_mvar": plant_mvar(problem, x)[0]} if problem.full_ac else {})
        ),
        swarm_cost=convergence[-1] if convergence else None,
        convergence=convergence,
        residual=float(solution.residual[0]),
        voltages=voltages(point) if problem.on_grid else None,
        taps={name: float(own[0]) for name, own in tap_positions(point).items()},
    )


def _units_table(problem: Problem, x: Floats, network: Network | None) -> pd.DataFrame:
    units = problem.units
    table = pd.DataFrame(
        {
            "unit": [unit.name for unit in units],
            "bus": pd.array([unit.bus for unit in units], "Int64"),
            "p_mw": x[: len(units)],
            "p_min_mw": [unit.p_min_mw for unit in units],
            "p_max_mw": [unit.p_max_mw for unit in units],
            "status": ["off" if u.off else "free" if u.fixed_mw is None else "held" for u in units],
            "fuel_cost": [0.0 if u.off else u.cost(p) for u, p in zip(units, x, strict=False)],
        }
    )
    if network and (chosen := chosen_mvar(network, problem, x)):
        table["q_mvar"] = [chosen.get(element, np.nan) for element in network.elements]
    if problem.has("reserve"):
        table["reserve_mw"] = x[problem.columns["reserve"]]
    if any(unit.emission for unit in units):
        table["emission"] = problem.emissions(x)
    return table.dropna(axis=1, how="all")


@describe.register
def _pages(result: Dispatch) -> Document:
    unit, power = money(result), scaled(result.units["p_mw"].abs().max(), 6)
    units = Table.of(
        result.units,
        {
            "unit": "Unit",
            "bus": ("Bus", str),
            "status": "Status",
            "p_min_mw": ("Min (MW)", number),
            "p_mw": ("Output (MW)", power),
            "p_max_mw": ("Max (MW)", number),
            "q_mvar": ("Reactive (Mvar)", power),
            "reserve_mw": ("Reserve (MW)", power),
            "fuel_cost": ("Fuel ($/h)", scaled(result.parts["fuel_cost"])),
            "emission": (
                f"Emission ({emission_unit(result, '/h')})",
                scaled(result.parts.get("emission", 1)),
            ),
        },
        most=_MOST_UNITS,
    )
    plants = Table.of(
        result.plants,
        {
            "plant": "PV plant",
            "available_mw": ("Available (MW)", power),
            "p_mw": ("Taken (MW)", power),
            "q_mvar": ("Reactive (Mvar)", power),
            "tariff": ("Tariff ($/MWh)", number),
        },
    )
    parts = parts_sentence(result, result.parts, "/h")
    sections = [Section("The dispatch", [units, plants])]
    if result.voltages is not None:
        taps = [f"Taps: {listing(f'{name} at {at:.4g}' for name, at in result.taps.items())}."]
        caption = "Each bus's voltage against its band."
        chart = voltage_profile(result.voltages, {"vm_pu": "voltage"}, caption)
        sections.append(Section("Voltages", [chart, *taps * bool(result.taps)]))
    if result.convergence:
        swarm = charts.convergence(result.convergence, result.cost, unit)
        sections.append(Section("The search", [swarm]))
    by_itself = math.isnan(result.lower_bound) and result.solver == "lambda"
    method = "the interior-point method" if by_itself else result.solver
    return Document(
        answer=f"Serving {quantity(result.demand_mw, 'MW', 6)} costs {number(result.cost, 8)} "
        f"{unit}/h by {method}, with {quantity(result.loss_mw, 'MW')} of loss. "
        + bound_sentence(result.lower_bound, result.gap, f"{unit}/h", "dispatch"),
        summary=[units, plants, parts],
        lead=[_outputs(result), parts],
        sections=sections,
    )


def _outputs(result: Dispatch) -> Chart:
    plants = result.plants.rename(columns={"available_mw": "p_max_mw"})
    parts = [
        result.units.assign(name="unit " + result.units["unit"], colour=SKY),
        *[plants.assign(name="plant " + plants["plant"].astype(str), p_min_mw=0.0, colour=SUN)]
        * bool(len(plants)),
    ]
    every = pd.concat(parts, ignore_index=True)
    shown = every.loc[every["p_mw"].abs().nlargest(_MOST_UNITS).index.sort_values()]

    def draw(figure: "Figure") -> None:
        axes = figure.subplots()
        texts = [f"{value:z,.2f}" for value in shown["p_mw"]]
        charts.bars_on(axes, shown["name"].tolist(), shown["p_mw"], texts, shown["colour"])
        limits = shown.reindex(columns=["p_min_mw", "p_max_mw"]).to_numpy(float)
        marks = axes.plot(limits, range(len(shown)), "|", color=charts.INK, markersize=9)
        axes.grid(color=GREY, alpha=0.3, axis="x")
        charts.label(axes, "Output (MW)")
        charts.legend(figure, {"minimum and maximum": marks[0]})

    caption = "Each output between its limits."
    caption += f" The largest {len(shown)} of {len(every):,}." * (len(shown) < len(every))
    return Chart("dispatch", caption, draw, 1.0 + 0.16 * len(shown))
