"""Results in scripts and notebooks."""

import dataclasses
import pydoc
import re

import matplotlib
import nbformat
import pytest
from matplotlib import pyplot
from nbclient import NotebookClient

import gridsim
from gridsim.report.content import describe
from gridsim.settings import Settings
from gridsim.stored import KINDS
from tests.support import ROOT, periods

matplotlib.use("Agg")
STORED = ROOT / "tests" / "stored" / "format1"
SETTINGS = [
    public
    for public in map(gridsim.__getattr__, gridsim.__all__)
    if isinstance(public, type) and issubclass(public, Settings)
]


def test_printing_gives_the_answer_and_the_warnings_and_a_notebook_the_leading_rows():
    study = gridsim.rank_sites("case33bw", 1, periods().assign(remark="a"), buses=range(1, 9))
    lines = str(study).splitlines()
    assert lines[1] == describe(study).answer and "ignored the column remark" in lines[2]
    html = study._repr_html_()
    assert html.count("<tr>") == 6 and "ignored the column remark" in html
    assert repr(study) == "<Placement: 1 MW of PV on case33bw>"


@pytest.mark.parametrize("kind", KINDS)
def test_every_figure_of_every_kind_of_result_is_drawn_alone_and_on_given_axes(kind):
    result = gridsim.load_result(STORED / f"{kind}.json")
    assert result.title in str(result) and result._repr_html_().startswith("<div")
    for name in describe(result).charts:
        assert result.plot(name).axes[0].has_data()
        figure, axes = pyplot.subplots()
        assert result.plot(name, ax=axes) is figure and axes.has_data()
        pyplot.close("all")
    with pytest.raises(gridsim.InputError, match="has no figure"):
        result.plot("nothing")


def test_progress_shows_a_bar_on_standard_error(capsys):
    gridsim.rank_sites("ieee14", 9, periods(), buses=[3], progress=True)
    shown = capsys.readouterr()
    assert "Solving sites" in shown.err and shown.out == ""


@pytest.mark.parametrize("kind", SETTINGS)
def test_help_on_settings_lists_their_fields_and_nothing_of_pydantics(kind):
    text = pydoc.render_doc(kind, renderer=pydoc.plaintext)
    assert all(field.description in text for field in kind.model_fields.values())
    assert not re.search("model_dump|model_config|__pydantic", text)


@pytest.mark.parametrize("kind", KINDS.values())
def test_help_on_a_result_explains_every_field(kind):
    text = pydoc.render_doc(kind, renderer=pydoc.plaintext)
    listed = re.findall(r"^ \|  ([\w, ]+)\n \|      \S", text, re.MULTILINE)
    fields = {field.name for field in dataclasses.fields(kind) if field.name[0] != "_"}
    assert fields <= set(", ".join(listed).split(", "))


@pytest.mark.slow
def test_the_example_notebook_runs(tmp_path, monkeypatch):
    monkeypatch.delenv("MPLBACKEND", raising=False)
    notebook = nbformat.read(ROOT / "docs" / "example.ipynb", 4)
    NotebookClient(notebook, timeout=600, resources={"metadata": {"path": tmp_path}}).execute()
    shown = [
        output.get("data", {}) for cell in notebook.cells for output in cell.get("outputs", ())
    ]
    assert any("MW of PV there saves" in data.get("text/html", "") for data in shown)
    assert sum("image/png" in data for data in shown) == 2
    assert (tmp_path / "reports" / "notebook" / "report.html").exists()


def test_a_legend_names_only_what_is_on_the_given_axes():
    result = gridsim.load_result(STORED / "placement.json")
    axes = pyplot.subplots(1, 3)[1]
    result.plot("days", axes[0])
    result.plot("days", axes[1:])
    assert axes[0].get_legend() is None
    assert "demand" in [text.get_text() for text in axes[1].get_legend().get_texts()]
    pyplot.close("all")
