"""The arguments of `size_plants`."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass
from typing import TYPE_CHECKING, Annotated, Any, Literal

from gridsim.options import POSITIVE, Flag, Option, always, whole_from
from gridsim.studies.shared_fields import PeriodsArgument
from gridsim.studies.spec import SitesSpec

if TYPE_CHECKING:
    from gridsim._types import Ints
    from gridsim.assembly.network import Network


@dataclass(frozen=True)
class SizingSpec(SitesSpec):
    """Find the best buses and sizes for several plants together."""

    max_mw: Annotated[
        float,
        Option(
            "The largest that any one plant may be.",
            check=POSITIVE,
            called="The largest capacity in MW",
        ),
    ]
    periods: PeriodsArgument
    _: KW_ONLY
    plants: Annotated[
        int,
        Option(
            "How many plants.",
            check=whole_from(1),
            flag=Flag(holds_default=True),
            stored_in="inputs",
            stored_if=always,
        ),
    ] = 1
    objective: Annotated[
        Literal["cost", "losses"],
        Option(
            "What the plants are chosen for.",
            in_python="Either way the units are dispatched at least cost.",
            flag=Flag(holds_default=True),
            stored_in="inputs",
            stored_if=always,
        ),
    ] = "cost"

    def settings(
        self,
        network: "Network",
        periods_inputs: Mapping[str, Any],
        candidates: "Ints",
        is_seeded: bool,
    ) -> dict[str, Any]:
        """`result.settings`. `is_seeded` says that the search drew at random."""
        inputs = self.inputs(network, periods_inputs, candidates)
        if is_seeded:
            inputs["seed"] = self.checked_solver.seed
        return {
            "study": {"network": network.name} | self.stored("study"),
            **self.method_settings(),
            "inputs": inputs,
            **self.stored("table"),
        }
