"""The tools that gridsim is timed against, each used as well as we know how."""

import copy
import warnings
from collections.abc import Callable

import casadi
import numpy as np
import pandapower as pp
from scipy import sparse

from gridsim.assembly.network import Network
from gridsim.model.battery import Battery
from gridsim.model.grid import Grid


class Ipopt:
    """The AC problem in polar form with exact second derivatives, built once.

    It shares gridsim's admittances and nothing else. The load and the plant are parameters.
    """

    def __init__(self, network: Network, **options: float) -> None:
        grid = network.grid
        units = network.units
        count = grid.node_count
        base = grid.base_mva
        vm, va, p = (
            casadi.SX.sym(name, n)
            for name, n in (("vm", count), ("va", count), ("p", len(units) + 1))
        )
        load = casadi.SX.sym("load")
        at = casadi.SX.sym("at", count)
        e = vm * casadi.cos(va)
        f = vm * casadi.sin(va)

        def currents(y: sparse.spmatrix) -> tuple[casadi.SX, casadi.SX]:
            g, b = (casadi.DM(sparse.csc_matrix(part)) for part in (y.real, y.imag))
            return g @ e - b @ f, g @ f + b @ e

        real, imag = currents(grid.ybus)
        nodes = grid.nodes([unit.bus for unit in units])
        placed = sparse.csc_matrix(
            (np.ones(len(units)), (nodes, range(len(units)))), (count, len(units))
        )
        fixed = grid.fixed_mva / base
        drawn = grid.load_mva / base
        made = casadi.DM(placed) @ p[:-1] + at * p[-1]
        active = e * real + f * imag - made - fixed.real + load * drawn.real
        reactive = (f * real - e * imag - fixed.imag + load * drawn.imag)[
            np.flatnonzero(~grid.voltage_controlled).tolist()
        ]
        # A rating over twice the whole load is a stand-in, and would only slow the peer.
        rated = np.flatnonzero(grid.branches.rating_pu * base < 2 * grid.size_mw)
        real, imag = currents(
            sparse.diags(1 / grid.branches.rating_pu[rated]) @ grid.branches.admittance[rated]
        )
        cost = sum(
            u.cost.const + (u.cost.linear + u.cost.quadratic * base * p[k]) * base * p[k]
            for k, u in enumerate(units)
        )
        problem = {"x": casadi.vertcat(vm, va, p), "p": casadi.vertcat(load, at), "f": cost}
        problem["g"] = casadi.vertcat(active, reactive, real**2 + imag**2)
        self.problem = problem
        defaults = {
            "print_level": 0,
            "sb": "yes",
            "tol": 1e-8,
            "warm_start_init_point": "yes",
            "mu_init": 1e-4,
        }
        self._solve = casadi.nlpsol(
            "opf", "ipopt", problem, {"ipopt": defaults | options, "print_time": False}
        )
        flat = grid.starts[0]
        limits = np.array([unit.limits() for unit in units]) / base
        self._grid = grid
        self._equal = active.numel() + reactive.numel()
        self._low, self._high = (
            np.concatenate(
                [
                    np.where(grid.voltage_controlled, np.abs(flat), 0.3 if side < 0 else 2),
                    np.where(grid.reference, np.angle(flat), side * np.inf),
                    limits[:, int(side > 0)],
                    [0],
                ]
            )
            for side in (-1, 1)
        )
        self._limits = {
            "lbg": [0] * self._equal + [-np.inf] * len(rated),
            "ubg": [0] * self._equal + [1] * len(rated),
        }
        self._cold = {
            "x0": np.concatenate([np.abs(flat), np.angle(flat), network.setpoints_mw / base, [0]])
        }
        self._warm: dict[float, dict] = {}

    def with_battery(
        self, hours: int, battery: Battery
    ) -> Callable[[np.ndarray, int, np.ndarray], float]:
        """A day's cost by its loads, the bus and the PV available, with all its hours at once."""
        one_hour = self.problem
        base = self._grid.base_mva
        size = len(self._low)
        hour = casadi.Function(
            "hour", [one_hour["x"], one_hour["p"]], [one_hour["f"], one_hour["g"]]
        )
        x = casadi.SX.sym("x", size, hours)
        loads = casadi.SX.sym("loads", hours)
        at = casadi.SX.sym("at", self._grid.node_count)
        (charge, give, level) = (casadi.SX.sym(n, hours) for n in "cde")
        # The last variable of an hour is the PV taken, to which the battery adds.
        parts = [
            hour(
                casadi.vertcat(x[:-1, h], x[-1, h] + give[h] - charge[h]),
                casadi.vertcat(loads[h], at),
            )
            for h in range(hours)
        ]
        stored = (
            level
            - level[np.roll(range(hours), 1).tolist()]
            - battery.efficiency * charge
            + give / battery.efficiency
        )
        day = {
            "x": casadi.vertcat(casadi.vec(x), charge, give, level),
            "p": casadi.vertcat(loads, at),
        }
        day |= {
            "f": sum(cost for cost, _ in parts),
            "g": casadi.vertcat(*(g for _, g in parts), stored),
        }
        options = {"ipopt": {"print_level": 0, "sb": "yes", "tol": 1e-8}, "print_time": False}
        solve = casadi.nlpsol("day", "ipopt", day, options)
        none = np.zeros(3 * hours)
        limits = {
            name: np.append(np.tile(limits, hours), none[:hours])
            for name, limits in self._limits.items()
        }
        most = np.repeat([battery.mw, battery.mw, battery.mwh], hours) / base

        def cost(load_pu: np.ndarray, bus: int, pv_mw: np.ndarray) -> float:
            high = np.column_stack([np.tile(self._high[:-1], (hours, 1)), pv_mw / base])
            optimum = solve(
                x0=np.append(np.tile(self._cold["x0"], hours), none),
                p=np.append(
                    load_pu, np.arange(self._grid.node_count) == self._grid.nodes([bus])[0]
                ),
                lbx=np.append(np.tile(self._low, hours), none),
                ubx=np.append(high, most),
                **limits,
            )
            assert solve.stats()["success"]
            return float(optimum["f"])

        return cost

    def cost(self, load_pu: float, bus: int, pv_mw: float) -> float:
        return self.solve(load_pu, bus, pv_mw)[0]

    def solve(self, load_pu: float, bus: int, pv_mw: float) -> tuple[float, np.ndarray, float]:
        """The cost, the voltages and the PV taken.

        It starts from the solution without PV at that load, once that has been asked for.
        """
        self._high[-1] = pv_mw / self._grid.base_mva
        at = np.arange(self._grid.node_count) == self._grid.nodes([bus])[0]
        start = self._warm.get(load_pu, self._cold)
        optimum = self._solve(
            **start, **self._limits, p=np.append(load_pu, at), lbx=self._low, ubx=self._high
        )
        assert self._solve.stats()["success"]
        if not pv_mw:
            self._warm[load_pu] = {
                "x0": optimum["x"],
                "lam_x0": optimum["lam_x"],
                "lam_g0": optimum["lam_g"],
            }
        x = optimum["x"].full().ravel()
        count = self._grid.node_count
        return (
            float(optimum["f"]),
            x[:count] * np.exp(1j * x[count : 2 * count]),
            x[-1] * self._grid.base_mva,
        )


