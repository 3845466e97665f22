"""The arguments of `inspect_input`."""

from dataclasses import KW_ONLY, dataclass
from typing import TYPE_CHECKING, Annotated, Union

from gridsim.options import Option
from gridsim.settings import LoadFile, WeatherFile
from gridsim.studies.shared_fields import UnitsArgument
from gridsim.studies.spec import Spec

if TYPE_CHECKING:
    from gridsim.assembly.network import NetworkSource


@dataclass(frozen=True)
class InspectionSpec(Spec):
    """Say what gridsim reads from an input."""

    source: Annotated[
        Union["NetworkSource", WeatherFile, LoadFile],
        Option(
            "A network, or a units, periods, weather or load file.",
            in_python="The kind is told from the content.",
            flag=None,
        ),
    ]
    _: KW_ONLY
    units: UnitsArgument = None
