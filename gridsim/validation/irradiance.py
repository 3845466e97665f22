"""The expected PV outputs in Suresh and Sreejith's papers of 2015 and 2016."""

import numpy as np

from gridsim.model.solar.module import Module, output_pu
from gridsim.model.solar.seasons import BetaMethod, pv_states
from gridsim.validation.check import Check, Findings, unpublished

#: Modules, mean, deviation; MW as printed, by the papers' method, and by the correct fit.
_FARMS = {
    "2016 summer": (350_000, 0.886, 0.151, 55.81, 55.798, 55.938),
    "2016 winter": (350_000, 0.739, 0.225, 47.48, 47.454, 47.167),
    "2015 summer": (200_000, 0.9402, 0.1088, 40.34, 40.348, 33.774),
    "2015 spring": (200_000, 0.7834, 0.1772, 28.62, 28.632, 28.525),
    "2015 winter": (200_000, 0.7152, 0.2402, 26.30, 26.299, 26.116),
}
_INFERRED = (
    "The papers print an integral. That they sum it at 20 points was inferred from these outputs. "
    "We read the 2015 paper's 20,000 modules as the 200,000 that make its 44 MW."
)
_MISPRINT = "The papers' fit has μ(1+μ) for μ(1−μ), and they sum the density at 20 points."


def checks() -> Findings:
    module = Module()
    for name, (modules, mean, std, printed, as_published, correct) in _FARMS.items():
        methods: tuple[BetaMethod, ...] = ("as_published", "states")
        theirs, ours = (
            np.dot(*pv_states(mean, std, 1, method, 3, module)) * modules * module.rated_w / 1e6
            for method in methods
        )
        figure = f"{name}, by their method (MW)"
        yield Check(figure, theirs, printed, 0.03, as_published, 0.001, inferred=_INFERRED)
        figure = f"{name}, by the correct fit (MW)"
        yield Check(figure, ours, printed, 0.03, correct, 0.001, reason=_MISPRINT)
    full_sun_mw = 44 * output_pu(np.ones(1), module)[0]
    yield unpublished("The 44 MW farm in full sun (MW)", full_sun_mw, 35.74, 0.005)
