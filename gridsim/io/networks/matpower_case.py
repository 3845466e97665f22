"""A MATPOWER case as checked tables, from a .m or a .mat file."""

import io
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gridsim._types import Floats
from gridsim.errors import InputError, listing, raise_problems
from gridsim.io.networks.matpower_text import parse
from gridsim.io.networks.size import check_size
from gridsim.io.text import decode

_COLUMNS = {
    "bus": "bus type pd qd gs bs area vm va base_kv zone vmax vmin",
    "gen": "bus pg qg qmax qmin vg mbase status pmax pmin",
    "branch": "from_bus to_bus r x b rate_a rate_b rate_c ratio shift status",
}
#: Those that a case may leave out, which are then 0.
_FURTHER = {
    "gen": "pc1 pc2 qc1min qc1max qc2min qc2max ramp_agc ramp_10 ramp_30",
    "branch": "angmin angmax",
}
_MAY_BE_OPEN = ["qmax", "qmin", "pmax", "pmin", "rate_a", "rate_b", "rate_c", "mbase", "vmax"]
_DESCRIPTIVE = {"version", "baseMVA", "gencost", "bus_name", "areas", "gentype", "genfuel"}
_DESCRIPTIVE |= {"gen_name", *_COLUMNS}


@dataclass(frozen=True, eq=False)
class MatpowerCase:
    """The tables are indexed by row number, from 1."""

    source: str
    base_mva: float
    bus: pd.DataFrame
    gen: pd.DataFrame
    branch: pd.DataFrame
    gencost: Floats
    names: list[str] | None  # of the buses
    gen_names: list[str] | None
    gen_types: list[str]  # whatever the case says of each generator's kind and fuel
    ignored: list[str]  # fields that could matter to MATPOWER


def read_case(content: bytes, path: Path) -> MatpowerCase:
    source = str(path)
    binary = content.startswith(b"MATLAB") or path.suffix.lower() == ".mat"
    fields = _load_mat(content, source) if binary else parse(decode(content, path), source)
    return checked_case(fields, source)


def checked_case(fields: dict[str, Any], source: str) -> MatpowerCase:
    """The case that has those fields of MATPOWER's struct."""
    if missing := [name for name in ("baseMVA", *_COLUMNS) if name not in fields]:
        raise InputError(f"{source} is not a MATPOWER case: it lacks {listing(missing)}.")
    base_mva = _matrix(fields, "baseMVA", source)
    if base_mva.size != 1 or not 1e-9 < base_mva.item() < 1e9:
        raise InputError(f"{source}: baseMVA must be one number above 0.")
    check_size(len(_matrix(fields, "bus", source)), source)
    bus, gen, branch = (_table(fields, name, source) for name in _COLUMNS)
    names = fields.get("bus_name")
    named, *kinds = (
        _texts(fields.get(name), len(gen)) for name in ("gen_name", "gentype", "genfuel")
    )
    case = MatpowerCase(
        source,
        base_mva.item(),
        bus,
        gen,
        branch,
        _matrix(fields, "gencost", source) if "gencost" in fields else np.empty((0, 0)),
        names if isinstance(names, list) and len(names) == len(bus) else None,
        [row[0] for row in named] if all(named) else None,
        [" ".join([*own[1:], *kind, *fuel]) for own, kind, fuel in zip(named, *kinds, strict=True)],
        [name for name in fields if name not in _DESCRIPTIVE and _has_content(fields[name])],
    )
    _check(case)
    return case


def _has_content(value: Any) -> bool:
    return bool(value if isinstance(value, list) else np.size(value))


def _texts(cells: Any, rows: int) -> list[list[str]]:
    """A cell array's rows; each is empty if it is no such array of so many."""
    width = len(cells) // rows if isinstance(cells, list) and not len(cells) % rows else 0
    return [cells[row * width : (row + 1) * width] if width else [] for row in range(rows)]


