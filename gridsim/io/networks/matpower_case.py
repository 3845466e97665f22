"""A MATPOWER case as checked tables, from a .m or a .mat file."""

import io
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gridsim._types import Floats
from gridsim.errors import InputError, listing, raise_problems
from gridsim.io import signatures
from gridsim.io.networks.matpower_text import parse
from gridsim.io.networks.size import check_size
from gridsim.io.text import decode

# MATPOWER's types of bus.
PQ_BUS = 1
PV_BUS = 2
REFERENCE_BUS = 3
ISOLATED_BUS = 4

_REQUIRED_COLUMNS = {
    "bus": "bus type pd qd gs bs area vm va base_kv zone vmax vmin",
    "gen": "bus pg qg qmax qmin vg mbase status pmax pmin",
    "branch": "from_bus to_bus r x b rate_a rate_b rate_c ratio shift status",
}
#: Those that a case may leave out, which are then 0.
_OPTIONAL_COLUMNS = {
    "gen": "pc1 pc2 qc1min qc1max qc2min qc2max ramp_agc ramp_10 ramp_30",
    "branch": "angmin angmax",
}
_MAY_BE_INFINITE = ["qmax", "qmin", "pmax", "pmin", "rate_a", "rate_b", "rate_c", "mbase", "vmax"]
_MAX_NUMBER = 1e15
_TEXT_FIELDS = {"bus_name", "gen_name", "gentype", "genfuel"}
#: The fields that gridsim reads, or that change nothing. Any other is reported as ignored.
_KNOWN_FIELDS = {"version", "baseMVA", "gencost", "areas", *_REQUIRED_COLUMNS, *_TEXT_FIELDS}


@dataclass(frozen=True, eq=False)
class MatpowerCase:
    """A case in MATPOWER's own units. The tables are indexed by row number, from 1."""

    source: str
    base_mva: float
    bus: pd.DataFrame
    gen: pd.DataFrame
    branch: pd.DataFrame
    gencost: Floats  # empty if the case has no costs
    bus_names: list[str] | None
    gen_names: list[str] | None
    gen_types: list[str]  # whatever the case says of each generator's kind and fuel
    ignored_fields: list[str]  # that could matter to MATPOWER


def read_case(content: bytes, path: Path) -> MatpowerCase:
    """The case in a .m or a .mat file."""
    source = str(path)
    if content.startswith(signatures.MATLAB) or path.suffix.lower() == ".mat":
        fields = _load_mat(content, source)
    else:
        fields = parse(decode(content, path), source)
    return checked_case(fields, source)


def checked_case(fields: dict[str, Any], source: str) -> MatpowerCase:
    """The case that has those fields of MATPOWER's struct, or an InputError with its faults."""
    missing = [name for name in ("baseMVA", *_REQUIRED_COLUMNS) if name not in fields]
    if missing:
        raise InputError(f"{source} is not a MATPOWER case: it lacks {listing(missing)}.")
    base_mva = _matrix(fields, "baseMVA", source)
    if base_mva.size != 1 or not 1e-9 < base_mva.item() < 1e9:
        raise InputError(f"{source}: baseMVA must be one number above 0.")
    check_size(len(_matrix(fields, "bus", source)), source)

    bus = _table(fields, "bus", source)
    gen = _table(fields, "gen", source)
    branch = _table(fields, "branch", source)
    gencost = _matrix(fields, "gencost", source) if "gencost" in fields else np.empty((0, 0))
    bus_names = fields.get("bus_name")
    if not isinstance(bus_names, list) or len(bus_names) != len(bus):
        bus_names = None
    gen_names, gen_types = _generator_texts(fields, len(gen))
    ignored = [name for name in fields if name not in _KNOWN_FIELDS and _has_content(fields[name])]

    case = MatpowerCase(
        source=source,
        base_mva=base_mva.item(),
        bus=bus,
        gen=gen,
        branch=branch,
        gencost=gencost,
        bus_names=bus_names,
        gen_names=gen_names,
        gen_types=gen_types,
        ignored_fields=ignored,
    )
    _check(case)
    return case


def _has_content(field: Any) -> bool:
    size = len(field) if isinstance(field, list) else np.size(field)
    return size > 0


def _generator_texts(fields: dict[str, Any], count: int) -> tuple[list[str] | None, list[str]]:
    """The generators' names, if the case has them, and the words on each one's kind and fuel.

    Some cases give the kind and the fuel as further columns of `gen_name`.
    """
    name_rows = _cell_rows(fields.get("gen_name"), count)
    kind_rows = _cell_rows(fields.get("gentype"), count)
    fuel_rows = _cell_rows(fields.get("genfuel"), count)
    names = [cells[0] for cells in name_rows] if all(name_rows) else None
    types = [
        " ".join([*name_cells[1:], *kind, *fuel])
        for name_cells, kind, fuel in zip(name_rows, kind_rows, fuel_rows, strict=True)
    ]
    return names, types


