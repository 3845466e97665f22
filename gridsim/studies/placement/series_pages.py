"""The pages of a placement report on its series: what was read, curtailment, and earnings."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from gridsim.errors import listing
from gridsim.report import charts
from gridsim.report.content import (
    Block,
    Chart,
    Section,
    Table,
    money,
    number,
    quantity,
    sized_column,
)
from gridsim.studies.placement.result import Placement
from gridsim.studies.sites.phrases import bus_names

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_NOTICED = 1e-3  # of what is available: less curtailment is not worth a sentence
_MOST_BARS = 24


def displaced(study: Placement) -> str:
    """What the units' output is called."""
    return {"all": "imports", "some": "fuel and imports"}.get(study.imports, "fuel")


def curtailed_share(study: Placement) -> float:
    """Of the plant's energy at the best bus."""
    best = study.sites.iloc[0]
    return float(best["curtailed_mwh"] / ((best["curtailed_mwh"] + best["pv_mwh"]) or 1))


def curtailment_sentence(study: Placement) -> list[str]:
    best, share = study.sites.iloc[0], curtailed_share(study)
    if study.curtailment is None or not share > _NOTICED:
        return []
    own = study.curtailment[study.curtailment["bus"] == best["bus"]]
    named = {
        "branch": "the rating of {}",
        "export limit": "the export limit, {}",
        "rule": "the rule {}",
        "voltage": "the voltage at {}",
        "connection": "the limit of its connection",
        "angle": "the angle across {}",
    }
    named |= {"unit minimum": "the minimum of {}", "price": "a price no higher than its tariff"}
    causes = [
        f"{quantity(row.curtailed_mwh, 'MWh')} by "
        f"{named.get(row.cause, 'a cause that is not known').format(row.element)}"
        for row in own.itertuples()
    ]
    return [
        f"At bus {best['bus']}, {share:.1%} of the plant's energy is curtailed: "
        f"{listing(causes, 3)}."
    ]


def curtailment(study: Placement) -> list[Section]:
    if study.curtailment is None or study.curtailment.empty:
        return []
    columns = {
        "bus": ("Bus", str),
        "cause": "Cause",
        "element": "Element",
        "curtailed_mwh": sized_column(
            "Curtailed", study.curtailment["curtailed_mwh"].max(), "MWh", 5
        ),
    }
    caption = (
        "From the best site down. A period counts for the limit that costs the plant most in it. "
        "Of the units at their minimum, the dearest is named."
    )
    table = Table.of(study.curtailment, columns, caption, 12)
    return [
        Section(
            "What curtails the plant",
            [*curtailment_sentence(study), *_for_voltage(study, study.curtailment), table],
        )
    ]


def _for_voltage(study: Placement, causes: pd.DataFrame) -> list[Chart]:
    mwh = causes[causes["cause"] == "voltage"].groupby("bus")["curtailed_mwh"].sum()
    if mwh.empty:
        return []
    sites = study.sites.set_index("bus", drop=False).loc[mwh.nlargest(_MOST_BARS).index]
    shares = mwh[sites.index] / (sites["curtailed_mwh"] + sites["pv_mwh"])
    texts = [f"{share:.1%}" for share in shares]
    draw = charts.bars(bus_names(sites), mwh[sites.index], texts, "Curtailed for voltage (MWh)")
    caption = "The energy that each site gives up to keep the voltages, and its share of all."
    caption += f" The largest {len(sites)} of {len(mwh):,}." * (len(mwh) > len(sites))
    return [Chart("voltage_curtailment", caption, draw, 0.8 + 0.15 * len(sites))]


def what_was_read(study: Placement) -> list[Section]:
    if study.series is None:
        return []
    columns = {
        "series": "Series",
        "sets": "Sets the",
        **{name: (name.capitalize(), number) for name in ("least", "mean", "most")},
        "energy_mwh": ("Energy (MWh)", lambda mwh: number(mwh, 5)),
    }
    caption = (
        "Over the periods. Power is in MW or Mvar, and a price for each MWh; a profile is a factor."
    )
    return [Section("The series that were read", [Table.of(study.series, columns, caption, 20)])]


def earnings(study: Placement) -> list[Section]:
    """The nodal price at the best bus, in the periods that can be served."""
    best, periods, unit = study.sites.iloc[0], study.periods, f"{money(study)}/MWh"
    served = ~study.prices["period"].isin(study.unserved["period"]).to_numpy()
    sun = periods.get(f"pv_pu_{best['bus']}", periods["pv_pu"])
    table = pd.DataFrame(
        {"price": study.prices[str(best["bus"])], "hours": periods["hours"], "sun": sun}
    )[served]
    energy = table["hours"] * table["sun"]
    if not energy.sum() > 0 or len(table) < 2:
        return []
    mean, captured = (np.average(table["price"], weights=w) for w in (table["hours"], energy))
    earned = best["saving"] / (best["pv_mwh"] + best["curtailed_mwh"])
    flat = np.ptp(table["price"]) <= 1e-6 * abs(mean)
    text = f"Without the plant, the nodal price at bus {best['bus']} "
    if flat:
        text += f"is {number(mean)} {unit} in every period."
    else:
        text += (
            f"has a mean of {number(mean)} {unit}. In the hours of the plant's energy it is "
            f"{number(captured)}{f', or {captured / mean:.0%} of the mean' if mean > 0 else ''}."
        )
    text += (
        f" The whole plant saves {number(earned)} {unit} of the energy available, after "
        "curtailment and its own effect on prices."
    )
    text += " The prices leave out the periods that cannot be served." * (not served.all())
    blocks: list[Block] = [text]
    if "hour" in periods and not flat:
        weighted = table[["price", "sun"]].mul(table["hours"], axis=0).assign(hours=table["hours"])
        sums = weighted.groupby(np.floor(periods["hour"][served]) % 24).sum().reindex(range(24))

        def draw(figure: "Figure") -> None:
            above, below = figure.subplots(2, 1, sharex=True, height_ratios=(2, 1))
            entries = {
                "by hour": above.stairs(
                    sums["price"] / sums["hours"],
                    range(25),
                    baseline=None,
                    color=charts.BLUE,
                    lw=1.6,
                ),
                "mean": above.axhline(mean, color=charts.INK, ls=":"),
                "in the plant's hours": above.axhline(captured, color=charts.RED, ls="--"),
            }
            below.stairs(
                (sums["sun"] / sums["hours"]).fillna(0), range(25), fill=True, color=charts.SUN
            )
            below.set_xticks(range(0, 25, 6))
            charts.label(above, y=f"Price ({unit})")
            charts.label(below, "Hour of the day", "PV (p.u.)")
            charts.legend(figure, entries)

        caption = f"Means of bus {best['bus']}'s nodal price without PV, and of the plant's output."
        blocks.append(Chart("earnings", caption, draw, 3.0))
    return [Section("What the plant's energy earns", blocks)]
