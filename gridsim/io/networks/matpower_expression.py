"""Evaluates the expressions of a MATPOWER case file by recursive descent.

From the loosest binding to the tightest, as in MATLAB: ranges, sums, products, signs, and then
powers and transposes. Nothing here can call anything but the functions of `Arithmetic`.
"""

import re
from array import array

import numpy as np

from gridsim._types import Floats
from gridsim.io.networks.matpower_arithmetic import (
    CONSTANTS,
    FUNCTIONS,
    Arithmetic,
    Refusal,
    Subscripts,
    Value,
    numeric,
    scalar,
)
from gridsim.io.networks.matpower_columns import COLUMNS

#: One blank, or the continuation of a line.
BLANK = r"(?:[^\S\n]|\.\.\..*+\n?)"
#: A variable or a field. MATLAB's names have at most 63 characters.
NAME = r"[A-Za-z]\w{0,62}+(?:\.[A-Za-z]\w{0,62}+){0,8}+"
#: Blanks, comments and separators, as they lie between statements or rows.
GAP = r"(?:[\s;,]++|[%#].*+|\.\.\..*+)*+"
#: What one step of the parser costs, in numbers of the budget. A file may take a million or so.
STEP = 25


def token(pattern: str) -> re.Pattern[str]:
    return re.compile(rf"{BLANK}*+({pattern})")


_NAME = token(NAME)
_NUMBER = token(r"(?:[0-9]++(?:\.(?![*/^']|\.\.)[0-9]*+)?|\.[0-9]++)(?:[eEdD][-+]?[0-9]++)?")
_STRING = token(r"'(?:[^'\n]++|'')*+'|\"(?:[^\"\n]++|\"\")*+\"")
_SIGN, _TIMES, _POWER, _COLON, _COMMA = map(token, ("[-+]", r"\.?[*/]", r"\.?\^", ":", ","))
_OPEN, _CLOSE, _BRACKET = map(token, (r"\(", r"\)", r"[\[{]"))
_LONE_COLON = token(rf":(?={BLANK}*+[,)])")
_TRANSPOSE = re.compile(r"(\.?')")
# Between brackets a blank parts two elements, so [a -b] and [a (b)] have two and [a - b] has one.
_SIGN_IN_ROW = re.compile(rf"(?:{BLANK}++(?=.{BLANK}))?([-+])")
_OPEN_IN_ROW = re.compile(r"(\()")
_ROW_END = token(rf"(?:,{BLANK}*+)?(?=[;\n%#\]}}]|\Z)")
_SEPARATOR = re.compile(rf"({BLANK}*+,|{BLANK})")
_ROW_START = re.compile(GAP)
_PLAIN_ROW = re.compile(r"[-+.0-9eEInfNa \t,]{1,100000}+(?=[;\n%\]])")


