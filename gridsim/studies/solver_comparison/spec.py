"""The arguments of `compare_solvers`."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Any

from gridsim.options import Check, Option, always, whole_from
from gridsim.settings import SolverName
from gridsim.studies.shared_fields import ProgressArgument
from gridsim.studies.spec import PeriodSpec


def _one_name_or_many(value: Any, name: str) -> Any:
    return [value] if isinstance(value, str) else value


@dataclass(frozen=True, kw_only=True)
class SolversSpec(PeriodSpec):
    """Compare solvers over many seeds."""

    solvers: Annotated[
        Sequence[str],
        Option(
            "Their names. `lambda` runs once, and is left out where costs are not convex.",
            check=Check(_one_name_or_many),
            written=list[SolverName],
            stored_in="inputs",
            stored_if=always,
        ),
    ] = ("pso", "sca", "lambda")
    seeds: Annotated[
        int,
        Option(
            "How many seeds each swarm gets, counting up from that of `solver`, whose other "
            "settings hold for all.",
            check=whole_from(1),
            stored_in="inputs",
            stored_if=always,
        ),
    ] = 20
    progress: ProgressArgument = None
