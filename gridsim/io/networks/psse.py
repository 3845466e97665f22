"""A PSS/E RAW file as a MATPOWER case, read by the powerio library.

The case is built from powerio's records. Its own MATPOWER output drops three-winding transformers,
switches and iron losses, and spreads a magnetising admittance over both ends of its branch.
"""

import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandapower as pp
import pandas as pd

from gridsim.errors import InputError, counted, listing
from gridsim.io.networks.matpower import to_net
from gridsim.io.networks.matpower_case import checked_case
from gridsim.io.networks.psse_sections import RawFile, read_sections
from gridsim.notes import Notes

Record = dict[str, Any]

_BUS_TYPES = {"PQ": 1, "PV": 2, "REF": 3, "ISOLATED": 4}
_JUMPER_PU = 1e-4  # PSS/E's default reactance of a switching device
#: The sections that change a power flow and are not modelled, and what stands in for each.
_DROPPED = {
    "VSC DC LINE": "a load and a generator",
    "MULTI-TERMINAL DC": "loads and generators",
    "FACTS DEVICE": "a shunt or a branch",
    "GNE": "a load or a shunt",
    "INDUCTION MACHINE": "a load",
    "IMPEDANCE CORRECTION": "the corrected impedance",
}
_BEFORE_COMMENT = re.compile(r"""(?:'[^']*+'|"[^"]*+"|[^/])*+""")
_FIELD = re.compile(r"""\s*+('[^']*+'|"[^"]*+"|[^\s,]*+)\s*+,?""")
_VOLTAGE_DEPENDENT = slice(7, 11)  # a load's IP, IQ, YP and YQ


class _Branch(NamedTuple):
    """MATPOWER's columns."""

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
    model = _parsed(raw, source)
    bus = _buses(model, raw)
    branches = [*_two_ended(model, bus), *_switches(model)]
    stars = []
    for number, trafo in enumerate(model.transformers_3w, int(bus.index.max()) + 1):
        stars.append(_star_point(trafo, number, bus))
        branches += _windings(trafo, number)
        if branches[-3].status:
            first = trafo["windings"][0]["bus"]
            _add_shunt(bus, first, complex(trafo["mag_g"], trafo["mag_b"]) * model.base_mva)
    if stars:
        bus = pd.concat([bus, pd.DataFrame(stars)])
        notes.assumptions.append(
            f"Bus {listing(star.name for star in stars)} is not in the file: it is the star point "
            "of a three-winding transformer."
        )
    gen = ("bus", "pg", "qg", "qmax", "qmin", "vg", "mbase", "in_service", "pmax", "pmin")
    fields = {
        "baseMVA": model.base_mva,
        "bus": bus.drop(columns="name").reset_index().to_numpy(float),
        "bus_name": bus["name"].tolist(),
        "gen": np.array([[own[name] for name in gen] for own in model.generators], float),
        "branch": np.array(branches, float),
    }
    net = to_net(checked_case(fields, source), notes)
    _add_dc_lines(net, model, raw, source, notes)
    _report(model, raw, source, notes)
    return net, raw.revision


def _parsed(raw: RawFile, source: str) -> Any:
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
        if count != len(raw.records[section]):
            raise InputError(
                f"{source}: {count} of the {len(raw.records[section])} lines of {section.lower()} "
                "data could be read. Save the case again."
            )
    return model


def _fields(record: str) -> list[str]:
    return [field.strip("'\" ") for field in _FIELD.findall(_BEFORE_COMMENT.findall(record)[0])]


def _buses(model: Any, raw: RawFile) -> pd.DataFrame:
    """MATPOWER's columns, by bus number, and the names."""
    columns = ["kind", "pd", "qd", "gs", "bs", "area", "vm", "va", "base_kv", "zone"]
    bus = pd.DataFrame(model.buses).set_index("id").reindex(columns=[*columns, "vmax", "vmin"])
    bus["kind"] = bus["kind"].map(_BUS_TYPES)
    for records, names in ((model.loads, "pd qd p q"), (model.shunts, "gs bs g b")):
        own, theirs = names.split()[:2], names.split()[2:]
        rows = pd.DataFrame([r for r in records if r["in_service"]], columns=["bus", *theirs])
        bus[own] = rows.groupby("bus").sum().reindex(bus.index, fill_value=0).to_numpy(float)
    named = {int(float(own[0])): own[1] for own in map(_fields, raw.records["BUS"])}
    return bus.assign(name=bus.index.map(named))


def _add_shunt(bus: pd.DataFrame, number: int, mva: complex) -> None:
    if mva:
        bus.at[number, "gs"] += mva.real
        bus.at[number, "bs"] += mva.imag


def _two_ended(model: Any, bus: pd.DataFrame) -> Iterator[_Branch]:
    """What the two ends' admittances to ground do not share is added to `bus` as shunts."""
    for own in model.branches:
        start, end = own["from_id"], own["to_id"]
        shared = (
            own["b_fr"] if own["b_fr"] == own["b_to"] else max(min(own["b_fr"], own["b_to"]), 0)
        )
        if own["in_service"]:  # powerio gives the from end's as it is behind the tap
            behind = model.base_mva / (own["tap"] or 1) ** 2
            _add_shunt(bus, start, complex(own["g_fr"], own["b_fr"] - shared) * behind)
            _add_shunt(bus, end, complex(own["g_to"], own["b_to"] - shared) * model.base_mva)
        yield _Branch(
            start,
            end,
            own["r"],
            own["x"],
            b=2 * shared,
            rate_a=own["rate_a"],
            ratio=own["tap"],
            shift=own["shift"],
            status=own["in_service"],
        )


