"""The words and signs of a MATPOWER case file, as regular expressions.

Each token's first group is its text. Repeats are possessive (`*+`, `++`), so that no file can make
a pattern backtrack for long.
"""

import re

from gridsim.io.networks.matpower_columns import INDEX_FUNCTIONS

#: One blank, or the continuation of a line.
BLANK = r"(?:[^\S\n]|\.\.\..*+\n?)"


def _token(pattern: str) -> re.Pattern[str]:
    """The pattern, after any blanks."""
    return re.compile(rf"{BLANK}*+({pattern})")


#: Blanks, comments and separators, as they lie between statements or rows. It may be empty.
GAP = re.compile(r"((?:[\s;,]++|[%#].*+|\.\.\..*+)*+)")

# Statements

FUNCTION_LINE = _token(rf"function\b(?:{BLANK}|[^\n%#;])*+")
#: MATLAB runs nothing after one of these. Blocks are refused, so `end` can only be the function's.
FUNCTION_END = _token(r"(?:end|endfunction|return)\b")
DEFINE_CONSTANTS = _token(r"define_constants\b")
#: The left side of `[PQ, PV, ~] = idx_bus`.
OUTPUT_NAMES = _token(rf"\[(?:{BLANK}|[\w,~])*+\]")
INDEX_FUNCTION = _token(rf"(?:{'|'.join(INDEX_FUNCTIONS)})\b")
NEW_STRUCT = _token(rf"struct\b(?:{BLANK}*+\({BLANK}*+\))?")
#: The right side of `x(rows, :) = []`.
LONE_EMPTY_MATRIX = _token(rf"\[{BLANK}*+\](?={BLANK}*+(?:[;,\n%#]|\Z))")
EQUALS = _token("=")
STATEMENT_END = _token(r"(?=[;,\n%#]|\Z)")

# Operands

#: A variable or a field. MATLAB's names have at most 63 characters.
NAME = _token(r"[A-Za-z]\w{0,62}+(?:\.[A-Za-z]\w{0,62}+){0,8}+")
#: The dot in `2./x` belongs to the operator. An exponent may be written with d, as in `1d-2`.
NUMBER = _token(r"(?:[0-9]++(?:\.(?![*/^']|\.\.)[0-9]*+)?|\.[0-9]++)(?:[eEdD][-+]?[0-9]++)?")
STRING = _token(r"'(?:[^'\n]++|'')*+'|\"(?:[^\"\n]++|\"\")*+\"")

# Operators and punctuation

SIGN = _token("[-+]")
TIMES_OR_DIVIDE = _token(r"\.?[*/]")
POWER = _token(r"\.?\^")
TRANSPOSE = re.compile(r"(\.?')")
COLON = _token(":")
#: A subscript that stands for a whole row or column.
LONE_COLON = _token(rf":(?={BLANK}*+[,)])")
COMMA = _token(",")
OPEN = _token(r"\(")
CLOSE = _token(r"\)")
OPEN_BRACKET = _token(r"[\[{]")

# Between brackets a blank parts two elements, so [a -b] and [a (b)] have two and [a - b] has one.

SIGN_IN_ROW = re.compile(rf"(?:{BLANK}++(?=.{BLANK}))?([-+])")
OPEN_IN_ROW = re.compile(r"(\()")
ELEMENT_SEPARATOR = re.compile(rf"({BLANK}*+,|{BLANK})")
ROW_END = _token(rf"(?:,{BLANK}*+)?(?=[;\n%#\]}}]|\Z)")
#: A row that has only the characters of numbers, Inf and NaN. It has no group, to be quick.
PLAIN_ROW = re.compile(r"[-+.0-9eEInfNa \t,]{1,100000}+(?=[;\n%\]])")
