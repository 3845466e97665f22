import re
import shlex
import tomllib
from pathlib import Path

import pytest

import gridsim
from docs import generate
from tests.support import ROOT

pytestmark = pytest.mark.usefixtures("unverified")
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def read(name):
    return (ROOT / name).read_text("utf-8")


def blocks(language):
    fenced = re.compile(rf"(<!-- slow -->\n)?```{language}\n(.*?)```", re.S)
    return [
        pytest.param(code, id=f"{page.stem} {k}", marks=[pytest.mark.slow] * bool(slow))
        for page in PAGES
        for k, (slow, code) in enumerate(fenced.findall(read(page)))
        if language != "sh" or (code.startswith("gridsim ") and code != QUESTION)
    ]


def anchors(page):
    headings = re.findall(r"^#+ (.+)", read(page), re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


QUESTION, ANSWER = re.search(
    r"```sh\n(.*?)```\s*```text\n(.*?)```", read("README.md"), re.S
).groups()


def test_the_readmes_answer_is_what_the_code_prints(cli):
    outcome = cli(*shlex.split(QUESTION)[1:], "--no-report")
    printed = " ".join(outcome.out.split())
    assert [line for line in ANSWER.splitlines() if " ".join(line.split()) not in printed] == []


@pytest.mark.parametrize("code", blocks("python"))
def test_python_examples_run(cli, code, capsys):
    exec(code, {})
    assert capsys.readouterr().out


@pytest.mark.parametrize("code", blocks("sh"))
def test_commands_run(cli, code):
    for line in code.replace("\\\n", "").splitlines():
        command, _, target = line.partition("#")[0].partition(">")
        words = shlex.split(command)[1:]
        outcome = cli(*words, *["--no-report"] * (words[0] != "examples"))
        assert outcome.status == 0, outcome.err
        if target:
            Path(target.strip()).write_text(outcome.out)


def test_the_scenario_reference_is_the_schemas():
    assert (ROOT / "docs/scenarios.md").read_text("utf-8") == generate.scenario_page(), "make docs"


def test_every_public_name_is_documented():
    api = read("docs/api.md")
    assert [name for name in gridsim.__all__ if f"`{name}`" not in api] == ["__version__"]


@pytest.mark.parametrize("page", [*PAGES, ROOT / "networks/README.md"], ids=lambda page: page.stem)
def test_every_link_leads_somewhere(page):
    for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", read(page)):
        target = page.parent / name if name else page
        assert target.exists()
        assert not anchor or anchor in anchors(target)


def test_the_tutorial_lists_each_scenario_under_its_paper():
    rows = [line.lower() for line in read("docs/tutorial.md").splitlines() if line.startswith("|")]
    for path in ROOT.glob("scenarios/*.toml"):
        if paper := tomllib.loads(read(path)).get("paper"):
            short = paper.partition("), ")[0].lower()
            assert any(short in row and f"`{path.stem}`" in row for row in rows), path.stem


def test_the_citation_and_the_wheels_name_have_the_version():
    assert f"\nversion: {gridsim.__version__}\n" in read("CITATION.cff")
    assert f"gridsim-{gridsim.__version__}-py3" in read("README.md")


@pytest.mark.parametrize("name", ["ieee14_day", "ieee30_seasons"])
def test_the_example_reports_are_what_the_code_gives(name):
    stored, now = gridsim.load_result(ROOT / "reports/examples" / name), gridsim.run_scenario(name)
    assert stored.to_dict().keys() == now.to_dict().keys(), "make examples"
    assert stored.sites.saving.tolist() == pytest.approx(now.sites.saving.tolist(), rel=1e-7)
    assert stored.assumptions == now.assumptions, "make examples"
