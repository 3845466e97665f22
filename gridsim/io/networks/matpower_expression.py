"""Evaluates the expressions of a MATPOWER case file by recursive descent.

From the loosest binding to the tightest, as in MATLAB: ranges, sums, products, signs, and then
powers and transposes. Nothing here can call anything but the functions of `Arithmetic`.
"""

import re
from array import array

import numpy as np

from gridsim._types import Floats
from gridsim.io.networks import matpower_tokens as tokens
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

#: What one step of the parser costs, in numbers of the budget. A file may take a million or so.
STEP_COST = 25
#: What a string costs, beyond one number for each of its characters.
_STRING_COST = 5


class Evaluator:
    """A position in the text, and the variables so far. A struct's field is named with its dots.

    Each method reads what comes next, moves past it and returns its value. It raises SyntaxError
    at what it cannot read, and Refusal at what it can read but not apply. `in_row` says that the
    text lies directly between brackets, where a blank may end an expression.
    """

    def __init__(self, text: str) -> None:
        self.text = text
        self.position = 0
        self.variables: dict[str, Value] = {}
        self.arithmetic = Arithmetic()
        self._ends: list[int] = []  # what `end` stands for in each subscript being read

    def take(self, token: re.Pattern[str]) -> str | None:
        """The token's text if it comes next, and else None, without moving."""
        match = token.match(self.text, self.position)
        if not match:
            return None
        self.position = match.end()
        return match[1]

    def expect(self, token: re.Pattern[str]) -> str:
        """The text of a token that must come next."""
        text = self.take(token)
        if text is None:
            raise SyntaxError
        return text

    def expression(self, in_row: bool = False) -> Value:
        """A sum, or a range `first:last` or `first:step:last` of sums."""
        parts = [self._sum(in_row)]
        while len(parts) < 3 and self.take(tokens.COLON):
            parts.append(self._sum(in_row))
        return self.arithmetic.colon(parts) if len(parts) > 1 else parts[0]

    def subscripts(self, matrix: Floats) -> Subscripts:
        """What follows the opening parenthesis of `matrix(...)`."""
        start = self.position
        first = self._subscript(end=len(matrix))
        if self.take(tokens.COMMA):
            subscripts = [first, self._subscript(end=matrix.shape[1])]
        else:  # `end` in an only subscript counts every element, so it is read again
            self.arithmetic.spend(self.position - start)
            self.position = start
            subscripts = [self._subscript(end=matrix.size)]
        self.expect(tokens.CLOSE)
        return subscripts

    def _subscript(self, end: int) -> Value | None:
        """One subscript, in which the word `end` stands for `end`. A lone colon is None."""
        self._ends.append(end)
        subscript = None if self.take(tokens.LONE_COLON) else self.expression()
        self._ends.pop()
        return subscript

    def _sum(self, in_row: bool) -> Value:
        """Products joined by + or -."""
        total = self._product(in_row)
        while operator := self.take(tokens.SIGN_IN_ROW if in_row else tokens.SIGN):
            total = self.arithmetic.apply(operator, total, self._product(in_row))
        return total

    def _product(self, in_row: bool) -> Value:
        """Signed factors joined by *, /, .* or ./."""
        product = self._signed(in_row)
        while operator := self.take(tokens.TIMES_OR_DIVIDE):
            product = self.arithmetic.apply(operator, product, self._signed(in_row))
        return product

    def _signed(self, in_row: bool, is_exponent: bool = False) -> Value:
        """A power after any signs. In an exponent, as in 2^-1, it is a bare operand after them."""
        sign = self.take(tokens.SIGN)
        if not sign:
            return self._operand(in_row) if is_exponent else self._power(in_row)
        self.arithmetic.spend(STEP_COST)
        operand = self._signed(in_row, is_exponent)
        if is_exponent and tokens.POWER.match(self.text, self.position):
            raise Refusal("the order of these powers is unclear. Add parentheses.")
        factor = -1.0 if sign == "-" else 1.0
        return self.arithmetic.apply("*", scalar(factor), operand)

    def _power(self, in_row: bool) -> Value:
        """An operand with its powers and transposes, which apply from left to right."""
        base = self._operand(in_row)
        while True:
            if operator := self.take(tokens.POWER):
                exponent = self._signed(in_row, is_exponent=True)
                base = self.arithmetic.apply(operator, base, exponent)
            elif self.take(tokens.TRANSPOSE):
                self.arithmetic.spend(STEP_COST)
                if isinstance(base, np.ndarray):
                    base = base.T
            else:
                return base

    def _operand(self, in_row: bool) -> Value:
        """A string, a number, a name, an array, or an expression in parentheses."""
        self.arithmetic.spend(STEP_COST)
        if quoted := self.take(tokens.STRING):
            quote = quoted[0]
            return quoted[1:-1].replace(quote + quote, quote)
        if number := self.take(tokens.NUMBER):
            return scalar(float(number.lower().replace("d", "e")))
        if name := self.take(tokens.NAME):
            if self.take(tokens.OPEN_IN_ROW if in_row else tokens.OPEN):
                return self._part_or_call(name)
            return self._variable_or_constant(name)
        if bracket := self.take(tokens.OPEN_BRACKET):
            return self._array(is_cell_array=bracket == "{")
        self.expect(tokens.OPEN)
        enclosed = self.expression()
        self.expect(tokens.CLOSE)
        return enclosed

    def _part_or_call(self, name: str) -> Floats:
        """What follows `name(`: a variable's subscripts, or a function's arguments."""
        if name in self.variables:
            matrix = numeric(self.variables[name])
            return self.arithmetic.select(matrix, self.subscripts(matrix))
        if name not in FUNCTIONS:
            raise SyntaxError
        arguments = [self.expression()]
        while self.take(tokens.COMMA):
            arguments.append(self.expression())
        self.expect(tokens.CLOSE)
        return self.arithmetic.call(name, arguments)

    def _variable_or_constant(self, name: str) -> Value:
        """What a bare name stands for. A subscript may use `end` and MATPOWER's column names."""
        if name in self.variables:
            return self.variables[name]
        is_in_subscript = bool(self._ends)
        if is_in_subscript and name == "end":
            return scalar(self._ends[-1])
        if is_in_subscript and name in COLUMNS:
            return scalar(COLUMNS[name])
        if name in CONSTANTS:
            return scalar(CONSTANTS[name])
        raise Refusal(f"'{name:.40}' is not a number, nor a variable set above. Write its value.")

    def _array(self, is_cell_array: bool) -> Value:
        """What follows [ or {. Of a cell array, or a matrix with text in it, only text is kept."""
        array_start = self.position
        closing = "}" if is_cell_array else "]"
        numbers = array("d")  # row after row, at eight bytes each
        texts: list[str] = []
        height = 0
        width = 0
        while self._moves_to_next_row(array_start, closing):
            row_start = self.position
            plain_numbers = self._plain_row()
            if plain_numbers:
                row_height = 1
                row_width = len(plain_numbers)
                numbers.extend(plain_numbers)
            else:
                elements = self._row()
                texts += self._texts(elements)
                if is_cell_array or texts:
                    continue
                block = self._side_by_side([numeric(element) for element in elements])
                row_height, row_width = block.shape
                numbers.frombytes(block.tobytes())

            is_ragged = row_width != width and height > 0 and row_height > 0
            if is_ragged and not is_cell_array and not texts:
                self.position = row_start  # so that the message names its line
                raise Refusal(
                    f"this row has {row_width} numbers and the first has {width}. Make them agree."
                )
            width = width or row_width
            height += row_height

        if is_cell_array or texts:
            return texts
        return np.array(numbers).reshape(height, width)

    def _moves_to_next_row(self, array_start: int, closing: str) -> bool:
        """Pass blanks and comments. Returns False, past the closing bracket, if no row is left."""
        gap = tokens.GAP.match(self.text, self.position)  # quicker than `take`, on every row
        if gap:
            self.position = gap.end()
        if self.position == len(self.text):
            self.position = array_start  # so that the message names the bracket's line
            raise Refusal("a bracket is never closed. Is the file cut short?")
        if self.text[self.position] != closing:
            return True
        self.position += 1
        return False

    def _plain_row(self) -> list[float]:
        """The next row if it is mere numbers, as nearly all are, and else nothing.

        Such a row is read without the parser, which would take many times as long.
        """
        match = tokens.PLAIN_ROW.match(self.text, self.position)
        if not match:
            return []
        cells = match[0].replace(",", " ").split()
        self.arithmetic.spend(max(len(cells), STEP_COST // 2))
        try:
            numbers = list(map(float, cells))
        except ValueError:
            return []
        self.position = match.end()
        return numbers

    def _row(self) -> list[Value]:
        """The elements of one row of an array."""
        elements = [self.expression(in_row=True)]
        while self.take(tokens.ROW_END) is None:
            self.expect(tokens.ELEMENT_SEPARATOR)
            elements.append(self.expression(in_row=True))
        return elements

    def _texts(self, elements: list[Value]) -> list[str]:
        """The strings among a row's elements, and in any arrays among them, trimmed."""
        texts: list[str] = []
        for element in elements:
            if isinstance(element, np.ndarray):
                continue
            strings = [element] if isinstance(element, str) else element
            self.arithmetic.spend(sum(len(string) + _STRING_COST for string in strings))
            texts += [string.strip() for string in strings]
        return texts

    def _side_by_side(self, elements: list[Floats]) -> Floats:
        """A row's matrices joined into one. Empty ones are passed over."""
        blocks = [element for element in elements if element.size]
        heights = {len(block) for block in blocks}
        if len(heights) > 1:
            raise Refusal("the parts of this row differ in height. Make them agree.")
        self.arithmetic.spend(sum(block.size for block in blocks))
        return np.hstack(blocks) if blocks else np.empty((0, 0))
