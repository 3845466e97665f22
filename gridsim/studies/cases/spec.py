"""The arguments of `compare_cases`."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Any

from gridsim.errors import InputError
from gridsim.options import Check, Option
from gridsim.settings import Case
from gridsim.studies.spec import PeriodSpec


def _named_cases(value: Any, name: str) -> list[Case]:
    cases = [Case.of(case) for case in value]
    names = {case.name for case in cases} - {"no PV"}
    if not cases or len(names) < len(cases):
        raise InputError("Give one or more cases, each with a name of its own other than 'no PV'.")
    return cases


@dataclass(frozen=True, kw_only=True)
class CasesSpec(PeriodSpec):
    """Compare variants of one dispatch."""

    cases: Annotated[
        Sequence[Case],
        Option(
            "The variants.",
            in_python="Each says what it changes: the plants, the sun, the rules, the losses, or "
            "which units are off, at their minimum or left as they are without PV.",
            check=Check(_named_cases, {"min_length": 1}),
            written=list[Case],
            stored_in="inputs",
        ),
    ]
