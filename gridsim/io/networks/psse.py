"""A PSS/E RAW file as a MATPOWER case, read by the powerio library.

The case is built from powerio's records. Its own MATPOWER output drops three-winding transformers,
switches and iron losses, and spreads a magnetising admittance over both ends of its branch.
"""

from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandapower as pp
import pandas as pd

from gridsim._types import Floats
from gridsim.errors import InputError, counted, listing
from gridsim.io.networks.matpower import to_net
from gridsim.io.networks.matpower_case import (
    ISOLATED_BUS,
    PQ_BUS,
    PV_BUS,
    REFERENCE_BUS,
    checked_case,
)
from gridsim.io.networks.psse_dc_lines import add_dc_lines
from gridsim.io.networks.psse_sections import RawFile, read_sections
from gridsim.notes import Notes

#: powerio's network. The library is optional, so its class cannot be named here.
Model: TypeAlias = Any
#: One element of a `Model`, by powerio's names for its fields.
Record: TypeAlias = dict[str, Any]

_BUS_TYPES = {"PQ": PQ_BUS, "PV": PV_BUS, "REF": REFERENCE_BUS, "ISOLATED": ISOLATED_BUS}
# powerio's fields in the order of MATPOWER's columns. The buses' start after the bus number.
_BUS_FIELDS = "kind pd qd gs bs area vm va base_kv zone vmax vmin"
_GENERATOR_FIELDS = "bus pg qg qmax qmin vg mbase in_service pmax pmin"

_JUMPER_PU = 1e-4  # PSS/E's default reactance of a switching device
#: A winding with less impedance than this gets a hundredth of a jumper's reactance.
_LEAST_WINDING_PU = 1e-9
#: A star point is no real bus, so its voltage band is wide.
_STAR_POINT_BAND_PU = {"vmin": 0.5, "vmax": 1.5}
_VOLTAGE_DEPENDENT_PARTS = slice(7, 11)  # a load's IP, IQ, YP and YQ
#: The sections that change a power flow and are not modelled, and what stands in for each.
_DROPPED_SECTIONS = {
    "VSC DC LINE": "a load and a generator",
    "MULTI-TERMINAL DC": "loads and generators",
    "FACTS DEVICE": "a shunt or a branch",
    "GNE": "a load or a shunt",
    "INDUCTION MACHINE": "a load",
    "IMPEDANCE CORRECTION": "the corrected impedance",
}


class _Branch(NamedTuple):
    """A row of MATPOWER's branch table: impedances in p.u., ratings in MVA, shift in degrees."""

    from_bus: int
    to_bus: int
    r: float
    x: float
    b: float = 0.0
    rate_a: float = 0.0
    rate_b: float = 0.0
    rate_c: float = 0.0
    ratio: float = 0.0
    shift: float = 0.0
    status: bool = True


def read_raw(text: str, source: str, notes: Notes) -> tuple[pp.pandapowerNet, int]:
    """The network, and the revision of the format."""
    raw = read_sections(text, source)
    model = _parse(raw, source)
    case = checked_case(_matpower_fields(model, raw, notes), source)
    net = to_net(case, notes)
    add_dc_lines(net, model.hvdc, raw, source, notes)
    _note_what_is_lost(model, raw, source, notes)
    return net, raw.revision


def _parse(raw: RawFile, source: str) -> Model:
    """powerio's reading of the file, or an InputError if it lost a bus, a load or a generator."""
    try:
        import powerio
    except ImportError:
        raise InputError(
            f"{source} is a PSS/E RAW file, which needs powerio. Install gridsim with its extra, "
            "gridsim[psse]: pip install '.[psse]'."
        ) from None
    try:
        model = powerio.parse(raw.text.encode(), format="psse").value
    except powerio.PowerIOError as error:
        problem = str(error).rpartition("error: ")[2]
        raise InputError(f"{source}: {problem:.200}. Mend it, or save the case again.") from None

    counts = {"BUS": model.n_buses, "LOAD": model.n_loads, "GENERATOR": model.n_generators}
    for section, count in counts.items():
        line_count = len(raw.records[section])
        if count != line_count:
            raise InputError(
                f"{source}: {count} of the {line_count} lines of {section.lower()} data could be "
                "read. Save the case again."
            )
    return model


