"""The arguments of `pareto_front`."""

from dataclasses import dataclass
from typing import Annotated

from gridsim.errors import InputError
from gridsim.options import Option, always, whole_from
from gridsim.studies.spec import PeriodSpec


@dataclass(frozen=True, kw_only=True)
class ParetoSpec(PeriodSpec):
    """Trace the front of cost against emission."""

    points: Annotated[
        int,
        Option(
            "The most dispatches on the front, its ends included.",
            check=whole_from(2),
            stored_in="inputs",
            stored_if=always,
        ),
    ] = 21

    def check(self) -> None:
        if self.checked_rules.objective != "cost" or self.checked_rules.emission_price:
            raise InputError(
                "A Pareto front sets objective and emission_price itself. Remove them."
            )
