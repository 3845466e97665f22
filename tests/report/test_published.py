"""A scenario's report names its paper, and sets the printed figures beside its own."""

import tomllib
from pathlib import Path

import pytest

import gridsim
from gridsim.io import bundled
from gridsim.report import published
from tests.support.reports import text_of

SCENARIO = """
study = "cases"
paper = "Doe (1999)"
units = "ieee30"
demand_mw = 283.4
cases = [{ name = "noon", plants = [{ pv_mw = 55.81, tariff = 2 }] }]
published = [
    { figure = "Dark", printed = 767.6, ours = "cases.cost" },
    { figure = "Sunny", printed = 700, ours = "cases.cost", where = { case = "noon" }, remark = "It rounds." },
]
"""  # noqa: E501


def test_ours_is_taken_from_the_result_and_shown_early(cli):
    Path("s.toml").write_text(SCENARIO)
    outcome = cli("run", "s.toml", "--out", "out")
    for text in (" ".join(outcome.out.split()), text_of("out/report.pdf", slice(1))):
        assert "Source: Doe (1999)" in text
        assert "Dark 767.6 767.60 0 Sunny 700 699.16 -0.84 (1)" in text
        assert "(1) It rounds." in text
    stored = gridsim.load_result("out")
    assert stored.paper == "Doe (1999)"
    assert stored.published.ours.tolist() == stored.cases.cost.tolist()


@pytest.mark.parametrize(
    ("old", "new"),
    [('case = "noon"', 'case = "dusk"'), ('cost", w', 'case", w'), ('cases.cost", w', 'a.b", w')],
)
def test_a_figure_that_the_result_lacks_is_left_empty_with_a_warning(tmp_path, old, new):
    (tmp_path / "s.toml").write_text(SCENARIO.replace(old, new))
    result = gridsim.run_scenario(tmp_path / "s.toml")
    assert len(result.warnings) == 1 and "to set beside 'Sunny'" in result.warnings[0]
    assert published.comparison(result)[0].rows[1] == ["Sunny", "700", "", "", "(1)"]


def test_ours_cannot_be_typed_in(tmp_path):
    (tmp_path / "s.toml").write_text(SCENARIO.replace('"cases.cost" }', "767.6 }"))
    with pytest.raises(gridsim.InputError, match=r"published\[1\]\.ours = 767\.6"):
        gridsim.run_scenario(tmp_path / "s.toml")


@pytest.mark.parametrize("name", ["ieee14_blocks", "ieee30_cases", "ieee30_reserve", "gaing6"])
def test_a_bundled_figure_is_near_ours_and_any_difference_is_explained(name):
    table = gridsim.run_scenario(name).published
    costs = table[table.figure.str.contains("$", regex=False)]
    assert costs.ours.tolist() == pytest.approx(costs.printed.tolist(), rel=0.06)
    assert table.remark[(table.ours - table.printed).abs() > 0.01].all()


def test_every_bundled_scenario_says_its_study_and_with_figures_its_paper():
    for name, path in bundled.scenarios().items():
        keys = tomllib.loads(path.read_text("utf-8"))
        assert "study" in keys and ("paper" in keys or "published" not in keys), name
