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
_IN_EVERY_REPORT = ["report.pdf", "report.html", "results.json"]


def check_writable(folder: Path) -> None:
    """Raise InputError unless a report could be written there. Nothing is left behind."""
    with _explaining_os_errors(folder):
        folder_and_parents = (folder, *folder.absolute().parents)
        nearest = next(path for path in folder_and_parents if path.exists())
        if not nearest.is_dir():
            raise InputError(f"{nearest} is a file. Name a folder for the report (--out).")
        with _staging(nearest) as stage:
            (stage / MANIFEST).touch()
        _refuse_foreign(folder, _IN_EVERY_REPORT, _unedited_files(folder))


def replace_files(folder: Path, files: Mapping[str, bytes]) -> None:
    """Put the files in the folder, in place of those of an earlier report.

    They are written in a staging folder first. The earlier files then move there, and the new
    ones move out.
    """
    digests = {name: _digest(content) for name, content in files.items()}
    manifest = json.dumps({"format": 1, "files": digests}, indent=1).encode()
    contents = {**files, MANIFEST: manifest}
    with _explaining_os_errors(folder):
        folder.mkdir(parents=True, exist_ok=True)
        replaceable = _unedited_files(folder)
        _refuse_foreign(folder, list(files), replaceable)
        with _staging(folder) as stage:
            for name, content in contents.items():
                (stage / name).write_bytes(content)
            earlier = [name for name in (*replaceable, MANIFEST) if (folder / name).exists()]
            moves_out = [(folder / name, stage / f"earlier-{name}") for name in earlier]
            moves_in = [(stage / name, folder / name) for name in contents]
            _move_all(moves_out + moves_in)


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
    """Move each source to its target. If one move fails, those before it are undone."""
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


def _unedited_files(folder: Path) -> list[str]:
    """The names of the files that are still as gridsim wrote them."""
    try:
        manifest = json.loads((folder / MANIFEST).read_bytes())
        digests = dict(manifest["files"])
    except (OSError, ValueError, KeyError, TypeError):
        return []
    listed = (path for path in folder.iterdir() if path.name in digests and path.is_file())
    return [path.name for path in listed if _digest(path.read_bytes()) == digests[path.name]]


def _refuse_foreign(folder: Path, names: list[str], replaceable: list[str]) -> None:
    """Raise InputError if writing files of these names would replace one of the user's."""
    foreign = [name for name in names if name not in replaceable and (folder / name).exists()]
    if foreign:
        raise InputError(
            f"{folder} holds {listing(foreign)}, which gridsim did not write or which has been "
            "edited since, and a report would replace it. Move it, or name another folder (--out)."
        )


def _digest(content: bytes) -> str:
    # Git may change the line ends of a committed report.
    return hashlib.sha256(content.replace(b"\r\n", b"\n")).hexdigest()


@contextlib.contextmanager
def _explaining_os_errors(folder: Path) -> Iterator[None]:
    """Turn an OSError within the block into an InputError that names the folder."""
    try:
        yield
    except OSError as error:
        raise InputError(
            f"The report cannot be written in {folder}: {error.strerror or error}. Any earlier "
            "report there is unchanged. Mend that, or name another folder (--out)."
        ) from None