def _matpower_fields(model: Model, raw: RawFile, notes: Notes) -> dict[str, Any]:
    """The fields of MATPOWER's struct for the AC network."""
    bus = _buses(model, raw)
    branches = []
    for line in model.branches:
        branches.append(_line_or_transformer(line))
        if line["in_service"]:
            _add_end_shunts(bus, line, model.base_mva)
    branches += [_switch(switch) for switch in model.switches]

    star_points = []
    first_free_number = int(bus.index.max()) + 1
    for star_bus, trafo in enumerate(model.transformers_3w, start=first_free_number):
        star_points.append(_star_point(trafo, star_bus, bus))
        windings = _windings(trafo, star_bus)
        branches += windings
        if windings[0].status:
            magnetising_pu = complex(trafo["mag_g"], trafo["mag_b"])
            _add_shunt(bus, windings[0].from_bus, magnetising_pu * model.base_mva)
    if star_points:
        star_buses = pd.DataFrame(star_points)
        bus = pd.concat([bus, star_buses])
        notes.assumptions.append(
            f"Bus {listing(star_buses.index)} is not in the file: it is the star point of a "
            "three-winding transformer."
        )

    return {
        "baseMVA": model.base_mva,
        "bus": bus.drop(columns="name").reset_index().to_numpy(float),
        "bus_name": bus["name"].tolist(),
        "gen": _generators(model),
        "branch": np.array(branches, float),
    }


def _buses(model: Model, raw: RawFile) -> pd.DataFrame:
    """MATPOWER's bus table, indexed by bus number, with a last column of names."""
    bus = pd.DataFrame(model.buses).set_index("id").reindex(columns=_BUS_FIELDS.split())
    bus["kind"] = bus["kind"].map(_BUS_TYPES)
    bus[["pd", "qd"]] = _sums_by_bus(model.loads, ["p", "q"], bus.index)
    bus[["gs", "bs"]] = _sums_by_bus(model.shunts, ["g", "b"], bus.index)
    names = {int(float(fields[0])): fields[1] for fields in raw.fields("BUS")}
    return bus.assign(name=bus.index.map(names))


def _sums_by_bus(records: list[Record], fields: list[str], buses: pd.Index) -> Floats:
    """(bus, field): the sum over the elements that are in service at each bus."""
    in_service = [record for record in records if record["in_service"]]
    table = pd.DataFrame(in_service, columns=["bus", *fields])
    return table.groupby("bus").sum().reindex(buses, fill_value=0).to_numpy(float)


def _generators(model: Model) -> Floats:
    """MATPOWER's gen table."""
    fields = _GENERATOR_FIELDS.split()
    rows = [[generator[field] for field in fields] for generator in model.generators]
    return np.array(rows, float)


def _add_shunt(bus: pd.DataFrame, number: int, admittance_mva: complex) -> None:
    """Add an admittance, in MW and Mvar at 1 p.u., to that bus's shunt."""
    if admittance_mva:
        bus.at[number, "gs"] += admittance_mva.real
        bus.at[number, "bs"] += admittance_mva.imag


def _line_or_transformer(line: Record) -> _Branch:
    """A two-ended branch, with as much charging as its two ends share."""
    return _Branch(
        from_bus=line["from_id"],
        to_bus=line["to_id"],
        r=line["r"],
        x=line["x"],
        b=2 * _shared_susceptance_pu(line),
        rate_a=line["rate_a"],
        ratio=line["tap"],
        shift=line["shift"],
        status=line["in_service"],
    )


def _shared_susceptance_pu(line: Record) -> float:
    """The susceptance to ground that each end has, as half of MATPOWER's charging."""
    if line["b_fr"] == line["b_to"]:
        return line["b_fr"]
    return max(min(line["b_fr"], line["b_to"]), 0)