def _switches(model: Any) -> Iterator[_Branch]:
    for own in model.switches:
        rating = own["thermal_rating"] or 0.0
        yield _Branch(
            own["from_id"], own["to_id"], 0.0, _JUMPER_PU, rate_a=rating, status=own["closed"]
        )


def _star_point(trafo: Record, number: int, bus: pd.DataFrame) -> pd.Series:
    star = bus.loc[trafo["windings"][0]["bus"]].to_dict() | dict.fromkeys(
        ["pd", "qd", "gs", "bs"], 0
    )
    star |= {"kind": _BUS_TYPES["PQ"], "vm": trafo["star_vm"], "va": trafo["star_va"]}
    star |= {"vmin": 0.5, "vmax": 1.5, "name": f"star point {trafo['name'] or trafo['uid']}"}
    return pd.Series(star, name=number)


def _windings(trafo: Record, star: int) -> Iterator[_Branch]:
    """The star equivalent of the impedances between windings 1-2, 2-3 and 3-1."""
    between = [complex(own["r"], own["x"]) for own in trafo["z"]]
    running = trafo.get("extras", {}).get("winding_in_service", [True] * 3)
    for k, own in enumerate(trafo["windings"]):
        z = (between[k] + between[k - 1] - between[k - 2]) / 2
        yield _Branch(
            own["bus"],
            star,
            z.real,
            z.imag if abs(z) > 1e-9 else _JUMPER_PU / 100,
            rate_a=own["rate_a"],
            ratio=own["tap"],
            shift=own["shift"],
            status=trafo["in_service"] and running[k],
        )


def _add_dc_lines(
    net: pp.pandapowerNet, model: Any, raw: RawFile, source: str, notes: Notes
) -> None:
    """As wards, since pandapower's DC line would hold the voltage at both ends."""
    records, flows = list(map(_fields, raw.records["TWO-TERMINAL DC"])), []
    for k, own in enumerate(model.hvdc):
        if not own["in_service"]:
            continue
        line, rectifier, inverter = records[3 * k : 3 * k + 3]
        for bus, p_mw, end in (
            (own["from"], own["pf"], rectifier),
            (own["to"], -own["pt"], inverter),
        ):
            q_mvar = _converter_mvar(abs(p_mw), float(line[4]), end)
            pp.create_ward(net, bus, p_mw, q_mvar, 0.0, 0.0, name="a DC line's converter")
        flows.append(f"{own['pt']:.6g} MW from bus {own['from']} to {own['to']}")
    if flows:
        notes.warnings.append(
            f"{source}: each DC line keeps its schedule ({listing(flows, 3)}). Its converters draw "
            "the reactive power of their least firing angle, so voltages near them are approximate."
        )


def _converter_mvar(p_mw: float, dc_kv: float, converter: list[str]) -> float:
    """cos(phi) = Vd / Vd0, where Vd = Vd0 cos(angle) less the drop that commutation causes."""
    bridges, least_degrees, commutating_ohm = (float(converter[k]) for k in (1, 3, 5))
    if not p_mw:
        return 0.0
    drop_kv = bridges * 3 / np.pi * commutating_ohm * p_mw / dc_kv
    power_factor = np.cos(np.radians(least_degrees)) * dc_kv / (dc_kv + drop_kv)
    return p_mw * np.tan(np.arccos(power_factor))


def _report(model: Any, raw: RawFile, source: str, notes: Notes) -> None:
    """Say what the file holds that the case does not."""
    for section, remedy in _DROPPED.items():
        if raw.records[section]:
            notes.warnings.append(
                f"{source}: its {section} data ({counted(len(raw.records[section]), 'line')}) are "
                f"left out. Where they matter, put {remedy} in their place."
            )
    loads = map(_fields, raw.records["LOAD"])
    dependent = [own[0] for own in loads if any(float(x or 0) for x in own[_VOLTAGE_DEPENDENT])]
    if dependent:
        notes.warnings.append(
            f"{source}: the load at bus {listing(dict.fromkeys(dependent))} depends on voltage, "
            "and was taken as constant power at 1 p.u."
        )
    running = [own for own in model.generators if own["in_service"]]
    if remote := [own["bus"] for own in running if own["regulated_bus"] not in (None, own["bus"])]:
        notes.warnings.append(
            f"{source}: the generator at bus {listing(dict.fromkeys(remote))} regulates another "
            "bus, and here holds its own at that set-point. Give it its own bus's voltage as VS."
        )
    notes.assumptions.append(
        "A RAW file has no costs, so its generators are dispatched only from a units table."
    )
    notes.assumptions.append(
        "Taps, phase shifters and switched shunts stay as saved, and area interchange is not held. "
        "A branch's rating is the first of its ratings, and 0 is none. Iron losses count as load."
    )
