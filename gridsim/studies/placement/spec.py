"""The arguments of `rank_sites`."""

from collections.abc import Iterable, Mapping
from dataclasses import KW_ONLY, dataclass
from typing import TYPE_CHECKING, Annotated, Any, Literal

from gridsim.errors import InputError
from gridsim.model.plant import PlantOptions
from gridsim.options import (
    POSITIVE,
    Check,
    Flag,
    Option,
    always,
    positive,
    whole_from,
)
from gridsim.settings import Economics, Uncertainty
from gridsim.studies.shared_fields import PeriodsArgument
from gridsim.studies.spec import SitesSpec, settings_of

if TYPE_CHECKING:
    from gridsim._types import Ints
    from gridsim.assembly.network import Network

_MOST_SIZES = 1000


def _capacities(value: Any, name: str) -> list[float]:
    listed = list(value) if isinstance(value, Iterable) else []
    if not 0 < len(listed) <= _MOST_SIZES:
        raise InputError(f"{name} must list 1 to {_MOST_SIZES} capacities, like [10, 20, 50].")
    return [positive(size_mw, f"Each of {name}") for size_mw in listed]


@dataclass(frozen=True, kw_only=True)
class _RankingOptions:
    """How sites are ranked. As a base, these come before the plant's options in a report."""

    top: Annotated[
        int | None,
        Option(
            "Solve only the sites that can be among so many best. The others are marked "
            "`estimated`.",
            check=whole_from(1),
            flag=Flag(metavar="K"),
            stored_if=always,
        ),
    ] = None
    rank_by: Annotated[
        Literal["cost", "npv", "emission"],
        Option(
            "Least cost, best net present value, or most emission avoided.",
            flag=Flag("Planning"),
            stored_if=always,
        ),
    ] = "cost"
    flagged_last: Annotated[
        bool,
        Option(
            "Rank last the sites that worsen a voltage or a reactive output beyond its limits.",
            flag=Flag("Planning"),
            stored_if=always,
        ),
    ] = False
    existing_storage: Annotated[
        Literal["fixed", "dispatch"],
        Option(
            "Whether the network's own storage keeps its set-points, or is run like a battery at "
            "the same round trip.",
            flag=Flag("Battery", holds_default=True),
        ),
    ] = "fixed"


@dataclass(frozen=True)
class PlacementSpec(PlantOptions, _RankingOptions, SitesSpec):
    """Rank buses by what a PV plant at each would save."""

    pv_mw: Annotated[
        float,
        Option(
            "The plant's capacity. With weather or Beta statistics it is the DC nameplate.",
            in_python="The periods' `pv_pu` multiplies it.",
            check=POSITIVE,
            called="The plant's capacity in MW",
        ),
    ]
    periods: PeriodsArgument
    _: KW_ONLY
    verify: Annotated[
        Literal["best", "all"],
        Option(
            "Check the 30 best sites in pandapower in their sunniest period, or in all periods.",
            flag=None,
        ),
    ] = "best"
    sizes_mw: Annotated[
        Iterable[float] | None,
        Option(
            "Other capacities to solve at every site.",
            in_python="They are solved whatever `top` is, for the result's `sizes`.",
            check=Check(_capacities),
            written=list[float] | None,
            flag=Flag("Planning", metavar="MW,MW", example="10,20,50"),
        ),
    ] = None
    outages: Annotated[
        int,
        Option(
            "Screen every single-branch outage with the plant at so many leading sites.",
            check=whole_from(0),
            flag=Flag("Planning", metavar="N"),
        ),
    ] = 0
    economics: Annotated[
        Economics | None,
        Option(
            "The plant's costs.",
            in_python="They add `capital`, `npv`, `lcoe` and `payback_years` to the sites.",
            check=settings_of(Economics),
            flag=None,
            stored_in="table",
        ),
    ] = None
    uncertainty: Annotated[
        Uncertainty | None,
        Option(
            "Run the leading sites again under seeded draws, to see if the winner is clear.",
            in_python="That gives the result's `confidence`.",
            check=settings_of(Uncertainty),
            flag=None,
            stored_in="table",
        ),
    ] = None

    @property
    def dispatches_storage(self) -> bool:
        """Whether the network's own storage is run like a battery."""
        return self.existing_storage == "dispatch"

    @property
    def needs_whole_days(self) -> bool:
        return super().needs_whole_days or self.stores_energy or self.dispatches_storage

    def check(self) -> None:
        if self.top and self.rank_by != "cost":
            raise InputError("top screens sites by cost alone. Omit it, or rank by cost.")
        self.check_battery(has_other_storage=self.dispatches_storage)
        super().check()
        if self.outages and self.checked_rules.taps == "control":
            raise InputError(
                "Outages cannot be screened with taps = 'control'. Leave one of them out."
            )

    def settings(
        self, network: "Network", periods_inputs: Mapping[str, Any], candidates: "Ints"
    ) -> dict[str, Any]:
        """`result.settings`, given what the periods were read from and the candidate buses."""
        import pandas as pd  # which the command line does without until a study runs

        from gridsim.assembly.generators import span

        heading = {"network": network.name, "pv_mw": self.pv_mw}
        heading["buses"] = span(pd.Index(candidates))
        return {
            "study": heading | self.stored("study"),
            **self.method_settings(),
            "inputs": self.inputs(network, periods_inputs, candidates),
            **self.stored("table"),
        }
