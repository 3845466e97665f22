"""What gridsim reads from an input, what it assumes, and what it ignores."""

import os

import numpy as np
import pandas as pd

from gridsim.assembly.existing_pv import solar_names
from gridsim.assembly.network import Network, NetworkSource, read_network
from gridsim.errors import listing
from gridsim.io.kinds import kind_of
from gridsim.io.series.load import read_load
from gridsim.io.series.timeline import HOUR, Timeline
from gridsim.io.series.weather import read_weather
from gridsim.io.tables.periods import read_periods
from gridsim.io.tables.table import TableSource
from gridsim.io.tables.units_table import parse_units, units_table
from gridsim.model.units import Unit
from gridsim.powerflow import ac
from gridsim.settings import LoadFile, PvArray, WeatherFile
from gridsim.studies.inspection import pages as pages  # which registers the report
from gridsim.studies.inspection.result import (
    Inspection,
    LoadInspection,
    NetworkInspection,
    PeriodsInspection,
    UnitsInspection,
    WeatherInspection,
)


def inspect_input(
    source: NetworkSource | WeatherFile | LoadFile, *, units: TableSource | None = None
) -> Inspection:
    """Say what gridsim reads from a network, or a units, periods, weather or load file.

    The kind is told from the content. `units` is as in `read_network`.
    """
    if isinstance(source, WeatherFile | LoadFile):
        return _weather(source) if isinstance(source, WeatherFile) else _load(source)
    if not isinstance(source, str | os.PathLike) or (kind := kind_of(str(source))) == "network":
        return _network(read_network(source, units))
    if kind in ("weather", "load"):
        return inspect_input(WeatherFile.of(source) if kind == "weather" else LoadFile.of(source))
    return (_units if kind == "units" else _periods)(str(source))


def _weather(file: WeatherFile) -> WeatherInspection:
    weather = read_weather(file)
    light, step_h = weather.light, weather.line.step / HOUR
    values, assumptions = weather.data.drop(columns=["dni", "dhi"], errors="ignore"), []
    summary = _extent(weather.rows, weather.line, weather.offset_h)
    if weather.sun is not None:
        summary += (
            f" The site is at latitude {weather.latitude:g}°, longitude {weather.longitude:g}°."
        )
    if light != "pv_pu":
        plane = "the horizontal" if light == "ghi" else "its plane"
        summary += f" {weather.energy(light):,.2f} kWh/m² fall on {plane}."
    if light != "ghi" or weather.sun is not None:
        output, how = weather.output_pu(PvArray())
        values, assumptions = values.assign(pv_pu=output), [how]
        summary += f" A plant of 1 MW DC gives {output.sum() * step_h:,.1f} MWh AC."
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
    load = read_load(file)
    peak, mean, offset_h = load.values.max(), load.values.mean(), load.line.offset_h or 0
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
    times, days = line.local(offset_h), len(line.rows) * (line.step / HOUR) / 24
    when = "a typical year" if line.typical else f"{times.min():%Y-%m-%d} to {times.max():%Y-%m-%d}"
    short = ", which is not a year" * (days < 362)
    minutes = 60 * (line.step / HOUR)
    return f"Its {rows:,} rows, {minutes:g} minutes apart, cover {days:,.0f} days{short}: {when}."


def _by_month(values: pd.DataFrame, line: Timeline, offset_h: float) -> pd.DataFrame:
    months = values.groupby(line.local(offset_h).month.rename("month"))
    table = months.mean().add_prefix("mean_")
    table.insert(0, "hours", months.size() * (line.step / HOUR))
    return table.reset_index()


def _network(network: Network) -> NetworkInspection:
    grid, warnings = network.grid, list(network.warnings)
    load_mw, rated = grid.load_mva.real.sum(), np.unique(grid.rated_ends % len(grid.branches.names))
    levels = (f"{kv:g}" for kv in np.unique(grid.buses["vn_kv"])[::-1])
    supplies = grid.buses.index[grid.reference[grid.buses["node"]]]
    summary = (
        f"{len(grid.buses):,} of {len(network.net.bus):,} buses are live, at {listing(levels)} kV, "
        f"with the reference at bus {listing(supplies)}. Of {len(grid.branches.names):,} branches "
        f"in service, {len(rated):,} are rated. The load is {load_mw:,.6g} MW."
    )
    if solar := solar_names(network):
        summary += f" Its PV plants, for --plant-like, are {listing(solar, 5)}."
    flows, loss_mw = network.own_flow(), np.nan
    if flows.converged[0]:
        loss_mw = ac.loss_mw(grid, flows.voltage)[0]
        vm_pu = np.abs(flows.voltage[0, grid.buses["node"]])
        summary += (
            f" At its own set-points it loses {loss_mw:,.7g} MW, and voltages run from "
            f"{vm_pu.min():.3f} to {vm_pu.max():.3f} p.u."
        )
        if len(rated):
            loading = ac.loading(grid, flows.voltage)[0]
            worst = grid.branches.name_of_end(grid.rated_ends[loading.argmax()])
            summary += f" The highest loading is {loading.max():.1%}, on {worst}."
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


def _units(source: str) -> UnitsInspection:
    table = units_table(source)
    units, warnings = parse_units(table)
    low, high = np.sum([unit.limits() for unit in units], axis=0).tolist()
    return UnitsInspection(
        title=f"The units of {table.source}",
        assumptions=["Emission and reserve columns affect a dispatch only if its rules say so."],
        warnings=warnings,
        settings={},
        summary=f"Its {len(units):,} units can give {low:,.6g} to {high:,.6g} MW together.",
        table=_listed(units),
        units=len(units),
        p_min_mw=low,
        p_max_mw=high,
    )


def _periods(source: str) -> PeriodsInspection:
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


def _listed(units: list[Unit]) -> pd.DataFrame:
    def features(unit: Unit) -> str:
        found = {
            "off": unit.off,
            "held": not unit.off and not unit.free,
            "piecewise cost": unit.cost.hinges,
            "valve points": unit.cost.has_valves,
            "zones": unit.zones,
            "ramps": min(unit.ramp_up_mw, unit.ramp_down_mw) < np.inf,
            "emission": unit.emission,
            "reserve price": unit.reserve_price,
        }
        return ", ".join(name for name, has in found.items() if has)

    return pd.DataFrame(
        {
            "unit": unit.name,
            "bus": unit.bus,
            "p_min_mw": unit.p_min_mw,
            "p_max_mw": unit.p_max_mw,
            "cost_const": unit.cost.const,
            "cost_linear": unit.cost.linear,
            "cost_quadratic": unit.cost.quadratic,
            "also": features(unit),
        }
        for unit in units
    )
