"""Reads the fields of a MATPOWER case file. Its assignments are evaluated, and it is never run."""

import re

import numpy as np

from gridsim.errors import InputError
from gridsim.io.networks import matpower_tokens as tokens
from gridsim.io.networks.matpower_arithmetic import Refusal, Value, numeric, scalar
from gridsim.io.networks.matpower_columns import COLUMNS, INDEX_FUNCTIONS
from gridsim.io.networks.matpower_expression import STEP_COST, Evaluator

_NUMERIC_FIELDS = ("baseMVA", "bus", "gen", "branch", "gencost")
_BLOCK_COMMENT_MARK = re.compile(r"%([{}])[ \t]*+$", re.MULTILINE)
#: The `mpc` of `function mpc = case9`.
_ONLY_OUTPUT = re.compile(r"function[\s\[]++(\w++)[\s\]]*+=")


def is_matpower(text: str) -> bool:
    """Whether a text sets baseMVA, as every case file does."""
    return re.search(r"\bbaseMVA\s*=", text) is not None


def parse(text: str, source: str) -> dict[str, Value]:
    """The fields of the case: matrices, strings and lists of strings."""
    reader = Evaluator(_without_block_comments(text))
    reader.take(tokens.GAP)
    output = _ONLY_OUTPUT.match(reader.take(tokens.FUNCTION_LINE) or "")
    field_prefix = f"{output[1]}." if output else "mpc."

    while _moves_to_next_statement(reader):
        start = reader.position
        try:
            with np.errstate(all="ignore", invalid="raise"):
                _apply_statement(reader, field_prefix)
        except (Refusal, SyntaxError, FloatingPointError, RecursionError) as error:
            line = 1 + reader.text.count("\n", 0, reader.position)
            raise InputError(f"{source}, line {line}: {_reason(error, reader, start)}") from None

    # The first version of the format has variables where the second has fields.
    variables = reader.variables
    fields = {name: variables[name] for name in _NUMERIC_FIELDS if name in variables}
    for name in variables:
        if name.startswith(field_prefix):
            fields[name.removeprefix(field_prefix)] = variables[name]
    return fields


def _moves_to_next_statement(reader: Evaluator) -> bool:
    """Pass blanks and comments. Returns False at the end of the text or of the function."""
    reader.take(tokens.GAP)
    return reader.position < len(reader.text) and not reader.take(tokens.FUNCTION_END)


def _reason(error: Exception, reader: Evaluator, statement_start: int) -> str:
    """The sentences that say why a statement failed, and what to do."""
    if isinstance(error, Refusal):
        return str(error)
    if isinstance(error, FloatingPointError):
        return "the arithmetic has no real result, as with 0/0 or sqrt(-1). Check its numbers."
    line_start = reader.text.rfind("\n", 0, reader.position) + 1
    start = max(statement_start, line_start)
    rest_of_line = reader.text[start : start + 200].partition("\n")[0]
    words = " ".join(rest_of_line.split())
    return (
        f"gridsim reads data and plain arithmetic, runs no code, and cannot apply '{words:.70}'. "
        "Load the case in MATPOWER and write it with savecase."
    )


def _without_block_comments(text: str) -> str:
    """The text with the lines from %{ to its %} left empty. Such blocks nest."""
    parts = []
    position = 0
    depth = 0
    for mark in _BLOCK_COMMENT_MARK.finditer(text):
        line_start = text.rfind("\n", 0, mark.start()) + 1
        if text[line_start : mark.start()].strip():
            continue  # a mark counts only on a line of its own
        if depth:
            parts.append("\n" * text.count("\n", position, mark.start()))
        else:
            parts.append(text[position : mark.start()])
        position = mark.end()
        depth = depth + 1 if mark[1] == "{" else max(depth - 1, 0)
    if not depth:
        parts.append(text[position:])
    return "".join(parts)


def _apply_statement(reader: Evaluator, field_prefix: str) -> None:
    """Read one statement, and change the variables as it says."""
    reader.arithmetic.spend(STEP_COST)
    if reader.take(tokens.DEFINE_CONSTANTS):
        _define(reader, COLUMNS)
    elif outputs := reader.take(tokens.OUTPUT_NAMES):
        reader.expect(tokens.EQUALS)
        function = reader.expect(tokens.INDEX_FUNCTION)
        names = re.findall(r"\w+|~", re.sub(tokens.BLANK, " ", outputs))
        _define(reader, dict(zip(names, INDEX_FUNCTIONS[function].values(), strict=False)))
    else:
        name = reader.expect(tokens.NAME)
        if reader.take(tokens.OPEN):
            _assign_part(reader, name)
        else:
            _assign(reader, name, field_prefix)
    reader.expect(tokens.STATEMENT_END)


def _define(reader: Evaluator, numbers: dict[str, int]) -> None:
    reader.arithmetic.spend(STEP_COST * len(numbers))
    reader.variables |= {name: scalar(number) for name, number in numbers.items()}


def _assign(reader: Evaluator, name: str, field_prefix: str) -> None:
    """Apply the rest of `name = ...`, which replaces the variable and any fields that it had."""
    reader.expect(tokens.EQUALS)
    start = reader.position
    assigned = None if reader.take(tokens.NEW_STRUCT) else reader.expression()

    reader.arithmetic.spend(len(reader.variables))
    replaced = [old for old in reader.variables if old == name or old.startswith(f"{name}.")]
    for old in replaced:
        del reader.variables[old]

    if name.removeprefix(field_prefix) in _NUMERIC_FIELDS and not isinstance(assigned, np.ndarray):
        reader.position = start  # so that the message names the first line
        raise Refusal(f"{name} must hold only numbers. Take the text out of it.")
    if assigned is not None:
        reader.variables[name] = reader.arithmetic.copy(assigned)


def _assign_part(reader: Evaluator, name: str) -> None:
    """Apply the rest of `name(subscripts) = ...`."""
    if name not in reader.variables:
        raise SyntaxError
    matrix = numeric(reader.variables[name])
    subscripts = reader.subscripts(matrix)
    reader.expect(tokens.EQUALS)
    if reader.take(tokens.LONE_EMPTY_MATRIX):
        reader.variables[name] = reader.arithmetic.delete(matrix, subscripts)
    else:
        assigned = numeric(reader.expression())
        reader.variables[name] = reader.arithmetic.store(matrix, subscripts, assigned)
