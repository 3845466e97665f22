"""The MATPOWER reader, from a file's bytes to its checked tables."""

from pathlib import Path

import atheris

with atheris.instrument_imports(include=["gridsim"]):
    from gridsim.io.networks.matpower_arithmetic import CONSTANTS, FUNCTIONS
    from gridsim.io.networks.matpower_case import read_case
    from gridsim.io.networks.matpower_columns import INDEX_FUNCTIONS

from fuzz.harness import fuzz

#: The reader's budget of arithmetic takes about 15 s to spend, and coverage slows it severalfold.
TIMEOUT_S = 120

CASE = """function mpc = seed
mpc.version = '2';  % a comment
mpc.baseMVA = 10;
mpc.bus = [1 3 0 0 0 0 1 1 0 11 1 1.1 0.9; 2 1 900 300 0 0 1 1 0 11 1 1.1 0.9];
mpc.gen = [1 0 0 Inf -Inf 1 10 1 10 -10];
mpc.branch = [
  1, 2, 0.1, 0.2, 0 0 0 0 ...
  0 0 1 -360 360
];
"""
ENDINGS = [
    "mpc.gencost = [2 0 0 3 1d-2 20 0];\nmpc.bus_name = {'a''s'; \"b\"};\nend\n",
    "define_constants;\nmpc.bus(:, [PD QD]) = mpc.bus(:, [PD, QD]) ./ 1e3;\n",
    "[F, T, R, X] = idx_brch;\nmpc.branch(:, R:X) = mpc.branch(:, R:X) / (11^2 / 10);\n",
    "pf = .9; mpc.bus(2:end, 4) = mpc.bus(2:end, 3) .* tan(acos(pf)) - 2^-1;\n",
    "mpc.gen(end + 1, :) = mpc.gen(1, :); mpc.gen(1, :) = [];\nx = [1 -2; pi (3)]' * ones(2, 1);\n",
    "%{\nnothing\n%}\nmpc.id = [1 '1 '];\nmpc.gen_name = {'G' 'CT' 'ng'};\ns = struct();\n",
    "v = 1:2:9; v(end) = max(sum(v), 2); w = [zeros(size(v)); round(sqrt(v))]; u = w(:);\n",
]
#: Coverage cannot see into a regular expression, so the fuzzer is told the language's words.
WORDS = [*FUNCTIONS, *CONSTANTS, *INDEX_FUNCTIONS, "mpc.bus", "mpc.gen", "mpc.gencost", "end", "PD"]
WORDS += ["(:,", "(:)", "[]", "{}", ".*", "./", ".^", ".'", "...", "1e308", "9999", "1:0", "=[];"]


def read(path: Path) -> None:
    read_case(path.read_bytes(), Path("case.m"))


if __name__ == "__main__":
    cases = [(CASE + ending).encode() for ending in ENDINGS]
    for case in cases:
        read_case(case, Path("seed.m"))  # a seed that is refused would reach little
    fuzz(read, [*cases, *map(str.encode, ENDINGS)], WORDS, TIMEOUT_S)
