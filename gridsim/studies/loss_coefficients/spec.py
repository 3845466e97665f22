"""The arguments of `loss_coefficients`."""

from dataclasses import KW_ONLY, dataclass

from gridsim.studies.shared_fields import NetworkArgument, UnitsArgument
from gridsim.studies.spec import Spec


@dataclass(frozen=True)
class LossesSpec(Spec):
    """Derive a network's loss coefficients."""

    network: NetworkArgument
    _: KW_ONLY
    units: UnitsArgument = None
