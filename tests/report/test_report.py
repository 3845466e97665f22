import errno
import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from pypdf import PdfReader

import gridsim
from gridsim.report import layout
from gridsim.report.folder import check_writable, replace_files
from tests.support import case, ipopt, periods
from tests.support.reports import contents, text_of


def test_a_placement_report_holds_the_answer_the_figures_and_the_tables(tmp_path):
    study = gridsim.rank_sites("ieee30", 44, "seasons_periods", solver="pso")
    pdf = study.report(tmp_path)
    base, sites = ipopt("ieee30_44mw")
    savings = (base["cost"] - sites["cost"]).sort_values(ascending=False)
    first_page = text_of(pdf, slice(1))
    assert f"Bus {savings.index[0]} is the best site" in first_page
    assert f"better than bus {savings.index[1]}, the next" in first_page
    assert "seed = 0" in text_of(pdf) and f"gridsim {gridsim.__version__}" in text_of(pdf)
    figures = {
        "diagram",
        "savings",
        "seasons",
        "reasons",
        "prices",
        "days",
        "losses",
        "convergence",
        "voltages",
    }
    assert {path.stem for path in tmp_path.glob("*.png")} == figures
    assert sum(len(page.images) for page in PdfReader(pdf).pages) == len(figures)
    table = pd.read_csv(tmp_path / "sites.csv", index_col="bus")
    assert table["saving"][savings.index].tolist() == pytest.approx(savings.tolist(), abs=0.5)
    assert json.loads((tmp_path / "results.json").read_text()) == study.to_dict()


def test_the_same_result_gives_the_same_bytes(tmp_path):
    for name in "ab":
        gridsim.solve_dispatch("ieee14", solver="pso").report(tmp_path / name)
    assert contents(tmp_path / "a") == contents(tmp_path / "b")


def test_a_title_too_long_for_a_page_is_cut(tmp_path):
    result = replace(gridsim.loss_coefficients("ieee14"), title="long " * 5000)
    assert "long long" in text_of(result.report(tmp_path))


def test_a_new_report_removes_only_what_gridsim_wrote(tmp_path):
    replace_files(tmp_path, {"report.pdf": b"1", "old.png": b"2", "edited.csv": b"3"})
    (tmp_path / "edited.csv").write_text("mine now")
    (tmp_path / "notes.png").write_text("mine")
    replace_files(tmp_path, {"report.pdf": b"4"})
    kept = {"report.pdf": b"4", "edited.csv": b"mine now", "notes.png": b"mine"}
    assert {k: v for k, v in contents(tmp_path).items() if k[0] != "."} == kept


def test_a_users_file_of_the_same_name_is_not_replaced(tmp_path):
    (tmp_path / "report.pdf").write_text("my thesis")
    with pytest.raises(gridsim.InputError, match=r"holds report\.pdf, which gridsim did not write"):
        check_writable(tmp_path)
    with pytest.raises(gridsim.InputError, match="did not write"):
        replace_files(tmp_path, {"report.pdf": b"1"})
    assert contents(tmp_path) == {"report.pdf": b"my thesis"}


@pytest.mark.parametrize(
    ("method", "calls", "fault", "seen"),
    [
        ("write_bytes", 3, OSError(errno.ENOSPC, "No space left on device"), gridsim.InputError),
        ("replace", 6, KeyboardInterrupt(), KeyboardInterrupt),
    ],
)
def test_a_failure_at_any_step_leaves_the_earlier_report(
    tmp_path, monkeypatch, method, calls, fault, seen
):
    replace_files(tmp_path, {"report.pdf": b"1", "a.png": b"2"})
    before = contents(tmp_path)
    real = getattr(Path, method)
    for failing in range(calls):
        count = iter(range(100))

        def faulty(*arguments, count=count, failing=failing):
            if next(count) == failing:
                raise fault
            return real(*arguments)

        monkeypatch.setattr(Path, method, faulty)
        with pytest.raises(seen):
            replace_files(tmp_path, {"report.pdf": b"3", "b.png": b"4"})
        assert contents(tmp_path) == before