class Evaluator:
    """A place in the text, and the variables so far. A struct's field is named with its dots."""

    def __init__(self, text: str) -> None:
        self.text, self.at = text, 0
        self.variables: dict[str, Value] = {}
        self.arithmetic = Arithmetic()
        self._ends: list[int] = []  # what `end` stands for in each subscript being read

    def take(self, pattern: re.Pattern[str]) -> str | None:
        """The pattern's first group, which is passed, if it comes next."""
        if not (found := pattern.match(self.text, self.at)):
            return None
        self.at = found.end()
        return found[1]

    def expect(self, pattern: re.Pattern[str]) -> str:
        if (found := self.take(pattern)) is None:
            raise SyntaxError
        return found

    def expression(self, in_row: bool = False) -> Value:
        parts = [self._sum(in_row)]
        while len(parts) < 3 and self.take(_COLON):
            parts.append(self._sum(in_row))
        return self.arithmetic.colon(parts) if len(parts) > 1 else parts[0]

    def subscripts(self, matrix: Floats) -> Subscripts:
        """What follows the opening parenthesis of `matrix(...)`."""
        start, first = self.at, self._subscript(len(matrix))
        if self.take(_COMMA):
            found = [first, self._subscript(matrix.shape[1])]
        else:  # `end` in an only subscript counts every element, so it is read again
            self.arithmetic.spend(self.at - start)
            self.at = start
            found = [self._subscript(matrix.size)]
        self.expect(_CLOSE)
        return found

    def _subscript(self, end: int) -> Value | None:
        self._ends.append(end)
        value = None if self.take(_LONE_COLON) else self.expression()
        self._ends.pop()
        return value

    def _sum(self, in_row: bool) -> Value:
        value = self._product(in_row)
        while operator := self.take(_SIGN_IN_ROW if in_row else _SIGN):
            value = self.arithmetic.apply(operator, value, self._product(in_row))
        return value

    def _product(self, in_row: bool) -> Value:
        value = self._signed(in_row)
        while operator := self.take(_TIMES):
            value = self.arithmetic.apply(operator, value, self._signed(in_row))
        return value

    def _signed(self, in_row: bool, exponent: bool = False) -> Value:
        if sign := self.take(_SIGN):
            self.arithmetic.spend(STEP)
            operand = self._signed(in_row, exponent)
            if exponent and _POWER.match(self.text, self.at):
                raise Refusal("the order of these powers is unclear. Add parentheses.")
            return self.arithmetic.apply("*", scalar(float(f"{sign}1")), operand)
        return self._operand(in_row) if exponent else self._power(in_row)

    def _power(self, in_row: bool) -> Value:
        value = self._operand(in_row)
        while operator := self.take(_POWER) or self.take(_TRANSPOSE):
            if operator.endswith("^"):
                value = self.arithmetic.apply(operator, value, self._signed(in_row, exponent=True))
            else:
                self.arithmetic.spend(STEP)
                value = value.T if isinstance(value, np.ndarray) else value
        return value

    def _operand(self, in_row: bool) -> Value:
        self.arithmetic.spend(STEP)
        if text := self.take(_STRING):
            return text[1:-1].replace(2 * text[0], text[0])
        if number := self.take(_NUMBER):
            return scalar(float(number.lower().replace("d", "e")))
        if name := self.take(_NAME):
            return self._named(name, bool(self.take(_OPEN_IN_ROW if in_row else _OPEN)))
        if bracket := self.take(_BRACKET):
            return self._array(bracket)
        self.expect(_OPEN)
        value = self.expression()
        self.expect(_CLOSE)
        return value

    def _named(self, name: str, opened: bool) -> Value:
        if name in self.variables:
            if not opened:
                return self.variables[name]
            matrix = numeric(self.variables[name])
            return self.arithmetic.select(matrix, self.subscripts(matrix))
        if opened:
            if name not in FUNCTIONS:
                raise SyntaxError
            arguments = [self.expression()]
            while self.take(_COMMA):
                arguments.append(self.expression())
            self.expect(_CLOSE)
            return self.arithmetic.call(name, arguments)
        if self._ends and name == "end":
            return scalar(self._ends[-1])
        known = CONSTANTS | COLUMNS if self._ends else CONSTANTS
        if name not in known:
            raise Refusal(
                f"'{name:.40}' is not a number, nor a variable set above. Write its value."
            )
        return scalar(known[name])

    def _array(self, bracket: str) -> Value:
        """What follows [ or {. Of an array with text in it, only the text is kept."""
        opened, numbers, width, height = self.at, array("d"), 0, 0
        texts: list[str] = []
        while (start := self._next_row(opened, "]" if bracket == "[" else "}")) is not None:
            if plain := self._plain_row():
                rows, columns = 1, len(plain)
                numbers.extend(plain)
            else:
                elements = self._row()
                texts += self._texts(elements)
                if texts or bracket == "{":
                    continue
                block = self._side_by_side([numeric(element) for element in elements])
                rows, columns = block.shape
                numbers.frombytes(block.tobytes())
            if rows and height and columns != width and bracket == "[" and not texts:
                self.at = start
                raise Refusal(
                    f"this row has {columns} numbers and the first has {width}. Make them agree."
                )
            width, height = width or columns, height + rows
        return texts if texts or bracket == "{" else np.array(numbers).reshape(height, width)

    def _next_row(self, opened: int, closing: str) -> int | None:
        """Where the next row starts; None once the closing bracket is passed."""
        self.at = _ROW_START.match(self.text, self.at).end()  # type: ignore[union-attr]
        if self.at == len(self.text):
            self.at = opened
            raise Refusal("a bracket is never closed. Is the file cut short?")
        if self.text[self.at] != closing:
            return self.at
        self.at += 1
        return None

    def _plain_row(self) -> list[float]:
        """A row of mere numbers, as nearly all are, is read without the parser."""
        if not (found := _PLAIN_ROW.match(self.text, self.at)):
            return []
        cells = found[0].replace(",", " ").split()
        self.arithmetic.spend(max(len(cells), STEP // 2))
        try:
            numbers = list(map(float, cells))
        except ValueError:
            return []
        self.at = found.end()
        return numbers

    def _row(self) -> list[Value]:
        elements = [self.expression(in_row=True)]
        while self.take(_ROW_END) is None:
            self.expect(_SEPARATOR)
            elements.append(self.expression(in_row=True))
        return elements

    def _texts(self, elements: list[Value]) -> list[str]:
        texts: list[str] = []
        for element in elements:
            if not isinstance(element, np.ndarray):
                own = [element] if isinstance(element, str) else element
                self.arithmetic.spend(sum(len(text) + 5 for text in own))
                texts += [text.strip() for text in own]
        return texts

    def _side_by_side(self, elements: list[Floats]) -> Floats:
        blocks = [element for element in elements if element.size]
        if len({len(block) for block in blocks}) > 1:
            raise Refusal("the parts of this row differ in height. Make them agree.")
        self.arithmetic.spend(sum(block.size for block in blocks))
        return np.hstack(blocks) if blocks else np.empty((0, 0))