def _cell_rows(cells: Any, count: int) -> list[list[str]]:
    """A cell array's strings, cut into `count` rows. Each is empty if they cannot be."""
    if not isinstance(cells, list) or len(cells) % count != 0:
        return [[] for _ in range(count)]
    width = len(cells) // count
    return [cells[row * width : (row + 1) * width] for row in range(count)]


def _load_mat(content: bytes, source: str) -> dict[str, Any]:
    """The fields of the one case in a MAT-file, be they in a struct or variables of their own."""
    from scipy.io import loadmat

    try:
        variables = loadmat(io.BytesIO(content), simplify_cells=True)
    except Exception as error:  # SciPy raises whatever a damaged file leads it to
        raise InputError(
            f"{source} cannot be read as a MAT-file ({error}). Save it with save -v7, or as a .m "
            "file with savecase."
        ) from None
    cases = [
        variable
        for variable in variables.values()
        if isinstance(variable, dict) and "bus" in variable
    ]
    if len(cases) > 1:
        raise InputError(f"{source} holds {len(cases)} cases. Save one in each file.")

    struct = cases[0] if cases else variables
    fields = {name: field for name, field in struct.items() if not name.startswith("__")}
    for name in _TEXT_FIELDS.intersection(fields):
        fields[name] = [str(text).strip() for text in np.ravel(fields[name])]
    return fields


def _matrix(fields: dict[str, Any], name: str, source: str) -> Floats:
    """A field as a two-dimensional array of floats."""
    array = np.asarray(fields[name])
    is_numeric = array.dtype.kind in "iufc"
    if not is_numeric or array.ndim > 2 or array.imag.any():
        raise InputError(f"{source}: {name} is not a matrix of real numbers.")
    return np.atleast_2d(array.real).astype(float)


def _table(fields: dict[str, Any], name: str, source: str) -> pd.DataFrame:
    """The bus, gen or branch table. An optional value that is missing or not finite is 0."""
    required = _REQUIRED_COLUMNS[name].split()
    optional = _OPTIONAL_COLUMNS.get(name, "").split()
    matrix = _matrix(fields, name, source)
    if len(matrix) == 0 or matrix.shape[1] < len(required):
        raise InputError(f"{source}: {name} needs one or more rows of {len(required)} columns.")

    padded = np.pad(matrix, ((0, 0), (0, len(optional))))
    optional_part = padded[:, len(required) : len(required) + len(optional)]
    optional_part = np.where(np.isfinite(optional_part), optional_part, 0)
    numbers = np.hstack([matrix[:, : len(required)], optional_part])
    return pd.DataFrame(numbers, index=1 + np.arange(len(matrix)), columns=required + optional)


def _check(case: MatpowerCase) -> None:
    """Raise one InputError with every row that MATPOWER's equations cannot use."""
    bus = case.bus
    gen = case.gen
    branch = case.branch
    problems = []

    def complain(table_name: str, is_faulty: pd.Series, problem: str) -> None:
        if is_faulty.any():
            rows = listing(is_faulty.index[is_faulty])
            problems.append(f"{case.source}, {table_name} row {rows}: {problem}")

    for name, table in (("bus", bus), ("gen", gen), ("branch", branch)):
        magnitudes = table.drop(columns=_MAY_BE_INFINITE, errors="ignore").abs()
        is_finite = (magnitudes < _MAX_NUMBER).all(axis=1)
        complain(name, ~is_finite, "a value is NaN, infinite or absurdly large. Give it a number.")

    has_known_type = bus["type"].isin([PQ_BUS, PV_BUS, REFERENCE_BUS, ISOLATED_BUS])
    complain("bus", (bus["bus"] % 1 != 0) | (bus["bus"] < 0), "a bus number must be whole.")
    complain("bus", bus["bus"].duplicated(), "the bus number is used twice. Give each its own.")
    complain("bus", ~has_known_type, "the bus type must be 1, 2, 3 or 4.")
    complain("bus", bus["base_kv"] < 0, "baseKV is negative.")
    complain("gen", ~gen["bus"].isin(bus["bus"]), "its bus is not in the bus table.")

    has_known_ends = branch[["from_bus", "to_bus"]].isin(set(bus["bus"])).all(axis=1)
    has_no_impedance = (branch["r"] == 0) & (branch["x"] == 0)
    complain("branch", ~has_known_ends, "its bus is not in the bus table.")
    complain("branch", branch["ratio"] < 0, "the tap ratio is negative.")
    complain("branch", ~(branch["rate_a"] >= 0), "rateA must be 0, for no limit, or more.")
    complain(
        "branch",
        has_no_impedance & (branch["status"] > 0),
        "r and x are both 0. Give it a small reactance, or merge its buses.",
    )

    # A second row for each generator is the cost of its reactive power.
    if case.gencost.size and len(case.gencost) not in (len(gen), 2 * len(gen)):
        problems.append(
            f"{case.source}: gencost has {len(case.gencost)} rows for {len(gen)} generators. "
            "Give each generator one."
        )
    raise_problems(problems)
