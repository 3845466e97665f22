"""The arguments of `hosting_capacity`."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass
from typing import TYPE_CHECKING, Annotated, Any, ClassVar

from gridsim.errors import InputError
from gridsim.options import POSITIVE, Flag, Option, always
from gridsim.settings import Rules
from gridsim.studies.shared_fields import PeriodsArgument
from gridsim.studies.spec import Resolution, SitesSpec, check_rules, refuse_commitment

if TYPE_CHECKING:
    from gridsim._types import Ints
    from gridsim.assembly.network import Network


@dataclass(frozen=True)
class HostingSpec(SitesSpec):
    """Find how large a plant each bus can take within its limits."""

    # Typical days lack the extremes that set a capacity.
    usual_resolution: ClassVar[Resolution] = "hourly"

    max_mw: Annotated[
        float,
        Option(
            "The largest plant to try.",
            in_python='A bus that takes it has the limit "none".',
            check=POSITIVE,
            called="The largest capacity in MW",
        ),
    ]
    periods: PeriodsArgument
    _: KW_ONLY
    export: Annotated[
        bool,
        Option(
            "Power may flow back through the supply points.",
            in_python="It is unlimited, whatever their `min_p_mw`, unless the rules have "
            "`export_mw`.",
            flag=Flag(help="No power may flow back through the supply."),
            stored_if=always,
        ),
    ] = True

    def check(self) -> None:
        check_rules(self.checked_rules, hosting=True)
        refuse_commitment(self.checked_rules, "hosting capacity")
        if self.checked_rules.export_mw and not self.export:
            raise InputError("export_mw allows export, and export = false forbids it. Keep one.")

    def settings(
        self,
        network: "Network",
        periods_inputs: Mapping[str, Any],
        candidates: "Ints",
        rules_kept: Rules,
    ) -> dict[str, Any]:
        """`result.settings`. `rules_kept` are these rules with what hosting adds to them."""
        return {
            "study": {"network": network.name} | self.stored("study"),
            "inputs": self.inputs(network, periods_inputs, candidates),
            **self.method_settings(rules_kept),
            **self.stored("table"),
        }
