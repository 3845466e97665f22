"""The arithmetic of MATPOWER files. Each expected value is worked out by MATLAB's rules."""

import math
import re

import numpy as np
import pytest

from benchmarks.pypower_cases import MATPOWER
from gridsim import InputError
from gridsim.io.networks.matpower_columns import INDEX_FUNCTIONS
from gridsim.io.networks.matpower_text import parse

START = "a = 2; v = [10 20 30];\nm = [1 2 3; 4 5 6];\n"


def value_of(statements):
    return parse(START + statements, "mine.m")["x"]


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        ("1 + 2 * 3 - 8 / 4 / 2", [[6]]),
        ("-2^2 + 2^3^2 + 2^-1", [[60.5]]),
        ("1d2 + .5E1 + 3.", [[108]]),
        ("[1 -2, 1 - 2, 1-2, 1- 2, 1 + -2 +3]", [[1, -2, -1, -1, -1, -1, 3]]),
        ("[a (3) v(2) (1 -2) a *2]", [[2, 3, 20, -1, 4]]),
        ("[a ... 9\n -1; 3, ...\n 4 % 5 6\n]", [[2, -1], [3, 4]]),
        ("60./v", [[6, 3, 2]]),
        ("2.^[1 2]", [[2, 4]]),
        ("[v' v.']", [[10, 10], [20, 20], [30, 30]]),
        ("m * v'", [[140], [320]]),
        ("m .* v - [1; 2]", [[9, 39, 89], [38, 98, 178]]),
        ("v / (10 / 2)", [[2, 4, 6]]),
        ("[1:a+1, 5:-2:1, 3:1]", [[1, 2, 3, 5, 3, 1]]),
        ("0:0.1:0.3", [[0, 0.1, 0.2, 0.3]]),
        ("[m(end, end) m(end) m(2) m(1, end - 1) v(m(1, end))]", [[6, 6, 4, 2, 30]]),
        ("m(:)'", [[1, 4, 2, 5, 3, 6]]),
        ("v([3; 1])", [[30, 10]]),
        ("m(:, [PD BUS_I])", [[3, 1], [6, 4]]),
        ("[m; []; v]", [[1, 2, 3], [4, 5, 6], [10, 20, 30]]),
        ("[sqrt(9) sin(acos(0.8)) cosd(60) pi -Inf]", [[3, 0.6, 0.5, math.pi, -math.inf]]),
        ("round([2.5 -2.5 0.49])", [[3, -3, 0]]),
        ("[sum(m) sum(v) max(v) min(v, 15)]", [[5, 7, 9, 60, 30, 10, 15, 15]]),
        ("[zeros(size(m, 1), 1) ones(size(m))]", [[0, 1, 1, 1], [0, 1, 1, 1]]),
    ],
)
def test_expressions(expression, expected):
    found = value_of(f"mpc.x = {expression};")
    assert found.shape == np.shape(expected) and found == pytest.approx(np.array(expected))


@pytest.mark.parametrize(
    ("statements", "expected"),
    [
        ("mpc.x = m; mpc.x(:, [1 3]) = mpc.x(:, [3 1])", [[3, 2, 1], [6, 5, 4]]),
        ("mpc.x = m, m(1, 1) = 9", [[1, 2, 3], [4, 5, 6]]),
        ("mpc.x = m; mpc.x(:, 2) = [8 9]; mpc.x(5) = 0", [[1, 8, 0], [4, 9, 6]]),
        ("mpc.x = v; mpc.x(end + 1, 1:2) = 7", [[10, 20, 30], [7, 7, 0]]),
        ("mpc.x = m; mpc.x(1, :) = []; mpc.x(:, 2) = [];", [[4, 6]]),
        ("[~, ~, ~, ~, ~, ~, P] = idx_bus; mpc.x = P", [[3]]),
        ("pi = 3; sin = v; mpc.x = sin(pi)", [[30]]),
        ("mpc.x = 1;\n%{\n%{\n%}\nmpc.x = 2;\n%}\n", [[1]]),
        ("mpc.x = 1; %{\nmpc.x = 2;\n", [[2]]),
        ("mpc = struct(); mpc.x = 1;\nreturn\nmpc.x = 2;", [[1]]),
        ("mpc.x = v'; % it's\nx = 5; other.x = 6;", [[10], [20], [30]]),
    ],
)
def test_assignments(statements, expected):
    assert value_of(statements).tolist() == expected


