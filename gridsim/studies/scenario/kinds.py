"""The studies that a scenario can name."""

from collections.abc import Callable
from typing import NamedTuple

from gridsim.studies.cases.run import compare_cases
from gridsim.studies.cases.spec import CasesSpec
from gridsim.studies.dispatch.run import solve_dispatch
from gridsim.studies.dispatch.spec import DispatchSpec
from gridsim.studies.hosting.run import hosting_capacity
from gridsim.studies.hosting.spec import HostingSpec
from gridsim.studies.pareto.run import pareto_front
from gridsim.studies.pareto.spec import ParetoSpec
from gridsim.studies.placement.run import rank_sites
from gridsim.studies.placement.spec import PlacementSpec
from gridsim.studies.result import Result
from gridsim.studies.schedule.run import solve_schedule
from gridsim.studies.schedule.spec import ScheduleSpec
from gridsim.studies.sizing.run import size_plants
from gridsim.studies.sizing.spec import SizingSpec
from gridsim.studies.solver_comparison.run import compare_solvers
from gridsim.studies.solver_comparison.spec import SolversSpec
from gridsim.studies.spec import Spec


class Study(NamedTuple):
    """A study's spec, and the public function that takes its fields."""

    spec_class: type[Spec]
    function: Callable[..., Result]


#: By the value of a scenario's key `study`.
STUDIES = {
    "placement": Study(PlacementSpec, rank_sites),
    "sizing": Study(SizingSpec, size_plants),
    "hosting": Study(HostingSpec, hosting_capacity),
    "dispatch": Study(DispatchSpec, solve_dispatch),
    "schedule": Study(ScheduleSpec, solve_schedule),
    "cases": Study(CasesSpec, compare_cases),
    "solvers": Study(SolversSpec, compare_solvers),
    "pareto": Study(ParetoSpec, pareto_front),
}
