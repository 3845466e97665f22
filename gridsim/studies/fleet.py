"""What the validation reads of a system."""

from collections.abc import Sequence

from gridsim.assembly.system import System
from gridsim.model.plant import design_of
from gridsim.opf.problem import Problem
from gridsim.settings import PvPlant, Rules
from gridsim.studies.dispatch.tables import cost_parts as cost_parts


class Fleet(System):
    def problem(self, plants: Sequence[PvPlant], rules: Rules, demand_mw: float) -> Problem:  # type: ignore[override]
        return super().problem(design_of(plants, rules), rules, demand_mw)
