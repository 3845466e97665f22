"""The result of an inspection."""

from dataclasses import dataclass
from typing import ClassVar

import pandas as pd

from gridsim.studies.result import Result


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Inspection(Result):
    """The result of `inspect_input`. Each `kind` adds its own figures.

    Attributes
    ----------
    summary
        What was read, in a few sentences.
    table
        Its units, or its means by month or season.
    title, assumptions, warnings, settings, versions, paper, published
        As in `Result`.
    """

    summary: str
    table: pd.DataFrame


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class NetworkInspection(Inspection):
    """What was read from a network.

    Attributes
    ----------
    buses, live_buses
        How many it has, and how many are supplied.
    load_mw, loss_mw
        At its own set-points. The loss is NaN if the power flow has no solution.
    summary, table, title, assumptions, warnings, settings, versions, paper, published
        As in `Inspection`.
    """

    kind: ClassVar[str] = "network"

    buses: int
    live_buses: int
    load_mw: float
    loss_mw: float


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class UnitsInspection(Inspection):
    """What was read from a units table.

    Attributes
    ----------
    units
        How many.
    p_min_mw, p_max_mw
        What they can give together.
    summary, table, title, assumptions, warnings, settings, versions, paper, published
        As in `Inspection`.
    """

    kind: ClassVar[str] = "units"

    units: int
    p_min_mw: float
    p_max_mw: float


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class PeriodsInspection(Inspection):
    """What was read from a periods table.

    Attributes
    ----------
    rows, hours
        How many periods, and the sum of their weights.
    summary, table, title, assumptions, warnings, settings, versions, paper, published
        As in `Inspection`.
    """

    kind: ClassVar[str] = "periods"

    rows: int
    hours: float


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class WeatherInspection(Inspection):
    """What was read from weather. Energies are sums over the file, or NaN if it has none.

    Attributes
    ----------
    rows
        How many.
    latitude, longitude
        Degrees north and east, if known.
    ghi_kwh_m2, poa_kwh_m2
        On the horizontal, and in the plane that the file gives.
    pv_mwh_per_mw
        AC, from a MW DC of the default plant.
    summary, table, title, assumptions, warnings, settings, versions, paper, published
        As in `Inspection`.
    """

    kind: ClassVar[str] = "weather"

    rows: int
    latitude: float | None
    longitude: float | None
    ghi_kwh_m2: float
    poa_kwh_m2: float
    pv_mwh_per_mw: float


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class LoadInspection(Inspection):
    """What was read from a load file.

    Attributes
    ----------
    rows, column
        How many rows, and the heading of the load.
    peak, mean
        In the file's own unit.
    summary, table, title, assumptions, warnings, settings, versions, paper, published
        As in `Inspection`.
    """

    kind: ClassVar[str] = "load"

    rows: int
    column: str
    peak: float
    mean: float