def _load_mat(content: bytes, source: str) -> dict[str, Any]:
    from scipy.io import loadmat

    try:
        loaded = loadmat(io.BytesIO(content), simplify_cells=True)
    except Exception as error:  # SciPy raises whatever a damaged file leads it to
        raise InputError(
            f"{source} cannot be read as a MAT-file ({error}). Save it with save -v7, or as a .m "
            "file with savecase."
        ) from None
    structs = [value for value in loaded.values() if isinstance(value, dict) and "bus" in value]
    if len(structs) > 1:
        raise InputError(f"{source} holds {len(structs)} cases. Save one in each file.")
    fields = {k: v for k, v in (structs[0] if structs else loaded).items() if k[:2] != "__"}
    for field in fields.keys() & {"bus_name", "gen_name", "gentype", "genfuel"}:
        fields[field] = [str(name).strip() for name in np.ravel(fields[field])]
    return fields


def _matrix(fields: dict[str, Any], name: str, source: str) -> Floats:
    value = np.asarray(fields[name])
    if value.dtype.kind not in "iufc" or value.ndim > 2 or value.imag.any():
        raise InputError(f"{source}: {name} is not a matrix of real numbers.")
    return np.atleast_2d(value.real).astype(float)


def _table(fields: dict[str, Any], name: str, source: str) -> pd.DataFrame:
    columns, values = _COLUMNS[name].split(), _matrix(fields, name, source)
    if not len(values) or values.shape[1] < len(columns):
        raise InputError(f"{source}: {name} needs one or more rows of {len(columns)} columns.")
    further = _FURTHER.get(name, "").split()
    more = np.pad(values, ((0, 0), (0, len(further))))[:, len(columns) :][:, : len(further)]
    both = np.hstack([values[:, : len(columns)], np.where(np.isfinite(more), more, 0)])
    return pd.DataFrame(both, 1 + np.arange(len(values)), columns + further)


def _check(case: MatpowerCase) -> None:
    bus, gen, branch, problems = case.bus, case.gen, case.branch, []

    def complain(name: str, faulty: pd.Series, problem: str) -> None:
        if faulty.any():
            problems.append(f"{case.source}, {name} row {listing(faulty.index[faulty])}: {problem}")

    for name, table in (("bus", bus), ("gen", gen), ("branch", branch)):
        finite = table.drop(columns=_MAY_BE_OPEN, errors="ignore").abs().lt(1e15).all(axis=1)
        complain(name, ~finite, "a value is NaN, infinite or absurdly large. Give it a number.")
    complain("bus", (bus["bus"] % 1 != 0) | (bus["bus"] < 0), "a bus number must be whole.")
    complain("bus", bus["bus"].duplicated(), "the bus number is used twice. Give each its own.")
    complain("bus", ~bus["type"].isin([1, 2, 3, 4]), "the bus type must be 1, 2, 3 or 4.")
    complain("bus", bus["base_kv"] < 0, "baseKV is negative.")
    complain("gen", ~gen["bus"].isin(bus["bus"]), "its bus is not in the bus table.")
    ends = branch[["from_bus", "to_bus"]]
    complain("branch", ~ends.isin(set(bus["bus"])).all(axis=1), "its bus is not in the bus table.")
    complain("branch", branch["ratio"] < 0, "the tap ratio is negative.")
    complain("branch", ~(branch["rate_a"] >= 0), "rateA must be 0, for no limit, or more.")
    complain(
        "branch",
        (branch["r"] == 0) & (branch["x"] == 0) & (branch["status"] > 0),
        "r and x are both 0. Give it a small reactance, or merge its buses.",
    )
    if case.gencost.size and len(case.gencost) not in (len(gen), 2 * len(gen)):
        problems.append(
            f"{case.source}: gencost has {len(case.gencost)} rows for {len(gen)} generators. "
            "Give each generator one."
        )
    raise_problems(problems)
