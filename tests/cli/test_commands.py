import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from gridsim.engine.sweep import Sweep
from tests.support import ROOT

PLACE = "place", "ieee14", "--periods", "ieee14_day_periods"


def python(code, **environment):
    return subprocess.run(
        [sys.executable, "-c", code],
        capture_output=True,
        text=True,
        env=os.environ | environment,
        check=True,
    )


def edited(cli, name, old, new):
    text = cli("examples", name).out
    assert old in text
    Path("mine.toml").write_text(text.replace(old, new))
    return "mine.toml"


@pytest.mark.parametrize(
    ("arguments", "printed", "also_spared"),
    [
        (["--help"], "place", {"pydantic"}),
        (["--version"], "gridsim 0", {"pydantic"}),
        (["place", "--help"], "--pv-mw", set()),
    ],
)
def test_help_imports_neither_pandapower_nor_numba(arguments, printed, also_spared):
    code = "import atexit, sys; atexit.register(lambda: print(*sys.modules, file=sys.stderr))\n"
    done = python(code + f"from gridsim.cli import main; sys.argv[1:] = {arguments}; main()")
    imported = set(done.stderr.split())
    assert printed in done.stdout and "typer" in imported
    assert not {"pandapower", "numba", "pandas", "scipy", "numpy", *also_spared} & imported


def test_what_compiled_code_prints_stays_out_of_the_result():
    done = python(
        "import os\nfrom gridsim.cli.output import _stdout_to_stderr\n"
        "with _stdout_to_stderr(): os.write(1, b'noise')\nprint('result')"
    )
    assert (done.stdout, done.stderr) == ("result\n", "noise")


def test_the_first_run_says_that_it_compiles_and_the_second_does_not(tmp_path):
    code = "from gridsim.model.units import Curve; print(Curve(1, 2)(3))"
    first, second = (python(code, NUMBA_CACHE_DIR=str(tmp_path)) for _ in range(2))
    assert first.stdout == second.stdout == "7.0\n"
    assert "Compiling" in first.stderr and not second.stderr


def test_the_main_scenario_prints_a_ranking_and_says_where_the_pdf_is(cli):
    status, out, _ = cli("run", "ieee30_seasons")
    assert status == 0
    assert "bus 5" in out.lower() and "reports/ieee30_seasons/report.pdf" in out
    assert Path("reports/ieee30_seasons/report.pdf").read_bytes().startswith(b"%PDF")


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        (
            (*PLACE, "--pv-mw", 9, "--buses", "3,99"),
            2,
            "Bus 99 is not in ieee14. Its buses are 1 to 14",
        ),
        ((*PLACE, "--pv-mw", 9, "--buses", "3;x"), 2, "Write it like 3,5,9"),
        ((*PLACE, "--pv-mw", -5), 2, "capacity in MW must be a number above 0, not -5"),
        ((*PLACE, "--pv-mw", "nan"), 2, "above 0, not nan"),
        ((*PLACE, "--pv-mw", 9, "--solver", "ga"), 2, "'auto', 'pso', 'sca' or 'lambda'"),
        (("place", "ieee14", "--pv-mw", 9, "--periods", "no.csv"), 2, "no.csv: no such file"),
        (("dispatch", "ieee13"), 2, "Did you mean 'ieee"),
        (("dispatch", "ieee30_units", "--demand-mw", 500), 3, "what the units can give by 45 MW"),
        (("dispatch", "ieee30_units"), 2, "--demand-mw"),
        (("dispatch", "ieee30", "--demand-mw", 100), 3, "the least output allowed exceeds demand"),
        (("run", "ieee30_season"), 2, "Did you mean 'ieee30_seasons'"),
    ],
)
def test_bad_input_gives_one_message_and_no_files(cli, arguments, status, message):
    outcome = cli(*arguments)
    lines = [line for line in outcome.err.splitlines() if "Compiling" not in line]
    assert (outcome.status, outcome.out, len(lines)) == (status, "", 1)
    assert message in lines[0]
    assert not list(Path().iterdir())


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("std = 0.1088", "std = 0.3", "beta.seasons[1]: no Beta distribution with mean 0.9402"),
        ("latitude =", "latitud =", "unknown key 'beta.latitud'. Did you mean 'latitude'?"),
        ("pv_mw = 44", "pv_mw = 44\nseed = 1", "unknown key 'seed'. It belongs under [solver]."),
        ("seed = 0", "seed = 0\nbuses = [1]", "It belongs at the top"),
        ("pv_mw = 44", "pv_mw = -44", "pv_mw = -44: should be greater than 0"),
        ("format = 1", "format = 2", "Upgrade gridsim"),
        ("[solver]", "[solver", "not valid TOML"),
    ],
)
def test_a_bad_scenario_names_the_file_and_the_key(cli, old, new, message):
    outcome = cli("run", edited(cli, "ieee30_seasons", old, new))
    assert outcome.status == 2
    assert "mine.toml" in outcome.err and message in outcome.err


def test_a_failed_run_leaves_the_earlier_report(cli):
    assert cli("dispatch", "ieee30", "--out", "out").status == 0
    before = {path: path.read_bytes() for path in Path("out").iterdir()}
    assert cli("dispatch", "ieee30", "--out", "out", "--demand-mw", 500).status == 3
    assert {path: path.read_bytes() for path in Path("out").iterdir()} == before


def test_dispatch_and_losses_as_json(cli):
    result = cli("dispatch", "ieee30", "--json", "--no-report").json
    assert (result["format"], result["solver"], result["warnings"]) == (1, "lambda", [])
    assert (result["cost"], result["loss_mw"]) == pytest.approx((802.335, 9.510), abs=1e-3)
    assert result["lower_bound"] == pytest.approx(result["cost"])
    assert sum(result["p_mw"]) == pytest.approx(283.4 + result["loss_mw"], abs=1e-6)

    result = cli("losses", "ieee14", "--json", "--no-report").json
    p = np.array(result["p_mw"])
    assert result["buses"] == [1, 2, 3]
    assert result["loss_mw"] == pytest.approx(13.393272, abs=1e-6)
    assert p @ result["B"] @ p + result["B0"] @ p + result["B00"] == pytest.approx(13.393272)
    assert not list(Path().iterdir())


@pytest.mark.parametrize("script", sorted(ROOT.glob("scenarios/*.py")), ids=lambda path: path.stem)
def test_example_scripts_run(script, capsys):
    exec(compile(script.read_text(), script, "exec"), {})
    assert capsys.readouterr().out


def test_what_is_wrong_without_pv_is_said_once_and_before_the_sites_are_solved(cli, monkeypatch):
    run = Sweep.run
    monkeypatch.setattr(Sweep, "run", lambda *own: print("solving", file=sys.stderr) or run(*own))
    err = cli(
        "place",
        "case30",
        "--pv-mw",
        9,
        "--periods",
        "full_sun_periods",
        "--buses",
        7,
        "--no-report",
    ).err
    assert err.count("no dispatch can serve") == 1
    assert err.index("Warning: Without PV no dispatch can serve") < err.index("solving")
