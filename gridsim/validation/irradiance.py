"""The expected PV outputs in Suresh and Sreejith's papers of 2015 and 2016."""

from typing import NamedTuple

import numpy as np

from gridsim.model.solar.module import Module, output_pu
from gridsim.model.solar.seasons import BetaMethod, pv_states
from gridsim.validation.check import Check, Findings, unpublished


class _Farm(NamedTuple):
    """A PV farm in one season, and its expected output."""

    modules: int
    mean_kw_m2: float  # of the irradiance
    std_kw_m2: float
    printed_mw: float
    by_their_method_mw: float  # this and the next were computed independently
    by_correct_fit_mw: float


_FARMS = {
    "2016 summer": _Farm(350_000, 0.886, 0.151, 55.81, 55.798, 55.938),
    "2016 winter": _Farm(350_000, 0.739, 0.225, 47.48, 47.454, 47.167),
    "2015 summer": _Farm(200_000, 0.9402, 0.1088, 40.34, 40.348, 33.774),
    "2015 spring": _Farm(200_000, 0.7834, 0.1772, 28.62, 28.632, 28.525),
    "2015 winter": _Farm(200_000, 0.7152, 0.2402, 26.30, 26.299, 26.116),
}
_INFERRED = (
    "The papers print an integral. That they sum it at 20 points was inferred from these outputs. "
    "We read the 2015 paper's 20,000 modules as the 200,000 that make its 44 MW."
)
_MISPRINT = "The papers' fit has μ(1+μ) for μ(1−μ), and they sum the density at 20 points."
_ROUNDING_MW = 0.03


def checks() -> Findings:
    """Each expected output by the papers' method and by the correct Beta fit."""
    for name, farm in _FARMS.items():
        yield Check(
            f"{name}, by their method (MW)",
            _expected_mw(farm, "as_published"),
            published=farm.printed_mw,
            tolerance=_ROUNDING_MW,
            independent=farm.by_their_method_mw,
            independent_tolerance=0.001,
            inferred=_INFERRED,
        )
        yield Check(
            f"{name}, by the correct fit (MW)",
            _expected_mw(farm, "states"),
            published=farm.printed_mw,
            tolerance=_ROUNDING_MW,
            independent=farm.by_correct_fit_mw,
            independent_tolerance=0.001,
            reason=_MISPRINT,
        )
    full_sun_mw = 44 * output_pu(np.ones(1), Module())[0]
    yield unpublished("The 44 MW farm in full sun (MW)", full_sun_mw, 35.74, tolerance=0.005)


def _expected_mw(farm: _Farm, method: BetaMethod) -> float:
    """The farm's mean output over the states of irradiance that a method gives."""
    module = Module()
    pv_pu, probability = pv_states(
        farm.mean_kw_m2, farm.std_kw_m2, scale=1, method=method, count=3, module=module
    )
    return np.dot(pv_pu, probability) * farm.modules * module.rated_w / 1e6
