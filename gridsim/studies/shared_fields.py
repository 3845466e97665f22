"""The annotations of arguments that several specs have, though no base of theirs does.

A type that is slow to import is named in quotes, and `public.py` looks it up.
"""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Annotated, Any, Optional, Union

from pydantic import BeforeValidator, ValidationInfo, WrapValidator

from gridsim.options import (
    NOT_NEGATIVE,
    Flag,
    Option,
)
from gridsim.settings import File, PvPlant, beside_scenario

if TYPE_CHECKING:
    from gridsim.assembly.network import NetworkSource
    from gridsim.engine.workers import Progress
    from gridsim.io.tables.table import TableSource


def _as_list(value: Any) -> Any:
    return [value] if isinstance(value, str | dict | int | float) else value


def _listed_or_in_a_file(value: Any, check: Callable[[Any], Any], info: ValidationInfo) -> Any:
    return beside_scenario(value, info) if isinstance(value, str) else check(value)


#: Lets a scenario give one item in place of a list.
ONE_OR_MANY = BeforeValidator(_as_list)

NetworkArgument = Annotated[
    "NetworkSource",
    Option(
        "A network's name or file.",
        in_python="Whatever `read_network` takes or returns. It is not changed.",
        written=File,
        flag=None,
        stored_in=None,  # the network says what it was read from
    ),
]
PeriodsArgument = Annotated[
    "TableSource",
    Option(
        "A periods table, of hours, load_pu and pv_pu.",
        in_python="Whatever `read_periods` takes or returns.",
        flag=None,
        stored_in=None,  # the periods say what they were read from
    ),
]
PlantsArgument = Annotated[
    Union[Sequence[PvPlant], "TableSource"],
    Option(
        "PV plants, as a list or a table.",
        in_python="The list is of `PvPlant`, each with the MW that it can give.",
        written=Annotated[list[PvPlant], WrapValidator(_listed_or_in_a_file)],
        flag=Flag(metavar="FILE", help="A table of PV plants.", commands=("schedule",)),
        stored_in="inputs",
    ),
]
PvScaleArgument = Annotated[
    float,
    Option(
        "A factor on what every plant can give: 0.85 is 15% of cloud.",
        check=NOT_NEGATIVE,
        flag=None,
        stored_in="inputs",
    ),
]
ProgressArgument = Annotated[
    Union["Progress", bool, None],
    Option(
        "True for a bar, in a terminal or in Jupyter; or a function, which is called with a "
        "stage's name, the steps done and the steps in all.",
        flag=None,
        is_key=False,
        stored_in=None,
    ),
]
UnitsArgument = Annotated[
    Optional["TableSource"],
    Option(
        "A units table. It replaces a network's own units.",
        written=File | None,
        flag=Flag(metavar="FILE"),
        stored_in=None,  # the network or the fleet says what it was read from
    ),
]
