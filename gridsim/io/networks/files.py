"""Finds a pandapower network by name or in a file."""

import contextlib
import copy
import inspect
import io
import itertools
import json
import os
import random
import re
import warnings
from collections.abc import Iterator
from pathlib import Path

import pandapower as pp
import pandapower.networks

from gridsim._types import PathLike
from gridsim.errors import GridsimError, InputError, suggestion
from gridsim.io import bundled
from gridsim.io.networks.matpower import to_net
from gridsim.io.networks.matpower_case import read_case
from gridsim.io.networks.pandapower_guard import screen
from gridsim.io.notes import Notes
from gridsim.io.text import decode, read_bytes
from gridsim.io.workbook import read_sheets

_PICKLE_ENDINGS = (".p", ".pkl", ".pickle")
_FORMATS = "gridsim reads pandapower JSON and Excel files, and MATPOWER .m and .mat files."


def load_net(source: PathLike | pp.pandapowerNet, notes: Notes) -> tuple[pp.pandapowerNet, str]:
    """A network that the caller does not share, and its name."""
    if isinstance(source, pp.pandapowerNet):
        return copy.deepcopy(source), str(source.name or "the network")
    if not isinstance(source, str | os.PathLike):
        raise InputError(
            f"A network is a pandapower network, a name or a file, not {type(source).__name__}."
        )
    path, name = Path(source), os.fspath(source)
    if os.path.isfile(path) or path.suffix or len(path.parts) > 1:  # noqa: PTH113 (never raises)
        return _from_file(path, notes), path.name
    if name not in named_networks():
        raise InputError(f"Unknown network '{name}'. {suggestion(name, named_networks())}")
    with explained(name):
        if name in bundled.networks():
            return pp.from_json(bundled.networks()[name]), name
        return _built(name, notes), name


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


def _from_file(path: Path, notes: Notes) -> pp.pandapowerNet:
    content, ending = read_bytes(path), path.suffix.lower()
    if ending in _PICKLE_ENDINGS or content.startswith(b"\x80"):
        raise InputError(
            f"{path} is a pickle, and opening a pickle runs code. If you trust it, load it with "
            "pandapower.from_pickle and save it with pandapower.to_json."
        )
    with explained(str(path)):
        if content.startswith(b"PK"):
            return _from_excel(content, path)
        if ending not in (".m", ".mat") and not content.startswith(b"MATLAB"):
            text = decode(content, path)
            if text.lstrip().startswith("{"):
                return _from_json(text, path)
            if not re.search(r"\bbaseMVA\s*=", text):
                raise InputError(f"{path} is not a network. {_FORMATS}")
        return to_net(read_case(content, path), notes)


def _from_json(text: str, path: Path) -> pp.pandapowerNet:
    screen(text, str(path))
    top = json.loads(text)
    if top.get("_class") != "pandapowerNet" and "bus" not in top:
        raise InputError(f"{path} is JSON, but not a pandapower network. {_FORMATS}")
    return pp.from_json(io.StringIO(text))


def _from_excel(content: bytes, path: Path) -> pp.pandapowerNet:
    sheets = read_sheets(content, path)
    if not {"bus", "parameters"} <= sheets.keys():
        raise InputError(
            f"{path} is not a pandapower workbook: it lacks the sheet 'bus' or 'parameters'."
        )
    for name, sheet in sheets.items():
        for cell in itertools.chain(*sheet):
            if isinstance(cell, str) and "{" in cell:
                screen(cell, f"{path}, sheet {name},")
    net = pp.from_excel(str(path))
    net.pwl_cost["points"] = [
        json.loads(p) if isinstance(p, str) else p for p in net.pwl_cost["points"]
    ]
    return net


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
