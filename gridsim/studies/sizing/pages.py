"""The report of a sizing study."""

import numpy as np
import pandas as pd

from gridsim.errors import listing
from gridsim.report.content import Columns, Document, Section, Table, describe
from gridsim.report.diagram import diagram
from gridsim.report.formats import (
    number,
    quantity,
    quantity_column,
    readable_unit,
    scaled,
    time_span,
)
from gridsim.report.units import cost_unit
from gridsim.studies.sites.phrases import informative_names, names_caption, verification_sentences
from gridsim.studies.sizing.result import Sizing

_ROUNDING_MWH = 1e-9


@describe.register
def _pages(result: Sizing) -> Document:
    factor, size_unit = readable_unit(result.plants["pv_mw"].max(), "MW")
    size_by_bus = factor * result.plants.set_index("bus")["pv_mw"]
    plants = _plants_table(result.plants, size_by_bus, size_unit)
    network = diagram(
        result.buses,
        result.branches,
        size_by_bus.sort_values(ascending=False),
        f"Plant ({size_unit})",
        white_buses="have no plant",
        mark_best=False,
    )
    verification = verification_sentences(result.verification)
    return Document(
        answer=_answer(result, size_by_bus, size_unit),
        summary=[plants],
        lead=[network, plants],
        sections=[Section("The runners-up", [_designs_table(result), verification])],
    )


def _energy_unit(result: Sizing) -> str:
    """The energy of a single hour is given as a power."""
    return "MW" if result.base["hours"] == 1 else "MWh"


def _answer(result: Sizing, size_by_bus: pd.Series, size_unit: str) -> str:
    base = result.base
    span = time_span(base["hours"])
    minimised = "loss" if result.objective == "losses" else result.objective
    plants = [f"{number(size)} {size_unit} at bus {bus}" for bus, size in size_by_bus.items()]
    loss_before = quantity(base["loss_mwh"], _energy_unit(result))
    loss_after = quantity(result.loss_mwh, _energy_unit(result))
    if base["hours"] != 1:
        loss_after += f" {span}"
    return (
        f"For the least {minimised}, build {listing(plants, 12)}. Losses go from {loss_before} to "
        f"{loss_after}, and the cost from {number(base['cost'], 6)} to {number(result.cost, 6)} "
        f"{cost_unit(result)} {span}."
    )


def _plants_table(plants: pd.DataFrame, size_by_bus: pd.Series, size_unit: str) -> Table:
    names = informative_names(plants)
    columns: Columns = {
        "bus": ("Bus", str),
        "name": "Name",
        "size": (f"Plant ({size_unit})", number),
    }
    cells = plants.assign(name=names, size=size_by_bus.to_numpy())
    return Table.of(cells, columns, names_caption(names))


def _designs_table(result: Sizing) -> Table:
    designs = result.designs.replace([np.inf], np.nan)
    energy_unit = _energy_unit(result)
    columns: Columns = {
        "buses": "Buses",
        "pv_mw": "Plants (MW)",
        "cost": (f"Cost ({cost_unit(result)})", scaled(result.base["cost"], 7)),
        "loss_mwh": quantity_column("Loss", result.base["loss_mwh"], energy_unit),
    }
    most_curtailed_mwh = designs["curtailed_mwh"].max()
    if most_curtailed_mwh > _ROUNDING_MWH:
        columns["curtailed_mwh"] = quantity_column("Curtailed", most_curtailed_mwh, energy_unit, 4)
    return Table.of(designs, columns, "The best sets of buses tried, each at its best sizes.")