def test_text_in_arrays():
    assert value_of("mpc.x = ['Bus 1 '; 'Bus 22'];") == ["Bus 1", "Bus 22"]
    assert value_of("mpc.x = {1 'it''s %' {a \"b;\"}\n 'c'};") == ["it's %", "b;", "c"]


@pytest.mark.parametrize(
    ("statement", "message"),
    [
        ("x = loadcase('case9')", "cannot apply 'x = loadcase.*savecase"),
        ("for k = 1:3", "cannot apply 'for k"),
        ("if a\nm(1) = 0;\nend", "cannot apply 'if a"),
        ("m(m > 1) = 0", "cannot apply"),
        ("x = [1 2i]", "cannot apply"),
        ("x = [1.2.3]", "cannot apply"),
        ("a += 1", "cannot apply"),
        ("x = [1 PD]", "'PD' is not a number"),
        ("x = sqrt(-a)", "no real result"),
        ("x = (-8)^(1/3)", "no real result"),
        ("x = 1 / v", r"Is \./ meant"),
        ("x = v^2", r"Is \.\^ meant"),
        ("x = v * v", r"Is \.\* meant"),
        ("x = 2^-1^2", "Add parentheses"),
        ("x = v + [1 2]", "sizes 1 by 3 and 1 by 2 differ"),
        ("x = m(3, 1)", "subscript 3 is outside a 2 by 3"),
        ("x = m(0)", "must be whole"),
        ("x = m(1.5)", "must be whole"),
        ("m(:, 1) = v", "1 by 3 values are given for 2 by 1"),
        ("m(1, 1) = []", "whole rows or columns"),
        ("x = [m v]", "differ in height"),
        ("x = 'a' + 1", "where a number is needed"),
        ("mpc.bus = [1 'a']", "mpc.bus must hold only numbers"),
        ("x = 1:1e12", "over 30,000,000 numbers"),
        ("x = -1e308:1e308", "over 30,000,000 numbers"),
        ("x = zeros(1e6)", "over 30,000,000 numbers"),
        ("m(1e6, 1e6) = 1", "over 30,000,000 numbers"),
        ("x = (1:1e5)' + (1:1e5)", "over 30,000,000 numbers"),
        ("x = ones(1000) * ones(1000)", "over 30,000,000 numbers"),
        pytest.param(f"t = '{'a' * 9999}';" + "t = {t t};" * 40, "over 30,000,000", id="doubling"),
        pytest.param("x = " + "(" * 5000, "cannot apply", id="nesting"),
    ],
)
def test_anything_else_is_refused_with_its_line(statement, message):
    with pytest.raises(InputError, match=rf"mine\.m, line 3: .*{message}"):
        parse(START + statement, "mine.m")


def test_the_first_version_of_the_format_has_variables_for_fields():
    fields = parse(
        "function [baseMVA, bus] = old\nk = 2;\nbaseMVA = 50 * k;\nbus = [1 k];", "old.m"
    )
    assert {name: own.tolist() for name, own in fields.items()} == {
        "baseMVA": [[100]],
        "bus": [[1, 2]],
    }


@pytest.mark.parametrize("function", INDEX_FUNCTIONS)
def test_the_columns_are_matpowers(function):
    text = (MATPOWER.parent / "lib" / f"{function}.m").read_text()
    numbers = dict(re.findall(r"(?m)^(\w+) += (\d+);", text))
    returned = re.findall(r"\w+", text[text.index("[") : text.index("]")])
    assert list(INDEX_FUNCTIONS[function].items()) == [(n, int(numbers[n])) for n in returned]


def test_a_feeder_in_ohms_has_the_bits_that_earlier_checkpoints_name():
    text = (MATPOWER / "case33bw.m").read_text()
    ohms = parse(text[: text.index("%% convert branch")], "case33bw.m")["branch"][:, 2:4]
    assert (parse(text, "case33bw.m")["branch"][:, 2:4] == ohms * (10e6 / 12660.0**2)).all()
