import re
import shlex
from pathlib import Path

import pytest

import gridsim
from docs import generate
from tests.support import ROOT

pytestmark = pytest.mark.usefixtures("unverified")
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def blocks(language):
    return [
        pytest.param(code, id=f"{page.stem} {k}")
        for page in PAGES
        for k, code in enumerate(
            re.findall(rf"```{language}\n(.*?)```", page.read_text("utf-8"), re.S)
        )
        if language != "sh" or code.startswith("gridsim ")
    ]


@pytest.mark.parametrize("code", blocks("python"))
def test_python_examples_run(cli, code, capsys):
    exec(code, {})
    assert capsys.readouterr().out


@pytest.mark.parametrize("code", blocks("sh"))
def test_commands_run(cli, code):
    for line in code.splitlines():
        command, _, target = line.partition("#")[0].partition(">")
        words = shlex.split(command)[1:]
        outcome = cli(*words, *["--no-report"] * (words[0] != "examples"))
        assert outcome.status == 0, outcome.err
        if target:
            Path(target.strip()).write_text(outcome.out)


def test_the_scenario_reference_is_the_schemas():
    assert (ROOT / "docs/scenarios.md").read_text("utf-8") == generate.scenario_page(), "make docs"


def test_every_public_name_is_documented_and_every_link_leads_somewhere():
    api = (ROOT / "docs/api.md").read_text("utf-8")
    assert [name for name in gridsim.__all__ if f"`{name}`" not in api] == ["__version__"]
    for page in PAGES:
        links = re.findall(r"\]\((?!http)([^)#]+)", page.read_text("utf-8"))
        assert [link for link in links if not (page.parent / link).exists()] == []


@pytest.mark.parametrize("name", ["ieee14_day", "ieee30_seasons"])
def test_the_example_reports_are_what_the_code_gives(name):
    stored, now = gridsim.load_result(ROOT / "reports/examples" / name), gridsim.run_scenario(name)
    assert stored.to_dict().keys() == now.to_dict().keys(), "make examples"
    assert stored.sites.saving.tolist() == pytest.approx(now.sites.saving.tolist(), rel=1e-7)
    assert stored.assumptions == now.assumptions, "make examples"
