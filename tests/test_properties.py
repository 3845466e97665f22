"""Seeded properties: of every solver, of every study, and of the readers under damage."""

import contextlib
import os
import random
import re
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

import gridsim
from benchmarks import pypower_cases
from benchmarks.references import generated
from gridsim import InputError, Solver
from gridsim.io import bundled
from gridsim.io.scenario import read_scenario
from gridsim.io.text import MAX_FILE_BYTES
from tests.support import TABLES, periods
from tests.test_network_files import CASE
from tests.test_nonconvex import assert_feasible
from tests.test_tables import LOAD
from tests.weather_files import FORMATS, sky

pytestmark = pytest.mark.usefixtures("unverified")
#: Set GRIDSIM_MUTATIONS to try more.
MUTATIONS = int(os.environ.get("GRIDSIM_MUTATIONS", 40))


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize(
    "solver",
    [Solver(name=name, polish=polish) for name in ("pso", "sca") for polish in (True, False)]
    + [Solver(name="lambda")],
)
def test_balance_and_limits_hold_for_any_solver(solver, seed):
    units, demand_mw = generated(8, seed)
    if solver.name == "lambda":
        units = units.assign(valve_e=0, prohibited_zones="")
    losses = pd.DataFrame(np.eye(8) * 1e-5, range(1, 9), range(1, 9))
    losses = losses.rename_axis("unit").reset_index()
    result = gridsim.solve_dispatch(units=units, demand_mw=demand_mw, losses=losses, solver=solver)
    assert_feasible(result, units, losses)


def congested(path, labels=None, base_mva=100.0):
    """PGLib's five-bus case, written again with other bus numbers or on another base."""
    case = pypower_cases.read(pypower_cases.PGLIB / "pglib_opf_case5_pjm.m")
    for name, columns in (("bus", [0]), ("gen", [0]), ("branch", [0, 1])) if labels else ():
        case[name][:, columns] = np.array(labels)[case[name][:, columns].astype(int) - 1]
        case["bus"] = case["bus"][np.argsort(case["bus"][:, 0])]
    case["branch"][:, 2:5] *= [base_mva / 100, base_mva / 100, 100 / base_mva]
    tables = (
        f"mpc.{n} = [{';'.join(' '.join(map(repr, r)) for r in case[n].tolist())}];"
        for n in ("bus", "gen", "branch", "gencost")
    )
    path.write_text(f"mpc.baseMVA = {base_mva};\n" + "\n".join(tables))
    return gridsim.rank_sites(path, 200, "seasons_periods").sites


@pytest.mark.parametrize("seed", range(3))
def test_bus_numbers_and_the_mva_base_change_nothing(tmp_path, seed):
    rng = random.Random(seed)
    labels, base_mva = rng.sample(range(10 ** (1 + 3 * seed)), 5), 10 ** rng.uniform(-1, 4)
    plain, other = congested(tmp_path / "a.m"), congested(tmp_path / "b.m", labels, base_mva)
    assert other.bus.tolist() == [labels[bus - 1] for bus in plain.bus]
    for column in ("cost", "loss_mwh", "max_loading_percent", "min_vm_pu"):
        assert other[column].tolist() == pytest.approx(plain[column].tolist(), rel=1e-6)


@pytest.mark.parametrize("network", ["ieee30", pypower_cases.PGLIB / "pglib_opf_case39_epri.m"])
def test_more_free_pv_that_may_be_curtailed_never_costs_more(network):
    rng = np.random.default_rng(1)
    table = periods(rng.uniform(0.6, 1, 3).tolist(), rng.uniform(0, 1, 3).tolist())
    sizes = gridsim.inspect_input(network).load_mw * rng.uniform(0, 0.8, 6)
    study = gridsim.rank_sites(network, sizes[0], table, sizes_mw=sizes)
    savings = study.sizes.table.pivot(index="pv_mw", columns="bus", values="saving")
    assert (np.diff(savings, axis=0, prepend=0) > -1e-7 * study.base["cost"]).all()
    assert study.sizes.table.curtailed_mwh.max() > 1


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
