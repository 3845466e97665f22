"""Reads the fields of a MATPOWER case file. Its assignments are evaluated, and it is never run."""

import re

import numpy as np

from gridsim.errors import InputError
from gridsim.io.networks.matpower_arithmetic import Refusal, Value, numeric, scalar
from gridsim.io.networks.matpower_columns import COLUMNS, INDEX_FUNCTIONS
from gridsim.io.networks.matpower_expression import BLANK, GAP, NAME, STEP, Evaluator, token

_NUMERIC_FIELDS = ("baseMVA", "bus", "gen", "branch", "gencost")
_BLOCK_MARK = re.compile(r"%([{}])[ \t]*+$", re.MULTILINE)
_GAP = re.compile(f"({GAP})")
_HEADER = token(rf"function\b(?:{BLANK}|[^\n%#;])*+")
# MATLAB runs nothing after one of these. Blocks are refused, so `end` can only be the function's.
_LAST = token(r"(?:end|endfunction|return)\b")
_DEFINE = token(r"define_constants\b")
_OUTPUTS = token(rf"\[(?:{BLANK}|[\w,~])*+\]")
_INDEX_FUNCTION = token(rf"(?:{'|'.join(INDEX_FUNCTIONS)})\b")
_NEW_STRUCT = token(rf"struct\b(?:{BLANK}*+\({BLANK}*+\))?")
_EMPTY = token(rf"\[{BLANK}*+\](?={BLANK}*+(?:[;,\n%#]|\Z))")
_NAME, _OPEN, _EQUALS, _END = map(token, (NAME, r"\(", "=", r"(?=[;,\n%#]|\Z)"))


def parse(text: str, source: str) -> dict[str, Value]:
    """The fields of the case: matrices, strings and lists of strings."""
    reader = Evaluator(_without_block_comments(text))
    reader.take(_GAP)
    output = re.match(r"function[\s\[]++(\w++)[\s\]]*+=", reader.take(_HEADER) or "")
    struct = f"{output[1] if output else 'mpc'}."
    while reader.take(_GAP) is not None and reader.at < len(reader.text) and not reader.take(_LAST):
        start = reader.at
        try:
            with np.errstate(all="ignore", invalid="raise"):
                _statement(reader, struct)
        except (Refusal, SyntaxError, FloatingPointError, RecursionError) as error:
            line = 1 + reader.text.count("\n", 0, reader.at)
            raise InputError(f"{source}, line {line}: {_reason(error, reader, start)}") from None
    # The first version of the format has variables where the second has fields.
    names = reader.variables
    fields = {name: names[name] for name in _NUMERIC_FIELDS if name in names}
    return fields | {name[len(struct) :]: names[name] for name in names if name.startswith(struct)}


def _reason(error: Exception, reader: Evaluator, start: int) -> str:
    if isinstance(error, Refusal):
        return str(error)
    if isinstance(error, FloatingPointError):
        return "the arithmetic has no real result, as with 0/0 or sqrt(-1). Check its numbers."
    start = max(start, reader.text.rfind("\n", 0, reader.at) + 1)
    words = " ".join(reader.text[start : start + 200].partition("\n")[0].split())
    return (
        f"gridsim reads data and plain arithmetic, runs no code, and cannot apply '{words:.70}'. "
        "Load the case in MATPOWER and write it with savecase."
    )


def _without_block_comments(text: str) -> str:
    """The lines from %{ to its %} are left empty. Such blocks nest."""
    parts, at, depth = [], 0, 0
    for mark in _BLOCK_MARK.finditer(text):
        if text[text.rfind("\n", 0, mark.start()) + 1 : mark.start()].strip():
            continue
        parts.append(
            "\n" * text.count("\n", at, mark.start()) if depth else text[at : mark.start()]
        )
        at, depth = mark.end(), max(depth + (1 if mark[1] == "{" else -1), 0)
    return "".join(parts) + ("" if depth else text[at:])


def _statement(reader: Evaluator, struct: str) -> None:
    reader.arithmetic.spend(STEP)
    if reader.take(_DEFINE):
        _define(reader, COLUMNS)
    elif outputs := reader.take(_OUTPUTS):
        reader.expect(_EQUALS)
        numbers = INDEX_FUNCTIONS[reader.expect(_INDEX_FUNCTION)].values()
        names = re.findall(r"\w+|~", re.sub(BLANK, " ", outputs))
        _define(reader, dict(zip(names, numbers, strict=False)))
    else:
        name = reader.expect(_NAME)
        if reader.take(_OPEN):
            _assign_part(reader, name)
        else:
            _assign(reader, name, struct)
    reader.expect(_END)


def _define(reader: Evaluator, numbers: dict[str, int]) -> None:
    reader.arithmetic.spend(STEP * len(numbers))
    reader.variables |= {name: scalar(number) for name, number in numbers.items()}


def _assign(reader: Evaluator, name: str, struct: str) -> None:
    reader.expect(_EQUALS)
    start, value = reader.at, None if reader.take(_NEW_STRUCT) else reader.expression()
    reader.arithmetic.spend(len(reader.variables))
    for field in [field for field in reader.variables if f"{field}.".startswith(f"{name}.")]:
        del reader.variables[field]
    if name.removeprefix(struct) in _NUMERIC_FIELDS and not isinstance(value, np.ndarray):
        reader.at = start
        raise Refusal(f"{name} must hold only numbers. Take the text out of it.")
    if value is not None:
        reader.variables[name] = reader.arithmetic.copy(value)


def _assign_part(reader: Evaluator, name: str) -> None:
    if name not in reader.variables:
        raise SyntaxError
    matrix = numeric(reader.variables[name])
    subscripts = reader.subscripts(matrix)
    reader.expect(_EQUALS)
    reader.variables[name] = (
        reader.arithmetic.delete(matrix, subscripts)
        if reader.take(_EMPTY)
        else reader.arithmetic.store(matrix, subscripts, numeric(reader.expression()))
    )
