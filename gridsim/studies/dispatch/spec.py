"""The arguments of `solve_dispatch`."""

from dataclasses import dataclass

from gridsim.studies.shared_fields import PvScaleArgument
from gridsim.studies.spec import PeriodSpec


@dataclass(frozen=True, kw_only=True)
class DispatchSpec(PeriodSpec):
    """Dispatch units at least cost for one period."""

    pv_scale: PvScaleArgument = 1.0
