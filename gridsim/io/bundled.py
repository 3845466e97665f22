"""Finds the networks, tables and scenarios that ship with gridsim."""

from pathlib import Path

_PACKAGE = Path(__file__).parents[1]
# A wheel carries them inside the package; a checkout keeps them at its top.
_ROOT = _PACKAGE / "_data" if (_PACKAGE / "_data").is_dir() else _PACKAGE.parent


def networks() -> dict[str, Path]:
    return {path.stem: path for path in sorted(_ROOT.glob("networks/*.json"))}


def tables() -> dict[str, Path]:
    return {path.stem: path for path in sorted(_ROOT.glob("networks/tables/*.csv"))}


def scenarios() -> dict[str, Path]:
    return {path.stem: path for path in sorted(_ROOT.glob("scenarios/*.toml"))}
