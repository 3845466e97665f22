"""The two-terminal DC lines of a PSS/E RAW file, as fixed powers at their ends."""

from typing import Any

import numpy as np
import pandapower as pp

from gridsim.errors import listing
from gridsim.io.networks.psse_sections import RawFile
from gridsim.notes import Notes

#: A DC line has three records: the line's, its rectifier's and its inverter's.
_RECORDS_PER_LINE = 3
# Places in the line's record, and in a converter's, with PSS/E's names for them.
_SCHEDULED_KV = 4  # VSCHD
_BRIDGES = 1  # NBR or NBI
_LEAST_ANGLE_DEGREES = 3  # ANMNR or ANMNI
_COMMUTATING_OHM = 5  # XCR or XCI


def add_dc_lines(
    net: pp.pandapowerNet, dc_lines: list[dict[str, Any]], raw: RawFile, source: str, notes: Notes
) -> None:
    """Add each of powerio's DC lines that is in service, at its scheduled power.

    Each converter is a ward, since pandapower's DC line would hold the voltage at both ends.
    """
    records = raw.fields("TWO-TERMINAL DC")
    schedules = []
    for index, dc_line in enumerate(dc_lines):
        if not dc_line["in_service"]:
            continue
        first = _RECORDS_PER_LINE * index
        line_record, rectifier, inverter = records[first : first + _RECORDS_PER_LINE]
        dc_kv = float(line_record[_SCHEDULED_KV])
        _add_converter(net, dc_line["from"], dc_line["pf"], dc_kv, rectifier)
        _add_converter(net, dc_line["to"], -dc_line["pt"], dc_kv, inverter)
        schedules.append(f"{dc_line['pt']:.6g} MW from bus {dc_line['from']} to {dc_line['to']}")
    if schedules:
        notes.warnings.append(
            f"{source}: each DC line keeps its schedule ({listing(schedules, 3)}). Its converters "
            "draw the reactive power of their least firing angle, so voltages near them are "
            "approximate."
        )


def _add_converter(
    net: pp.pandapowerNet, bus: int, drawn_mw: float, dc_kv: float, record: list[str]
) -> None:
    drawn_mvar = _converter_mvar(abs(drawn_mw), dc_kv, record)
    pp.create_ward(
        net,
        bus,
        ps_mw=drawn_mw,
        qs_mvar=drawn_mvar,
        pz_mw=0.0,
        qz_mvar=0.0,
        name="a DC line's converter",
    )


def _converter_mvar(p_mw: float, dc_kv: float, record: list[str]) -> float:
    """The Mvar that a line-commutated converter draws at its least firing angle: P tan(phi).

    cos(phi) = Vd / Vd0, where Vd = Vd0 cos(angle) less the drop that commutation causes, which is
    (3 / pi) Xc Id for each bridge.
    """
    bridges = float(record[_BRIDGES])
    least_angle_degrees = float(record[_LEAST_ANGLE_DEGREES])
    commutating_ohm = float(record[_COMMUTATING_OHM])
    if not p_mw:
        return 0.0
    drop_kv = bridges * 3 / np.pi * commutating_ohm * p_mw / dc_kv
    power_factor = np.cos(np.radians(least_angle_degrees)) * dc_kv / (dc_kv + drop_kv)
    return p_mw * np.tan(np.arccos(power_factor))
