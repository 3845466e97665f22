"""Finds a pandapower network by name or in a file."""

import contextlib
import copy
import inspect
import io
import json
import os
import random
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import pandapower as pp
import pandapower.networks

from gridsim._types import PathLike
from gridsim.errors import GridsimError, InputError, suggestion
from gridsim.io import bundled, signatures
from gridsim.io.networks.matpower import LIMITS_AND_COSTS, to_net
from gridsim.io.networks.matpower_case import read_case
from gridsim.io.networks.matpower_text import is_matpower
from gridsim.io.networks.pandapower_guard import screen
from gridsim.io.networks.pandapower_workbook import read_workbook
from gridsim.io.networks.psse import read_raw
from gridsim.io.networks.psse_sections import is_raw
from gridsim.io.text import decode, read_bytes
from gridsim.notes import Notes

MATPOWER_ENDINGS = (".m", ".mat")
PICKLE_ENDINGS = (".p", ".pkl", ".pickle")
_FORMATS = "gridsim reads pandapower JSON and Excel, MATPOWER .m and .mat, and PSS/E RAW files."


class Loaded(NamedTuple):
    """A network as it was read, before any check."""

    net: pp.pandapowerNet  # which the caller does not share
    name: str
    file_format: str | None = None  # in words; None unless it came from a user's file


def load_net(source: PathLike | pp.pandapowerNet, notes: Notes) -> Loaded:
    """A copy of a pandapower network, the network in a file, or one of `named_networks`."""
    if isinstance(source, pp.pandapowerNet):
        return Loaded(copy.deepcopy(source), str(source.name or "the network"))
    if not isinstance(source, str | os.PathLike):
        raise InputError(
            f"A network is a pandapower network, a name or a file, not {type(source).__name__}."
        )

    path = Path(source)
    looks_like_a_file = bool(path.suffix) or len(path.parts) > 1
    if looks_like_a_file or os.path.isfile(path):  # noqa: PTH113 (never raises)
        net, file_format = _from_file(path, notes)
        return Loaded(net, path.name, file_format)

    name = os.fspath(source)
    if name not in named_networks():
        raise InputError(f"Unknown network '{name}'. {suggestion(name, named_networks())}")
    with explained(name):
        if name in bundled.networks():
            return Loaded(pp.from_json(bundled.networks()[name]), name)
        return Loaded(_built_by_pandapower(name, notes), name)


def named_networks() -> list[str]:
    """The bundled ones, and the functions of `pandapower.networks` that need no arguments."""
    builders = inspect.getmembers(pandapower.networks, _builds_a_network)
    public_names = [name for name, _ in builders if not name.startswith("_")]
    return [*bundled.networks(), *public_names]


@contextlib.contextmanager
def explained(source: str) -> Iterator[None]:
    """Silences warnings, and turns any error that is not gridsim's into an InputError.

    pandapower warns of its own internals, and raises whatever a damaged file leads it to.
    """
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


def _builds_a_network(member: object) -> bool:
    """Whether it is a function of `pandapower.networks` that can be called with no arguments."""
    if not inspect.isfunction(member) or not member.__module__.startswith("pandapower.networks"):
        return False
    return all(
        parameter.default is not parameter.empty or parameter.kind is parameter.VAR_KEYWORD
        for parameter in inspect.signature(member).parameters.values()
    )


def _built_by_pandapower(name: str, notes: Notes) -> pp.pandapowerNet:
    """The network of that name, the same at every call.

    Some Kerber networks draw their cables from Python's global random numbers. Those are seeded
    here, and put back afterwards.
    """
    callers_state = random.getstate()
    seeded_state = random.Random(0).getstate()
    random.setstate(seeded_state)
    try:
        net = getattr(pandapower.networks, name)()
        if random.getstate() != seeded_state:
            notes.assumptions.append(
                f"pandapower builds {name} partly at random. It is as after random.seed(0)."
            )
        return net
    finally:
        random.setstate(callers_state)


def _from_file(path: Path, notes: Notes) -> tuple[pp.pandapowerNet, str]:
    """The network in a file, and the file's format in words."""
    content = read_bytes(path)
    ending = path.suffix.lower()
    if ending in PICKLE_ENDINGS or content.startswith(signatures.PICKLE):
        raise InputError(
            f"{path} is a pickle, and opening a pickle runs code. If you trust it, load it with "
            "pandapower.from_pickle and save it with pandapower.to_json."
        )
    with explained(str(path)):
        if content.startswith(signatures.ZIP):
            return read_workbook(content, path), "a pandapower workbook"
        if ending in MATPOWER_ENDINGS or content.startswith(signatures.MATLAB):
            return _from_matpower(content, path, notes), "a MATPOWER case"

        text = decode(content, path)
        if text.lstrip().startswith("{"):
            return _from_json(text, path), "pandapower JSON"
        if ending == ".raw" or is_raw(text):
            net, revision = read_raw(text, str(path), notes)
            return net, f"PSS/E RAW, revision {revision}"
        if is_matpower(text):
            return _from_matpower(content, path, notes), "a MATPOWER case"
        raise InputError(f"{path} is not a network. {_FORMATS}")


def _from_matpower(content: bytes, path: Path, notes: Notes) -> pp.pandapowerNet:
    notes.assumptions.append(LIMITS_AND_COSTS)
    return to_net(read_case(content, path), notes)


def _from_json(text: str, path: Path) -> pp.pandapowerNet:
    screen(text, str(path))
    document = json.loads(text)
    if document.get("_class") != "pandapowerNet" and "bus" not in document:
        raise InputError(f"{path} is JSON, but not a pandapower network. {_FORMATS}")
    return pp.from_json(io.StringIO(text))
