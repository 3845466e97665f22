"""Finds a pandapower network by name or in a file."""

import copy
import inspect
import warnings
from pathlib import Path

import pandapower as pp
import pandapower.networks

from gridsim._types import PathLike
from gridsim.errors import InputError, suggestion
from gridsim.inputs import bundled


def load_net(source: PathLike | pp.pandapowerNet) -> tuple[pp.pandapowerNet, str, list[str]]:
    """A network that the caller does not share, its name, and what was assumed in reading it."""
    if isinstance(source, pp.pandapowerNet):
        return copy.deepcopy(source), source.name or "the network", []
    if not isinstance(source, str | Path):
        raise InputError(
            f"A network is a pandapower network, a name or a file, not {type(source).__name__}."
        )
    name = str(source)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        if name in bundled.networks():
            return pp.from_json(bundled.networks()[name]), name, []
        if name in named_networks():
            return getattr(pandapower.networks, name)(), name, []
    advice = suggestion(name, [*bundled.networks(), *named_networks()])
    raise InputError(f"Unknown network '{name}'. {advice}")


def named_networks() -> list[str]:
    """The functions of `pandapower.networks` that make a network without arguments."""

    def is_case(function: object) -> bool:
        return (
            inspect.isfunction(function)
            and function.__module__.startswith("pandapower.networks")
            and all(
                p.default is not p.empty or p.kind is p.VAR_KEYWORD
                for p in inspect.signature(function).parameters.values()
            )
        )

    return [name for name, _ in inspect.getmembers(pandapower.networks, is_case) if name[0] != "_"]
