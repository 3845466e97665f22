"""Dispatch arithmetic and a mixed-integer solver that share no code with gridsim.

They work on a units table as pandas reads it. The tests use them too.
"""

import itertools
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import optimize, sparse

TABLES = Path(__file__).parents[1] / "networks" / "tables"


def table(name: str) -> pd.DataFrame:
    return pd.read_csv(TABLES / f"{name}.csv")


def fuel(units: pd.DataFrame | pd.Series, p: np.ndarray) -> np.ndarray:
    """Each unit's cost at the outputs along the last axis; or one unit's, at any outputs."""

    def term(name: str) -> np.ndarray:
        return np.nan_to_num(np.asarray(units.get(name, 0.0), float))

    ripple = np.abs(term("valve_e") * np.sin(term("valve_f") * (term("p_min_mw") - p)))
    return term("cost_const") + term("cost_linear") * p + term("cost_quadratic") * p**2 + ripple


def loss(coefficients: pd.DataFrame | None, p: np.ndarray) -> float:
    if coefficients is None:
        return 0.0
    rows = np.nan_to_num(coefficients.iloc[:, 1:].to_numpy(float))
    b = rows[: len(p)]
    rest = np.vstack([rows[len(p) :], np.zeros((2, len(p)))])
    return float(p @ b @ p + rest[0] @ p + rest[1].sum())


def ranges(unit: pd.Series, before: float = np.nan) -> list[tuple[float, float]]:
    """The outputs that a unit may have an hour after `before`, or else after `p_prev_mw`."""
    before = unit.get("p_prev_mw", np.nan) if np.isnan(before) else before
    low = np.fmax(unit["p_min_mw"], before - unit.get("ramp_down_mw", np.inf))
    high = np.fmin(unit["p_max_mw"], before + unit.get("ramp_up_mw", np.inf))
    zones = unit.get("prohibited_zones")
    ends = zones.replace(";", "-").split("-") if isinstance(zones, str) and zones else []
    pairs = np.reshape([-np.inf, *map(float, ends), np.inf], (-1, 2))
    return [(max(a, low), min(b, high)) for a, b in pairs if max(a, low) <= min(b, high) + 1e-6]


def breach_mw(units: pd.DataFrame, p: np.ndarray, before: np.ndarray | None = None) -> float:
    """How far the worst output is from one that is allowed."""
    before = np.full(len(p), np.nan) if before is None else before
    return max(
        min(max(low - mw, mw - high, 0) for low, high in ranges(unit, was))
        for (_, unit), mw, was in zip(units.iterrows(), p, before, strict=True)
    )


def generated(count: int, seed: int) -> tuple[pd.DataFrame, float]:
    """Units that mix valve points, zones and ramps, and a demand that they can serve."""
    rng = np.random.default_rng(seed)
    high = rng.uniform(60, 600, count).round()
    low = (high * rng.uniform(0.1, 0.45, count)).round()
    valved, zoned, ramped = rng.random((3, count)) < [[0.7], [0.4], [0.5]]
    zones = low + (high - low) * np.sort(rng.uniform(0.1, 0.9, (4, count)), axis=0)
    units = pd.DataFrame(
        {
            "p_min_mw": low,
            "p_max_mw": high,
            "cost_const": rng.uniform(100, 700, count),
            "cost_linear": rng.uniform(6, 12, count),
            "cost_quadratic": rng.uniform(0.1, 2.5, count) / high,
            "valve_e": valved * rng.uniform(0.3, 1, count) * high,
            "valve_f": valved * rng.uniform(0.03, 0.09, count),
            "prohibited_zones": np.where(
                zoned, ["{:.4f}-{:.4f};{:.4f}-{:.4f}".format(*z) for z in zones.T], ""
            ),
            "p_prev_mw": np.where(ramped, rng.uniform(low, high), np.nan),
            "ramp_up_mw": (high - low) * rng.uniform(0.4, 0.6, count),
            "ramp_down_mw": (high - low) * rng.uniform(0.4, 0.6, count),
        }
    )
    allowed = [ranges(unit) for _, unit in units.iterrows()]
    return units, float(
        sum(rng.uniform(*options[rng.integers(len(options))]) for options in allowed)
    )


def widely_zoned(count: int, seed: int) -> tuple[pd.DataFrame, float, pd.DataFrame]:
    """Units that may run only near their limits, a demand that they can serve, and heavy losses."""
    rng = np.random.default_rng(seed)
    units = generated(count, seed)[0].iloc[:, :5]
    low = units.p_min_mw.to_numpy()
    span = (units.p_max_mw - units.p_min_mw).to_numpy()
    margins = rng.uniform(0, rng.choice([0.02, 0.1, 0.3]), (2, count))
    zones = zip(low + span * margins[0], low + span * (1 - margins[1]), strict=True)
    units = units.assign(prohibited_zones=["{:.4f}-{:.4f}".format(*zone) for zone in zones])
    root = rng.normal(size=(count, count)) + np.eye(count)
    b = root @ root.T
    b *= rng.uniform(0.02, 0.1) * (low + span).sum() / ((low + span) @ b @ (low + span))
    b *= min(1, 0.15 / np.abs(b * (low + span)).sum(axis=1).max())
    names = np.arange(1, count + 1)
    losses = pd.DataFrame(b, pd.Index(names, name="unit"), names).reset_index()
    p = np.array([rng.uniform(*ranges(unit)[rng.integers(2)]) for _, unit in units.iterrows()])
    return units, float(p.sum() - loss(losses, p)), losses


