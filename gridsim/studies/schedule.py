"""The dispatch of consecutive hours under ramp limits."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

import numpy as np
import pandas as pd

from gridsim._types import Floats
from gridsim.errors import InputError
from gridsim.io.hours import read_hours
from gridsim.io.network import NetworkSource
from gridsim.io.table import TableSource
from gridsim.opf.problem import Problem
from gridsim.report import charts
from gridsim.report.charts import BLUE, GREY, INK, RED
from gridsim.report.content import (
    Chart,
    Document,
    Section,
    Table,
    describe,
    fixed,
    money,
    number,
    scaled,
)
from gridsim.settings import PvPlant, Rules, Solver
from gridsim.solvers.scheduler import Scheduler
from gridsim.studies import arguments
from gridsim.studies.fleet import (
    Fleet,
    Losses,
    PlantsSource,
    bound_warning,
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

_LAYERS = 8
_MOST_UNITS = 30


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Schedule(Result):
    """The result of `solve_schedule`. Costs are summed over the hours."""

    kind: ClassVar[str] = "schedule"

    solver: str  # the one that dispatched the single hours
    stages: list[str]  # every method that ran, in order
    cost: float
    lower_bound: float
    gap: float
    loss_mwh: float
    parts: dict[str, float]  # as in Dispatch
    hours: pd.DataFrame  # demand, PV, loss, the ramp that the units see, and the costs
    units: pd.DataFrame  # a row for each hour and unit: p_mw, ramp_mw and their limits
    plants: pd.DataFrame  # a row for each hour and plant
    residual: float = math.nan  # the largest of the optimality conditions, in any hour
    voltages: pd.DataFrame | None = None  # with voltage or reactive variables: by hour and bus


def solve_schedule(
    network: NetworkSource | None = None,
    *,
    hours: TableSource,
    units: TableSource | None = None,
    losses: Losses = None,
    plants: PlantsSource = (),
    pv_scale: float = 1.0,
    rules: Rules | None = None,
    solver: Solver | str = "auto",
) -> Schedule:
    """Dispatch consecutive hours together, keeping the units' ramp limits.

    Parameters
    ----------
    hours
        A table of `hour` and `demand_mw` and, for PV, either `pv_pu` or `irradiance_w_m2` with
        `temperature_c`. On a network the demand scales every load.
    network, units, losses, plants, pv_scale, rules, solver
        As in `solve_dispatch`. A plant can give its `pv_mw` times the hour's `pv_pu`.

    Raises
    ------
    InfeasibleError
        If no schedule keeps the limits. The message names the hour, the limit and the MW.
    """
    rules, solver = Rules.of(rules), arguments.solver_from(solver)
    fleet, plants = Fleet.read(network, units, losses).under(rules), plants_from(plants)
    table, warnings = read_hours(hours)
    demand, hour = table["demand_mw"].to_numpy(), table["hour"].to_numpy()
    available = _available_mw(table, plants) * arguments.not_negative(pv_scale, "pv_scale")
    hourly = fleet.solve(plants, rules, solver, demand, available, hour - hour[0] + 1.0)
    plan = Scheduler(hourly, [f"hour {h}" for h in hour]).solve()
    problem, x, loss_mw = hourly.dispatcher.problem, plan.point.x, plan.point.loss_mw
    parts, costs = cost_parts(problem, x, available), problem.cost(x, hourly.snapshots)
    thermal = x[:, : len(problem.units)].sum(axis=1)
    free = [unit for unit in problem.units if unit.free]
    summary = {
        "hour": hour,
        "demand_mw": demand,
        "available_mw": available.sum(axis=1),
        "pv_mw": x[:, problem.columns["pv"]].sum(axis=1),
        "thermal_mw": thermal,
        "loss_mw": loss_mw,
        "ramp_mw": np.diff(thermal, prepend=np.nan),
        "ramp_up_limit_mw": sum(unit.ramp_up_mw for unit in free),
        "ramp_down_limit_mw": sum(unit.ramp_down_mw for unit in free),
        "cost": costs,
        **{f"tap of {name}": positions for name, positions in tap_positions(plan.point).items()},
    }
    cost = float(costs.sum())
    return Schedule(
        title=f"Schedule of {fleet.name} over {len(hour)} hours",
        assumptions=fleet.describe(problem, pv_scale),
        warnings=[
            *fleet.warnings,
            *warnings,
            *unsettled_warning(int(not plan.settled)),
            *bound_warning(cost, plan.lower_bound),
            *limit_warnings(plan.point),
        ],
        settings=arguments.recorded(solver, rules),
        solver=hourly.dispatcher.name,
        stages=plan.stages,
        residual=plan.residual,
        cost=cost,
        lower_bound=plan.lower_bound,
        gap=relative_gap(cost, plan.lower_bound),
        loss_mwh=float(loss_mw.sum()),
        parts=parts.sum().to_dict(),
        hours=pd.DataFrame(summary).join(parts),
        units=_units_table(problem, hour, x),
        plants=pd.DataFrame(
            {
                "hour": np.repeat(hour, len(plants)),
                "plant": [plant.name for plant in problem.plants] * len(hour),
                "available_mw": available.ravel(),
                "p_mw": x[:, problem.columns["pv"]].ravel(),
            }
            | ({"q_mvar": problem.plant_mvar(x).ravel()} if problem.full_ac else {})
        ),
        voltages=_by_hour(hour, voltages(plan.point)) if problem.full_ac else None,
    )


def _by_hour(hour: np.ndarray, table: pd.DataFrame) -> pd.DataFrame:
    table.insert(0, "hour", hour.repeat(len(table) // len(hour)))
    return table


def _available_mw(table: pd.DataFrame, plants: Sequence[PvPlant]) -> Floats:
    if plants and "pv_pu" not in table:
        raise InputError(
            "There are PV plants but no sun. Add pv_pu or irradiance_w_m2 to the hours."
        )
    available = np.zeros((len(table), len(plants)))
    for k, plant in enumerate(plants):
        running = table["hour"].between(*plant.hours) if plant.hours else True
        available[:, k] = plant.pv_mw * table["pv_pu"] * running
    return available


def _units_table(problem: Problem, hour: np.ndarray, x: Floats) -> pd.DataFrame:
    units, p_mw = problem.units, x[:, : len(problem.units)]
    before = np.array([[unit.p_prev_mw for unit in units]], float)
    table = {
        "hour": np.repeat(hour, len(units)),
        "unit": [unit.name for unit in units] * len(hour),
        "p_mw": p_mw.ravel(),
        "ramp_mw": np.diff(p_mw, axis=0, prepend=before).ravel(),
    }
    for name in ("p_min_mw", "p_max_mw", "ramp_up_mw", "ramp_down_mw"):
        table[name] = [getattr(unit, name) for unit in units] * len(hour)
    if problem.has("reserve"):
        table["reserve_mw"] = x[:, problem.columns["reserve"]].ravel()
    return pd.DataFrame(table)


@describe.register
def _pages(result: Schedule) -> Document:
    hours, unit = result.hours, money(result)
    off = result.plants[(result.plants["p_mw"] == 0) & (result.plants["available_mw"] > 0)]
    shown = hours.assign(off=hours["hour"].map(off.groupby("hour")["plant"].agg(", ".join)))
    unused = [name for name in ("available_mw", "pv_mw", "loss_mw") if not hours[name].any()]
    table = Table.of(
        shown.drop(columns=unused),
        {
            "hour": ("Hour", str),
            "demand_mw": ("Demand (MW)", fixed(1)),
            "available_mw": ("PV available (MW)", fixed(1)),
            "pv_mw": ("PV taken (MW)", fixed(1)),
            "loss_mw": ("Loss (MW)", fixed(2)),
            "thermal_mw": ("Units (MW)", fixed(1)),
            "ramp_mw": ("Ramp (MW/h)", fixed(1)),
            "cost": (f"Cost ({unit})", scaled(hours["cost"].abs().max(), 7)),
            "off": "Plants off",
        },
    )
    answer = f"The {len(hours)} hours cost {number(result.cost, 9)} {unit}. "
    answer += bound_sentence(result.lower_bound, result.gap, unit, "schedule")
    sections = [Section("Hour by hour", [table])]
    if len(hours) > 1:
        steepest = hours.loc[hours["ramp_mw"].abs().idxmax()]
        answer += (
            f" The steepest ramp that the units see is {steepest['ramp_mw']:+,.1f} MW, into hour "
            f"{steepest['hour']:.0f}."
        )
        sections.insert(0, Section("Ramps", [_ramps(result), *_ramp_use(result)]))
    parts = parts_sentence(result.parts, "$")
    method = f"Solved by {'; then '.join(result.stages)}."
    return Document(answer, [table, parts], [_stack(result), parts, method], sections)


def _stack(result: Schedule) -> Chart:
    hours = result.hours
    output = result.units.pivot(index="hour", columns="unit", values="p_mw")
    output = output[result.units["unit"].unique()].add_prefix("unit ")
    if output.shape[1] > _LAYERS:
        small = output.sum().nsmallest(output.shape[1] - _LAYERS + 1).index
        output = output.drop(columns=small).assign(**{"other units": output[small].sum(axis=1)})

    def draw(figure: "Figure") -> None:
        axes = figure.subplots()
        edges = np.append(hours["hour"], hours["hour"].iloc[-1] + 1) - 0.5
        entries = charts.stack_on(axes, edges, output, hours["pv_mw"], hours["demand_mw"])
        charts.label(axes, "Hour", "Output (MW)")
        charts.whole_ticks(axes)
        charts.legend(figure, entries)

    return Chart("schedule", "The output of each unit, and of PV, in each hour.", draw, 4.0)


def _ramps(result: Schedule) -> Chart:
    hours = result.hours

    def draw(figure: "Figure") -> None:
        axes, change = figure.subplots(), hours["demand_mw"].diff()
        entries = {
            "all units together": axes.bar(hours["hour"], hours["ramp_mw"], color=charts.SKY),
            "demand": axes.plot(hours["hour"], change, "o", color=INK)[0],
        }
        limits = hours.iloc[0][["ramp_up_limit_mw", "ramp_down_limit_mw"]].to_numpy(float) * [1, -1]
        for limit in limits[np.isfinite(limits)]:
            entries["sum of the ramp limits"] = axes.axhline(limit, color=RED, linestyle="--")
        charts.label(axes, "Hour", "Change from the hour before (MW)")
        charts.whole_ticks(axes)
        charts.legend(figure, entries)

    caption = "The ramp that the units see is the change of demand and loss, less that of PV."
    return Chart("ramps", caption, draw, 2.9)


def _ramp_use(result: Schedule) -> list[Chart]:
    units = result.units
    limit = units["ramp_up_mw"].where(units["ramp_mw"] > 0, units["ramp_down_mw"]).astype(float)
    used = units.assign(used=100 * units["ramp_mw"].abs() / limit.where(limit.between(1e-9, 1e300)))
    table = used.pivot(index="unit", columns="hour", values="used").loc[units["unit"].unique()]
    table = table.dropna(how="all").head(_MOST_UNITS)
    if table.empty:
        return []

    def draw(figure: "Figure") -> None:
        axes = figure.subplots()
        mesh = axes.pcolormesh(
            table.columns, range(len(table)), table, cmap="Blues", vmin=0, vmax=100
        )
        row, column = np.nonzero(table.to_numpy() > 100 - 1e-4)
        axes.plot(table.columns[column], row, ".", color="white", mec=BLUE)
        charts.rows(axes, [f"unit {name}" for name in table.index])
        axes.grid(False)
        axes.spines[:].set_color(GREY)
        charts.label(axes, "Hour")
        axes.locator_params(axis="x", nbins=12, integer=True)
        figure.colorbar(mesh, label="Ramp limit used (%)")

    caption = "How much of its ramp limit each unit uses. A dot marks a limit that binds."
    return [Chart("ramp_limits", caption, draw, max(charts.rows_height(len(table)), 2.0))]
