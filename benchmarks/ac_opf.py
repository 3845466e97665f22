"""The full AC optimal power flow of a MATPOWER file by IPOPT, with no code of gridsim's."""

from pathlib import Path

import casadi
import numpy as np
from pypower.api import ext2int, makeYbus
from scipy import sparse

from benchmarks import pypower_cases


class AcOpf:
    """PGLib's problem in polar form with exact second derivatives, built once.

    The load factor and the plant's bus are parameters. The admittances are PYPOWER's.
    """

    def __init__(self, path: Path) -> None:
        case = pypower_cases.read(path)
        case["gen"] = np.pad(case["gen"], ((0, 0), (0, 21 - case["gen"].shape[1])))
        case = ext2int(case)
        bus = case["bus"]
        gen = case["gen"]
        branch = case["branch"]
        base = case["baseMVA"]
        self._place = case["order"]["bus"]["e2i"].astype(int)
        self._base = base
        sizes = {"vm": len(bus), "va": len(bus), "p": len(gen), "q": len(gen), "pv": 1}
        vm, va, p, q, pv = variables = [casadi.SX.sym(name, n) for name, n in sizes.items()]
        load = casadi.SX.sym("load")
        at = casadi.SX.sym("at", len(bus))
        e = vm * casadi.cos(va)
        f = vm * casadi.sin(va)

        def powers(y: sparse.spmatrix, buses: list[int]) -> tuple[casadi.SX, casadi.SX]:
            g, b = (
                casadi.DM(sparse.csc_matrix(part).sorted_indices()) for part in (y.real, y.imag)
            )
            real = g @ e - b @ f
            imag = g @ f + b @ e
            return e[buses] * real + f[buses] * imag, f[buses] * real - e[buses] * imag

        ybus, *at_ends = makeYbus(base, bus, branch)
        ends = branch[:, :2].T.astype(int).tolist()
        placed = casadi.DM(sparse.csc_matrix(np.eye(len(bus))[:, gen[:, 0].astype(int)]))
        active, reactive = powers(ybus, list(range(len(bus))))
        flows = [powers(y, buses) for y, buses in zip(at_ends, ends, strict=True)]
        constraints = casadi.vertcat(
            active - placed @ p - at * pv + load * bus[:, 2] / base,
            reactive - placed @ q + load * bus[:, 3] / base,
            *(mw**2 + mvar**2 for mw, mvar in flows),
            va[ends[0]] - va[ends[1]],
        )
        quadratic, linear, const = case["gencost"][:, 4:7].T
        problem = {"x": casadi.vertcat(*variables), "p": casadi.vertcat(load, at), "g": constraints}
        problem["f"] = casadi.sum1(const + (linear + quadratic * base * p) * base * p)
        options = {"print_level": 0, "sb": "yes", "tol": 1e-8, "bound_relax_factor": 0}
        warm = {"warm_start_init_point": "yes", "mu_init": 1e-4}
        self._cold, self._warm = (
            casadi.nlpsol("opf", "ipopt", problem, {"ipopt": settings, "print_time": False})
            for settings in (options, options | warm)
        )
        angle = np.where(bus[:, 1] == 3, 0, np.inf)
        balanced = np.zeros(2 * len(bus))
        ratings = np.tile(branch[:, 5] / base, 2) ** 2
        angles = np.radians(branch[:, 11:13].T)
        self._limits = {
            "lbx": np.r_[bus[:, 12], -angle, gen[:, 9] / base, gen[:, 4] / base, 0],
            "ubx": np.r_[bus[:, 11], angle, gen[:, 8] / base, gen[:, 3] / base, 0],
            "lbg": np.r_[balanced, -np.inf * ratings, angles[0]],
            "ubg": np.r_[balanced, ratings, angles[1]],
        }
        self._flat = np.r_[np.ones(len(bus)), np.zeros(len(bus) + 2 * len(gen) + 1)]
        self._starts: dict[float, dict] = {}

    def cost(self, load_pu: float, bus: int, pv_mw: float) -> float:
        """It starts from the solution without PV at that load, once that has been asked for."""
        self._limits["ubx"][-1] = pv_mw / self._base
        at = np.arange(self._warm.numel_in(1) - 1) == self._place[bus]
        solve = self._warm if load_pu in self._starts else self._cold
        start = self._starts.get(load_pu, {"x0": self._flat})
        optimum = solve(**start, **self._limits, p=np.append(load_pu, at))
        assert solve.stats()["success"]
        if not pv_mw:
            self._starts[load_pu] = {f"{name}0": optimum[name] for name in ("x", "lam_x", "lam_g")}
        return float(optimum["f"])
