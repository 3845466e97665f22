"""A study's signature, flags, scenario keys, reference page and settings come from its spec."""

import inspect
import json
import os
import subprocess
import sys
import typing
from pathlib import Path

import pytest

import gridsim
from gridsim.options import arguments_of
from gridsim.studies.hosting.spec import HostingSpec
from gridsim.studies.placement.spec import PlacementSpec
from gridsim.studies.scenario.kinds import STUDIES
from gridsim.studies.scenario.schema import MODELS
from gridsim.studies.sizing.spec import SizingSpec
from tests.support import ROOT

#: Run beside copies of two modules, which have one more rule and one more plant option.
PROBE = """
import contextlib, importlib.util, inspect, io, json, sys

for name, file in (("gridsim.settings", "settings.py"), ("gridsim.model.plant", "plant.py")):
    spec = importlib.util.spec_from_file_location(name, file)
    sys.modules[name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(sys.modules[name])

import gridsim
from docs import generate
from gridsim.cli import main
from gridsim.cli.menu import COMMANDS, load_command

def printed(*words):
    sys.argv[1:] = [*words, "--json", "--no-report"]
    with contextlib.redirect_stdout(io.StringIO()) as out, contextlib.suppress(SystemExit):
        main()
    return json.loads(out.getvalue())["settings"]

def commands_with(flag):
    return [name for name in COMMANDS if any(flag in p.opts for p in load_command(name).params)]

def takes(name):
    function = getattr(gridsim, name)
    return inspect.isfunction(function) and "fence_m" in inspect.signature(function).parameters

try:
    gridsim.rank_sites("ieee14", 9, "full_sun_periods", fence_m=-1)
except gridsim.InputError as error:
    refusal = str(error)
hours = "--hours ded5_demand --fence-m 3 --quiet-hours 4".split()
print(json.dumps({
    "functions": [name for name in gridsim.__all__ if takes(name)],
    "docstring": gridsim.rank_sites.__doc__,
    "refusal": refusal,
    "option commands": commands_with("--fence-m"),
    "rule commands": commands_with("--quiet-hours"),
    "page": generate.scenario_page(),
    "by flags": printed("schedule", "units.csv", *hours),
    "by scenario": printed("run", "placement.toml"),
}))
"""


def copy_with_field(source, folder, after_class, field):
    """Copy a module, with one more field below a class's docstring."""
    text = (ROOT / source).read_text("utf-8")
    opening = text.index('"""', text.index(after_class))
    end = text.index('"""\n', opening + 3) + len('"""\n')
    (folder / Path(source).name).write_text(f"{text[:end]}\n    {field}\n{text[end:]}", "utf-8")


def test_one_new_field_is_an_argument_a_flag_a_key_a_row_and_a_setting(tmp_path):
    copy_with_field(
        "gridsim/model/plant.py",
        tmp_path,
        "class PlantOptions",
        'fence_m: Annotated[float, Option("The height of its fence.", check=POSITIVE)] = 2.0',
    )
    copy_with_field(
        "gridsim/settings.py",
        tmp_path,
        "class Rules",
        'quiet_hours: Annotated[int, Flag("Method")] = Field(0, description="Hours of quiet.")',
    )
    (tmp_path / "units.csv").write_text("name,p_min_mw,p_max_mw,cost_linear\nG,0,1000,1\n")
    (tmp_path / "placement.toml").write_text(
        'network = "ieee14"\npv_mw = 9\nperiods = "full_sun_periods"\nbuses = 4\nfence_m = 5'
    )
    search_path = os.pathsep.join([str(ROOT), *sys.path])
    done = subprocess.run(
        [sys.executable, "-c", PROBE],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": search_path},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    seen = json.loads(done.stdout)
    assert sorted(seen["functions"]) == ["rank_sites", "solve_schedule"]
    assert "fence_m\n    The height of its fence." in seen["docstring"]
    assert seen["refusal"] == "fence_m must be a number above 0, not -1."
    assert seen["option commands"] == ["place", "schedule"]
    assert seen["rule commands"] == ["run", "place", "hosting", "size", "dispatch", "schedule"]
    assert "| `fence_m` | `2.0` | The height of its fence. |" in seen["page"]
    assert seen["by flags"]["study"] == {"fence_m": 3}
    assert seen["by flags"]["rules"]["quiet_hours"] == 4
    assert seen["by scenario"]["study"]["fence_m"] == 5


@pytest.mark.parametrize("kind", STUDIES)
def test_every_argument_is_typed_documented_and_a_key_unless_it_says_how_to_run(kind):
    spec_class, function = STUDIES[kind]
    names = {argument.name for argument in arguments_of(spec_class)}
    assert set(inspect.signature(function).parameters) == names
    assert set(typing.get_type_hints(function)) == names | {"return"}
    assert names <= set(function.__doc__.partition("Parameters\n----------\n")[2].splitlines())
    assert names - set(MODELS[kind].model_fields) <= {"jobs", "scheduler", "checkpoint", "progress"}


def test_a_wrong_call_is_a_type_error_that_names_the_function():
    with pytest.raises(TypeError, match=r"rank_sites\(\) .* 'tpo'"):
        gridsim.rank_sites("ieee14", 9, "full_sun_periods", tpo=1)
    with pytest.raises(TypeError, match=r"solve_schedule\(\) .* 'hours'"):
        gridsim.solve_schedule("ieee14")


def test_a_spec_holds_checked_values():
    spec = PlacementSpec("ieee14", 9, "any", solver="pso", sizes_mw=iter([1, 2]))
    assert spec.rules == gridsim.Rules() and spec.solver == gridsim.Solver(name="pso")
    assert isinstance(spec.pv_mw, float) and spec.sizes_mw == [1.0, 2.0]


@pytest.mark.parametrize(
    ("spec_class", "arguments", "asked", "expected"),
    [
        (PlacementSpec, {"pv_mw": 9}, None, "typical"),
        (PlacementSpec, {"pv_mw": 9, "battery_mw": 1, "battery_mwh": 2}, None, "days"),
        (PlacementSpec, {"pv_mw": 9, "existing_storage": "dispatch"}, "typical", "days"),
        (PlacementSpec, {"pv_mw": 9, "rules": {"commitment": True}}, "hourly", "hourly"),
        (SizingSpec, {"max_mw": 9, "rules": {"commitment": True}}, None, "days"),
        (HostingSpec, {"max_mw": 9}, None, "hourly"),
        (HostingSpec, {"max_mw": 9}, "typical", "typical"),
    ],
)
def test_series_get_the_resolution_that_the_study_needs(spec_class, arguments, asked, expected):
    assert spec_class.resolution_for({"network": "ieee14", **arguments}, asked) == expected
