"""Generation that has no series: PV follows the sun, and the rest is flat, with a warning."""

import math
import re
from collections.abc import Iterator
from typing import NamedTuple

import pandas as pd

from gridsim.assembly.followed import OUTPUTS, Followed, Role, ScaledProfile, Target, elements_with
from gridsim.assembly.network import Network
from gridsim.errors import InputError, counted, listing
from gridsim.io.series.headings import in_service
from gridsim.io.tables.period_notes import LACKS_SUN
from gridsim.model.elements import ElementId
from gridsim.model.plant import EXISTING_SUN, SUN, Plant
from gridsim.notes import Notes

# The words by which a network marks a generator's technology.
_SOLAR = re.compile(r"(?i)(?<![a-z])((rt)?pv|solar|photovolt\w*)(?![a-z])")
_WIND = re.compile(r"(?i)(?<![a-z])(wind\w*|wp|wt|wpp)(?![a-z])")


class _Generator(NamedTuple):
    """A row of `sgen` or `gen`, with what the dispatch makes of it."""

    element: ElementId
    name: str | None
    bus: int
    technology: str  # what the network says it is, in its own words
    is_dispatched: bool
    max_p_mw: float  # NaN unless it is free to move
    p_mw: float
    scaling: float

    @property
    def is_solar(self) -> bool:
        return bool(_SOLAR.search(self.technology))

    @property
    def is_wind(self) -> bool:
        return bool(_WIND.search(self.technology))


def _without_series(network: Network, followed: Followed) -> Iterator[_Generator]:
    """The generators in service, other than slacks, that have no series for their output."""
    with_series = set(elements_with(followed, *OUTPUTS))
    unit_of = dict(zip(network.elements, network.units, strict=True))
    for table in ("sgen", "gen"):
        if not len(network.net[table]):
            continue
        rows = in_service(network.net, table, network.grid.buses.index)
        blank = [""] * len(rows)
        for label, is_slack, kind, name, bus, p_mw, scaling in zip(
            rows.index,
            rows.get("slack", blank),
            rows.get("type", blank),
            rows.get("name", blank),
            rows["bus"],
            rows["p_mw"],
            rows["scaling"],
            strict=True,
        ):
            element = ElementId(table, label)
            if element in with_series or is_slack:
                continue
            unit = unit_of.get(element)
            yield _Generator(
                element=element,
                name=name if isinstance(name, str) else None,
                bus=int(bus),
                # The name of a `gen` may say PV for the kind of its bus.
                technology=f"{kind} {name}" if table == "sgen" else str(kind),
                is_dispatched=unit is not None,
                max_p_mw=unit.p_max_mw if unit is not None and unit.free else math.nan,
                p_mw=p_mw,
                scaling=scaling,
            )


def solar_generators(network: Network) -> list[ElementId]:
    """The generators that the network marks as PV."""
    return [generator.element for generator in _without_series(network, {}) if generator.is_solar]


def solar_names(network: Network) -> list[str]:
    """The names of the generators that the network marks as PV, where they have names."""
    return [
        generator.name
        for generator in _without_series(network, {})
        if generator.is_solar and generator.name is not None
    ]


def needs_sun(network: Network, followed: Followed) -> bool:
    """Whether the network has PV with no series of its own."""
    return any(generator.is_solar for generator in _without_series(network, followed))


def existing_plants(network: Network, followed: Followed, periods: pd.DataFrame) -> list[Plant]:
    """A plant for each generator that the network marks as PV, and that has no series.

    One that is dispatched up to a finite limit has that size, and can be curtailed. Any other must
    be taken, and its size is its `p_mw` without its scaling. One of size zero is left out.
    Raises InputError if there is such a plant, and the periods have no sun for it.
    """
    plants = []
    for generator in _without_series(network, followed):
        if not generator.is_solar:
            continue
        can_be_curtailed = math.isfinite(generator.max_p_mw)
        size_mw = float(generator.max_p_mw if can_be_curtailed else generator.p_mw)
        if size_mw:
            plant = Plant(
                name=generator.name or str(generator.element),
                bus=generator.bus,
                dc_mw=size_mw,
                profile=_sun_column(generator.bus, periods),
                must_take=not can_be_curtailed,
                element=generator.element,
            )
            plants.append(plant)
    if plants and periods.attrs.get(LACKS_SUN):
        raise InputError(
            f"The network's own PV ({listing((plant.name for plant in plants), 3)}) has no series, "
            "and these periods have no sun for it: their pv_pu is the new plant's alone, as with "
            "plant_like (--plant-like). Give one of its PV generators a series (--profiles), which "
            "the others then follow; or make the periods from weather for this network "
            "(--weather); or hold it at its set-points (--existing-pv fixed)."
        )
    return plants


def _sun_column(bus: int, periods: pd.DataFrame) -> str:
    """The column that existing PV at a bus follows: the most specific that the periods have."""
    candidates = [f"{EXISTING_SUN}_{bus}", EXISTING_SUN]
    return next((name for name in candidates if name in periods), SUN)


def follow_profile(plant: Plant, network: Network, followed: Followed) -> None:
    """Add to `followed` that one of the network's plants follows its `profile`.

    A static generator that must be taken keeps its power factor, unless its Q has a series.
    """
    element = plant.element
    assert element is not None
    if not plant.must_take:
        role = Role.MAXIMUM
    elif element in network.elements:
        role = Role.FIXED
    else:
        role = Role.POWER
    followed[Target(element, role)] = ScaledProfile(plant.profile, plant.dc_mw)
    if element.table == "sgen" and plant.must_take:
        q_mvar = float(network.net.sgen.at[element.label, "q_mvar"])
        target = Target(element, Role.REACTIVE_POWER)
        followed.setdefault(target, ScaledProfile(plant.profile, q_mvar))


def remark_on_plants(plants: list[Plant]) -> str:
    """The sentence that says how much of the network's PV follows the sun."""
    total_mw = sum(plant.dc_mw for plant in plants)
    if any(plant.profile.startswith(EXISTING_SUN) for plant in plants):
        how = f"with an output of its own ({EXISTING_SUN})"
    else:
        how = "as the new plant does"
    return (
        f"The network's own PV ({counted(len(plants), 'generator')}, {total_mw:,.6g} MW) follows "
        f"the sun, {how}. --existing-pv fixed holds it at its set-points."
    )


def warn_of_flat_generation(network: Network, followed: Followed, notes: Notes) -> None:
    """Warn of generation that may depend on the weather, but is the same in every period.

    That is every wind farm, and every other static generator that is not dispatched, PV aside.
    """
    flat_mw = []
    wind_mw = []
    for generator in _without_series(network, followed):
        is_fixed_sgen = generator.element.table == "sgen" and not generator.is_dispatched
        if generator.is_solar or not (generator.is_wind or is_fixed_sgen):
            continue
        if math.isnan(generator.max_p_mw):
            output_mw = generator.p_mw * generator.scaling
        else:
            output_mw = generator.max_p_mw
        if output_mw > 0:
            flat_mw.append(output_mw)
            if generator.is_wind:
                wind_mw.append(output_mw)
    if not flat_mw:
        return
    generators = counted(len(flat_mw), "generator")
    if wind_mw:
        generators += f", of which {sum(wind_mw):,.6g} MW is wind"
    notes.warnings.append(
        f"{sum(flat_mw):,.6g} MW of generation ({generators}) has no series, and is the same in "
        "every period. Give it one with --profiles."
    )
