"""Finds a pandapower network by name or in a file."""

import contextlib
import copy
import inspect
import io
import json
import os
import random
import re
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import pandapower as pp
import pandapower.networks

from gridsim._types import PathLike
from gridsim.errors import GridsimError, InputError, suggestion
from gridsim.io import bundled
from gridsim.io.networks.matpower import LIMITS_AND_COSTS, to_net
from gridsim.io.networks.matpower_case import read_case
from gridsim.io.networks.pandapower_guard import screen
from gridsim.io.networks.pandapower_workbook import read_workbook
from gridsim.io.networks.psse import read_raw
from gridsim.io.networks.psse_sections import is_raw
from gridsim.io.text import decode, read_bytes
from gridsim.notes import Notes

_PICKLE_ENDINGS = (".p", ".pkl", ".pickle")
_FORMATS = "gridsim reads pandapower JSON and Excel, MATPOWER .m and .mat, and PSS/E RAW files."


class Loaded(NamedTuple):
    net: pp.pandapowerNet  # which the caller does not share
    name: str
    file_format: str | None = None  # in words; None unless it came from a user's file


def load_net(source: PathLike | pp.pandapowerNet, notes: Notes) -> Loaded:
    if isinstance(source, pp.pandapowerNet):
        return Loaded(copy.deepcopy(source), str(source.name or "the network"))
    if not isinstance(source, str | os.PathLike):
        raise InputError(
            f"A network is a pandapower network, a name or a file, not {type(source).__name__}."
        )
    path, name = Path(source), os.fspath(source)
    if os.path.isfile(path) or path.suffix or len(path.parts) > 1:  # noqa: PTH113 (never raises)
        net, file_format = _from_file(path, notes)
        return Loaded(net, path.name, file_format)
    if name not in named_networks():
        raise InputError(f"Unknown network '{name}'. {suggestion(name, named_networks())}")
    with explained(name):
        if name in bundled.networks():
            return Loaded(pp.from_json(bundled.networks()[name]), name)
        return Loaded(_built(name, notes), name)


def _built(name: str, notes: Notes) -> pp.pandapowerNet:
    """Some Kerber networks draw their cables from Python's global random numbers."""
    callers, seeded = random.getstate(), random.Random(0).getstate()
    random.setstate(seeded)
    try:
        net = getattr(pandapower.networks, name)()
        if random.getstate() != seeded:
            notes.assumptions.append(
                f"pandapower builds {name} partly at random. It is as after random.seed(0)."
            )
        return net
    finally:
        random.setstate(callers)


def named_networks() -> list[str]:
    """The bundled ones, and the functions of `pandapower.networks` that need no arguments."""

    def is_case(function: object) -> bool:
        return (
            inspect.isfunction(function)
            and function.__module__.startswith("pandapower.networks")
            and all(
                p.default is not p.empty or p.kind is p.VAR_KEYWORD
                for p in inspect.signature(function).parameters.values()
            )
        )

    cases = inspect.getmembers(pandapower.networks, is_case)
    return [*bundled.networks(), *(name for name, _ in cases if name[0] != "_")]


def _from_file(path: Path, notes: Notes) -> tuple[pp.pandapowerNet, str]:
    content, ending = read_bytes(path), path.suffix.lower()
    if ending in _PICKLE_ENDINGS or content.startswith(b"\x80"):
        raise InputError(
            f"{path} is a pickle, and opening a pickle runs code. If you trust it, load it with "
            "pandapower.from_pickle and save it with pandapower.to_json."
        )
    with explained(str(path)):
        if content.startswith(b"PK"):
            return read_workbook(content, path), "a pandapower workbook"
        if ending not in (".m", ".mat") and not content.startswith(b"MATLAB"):
            text = decode(content, path)
            if text.lstrip().startswith("{"):
                return _from_json(text, path), "pandapower JSON"
            if ending == ".raw" or is_raw(text):
                net, revision = read_raw(text, str(path), notes)
                return net, f"PSS/E RAW, revision {revision}"
            if not re.search(r"\bbaseMVA\s*=", text):
                raise InputError(f"{path} is not a network. {_FORMATS}")
        notes.assumptions.append(LIMITS_AND_COSTS)
        return to_net(read_case(content, path), notes), "a MATPOWER case"


def _from_json(text: str, path: Path) -> pp.pandapowerNet:
    screen(text, str(path))
    top = json.loads(text)
    if top.get("_class") != "pandapowerNet" and "bus" not in top:
        raise InputError(f"{path} is JSON, but not a pandapower network. {_FORMATS}")
    return pp.from_json(io.StringIO(text))


@contextlib.contextmanager
def explained(source: str) -> Iterator[None]:
    """pandapower warns of its own internals, and raises whatever a damaged file leads it to."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except GridsimError:
        raise
    except Exception as error:
        raise InputError(
            f"{source} cannot be read as a network ({type(error).__name__}: {error!s:.200}). "
            "Check that it is whole, or save it again."
        ) from error