def runopp(network: Network) -> Callable[[float, int, float], float]:
    """pandapower's own optimal power flow, which also moves voltages, so its cost is not ours."""
    net = copy.deepcopy(network.net)
    plant = pp.create_sgen(net, net.bus.index[0], 0, controllable=False)
    net.bus[["min_vm_pu", "max_vm_pu"]] = 0.9, 1.1
    for table in ("gen", "ext_grid"):  # it does not converge within IEEE 14's own limits
        net[table][["min_q_mvar", "max_q_mvar", "controllable"]] = -300.0, 300.0, True
    for table in ("line", "trafo"):  # their ratings are stand-ins, which would only slow it
        net[table] = net[table].drop(columns="max_loading_percent", errors="ignore")

    def solve(load_pu: float, bus: int, pv_mw: float) -> float:
        net.load["scaling"] = load_pu
        net.sgen.loc[plant, ["bus", "p_mw"]] = (bus, pv_mw)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            pp.runopp(net)
        return net.res_cost

    return solve


def lightsim_solver(
    grid: Grid, power_mva: np.ndarray, start: np.ndarray, tolerance: float
) -> Callable:
    """KLU's Newton solver called for each case, which keeps its symbolic factorisation."""
    from lightsim2grid.algorithm import NRSing_KLU

    solver = NRSing_KLU()
    ybus = sparse.csc_matrix(grid.ybus)
    slack, pv, pq = (
        np.flatnonzero(k).astype(np.int32)
        for k in (
            grid.reference,
            grid.voltage_controlled & ~grid.reference,
            ~grid.voltage_controlled,
        )
    )
    weights = grid.reference.astype(float)
    power = power_mva / grid.base_mva

    def solve() -> np.ndarray:
        voltage = np.empty_like(power)
        for case, wanted in enumerate(power):
            assert solver.compute_pf(ybus, start, wanted, slack, weights, pv, pq, 20, tolerance)
            voltage[case] = solver.get_V()
        return voltage

    return solve


def lightsim_series(net: pp.pandapowerNet, load_pu: np.ndarray, tolerance: float) -> Callable:
    """The same solver with the loop in C++, each case started from the one before.

    It converts some transformers differently from pandapower, so its voltages are not compared.
    """
    from lightsim2grid.algorithm import AlgorithmType
    from lightsim2grid.network import init_from_pandapower
    from lightsim2grid.timeSerie import TimeSeriesCPP

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        model = init_from_pandapower(net)
    model.change_algorithm(AlgorithmType.NRSing_KLU)
    start = model.ac_pf(np.ones(model.total_bus(), complex), 20, tolerance)
    series = TimeSeriesCPP(model)
    series.change_algorithm(AlgorithmType.NRSing_KLU)
    gens = np.outer(load_pu, [gen.target_p_mw for gen in model.get_generators()])
    given = (
        gens,
        np.outer(1 + 0 * load_pu, net.sgen["p_mw"]),
        *(np.outer(load_pu, net.load[c]) for c in ("p_mw", "q_mvar")),
    )

    def solve() -> np.ndarray:
        assert series.compute_Vs(*given, start, 20, tolerance) == 1
        return series.get_voltages()[:, : len(net.bus)]

    return solve