def by_ranges(units: pd.DataFrame, demand_mw: float, losses: pd.DataFrame) -> float:
    """The least cost of smooth units, by SLSQP in every combination of their allowed ranges."""
    b = losses.iloc[:, 1:].to_numpy(float)
    costs = [np.inf]
    scale = units.cost_linear.mean()  # SLSQP has one tolerance for the cost and the balance
    linear, quadratic = units[["cost_linear", "cost_quadratic"]].to_numpy().T / scale

    def surplus(p: np.ndarray) -> float:
        return p.sum() - p @ b @ p - demand_mw

    for box in itertools.product(*(ranges(unit) for _, unit in units.iterrows())):
        low, high = np.array(box).T
        if surplus(low) <= 0 <= surplus(high):
            optimum = optimize.minimize(
                lambda p: ((linear + quadratic * p) @ p, linear + 2 * quadratic * p),
                (low + high) / 2,
                jac=True,
                method="SLSQP",
                bounds=box,
                constraints={"type": "eq", "fun": surplus, "jac": lambda p: 1 - 2 * b @ p},
                options={"ftol": 1e-10},
            )
            if abs(surplus(optimum.x)) > 1e-6:
                raise RuntimeError(
                    f"SLSQP did not balance a feasible combination: {optimum.message}"
                )
            costs.append(fuel(units, optimum.x).sum())
    return min(costs)


def with_reserve(units: pd.DataFrame, demand_mw: float, seed: int) -> tuple[pd.DataFrame, float]:
    """The units with prices and caps for reserve, and a need in MW that leaves little to spare."""
    rng = np.random.default_rng(seed)
    caps = (units.p_max_mw * rng.uniform(0.05, 0.3, len(units))).round()
    units = units.assign(reserve_max_mw=caps, reserve_price=rng.uniform(0, 3, len(units)))
    return units, rng.uniform(0.6, 0.95) * min(caps.sum(), 0.7 * (units.p_max_mw.sum() - demand_mw))


def mixed_integer(
    units: pd.DataFrame, demand_mw: float, gap: float = 2e-5, reserve_mw: float = 0
) -> np.ndarray:
    """HiGHS's lossless dispatch, with every curve cut into chords between its valve points."""
    pieces = []
    for k, (_, unit) in enumerate(units.iterrows()):
        step = np.pi / unit["valve_f"] / 3 if unit["valve_f"] else unit["p_max_mw"] / 15
        marks = np.arange(unit["p_min_mw"], unit["p_max_mw"], step)
        for low, high in ranges(unit):
            p = np.concatenate([[low], marks[(marks > low) & (marks < high)], [high]])
            cost = fuel(unit, p)
            pieces += zip([k] * len(p), p, np.diff(p), cost, np.diff(cost), strict=False)
    owner, start, width, base, rise = np.array(pieces).T
    count = len(pieces)
    each = sparse.eye(len(pieces))
    owns = sparse.csr_matrix((np.ones(count), (owner.astype(int), np.arange(count))))
    caps, prices = (
        units[["reserve_max_mw", "reserve_price"]].to_numpy().T
        if reserve_mw
        else np.zeros((2, len(units)))
    )
    # For each piece, a binary that chooses it and the share of its width that is used; then the
    # share of each unit's reserve.
    output = [owns @ sparse.diags(start), owns @ sparse.diags(width), sparse.diags(caps)]
    rows = [[start[None], width[None], None], [None, None, caps[None]], [owns, None, None]]
    sizes = [count, len(units)]
    equal = [demand_mw, reserve_mw, *np.ones(len(units))]
    optimum = optimize.milp(
        np.concatenate([base, rise, caps * prices]),
        integrality=np.repeat([1, 0], [count, sum(sizes)]),
        bounds=optimize.Bounds(0, 1),
        constraints=optimize.LinearConstraint(
            sparse.bmat([*rows, [-each, each, None], output]),
            np.append(equal, np.full(sum(sizes), -np.inf)),
            np.concatenate([equal, np.zeros(count), units.p_max_mw]),
        ),
        options={"mip_rel_gap": gap},
    )
    return owns @ (start * optimum.x[:count] + width * optimum.x[count : 2 * count])


def reserve_cost(units: pd.DataFrame, p: np.ndarray, reserve_mw: float) -> float:
    """What the cheapest reserve costs at the outputs `p`; infinite if there is too little."""
    order = np.argsort(units.reserve_price.to_numpy())
    spare = np.minimum(units.reserve_max_mw, units.p_max_mw - p).to_numpy()[order]
    bought = np.diff(np.minimum(spare.cumsum(), reserve_mw), prepend=0)
    enough = spare.sum() > reserve_mw - 1e-5
    return bought @ units.reserve_price.to_numpy()[order] if enough else np.inf
