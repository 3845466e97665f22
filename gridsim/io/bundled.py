"""Finds the networks, tables and scenarios that ship with gridsim."""

from pathlib import Path

_PACKAGE = Path(__file__).parents[1]
# A wheel carries them inside the package; a checkout keeps them at its top.
_ROOT = _PACKAGE / "_data" if (_PACKAGE / "_data").is_dir() else _PACKAGE.parent


def networks() -> dict[str, Path]:
    """The file of each bundled pandapower network, by its name, such as "ieee30"."""
    return _files_by_stem("networks/*.json")


def tables() -> dict[str, Path]:
    """The file of each bundled CSV table, by its name, such as "gaing6_units"."""
    return _files_by_stem("networks/tables/*.csv")


def scenarios() -> dict[str, Path]:
    """The file of each bundled scenario, by its name, such as "ieee30_seasons"."""
    return _files_by_stem("scenarios/*.toml")


def _files_by_stem(pattern: str) -> dict[str, Path]:
    return {path.stem: path for path in sorted(_ROOT.glob(pattern))}
