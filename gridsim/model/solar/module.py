"""The simple PV models that the dispatch papers use."""

from pydantic import Field

from gridsim._types import Floats
from gridsim.settings import Settings

# A module reaches its nominal operating cell temperature (NOCT) in this air and this light.
_NOCT_AIR_C = 20
_NOCT_IRRADIANCE_KW_M2 = 0.8
# A data sheet's other values hold at standard test conditions (STC).
_STC_CELL_C = 25
_STC_IRRADIANCE_W_M2 = 1000
_DERATING_PER_C = 0.005


class Module(Settings):
    """A module's data sheet. The defaults are the 220 W module of Suresh and Sreejith (2015)."""

    rated_w: float = Field(220.0, gt=0, description="Nameplate DC power.")
    v_mpp: float = Field(28.36, gt=0, description="Voltage at the maximum power point, V.")
    i_mpp: float = Field(7.76, gt=0, description="Current at the maximum power point, A.")
    v_oc: float = Field(36.96, gt=0, description="Open-circuit voltage, V.")
    i_sc: float = Field(8.38, gt=0, description="Short-circuit current, A.")
    noct_c: float = Field(43.0, description="Nominal operating cell temperature, °C.")
    ambient_c: float = Field(30.76, description="Air temperature, °C.")
    k_v: float = Field(0.1278, ge=0, description="Fall of voltage with temperature, V/°C.")
    k_i: float = Field(0.00545, description="Rise of current with temperature, A/°C.")


def output_pu(irradiance_kw_m2: Floats, module: Module) -> Floats:
    """DC output over the nameplate power, by equations 9 to 13 of Suresh and Sreejith (2015).

    As in the paper, the voltage falls with the cell temperature itself and not with its excess
    over 25 °C, so this model gives about a tenth less than a data sheet would.
    """
    warming_c = irradiance_kw_m2 * (module.noct_c - _NOCT_AIR_C) / _NOCT_IRRADIANCE_KW_M2
    cell_c = module.ambient_c + warming_c
    fill_factor = module.v_mpp * module.i_mpp / (module.v_oc * module.i_sc)
    voltage = module.v_oc - module.k_v * cell_c
    current = irradiance_kw_m2 * (module.i_sc + module.k_i * (cell_c - _STC_CELL_C))
    return fill_factor * voltage * current / module.rated_w


def derated_output_pu(irradiance_w_m2: Floats, temperature_c: Floats) -> Floats:
    """Output over capacity, falling 0.5% for each degree of air temperature above 25 °C.

    This is the model of Khan et al. (2015). It is not clipped at the capacity.
    """
    derating = 1 - _DERATING_PER_C * (temperature_c - _STC_CELL_C)
    return irradiance_w_m2 / _STC_IRRADIANCE_W_M2 * derating
