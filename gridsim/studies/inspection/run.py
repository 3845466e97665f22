"""What gridsim reads from an input, what it assumes, and what it ignores."""

import os

import numpy as np
import pandas as pd

from gridsim._types import Complexes
from gridsim.assembly.array_output import array_output
from gridsim.assembly.existing_pv import solar_names
from gridsim.assembly.network import Network, read_network
from gridsim.errors import listing
from gridsim.io.kinds import kind_of
from gridsim.io.series.load import read_load
from gridsim.io.series.timeline import HOUR, Timeline
from gridsim.io.series.weather import read_weather
from gridsim.io.tables.periods import read_periods
from gridsim.io.tables.units_table import parse_units, units_table
from gridsim.model.grid import Grid
from gridsim.model.units import Unit
from gridsim.powerflow import ac
from gridsim.settings import LoadFile, PvArray, WeatherFile
from gridsim.studies.inspection.result import (
    Inspection,
    LoadInspection,
    NetworkInspection,
    PeriodsInspection,
    UnitsInspection,
    WeatherInspection,
)
from gridsim.studies.inspection.spec import InspectionSpec
from gridsim.studies.public import study

#: A series that covers fewer days than this is said not to be a year.
_LEAST_YEAR_DAYS = 362


@study(InspectionSpec)
def inspect_input(spec: InspectionSpec) -> Inspection:
    """Say what gridsim reads from a network, or a units, periods, weather or load file."""
    source = spec.source
    if isinstance(source, WeatherFile):
        return _weather(source)
    if isinstance(source, LoadFile):
        return _load(source)
    is_named = isinstance(source, str | os.PathLike)
    kind = kind_of(str(source)) if is_named else "network"
    if kind == "network":
        return _network(read_network(source, spec.units))
    if kind == "weather":
        return _weather(WeatherFile.of(source))
    if kind == "load":
        return _load(LoadFile.of(source))
    if kind == "units":
        return _units(str(source))
    return _periods(str(source))


def _weather(file: WeatherFile) -> WeatherInspection:
    """A weather file's extent, its irradiation, and what the default plant would make of it."""
    weather = read_weather(file)
    light = weather.light
    step_h = weather.line.step / HOUR
    values = weather.data.drop(columns=["dni", "dhi"], errors="ignore")
    assumptions = []
    summary = _extent(weather.rows, weather.line, weather.offset_h)
    if weather.sun is not None:
        summary += (
            f" The site is at latitude {weather.latitude:g}°, longitude {weather.longitude:g}°."
        )
    if light != "pv_pu":
        plane = "the horizontal" if light == "ghi" else "its plane"
        summary += f" {weather.energy(light):,.2f} kWh/m² fall on {plane}."
    if light != "ghi" or weather.sun is not None:  # horizontal light needs the sun's position
        output_pu, how_modelled = array_output(weather, PvArray())
        values = values.assign(pv_pu=output_pu)
        assumptions.append(how_modelled)
        summary += f" A plant of 1 MW DC gives {output_pu.sum() * step_h:,.1f} MWh AC."
    return WeatherInspection(
        title=f"The weather of {weather.source}",
        assumptions=[*weather.notes.assumptions, *assumptions],
        warnings=weather.notes.warnings,
        settings={},
        summary=summary,
        table=_by_month(values, weather.line, weather.offset_h),
        rows=weather.rows,
        latitude=weather.latitude,
        longitude=weather.longitude,
        ghi_kwh_m2=weather.energy("ghi"),
        poa_kwh_m2=weather.energy("poa_global"),
        pv_mwh_per_mw=float(values["pv_pu"].sum() * step_h) if "pv_pu" in values else np.nan,
    )


def _load(file: LoadFile) -> LoadInspection:
    """A load file's extent, peak and mean."""
    load = read_load(file)
    peak = load.values.max()
    mean = load.values.mean()
    offset_h = load.line.offset_h or 0
    return LoadInspection(
        title=f"The load of {load.source}",
        assumptions=load.notes.assumptions,
        warnings=load.notes.warnings,
        settings={},
        summary=f"{_extent(load.rows, load.line, offset_h)} '{load.column}' has a peak of "
        f"{peak:,.7g} and a mean of {mean:,.7g}. In a study the peak is the network's load.",
        table=_by_month(pd.DataFrame({"load": load.values}), load.line, offset_h),
        rows=load.rows,
        column=load.column,
        peak=float(peak),
        mean=float(mean),
    )


def _extent(rows: int, line: Timeline, offset_h: float) -> str:
    """The sentence that says how many rows a series has, how far apart, and over which days."""
    step_h = line.step / HOUR
    days = len(line.rows) * step_h / 24
    covered = f"{days:,.0f} days"
    if days < _LEAST_YEAR_DAYS:
        covered += ", which is not a year"
    times = line.local(offset_h)
    when = "a typical year" if line.typical else f"{times.min():%Y-%m-%d} to {times.max():%Y-%m-%d}"
    return f"Its {rows:,} rows, {60 * step_h:g} minutes apart, cover {covered}: {when}."


def _by_month(values: pd.DataFrame, line: Timeline, offset_h: float) -> pd.DataFrame:
    """A row for each local month: its hours, and the mean of each column."""
    months = values.groupby(line.local(offset_h).month.rename("month"))
    table = months.mean().add_prefix("mean_")
    table.insert(0, "hours", months.size() * (line.step / HOUR))
    return table.reset_index()


