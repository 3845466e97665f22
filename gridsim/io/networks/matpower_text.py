"""Reads the numbers of a MATPOWER case file. The file is parsed, and never run."""

import math
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from gridsim._types import Floats
from gridsim.errors import InputError

_STRING = r"'(?:[^'\n]|'')*'|\"[^\"\n]*\""
_COMMENT = re.compile(
    rf"(?P<kept>{_STRING})|^[ \t]*%\{{[ \t]*$(?s:.*?)(?:^[ \t]*%\}}[ \t]*$|\Z)|[%#].*|\.\.\..*\n?",
    re.MULTILINE,
)
_MARK = re.compile(rf"{_STRING}|[\[\]{{}}();\n]")
_CLOSING = re.compile(rf"{_STRING}|[\[\]{{}}()]")
_ASSIGNMENT = re.compile(r"(?:mpc\.)?([A-Za-z][\w.]*)\s*=\s*(.*)", re.DOTALL)
_NUMBER = r"[-+]?(?:(?:\d+\.?\d*|\.\d+)(?:[eEdD][-+]?\d+)?|[Ii]nf|NaN|nan)"
_QUOTIENT = re.compile(rf"({_NUMBER})(?:/(?:({_NUMBER})|sqrt\((\d+\.?\d*)\)))?")
_DECLARATION = re.compile(r"function\b.*|end|endfunction|define_constants|\[[\w ]+\]=idx_\w+")
_CONTINUED = "\v"  # stands for a line end inside a statement, so that lines can still be counted
_PD, _QD, _BASE_KV, _R, _X = 2, 3, 9, 2, 3


def parse(text: str, source: str) -> dict[str, Any]:
    """The fields of the case: matrices, numbers, strings and lists of strings."""
    case: dict[str, Any] = {}
    if struct := re.search(r"^\s*function\s+(\w+)\s*=", text, re.MULTILINE):
        text = re.sub(rf"\b{struct[1]}\.", "mpc.", text)
    for line, statement in _statements(text, source):
        assignment = _ASSIGNMENT.fullmatch(statement)
        value = _literal(assignment[2], source, line) if assignment else None
        if assignment and value is not None:
            case[assignment[1]] = value
            continue
        words = re.sub(r"[\s,]+", " ", statement)
        code = re.sub(r" ?([^\w .]) ?", r"\1", words)
        try:
            known = _DECLARATION.fullmatch(code) or _convert(case, code)
        except (KeyError, IndexError, TypeError, ValueError, ArithmeticError):
            known = False
        if not known:
            raise InputError(
                f"{source}, line {line}: gridsim reads data and does not run code, and cannot "
                f"apply '{words:.70}'. Load the case in MATPOWER and write it with savecase."
            )
    return case


def _convert(case: dict[str, Any], code: str) -> bool:
    """Apply one of the unit conversions that end MATPOWER's feeder files."""
    bus = case["bus"]
    match code:
        case "Vbase=mpc.bus(1 BASE_KV)*1e3":
            case["Vbase"] = float(bus[0, _BASE_KV]) * 1e3
        case "Sbase=mpc.baseMVA*1e6":
            case["Sbase"] = case["baseMVA"] * 1e6
        case "mpc.branch(:[BR_R BR_X])=mpc.branch(:[BR_R BR_X])/(Vbase^2/Sbase)":
            case["branch"][:, [_R, _X]] *= case["Sbase"] / case["Vbase"] ** 2
        case "mpc.bus(:[PD QD])=mpc.bus(:[PD QD])/1e3":
            bus[:, [_PD, _QD]] /= 1e3
        case "mpc.bus(:QD)=mpc.bus(:PD)*sin(acos(pf))":
            bus[:, _QD] = bus[:, _PD] * math.sin(math.acos(case["pf"]))
        case "mpc.bus(:PD)=mpc.bus(:PD)*pf":
            bus[:, _PD] *= case["pf"]
        case _:
            return False
    return True


def _statements(text: str, source: str) -> Iterator[tuple[int, str]]:
    """Each statement without its comments, and the line that it starts on."""
    text = _COMMENT.sub(
        lambda found: found["kept"] or _CONTINUED * found[0].count("\n"), text + "\n"
    )
    text += "\n"
    start = at = depth = 0
    line = 1
    while mark := (_CLOSING if depth else _MARK).search(text, at):
        at, sign = mark.end(), mark[0]
        depth = max(depth + (sign in "[{(") - (sign in "]})"), 0)
        if sign in ";\n":
            statement = text[start : mark.start()]
            if statement.strip():
                yield line + _lines(statement.removesuffix(statement.lstrip())), statement.strip()
            line, start = line + _lines(text[start:at]), at
    if depth:
        raise InputError(
            f"{source}, line {line}: a bracket is never closed. Is the file cut short?"
        )


def _lines(text: str) -> int:
    return text.count("\n") + text.count(_CONTINUED)


def _literal(text: str, source: str, line: int) -> Any:
    """The value of a number, a string, a matrix or a cell array; None for anything else."""
    if re.fullmatch(_STRING, text):
        return text[1:-1]
    if text.startswith("{") and text.endswith("}"):
        if re.sub(rf"{_STRING}|{_NUMBER}|[\s,;]", "", text[1:-1]):
            return None
        return [cell[1:-1].replace("''", "'").strip() for cell in re.findall(_STRING, text)]
    if text.startswith("[") and text.endswith("]"):
        return _matrix(text[1:-1], source, line)
    return _number(text)


def _matrix(text: str, source: str, line: int) -> Floats:
    rows: list[list[float]] = []
    for physical in text.split("\n"):
        for cells in filter(None, (row.replace(",", " ").split() for row in physical.split(";"))):
            try:
                rows.append(list(map(float, cells)))
            except ValueError:
                values = list(map(_number, cells))
                if None in values:
                    raise InputError(
                        f"{source}, line {line}: '{cells[values.index(None)]:.40}' is not a "
                        "number. Write its value."
                    ) from None
                rows.append(values)  # type: ignore[arg-type]
            if len(cells) != len(rows[0]):
                raise InputError(
                    f"{source}, line {line}: this row has {len(cells)} numbers and the first has "
                    f"{len(rows[0])}. Make them agree."
                )
        line += 1 + _lines(physical)
    return np.array(rows, float).reshape(len(rows), len(rows[0]) if rows else 0)


def _number(text: str) -> float | None:
    """A number, or one over another or over a square root, as some feeders give their bases."""
    if not (found := _QUOTIENT.fullmatch(text)):
        return None
    value, divisor, square = (float(re.sub("[dD]", "e", part or "1")) for part in found.groups())
    return value / divisor / math.sqrt(square) if divisor and square else None
