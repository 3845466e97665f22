"""The units in which a result's costs and emissions are given."""

from gridsim.report.content import Reportable


def cost_unit(result: Reportable) -> str:
    """The unit of what a study minimised: "$", or that of emission if that was the objective."""
    if result.settings.get("rules", {}).get("objective") == "emission":
        return emission_amount_unit(result)
    return "$"


def emission_amount_unit(result: Reportable, otherwise: str = "units of emission") -> str:
    """The unit that a scenario gives emission, such as "kg", or `otherwise` if it gives none."""
    return str(result.settings.get("inputs", {}).get("emission_unit", "")) or otherwise


def emission_unit(result: Reportable, per: str = "") -> str:
    """The unit of a column of emission, such as "kg/h" with `per` "/h", or words for none."""
    unit = emission_amount_unit(result, otherwise="")
    return f"{unit}{per}" if unit else "in the table's unit"
