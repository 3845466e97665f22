"""The arguments of `solve_schedule`."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated

from gridsim.model.plant import PlantOptions
from gridsim.options import Flag, Option
from gridsim.settings import File
from gridsim.studies.shared_fields import PlantsArgument, PvScaleArgument
from gridsim.studies.spec import FleetSpec

if TYPE_CHECKING:
    from gridsim.io.tables.table import TableSource


@dataclass(frozen=True, kw_only=True)
class ScheduleSpec(PlantOptions, FleetSpec):
    """Dispatch consecutive hours together, keeping the units' ramp limits."""

    hours: Annotated[
        "TableSource",
        Option(
            "A table of `hour` and `demand_mw`.",
            in_python="For PV it has either `pv_pu`, or `irradiance_w_m2` with `temperature_c`. On "
            "a network the demand scales every load.",
            written=File,
            flag=Flag(metavar="FILE"),
            stored_in="inputs",
        ),
    ]
    plants: PlantsArgument = ()
    pv_scale: PvScaleArgument = 1.0

    def check(self) -> None:
        self.check_battery()
