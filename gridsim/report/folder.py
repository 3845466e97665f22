"""Replaces the files of a report: all of them or none, and never a file of the user's."""

import contextlib
import hashlib
import json
import shutil
import uuid
from collections.abc import Iterator, Mapping
from pathlib import Path

from gridsim.errors import InputError, listing

#: The names and digests of the files that gridsim wrote in a folder.
MANIFEST = ".gridsim.json"


def check_writable(folder: Path) -> None:
    """Raise InputError unless a report could be written there. Nothing is left behind."""
    with _explained(folder):
        nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
        if not nearest.is_dir():
            raise InputError(f"{nearest} is a file. Name a folder for the report (--out).")
        with _staging(nearest) as stage:
            (stage / MANIFEST).touch()
        _refuse_foreign(folder, ["report.pdf", "report.html", "results.json"], _written(folder))


def replace_files(folder: Path, files: Mapping[str, bytes]) -> None:
    """Put the files in the folder, in place of those of an earlier report."""
    digests = {name: _digest(content) for name, content in files.items()}
    files = {**files, MANIFEST: json.dumps({"format": 1, "files": digests}, indent=1).encode()}
    with _explained(folder):
        folder.mkdir(parents=True, exist_ok=True)
        ours = _written(folder)
        _refuse_foreign(folder, list(digests), ours)
        with _staging(folder) as stage:
            for name, content in files.items():
                Path(stage, name).write_bytes(content)
            earlier = [name for name in (*ours, MANIFEST) if (folder / name).exists()]
            moves = [(folder / name, Path(stage, f"earlier-{name}")) for name in earlier]
            _move_all(moves + [(Path(stage, name), folder / name) for name in files])


@contextlib.contextmanager
def _staging(parent: Path) -> Iterator[Path]:
    """A folder that lasts as long as the block, and has the permissions of any new folder.

    On Windows, `tempfile` retries a refusal almost without end, and makes folders for their owner
    alone, which the files in them remain when they are moved out.
    """
    stage = parent / f".writing-{uuid.uuid4().hex[:12]}"
    stage.mkdir()
    try:
        yield stage
    finally:
        shutil.rmtree(stage, ignore_errors=True)


def _move_all(moves: list[tuple[Path, Path]]) -> None:
    begun = []
    try:
        for source, target in moves:
            begun.append((source, target))
            source.replace(target)
    except BaseException:  # Ctrl-C too
        for source, target in reversed(begun):
            if not source.exists():
                target.replace(source)
        raise


def _written(folder: Path) -> list[str]:
    """The files that are still as gridsim wrote them."""
    try:
        digests = dict(json.loads((folder / MANIFEST).read_bytes())["files"])
    except (OSError, ValueError, KeyError, TypeError):
        return []
    listed = (path for path in folder.iterdir() if path.name in digests and path.is_file())
    return [path.name for path in listed if _digest(path.read_bytes()) == digests[path.name]]


def _refuse_foreign(folder: Path, names: list[str], ours: list[str]) -> None:
    if foreign := [name for name in names if name not in ours and (folder / name).exists()]:
        raise InputError(
            f"{folder} holds {listing(foreign)}, which gridsim did not write or which has been "
            "edited since, and a report would replace it. Move it, or name another folder (--out)."
        )


def _digest(content: bytes) -> str:
    # Git may change the line ends of a committed report.
    return hashlib.sha256(content.replace(b"\r\n", b"\n")).hexdigest()


@contextlib.contextmanager
def _explained(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(
            f"The report cannot be written in {folder}: {error.strerror or error}. Any earlier "
            "report there is unchanged. Mend that, or name another folder (--out)."
        ) from None
