"""gridsim's swarm beside pyswarms, SciPy's differential evolution and a mixed-integer solver."""

import contextlib
import logging
import tempfile
import time
from collections.abc import Callable, Iterator

import numpy as np
from scipy.optimize import differential_evolution

import gridsim
from benchmarks import references

BEST_KNOWN = 121412.54
DEMAND_MW = 10500
SEEDS = range(5)


def valve40() -> Iterator[dict]:
    """The peers get the repair that our particles get, so that only the search differs."""
    units = references.table("valve40_units")
    low, high = (units[name].to_numpy(float) for name in ("p_min_mw", "p_max_mw"))
    terms = {name: column.to_numpy() for name, column in units.items()}

    def cost(p: np.ndarray) -> np.ndarray:
        lack = DEMAND_MW - p.sum(axis=1, keepdims=True)
        room = np.where(lack > 0, high - p, p - low)
        return references.fuel(terms, p + lack * room / room.sum(axis=1, keepdims=True)).sum(axis=1)

    def ours(seed: int) -> float:
        solver = gridsim.Solver(name="pso", seed=seed)
        return gridsim.solve_dispatch(units=units, demand_mw=DEMAND_MW, solver=solver).cost

    def swarms(seed: int) -> float:
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):  # it writes a log
            import pyswarms

            np.random.seed(seed)  # noqa: NPY002 (it draws from the global generator)
            options = {"c1": 1.49, "c2": 1.49, "w": 0.73}
            swarm = pyswarms.single.GlobalBestPSO(100, len(low), options, (low, high), "nearest")
            logging.getLogger().handlers.clear()
            return swarm.optimize(cost, 1000, verbose=False)[0]

    def evolution(seed: int) -> float:
        return differential_evolution(
            lambda p: cost(p.T),
            list(zip(low, high, strict=True)),
            popsize=3,
            recombination=0.2,
            maxiter=1500,
            tol=0,
            polish=False,
            vectorized=True,
            updating="deferred",
            rng=seed,
        ).fun

    methods = {"gridsim pso": ours, "pyswarms": swarms, "SciPy differential evolution": evolution}
    runs = {name: _median(method) for name, method in methods.items()}
    for name, (cost, seconds) in runs.items():
        yield {
            "Method": name,
            "Median above the best known": f"{cost / BEST_KNOWN - 1:z.4%}",
            "Seconds": f"{seconds:.2f}",
            "Time over gridsim's": f"{seconds / runs['gridsim pso'][1]:.0f}",
        }


def generated_systems() -> Iterator[dict]:
    for count in (5, 15, 40, 80, 150):
        above = []
        for seed in range(100, 110):
            units, demand_mw = references.generated(count, seed)
            theirs = references.fuel(units, references.mixed_integer(units, demand_mw)).sum()
            above.append(gridsim.solve_dispatch(units=units, demand_mw=demand_mw).cost / theirs - 1)
        yield {
            "Units": count,
            "Systems": len(above),
            "Worst against HiGHS": f"{max(above):+z.4%}",
            "Median": f"{np.median(above):+z.4%}",
        }


def _median(method: Callable[[int], float]) -> tuple[float, float]:
    method(0)
    runs = []
    for seed in SEEDS:
        start = time.perf_counter()
        runs.append((method(seed), time.perf_counter() - start))
    cost, seconds = np.median(runs, axis=0)
    return cost, seconds
