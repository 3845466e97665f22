"""Says which elements of a network are the same in every period."""

from collections.abc import Collection
from dataclasses import dataclass

import pandapower as pp
import pandas as pd

from gridsim.assembly.rows import marked_controllable, switched_on
from gridsim.model.elements import ElementId
from gridsim.notes import Note


class KeptSetpoints(Note):
    """Some elements keep their set-points. It is said afresh once a series moves any of them."""


@dataclass(frozen=True)
class SteadyGeneration(KeptSetpoints):
    """The static generators that are neither controllable nor given a series."""

    generators: int
    total_mw: float

    def __str__(self) -> str:
        return (
            f"The network's own static generators that are not controllable ({self.generators:,}) "
            f"give their set-point, {self.total_mw:,.6g} MW, in every period."
        )


@dataclass(frozen=True)
class SteadyEquipment(KeptSetpoints):
    """The storage, equivalents and DC lines that have no series."""

    counts: tuple[tuple[str, int], ...]  # each table, and how many of its rows

    def __str__(self) -> str:
        tables = ", ".join(f"{table} ({count})" for table, count in self.counts)
        return (
            f"These keep their set-points in every period: {tables}. What they lose counts as load."
        )


def kept_setpoints(
    net: pp.pandapowerNet, live: pd.Index, varying: Collection[ElementId] = ()
) -> list[KeptSetpoints]:
    """Notes on the elements in service that keep their set-points, the `varying` ones aside."""

    def steady_rows(table: str) -> pd.DataFrame:
        labels = [element.label for element in varying if element.table == table]
        return switched_on(net, table).drop(labels)

    notes: list[KeptSetpoints] = []
    sgens = steady_rows("sgen")
    sgens = sgens[~marked_controllable(sgens) & sgens["bus"].isin(live)]
    if len(sgens):
        total_mw = (sgens["p_mw"] * sgens["scaling"]).sum()
        notes.append(SteadyGeneration(len(sgens), total_mw))

    counts = []
    for table in ("storage", "ward", "xward", "dcline"):
        count = len(steady_rows(table))
        if count:
            counts.append((table, count))
    if counts:
        notes.append(SteadyEquipment(tuple(counts)))
    return notes