def test_a_folder_that_refuses_is_asked_once(tmp_path, monkeypatch):
    asked = []

    def refuse(path, *_, **__):
        asked.append(path)
        raise PermissionError(errno.EACCES, "Access is denied")

    monkeypatch.setattr("os.mkdir", refuse)
    with pytest.raises(gridsim.InputError, match=r"cannot be written in .*Access is denied"):
        check_writable(tmp_path)
    assert len(asked) == 1


def test_a_report_is_staged_with_the_permissions_of_any_folder(tmp_path, monkeypatch):
    """On Windows a file keeps those of the folder that it was made in."""
    (tmp_path / "plain").mkdir()
    modes = set()
    write = Path.write_bytes
    monkeypatch.setattr(
        Path, "write_bytes", lambda path, b: modes.add(path.parent.stat().st_mode) or write(path, b)
    )
    replace_files(tmp_path / "out", {"report.pdf": b"1"})
    assert modes == {(tmp_path / "plain").stat().st_mode}


def test_a_file_in_place_of_the_folder_is_noticed_before_the_study(cli, monkeypatch):
    Path("taken").write_text("")
    monkeypatch.setattr(gridsim, "loss_coefficients", lambda *_, **__: pytest.fail("it ran"))
    outcome = cli("losses", "ieee14", "--out", "taken/report")
    assert outcome.status == 2 and "taken is a file" in outcome.err


def test_labels_that_coincide_are_moved_apart():
    xy = layout.spread(np.full((40, 2), 2.0), (0.4, 0.3), (5.0, 4.0))
    apart = np.abs(xy[:, None] - xy) / (0.4, 0.3)
    assert apart.max(axis=2)[np.triu_indices(40, 1)].min() >= 1


def test_a_ring_without_coordinates_is_drawn_as_a_ring():
    links = np.column_stack([np.arange(24), np.roll(np.arange(24), 1)])
    xy = layout.positions(pd.DataFrame({"x": [np.nan] * 24, "y": np.nan}), links)
    radius = np.hypot(*(xy - xy.mean(axis=0)).T)
    assert radius.std() < 0.02 * radius.mean()


def test_a_bus_without_coordinates_lies_among_its_neighbours():
    buses = pd.DataFrame({"x": [0, np.nan, 4, 4], "y": [0, np.nan, 2, 3]})
    xy = layout.positions(buses, np.array([[0, 1], [1, 2], [2, 3]]))
    assert xy == pytest.approx(np.array([[0, 0], [2, 1], [4, 2], [4, 3]]))


def test_awkward_names_stay_plain_text_everywhere(cli):
    names = ["$\\frac$", "#1 <b>&", "[red]x[/]", "../../up", "=1+1", "Été \x1b[31m"]
    shown = [*names[:-1], "Été"]
    net = case("case9")
    net.bus["name"] = [*names, "a", "b", "c"]
    net.gen["name"] = ["_$x^$", "=A1"]
    pp.to_json(net, "net.json")
    periods([1.0] * 6, 0.5).assign(season=names).to_csv("p.csv", index=False)
    title = " ".join(names[:-1])
    Path("=[red] é.toml").write_text(
        f"title = '{title}'\nnetwork = 'net.json'\npv_mw = 5\nperiods = 'p.csv'", "utf-8"
    )
    status, out, _ = cli("run", "=[red] é.toml")
    folder = Path("reports/red_é")
    assert status == 0 and title in out and "\x1b" not in out
    assert all(name in out and name in text_of(folder / "report.pdf") for name in shown)
    assert set(Path().rglob("*.png")) == set(folder.glob("*.png"))
    for file, column in (("sites", "name"), ("seasons", "season")):
        cells = set(pd.read_csv(folder / f"{file}.csv", encoding="utf-8-sig")[column])
        assert {"'=1+1", *names} - cells == {"=1+1"}
    assert list(gridsim.load_result(folder).seasons) == names
