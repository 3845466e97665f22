"""The arguments of `solve_dispatch`."""

from dataclasses import dataclass

from gridsim.studies.spec import PeriodSpec, PvScaleArgument


@dataclass(frozen=True, kw_only=True)
class DispatchSpec(PeriodSpec):
    """Dispatch units at least cost for one period."""

    pv_scale: PvScaleArgument = 1.0
