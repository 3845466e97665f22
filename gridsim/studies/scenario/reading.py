"""Reads a scenario file, and checks it against its study's model."""

import re
import tomllib
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from gridsim._types import PathLike
from gridsim.errors import InputError, raise_problems, suggestion
from gridsim.io import bundled
from gridsim.io.text import read_text
from gridsim.settings_base import explain
from gridsim.studies.scenario.changes import changed
from gridsim.studies.scenario.schema import FORMAT, MODELS, Scenario

MAX_SCENARIO_BYTES = 1_000_000
_HOW_TO_SET = (
    "--set counts a list's items from 1, as in cases.1.plants.1.pv_mw=30. `gridsim examples NAME` "
    "shows a bundled scenario's keys."
)
#: The usual slips in TOML: a pattern for the line, and what to write instead.
_HINTS = {
    r"\\": "Write a path with / and not \\",
    r"\b(True|False)\b": "Write true and false in lower case",
}


def read_scenario(source: PathLike, changes: Sequence[str] = ()) -> Scenario:
    """Read and check a scenario, with `changes` as KEY=VALUE. The error lists every problem."""
    path = locate_scenario(source)
    content = changed(_read_toml(path), changes)
    if isinstance(content.get("format"), int) and content["format"] > FORMAT:
        raise InputError(f"{path} has format {content['format']}. Upgrade gridsim to read it.")
    kind = str(content.get("study", "placement"))
    if kind not in MODELS:
        raise InputError(f"{path}: unknown study '{kind}'. {suggestion(kind, MODELS)}")
    try:
        return MODELS[kind].model_validate(content, context={"folder": path.parent})
    except ValidationError as error:
        problems = [f"{path}: {line}" for line in explain(error, MODELS[kind])]
        if changes:
            problems.append(_HOW_TO_SET)
        raise_problems(problems)
        raise


def locate_scenario(source: PathLike) -> Path:
    """The file of that name or, if there is none, the bundled scenario."""
    path = Path(source)
    if path.is_file() or path.suffix or len(path.parts) > 1:
        return path
    known = bundled.scenarios()
    if path.name not in known:
        raise InputError(
            f"'{source}' is no file and no bundled scenario. {suggestion(path.name, known)}"
        )
    return known[path.name]


def _read_toml(path: Path) -> dict[str, Any]:
    text = read_text(path, MAX_SCENARIO_BYTES)
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        cause = _with_line_and_hint(str(error), text)
    except RecursionError:
        cause = "it is nested too deeply"
    raise InputError(
        f"{path} is not valid TOML: {cause}. `gridsim examples NAME` prints one to start from."
    )


def _with_line_and_hint(message: str, text: str) -> str:
    """The parser's message with the line that it means, and a hint at the usual slips.

    Before Python 3.14, tomllib gives the line's number only in its message.
    """
    line_number = re.search(r"line (\d+)", message)
    if not line_number:
        return message
    line = text.split("\n")[int(line_number[1]) - 1].strip()
    if not line:
        return message
    message += f" in `{line:.80}`"
    for pattern, hint in _HINTS.items():
        if re.search(pattern, line):
            return f"{message}. {hint}"
    return message
