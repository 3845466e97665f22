"""The options that ask a planner's further questions of a placement."""

from dataclasses import dataclass
from typing import Annotated, Any

import gridsim
from gridsim.cli.options import given, numbers, option
from gridsim.errors import InputError

_PANEL = "Planning"


@dataclass
class Investment:
    capital_per_mw: Annotated[
        float | None,
        option(_PANEL, "What a MW costs to build. It adds net present value and payback."),
    ] = None
    running_per_mw_year: Annotated[
        float | None, option(_PANEL, "What a MW costs a year to run.")
    ] = None
    lifetime_years: Annotated[int | None, option(_PANEL, "By default 25.")] = None
    discount_rate: Annotated[float | None, option(_PANEL, "By default 0.06.")] = None
    degradation: Annotated[
        float | None, option(_PANEL, "Output lost a year; by default 0.005.")
    ] = None
    connection_cost: Annotated[float | None, option(_PANEL, "To connect at any bus.")] = None
    battery_per_mw: Annotated[float | None, option("Battery", "What a MW of it costs.")] = None
    battery_per_mwh: Annotated[float | None, option("Battery", "What a MWh of it costs.")] = None

    def economics(self) -> "gridsim.Economics | None":
        own = given(**vars(self))
        if own and self.capital_per_mw is None:
            raise InputError(
                f"--{min(own).replace('_', '-')} goes with --capital-per-mw. Add that."
            )
        return gridsim.Economics(**own) if own else None


@dataclass
class Planning:
    investment: Investment
    rank_by: Annotated[str | None, option(_PANEL, "cost (the default), npv or emission.")] = None
    sizes_mw: Annotated[
        list[str] | None, option(_PANEL, "Other capacities to try, like 10,20,50.", metavar="MW,MW")
    ] = None
    confidence: Annotated[
        bool, option(_PANEL, "Vary load, fuel prices and sun, and count who wins.", "--confidence")
    ] = False
    draws: Annotated[int | None, option(_PANEL, "The same, so many times; by default 100.")] = None
    outages: Annotated[
        int | None, option(_PANEL, "Screen single outages at the best N sites.", metavar="N")
    ] = None

    def arguments(self) -> dict[str, Any]:
        drawn = self.confidence or self.draws is not None
        return given(
            economics=self.investment.economics(),
            rank_by=self.rank_by,
            sizes_mw=numbers(self.sizes_mw, "--sizes-mw", float),
            uncertainty=gridsim.Uncertainty(**given(draws=self.draws)) if drawn else None,
            outages=self.outages,
        )