def _add_end_shunts(bus: pd.DataFrame, line: Record, base_mva: float) -> None:
    """Add to its buses what the admittances to ground at a branch's two ends do not share."""
    shared_pu = _shared_susceptance_pu(line)
    from_pu = complex(line["g_fr"], line["b_fr"] - shared_pu)
    to_pu = complex(line["g_to"], line["b_to"] - shared_pu)
    # powerio gives the from end's as it is behind the tap.
    from_base_mva = base_mva / (line["tap"] or 1) ** 2
    _add_shunt(bus, line["from_id"], from_pu * from_base_mva)
    _add_shunt(bus, line["to_id"], to_pu * base_mva)


def _switch(switch: Record) -> _Branch:
    """A switching device, as a branch of very small reactance."""
    return _Branch(
        from_bus=switch["from_id"],
        to_bus=switch["to_id"],
        r=0.0,
        x=_JUMPER_PU,
        rate_a=switch["thermal_rating"] or 0.0,
        status=switch["closed"],
    )


def _star_point(trafo: Record, number: int, bus: pd.DataFrame) -> pd.Series:
    """The bus row of a three-winding transformer's star point, at its first winding's voltage."""
    first_bus = trafo["windings"][0]["bus"]
    row = bus.loc[first_bus].to_dict()
    row |= {"kind": PQ_BUS, "pd": 0, "qd": 0, "gs": 0, "bs": 0}
    row |= {"vm": trafo["star_vm"], "va": trafo["star_va"], **_STAR_POINT_BAND_PU}
    row["name"] = f"star point {trafo['name'] or trafo['uid']}"
    return pd.Series(row, name=number)


def _windings(trafo: Record, star_bus: int) -> list[_Branch]:
    """A branch from each winding's bus to the star point.

    The file gives the impedances between windings 1-2, 2-3 and 3-1. Those of the star are
    Z1 = (Z12 + Z31 - Z23) / 2, and so on round.
    """
    between_pu = [complex(pair["r"], pair["x"]) for pair in trafo["z"]]
    in_service = trafo.get("extras", {}).get("winding_in_service", [True, True, True])
    branches = []
    for k, winding in enumerate(trafo["windings"]):
        z_pu = (between_pu[k] + between_pu[k - 1] - between_pu[k - 2]) / 2
        branch = _Branch(
            from_bus=winding["bus"],
            to_bus=star_bus,
            r=z_pu.real,
            x=z_pu.imag if abs(z_pu) > _LEAST_WINDING_PU else _JUMPER_PU / 100,
            rate_a=winding["rate_a"],
            ratio=winding["tap"],
            shift=winding["shift"],
            status=trafo["in_service"] and in_service[k],
        )
        branches.append(branch)
    return branches


def _note_what_is_lost(model: Model, raw: RawFile, source: str, notes: Notes) -> None:
    """Say what the file holds that the case does not."""
    for section, remedy in _DROPPED_SECTIONS.items():
        if raw.records[section]:
            notes.warnings.append(
                f"{source}: its {section} data ({counted(len(raw.records[section]), 'line')}) are "
                f"left out. Where they matter, put {remedy} in their place."
            )

    dependent_load_buses = [
        fields[0]
        for fields in raw.fields("LOAD")
        if any(float(part or 0) for part in fields[_VOLTAGE_DEPENDENT_PARTS])
    ]
    if dependent_load_buses:
        notes.warnings.append(
            f"{source}: the load at bus {listing(dict.fromkeys(dependent_load_buses))} depends on "
            "voltage, and was taken as constant power at 1 p.u."
        )

    remote_control_buses = [
        generator["bus"]
        for generator in model.generators
        if generator["in_service"] and generator["regulated_bus"] not in (None, generator["bus"])
    ]
    if remote_control_buses:
        notes.warnings.append(
            f"{source}: the generator at bus {listing(dict.fromkeys(remote_control_buses))} "
            "regulates another bus, and here holds its own at that set-point. Give it its own "
            "bus's voltage as VS."
        )

    notes.assumptions.append(
        "A RAW file has no costs, so its generators are dispatched only from a units table."
    )
    notes.assumptions.append(
        "Taps, phase shifters and switched shunts stay as saved, and area interchange is not held. "
        "A branch's rating is the first of its ratings, and 0 is none. Iron losses count as load."
    )
