"""Lays out a command's help: the common options first, and no type beside a switch."""

from typing import Any

from typer.core import TyperCommand, TyperGroup

#: These come first, in this order, wherever a command has them.
_COMMON = ["pv_mw", "max_mw", "plants", "hours", "demand_mw", "changes", "weather", "load"]
_COMMON += ["periods", "units", "buses", "voltage", "commit", "top", "out", "as_json", "no_report"]
#: By command: shared options that it takes only to say why they do not apply.
_REFUSED = {"hosting": ("commit",)}
_PANELS = (None, "Planning", "Periods", "The plant", "Costs", "Voltages", "Battery", "Method")


def _arranged(options: list[Any]) -> list[Any]:
    for option in options:
        if getattr(option, "is_flag", False):
            option.metavar = ""
        if option.name in _COMMON:
            option.rich_help_panel = None

    def place(option: Any) -> tuple[int, int]:
        panel = getattr(option, "rich_help_panel", None)
        return (
            _PANELS.index(panel) if panel in _PANELS else len(_PANELS),
            -1
            if option.param_type_name == "argument"
            else [*_COMMON, option.name].index(option.name),
        )

    return sorted(options, key=place)


class Command(TyperCommand):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        try:
            return super().parse_args(ctx, args)
        except Exception as error:  # Typer does not export that for an unknown option
            if self.name == "run" and type(error).__name__ == "NoSuchOption":
                key = vars(error)["option_name"].lstrip("-").replace("-", "_")
                vars(error)["message"] += f" (for a scenario's key, write --set {key}=VALUE)"
            raise

    def get_params(self, ctx: Any) -> list[Any]:
        options = _arranged(super().get_params(ctx))
        for option in options:
            option.hidden |= option.name in _REFUSED.get(self.name or "", ())
        return options


class Group(TyperGroup):
    def get_params(self, ctx: Any) -> list[Any]:
        return _arranged(super().get_params(ctx))
