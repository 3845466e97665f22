"""Lays out a command's help: the common options first, and no type beside a switch."""

from typing import Any

from typer.core import TyperCommand

#: These come first, in this order, wherever a command has them.
_COMMON = (
    *("pv_mw", "max_mw", "plants", "hours", "demand_mw", "changes"),
    *("weather", "load", "periods", "units", "buses", "voltage", "commit", "top"),
    *("out", "as_json", "no_report"),
)
#: By command: shared options that it takes only to say why they do not apply.
_REFUSED = {"hosting": ("commit",)}
#: The boxes of --help, in order. Any other comes after these.
_PANELS = (None, "Planning", "Periods", "The plant", "Costs", "Voltages", "Battery", "Method")


def arranged(parameters: list[Any]) -> list[Any]:
    """A command's arguments and options, in the order and the panels in which --help has them."""
    for parameter in parameters:
        if getattr(parameter, "is_flag", False):
            parameter.metavar = ""
        if parameter.name in _COMMON:
            parameter.rich_help_panel = None
    return sorted(parameters, key=_place)


def _place(parameter: Any) -> tuple[int, int]:
    """The rank of a parameter's panel, and its rank within that."""
    panel = getattr(parameter, "rich_help_panel", None)
    panel_rank = _PANELS.index(panel) if panel in _PANELS else len(_PANELS)
    if parameter.param_type_name == "argument":
        return panel_rank, -1
    if parameter.name in _COMMON:
        return panel_rank, _COMMON.index(parameter.name)
    return panel_rank, len(_COMMON)


class Command(TyperCommand):
    """A command with that layout. `run` also points from an unknown option to --set."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        try:
            return super().parse_args(ctx, args)
        except Exception as error:  # Typer does not export that for an unknown option
            if self.name == "run" and type(error).__name__ == "NoSuchOption":
                key = vars(error)["option_name"].lstrip("-").replace("-", "_")
                vars(error)["message"] += f" (for a scenario's key, write --set {key}=VALUE)"
            raise

    def get_params(self, ctx: Any) -> list[Any]:
        parameters = arranged(super().get_params(ctx))
        for parameter in parameters:
            if parameter.name in _REFUSED.get(self.name or "", ()):
                parameter.hidden = True
        return parameters
