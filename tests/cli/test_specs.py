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

#: Run beside copies of three modules: with one more rule, one more property of a plant, and the
#: block that uses that property.
PROBE = """
import contextlib, importlib.util, inspect, io, json, sys

for name in ("gridsim.settings", "gridsim.model.plant", "gridsim.opf.pv"):
    spec = importlib.util.spec_from_file_location(name, name.split(".")[-1] + ".py")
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
    return json.loads(out.getvalue())

def commands_with(flag):
    return [name for name in COMMANDS if any(flag in p.opts for p in load_command(name).params)]

def takes(name):
    function = getattr(gridsim, name)
    return inspect.isfunction(function) and "cap_mw" in inspect.signature(function).parameters

try:
    gridsim.rank_sites("ieee14", 9, "full_sun_periods", cap_mw=-1)
except gridsim.InputError as error:
    refusal = str(error)

def pv_mwh(cap_mw):
    study = gridsim.rank_sites(
        "ieee14", 9, "full_sun_periods", buses=[4], cap_mw=cap_mw, checkpoint="kept"
    )
    return study.sites.pv_mwh[0] / study.base["hours"]

hours = "--hours hours.csv --plants plants.csv --cap-mw 3 --quiet-hours 4".split()
print(json.dumps({
    "functions": [name for name in gridsim.__all__ if takes(name)],
    "docstring": gridsim.rank_sites.__doc__,
    "refusal": refusal,
    "option commands": commands_with("--cap-mw"),
    "rule commands": commands_with("--quiet-hours"),
    "pv_mwh": [pv_mwh(6), pv_mwh(7)],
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


def test_a_new_property_of_a_plant_needs_only_its_field_and_its_block(tmp_path):
    copy_with_field(
        "gridsim/model/plant.py",
        tmp_path,
        "class PlantOptions",
        'cap_mw: Annotated[float, Option("The most that it may give.", check=POSITIVE)] = 99.0',
    )
    block = (ROOT / "gridsim/opf/pv.py").read_text("utf-8")
    uncapped = "most_mw = snapshots.available_mw\n"
    capped = "most_mw = snapshots.available_mw.clip(max=[p.cap_mw for p in self.problem.plants])\n"
    assert block.count(uncapped) == 1
    (tmp_path / "pv.py").write_text(block.replace(uncapped, capped), "utf-8")
    (tmp_path / "hours.csv").write_text("demand_mw,pv_pu\n100,0.25\n100,1\n")
    (tmp_path / "plants.csv").write_text("plant,capacity_mw\nRoof,8\n")
    copy_with_field(
        "gridsim/settings.py",
        tmp_path,
        "class Rules",
        'quiet_hours: Annotated[int, Flag("Method")] = Field(0, description="Hours of quiet.")',
    )
    (tmp_path / "units.csv").write_text("name,p_min_mw,p_max_mw,cost_linear\nG,0,1000,1\n")
    (tmp_path / "placement.toml").write_text(
        'network = "ieee14"\npv_mw = 9\nperiods = "full_sun_periods"\nbuses = 4\ncap_mw = 5'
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
    assert "cap_mw\n    The most that it may give." in seen["docstring"]
    assert seen["refusal"] == "cap_mw must be a number above 0, not -1."
    assert seen["option commands"] == ["place", "schedule"]
    assert seen["rule commands"] == ["run", "place", "hosting", "size", "dispatch", "schedule"]
    assert "| `cap_mw` | `99.0` | The most that it may give. |" in seen["page"]
    assert seen["by flags"]["settings"]["study"] == {"cap_mw": 3}
    assert seen["by flags"]["settings"]["rules"]["quiet_hours"] == 4
    assert seen["by scenario"]["settings"]["study"]["cap_mw"] == 5
    # The dispatch keeps it, and a checkpoint tells one value from another.
    assert [hour["pv_mw"] for hour in seen["by flags"]["hours"]] == pytest.approx([2, 3])
    assert seen["pv_mwh"] == pytest.approx([6, 7])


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
