"""Seeded damage to each kind of file, and files past gridsim's limits."""

import contextlib
import os
import random
import re
import zipfile

import openpyxl
import pytest

import gridsim
from gridsim import InputError
from gridsim.io import bundled
from gridsim.io.text import MAX_FILE_BYTES
from gridsim.studies.scenario.reading import read_scenario
from tests.support import TABLES
from tests.support.networks import CASE
from tests.support.series import LOAD
from tests.support.weather_files import FORMATS, sky

#: Set GRIDSIM_MUTATIONS to try more.
MUTATIONS = int(os.environ.get("GRIDSIM_MUTATIONS", 40))


def mutated(text, rng):
    pieces = re.findall(r"[\w.]+|\s+|.", text, re.DOTALL)
    odd = ["", "0", "-1", "1e400", "1e30", "NaN", "Inf", "x", "é", "\0", "\n", *",;'\"[]{}=%#-/:."]
    for _ in range(rng.choice([1, 1, 2, 5])):
        at = rng.randrange(len(pieces))
        pieces[at] = rng.choice([rng.choice(odd), rng.choice(pieces), pieces[at] * 2])
    content = "".join(pieces).encode()
    return content[: rng.randrange(len(content))] if rng.random() < 0.1 else content


READERS = {
    "case.m": (CASE, gridsim.solve_dispatch),
    "units.csv": (
        (TABLES / "gaing6_units.csv").read_text(),
        lambda p: gridsim.solve_dispatch(units=p, demand_mw=1100),
    ),
    "losses.csv": (
        (TABLES / "saadat5_losses.csv").read_text(),
        lambda p: gridsim.solve_dispatch(units="saadat5", demand_mw=150, losses=p),
    ),
    "periods.csv": ((TABLES / "seasons_periods.csv").read_text(), gridsim.inspect_input),
    "load.csv": (LOAD[:5].to_csv(index=False), gridsim.inspect_input),
    **{
        f"{name}.txt": (FORMATS[name](sky()[9:13]), gridsim.weather_periods)
        for name in ("epw", "tmy3", "sam", "pvgis json", "open-meteo csv")
    },
    **{
        f"{name}.toml": (bundled.scenarios()[name].read_text(), read_scenario)
        for name in ("ieee30_plan", "ieee30_reserve", "ieee30_greensboro")
    },
}


@pytest.mark.parametrize("name", READERS)
def test_a_damaged_file_gives_a_result_or_our_own_error(tmp_path, name):
    (text, read), path, opened = READERS[name], tmp_path / name, 0
    for seed in range(MUTATIONS):
        path.write_bytes(mutated(text, random.Random(seed)))
        with contextlib.suppress(gridsim.GridsimError):
            read(path)
            opened += 1
    assert opened < MUTATIONS
    path.write_text(text, "utf-8")
    read(path)


def test_what_is_past_a_limit_is_refused(tmp_path):
    with (tmp_path / "large.csv").open("wb") as file:
        file.truncate(MAX_FILE_BYTES + 1)
    (tmp_path / "deep.json").write_text('{"bus":' + "[" * 5000 + "]" * 5000 + "}")
    (tmp_path / "long.csv").write_text("hours,load_pu,pv_pu\n" + "1,1,1\n" * 2_000_001)
    (tmp_path / "wide.m").write_text("baseMVA=1;gen=[];branch=[];bus=[" + "1;" * 100_001 + "];")
    with zipfile.ZipFile(tmp_path / "bomb.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("a", b"0")
        archive.filelist[0].file_size = 2_000_000_000
    book = openpyxl.Workbook()
    book.active["XFD1"] = book.active["A9999"] = 1
    book.save(tmp_path / "sparse.xlsx")
    for name, read, message in (
        ("large.csv", gridsim.read_periods, "larger than the 500 MB"),
        ("deep.json", gridsim.read_network, "nested over 100 deep"),
        ("long.csv", gridsim.read_periods, "over 2,000,000 rows"),
        ("wide.m", gridsim.read_network, "100,001 buses"),
        ("bomb.xlsx", gridsim.read_periods, "unpacks to 2,000 MB"),
        ("sparse.xlsx", gridsim.read_network, "spans over 50,000,000 cells"),
    ):
        with pytest.raises(InputError, match=message):
            read(tmp_path / name)
    (tmp_path / "deep.toml").write_text("a = " + "[" * 5000)
    with pytest.raises(InputError, match="nested too deeply"):
        gridsim.run_scenario(tmp_path / "deep.toml")


def test_a_weather_header_above_nothing_but_remarks(tmp_path):
    (path := tmp_path / "w.csv").write_text("time,ghi\n#Columns:\n#Date - of measurement\n")
    with pytest.raises(gridsim.InputError, match="has a header but no rows"):
        gridsim.weather_periods(path)
