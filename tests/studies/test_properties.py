"""Seeded properties: of every solver, and of every study."""

import random

import numpy as np
import pandas as pd
import pytest

import gridsim
from benchmarks import pypower_cases
from benchmarks.references import generated
from gridsim import Solver
from tests.support import periods
from tests.support.dispatches import assert_feasible

pytestmark = pytest.mark.usefixtures("unverified")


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