def _network(network: Network) -> NetworkInspection:
    """A network's size and units, and its power flow at its own set-points."""
    grid = network.grid
    warnings = list(network.warnings)
    load_mw = grid.load_mva.real.sum()
    summary = _size_sentences(network, load_mw)
    flows = network.own_flow()
    loss_mw = np.nan
    if flows.converged[0]:
        loss_mw = ac.loss_mw(grid, flows.voltage)[0]
        summary += " " + _flow_sentences(grid, flows.voltage, loss_mw)
    else:
        warnings.append(
            "The power flow has no solution at the network's own set-points. A study looks for "
            "a dispatch that has one."
        )
    return NetworkInspection(
        title=f"The network {network.name}",
        assumptions=network.assumptions,
        warnings=warnings,
        settings={},
        summary=summary,
        table=_listed(network.units),
        buses=len(network.net.bus),
        live_buses=len(grid.buses),
        load_mw=float(load_mw),
        loss_mw=float(loss_mw),
    )


def _size_sentences(network: Network, load_mw: float) -> str:
    """How many buses and branches a network has, its load, and the names of its PV plants."""
    grid = network.grid
    branch_count = len(grid.branches.names)
    rated_count = len(np.unique(grid.rated_ends % branch_count))
    levels = (f"{kv:g}" for kv in np.unique(grid.buses["vn_kv"])[::-1])
    supplies = grid.buses.index[grid.reference[grid.buses["node"]]]
    sentences = (
        f"{len(grid.buses):,} of {len(network.net.bus):,} buses are live, at {listing(levels)} kV, "
        f"with the reference at bus {listing(supplies)}. Of {branch_count:,} branches "
        f"in service, {rated_count:,} are rated. The load is {load_mw:,.6g} MW."
    )
    plant_names = solar_names(network)
    if plant_names:
        sentences += f" Its PV plants, for --plant-like, are {listing(plant_names, 5)}."
    return sentences


def _flow_sentences(grid: Grid, voltage: Complexes, loss_mw: float) -> str:
    """The loss, the voltages and the highest loading of one case. `voltage` is (1, nodes)."""
    vm_pu = np.abs(voltage[0, grid.buses["node"]])
    sentences = (
        f"At its own set-points it loses {loss_mw:,.7g} MW, and voltages run from "
        f"{vm_pu.min():.3f} to {vm_pu.max():.3f} p.u."
    )
    if len(grid.rated_ends):
        loading = ac.loading(grid, voltage)[0]
        worst = grid.branches.name_of_end(grid.rated_ends[loading.argmax()])
        sentences += f" The highest loading is {loading.max():.1%}, on {worst}."
    return sentences


def _units(source: str) -> UnitsInspection:
    """A units table's units, and the range of their total output."""
    table = units_table(source)
    units, warnings = parse_units(table)
    p_min_mw, p_max_mw = np.sum([unit.limits() for unit in units], axis=0).tolist()
    return UnitsInspection(
        title=f"The units of {table.source}",
        assumptions=["Emission and reserve columns affect a dispatch only if its rules say so."],
        warnings=warnings,
        settings={},
        summary=f"Its {len(units):,} units can give {p_min_mw:,.6g} to {p_max_mw:,.6g} MW "
        "together.",
        table=_listed(units),
        units=len(units),
        p_min_mw=p_min_mw,
        p_max_mw=p_max_mw,
    )


def _periods(source: str) -> PeriodsInspection:
    """A periods table's hours, and its hour-weighted means by season."""
    periods = read_periods(source)
    weighted = periods[["load_pu", "pv_pu"]].mul(periods["hours"], axis=0)
    sums = weighted.assign(hours=periods["hours"]).groupby(periods["season"], sort=False).sum()
    means = sums[["load_pu", "pv_pu"]].div(sums["hours"], axis=0).add_prefix("mean_")
    hours = float(periods["hours"].sum())
    return PeriodsInspection(
        title=f"The periods of {source}",
        assumptions=[],
        warnings=periods.attrs["warnings"],
        settings={},
        summary=f"Its {len(periods):,} periods cover {hours:,.6g} hours, in which a MW of PV "
        f"gives {sums['pv_pu'].sum():,.6g} MWh.",
        table=sums[["hours"]].join(means).reset_index(),
        rows=len(periods),
        hours=hours,
    )


def _features(unit: Unit) -> str:
    """What a unit has beyond its range and a quadratic cost, as a list in words."""
    has_feature = {
        "off": unit.off,
        "held": not unit.off and not unit.free,
        "piecewise cost": unit.cost.hinges,
        "valve points": unit.cost.has_valves,
        "zones": unit.zones,
        "ramps": min(unit.ramp_up_mw, unit.ramp_down_mw) < np.inf,
        "emission": unit.emission,
        "reserve price": unit.reserve_price,
    }
    return ", ".join(name for name, has in has_feature.items() if has)


def _listed(units: list[Unit]) -> pd.DataFrame:
    """A row for each unit, with its range and its cost coefficients."""
    return pd.DataFrame(
        {
            "unit": unit.name,
            "bus": unit.bus,
            "p_min_mw": unit.p_min_mw,
            "p_max_mw": unit.p_max_mw,
            "cost_const": unit.cost.const,
            "cost_linear": unit.cost.linear,
            "cost_quadratic": unit.cost.quadratic,
            "also": _features(unit),
        }
        for unit in units
    )
