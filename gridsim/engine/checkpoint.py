"""Keeps finished tasks in a file, so that a study that was interrupted goes on from them.

The file is an SQLite database. Each result is filed under a digest of everything that it depends
on, so those of other inputs are never found.
"""

import contextlib
import dataclasses
import hashlib
import io
import logging
import sqlite3
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd
from scipy import sparse

from gridsim._types import ADDED, PathLike
from gridsim.errors import InputError
from gridsim.settings import Settings

Arrays: TypeAlias = dict[str, Any]

#: Format 2 adds multipliers and residuals to the results. A file of format 1 takes the new number
#: when a result is added to it, and keeps its own.
FORMAT = 2
_APPLICATION = int.from_bytes(b"grds")
_SAVE_EVERY_SECONDS = 0.5


class Filing(NamedTuple):
    """How the results of one function are kept."""

    inputs: Callable[[], str]  # gives a digest of all that they depend on, the item aside
    store: Callable[[Any], Arrays]
    restore: Callable[[Any, Arrays], Any]  # from the item and its arrays, of any format


class Checkpoint:
    """No file is made before `after_seconds`, so that a short study leaves none."""

    def __init__(self, path: PathLike, after_seconds: float = 0) -> None:
        self.path, self._due = Path(path), time.monotonic() + after_seconds
        self._database: sqlite3.Connection | None = None
        self._waiting: dict[str, bytes] = {}
        self._greeted = False

    @classmethod
    def of(cls, given: "PathLike | Checkpoint | None") -> "Checkpoint | None":
        return given if given is None or isinstance(given, cls) else cls(given)  # type: ignore[arg-type]

    @contextlib.contextmanager
    def opened(self) -> Iterator[None]:
        try:
            if self.path.exists() or time.monotonic() >= self._due:
                self._connect()
            try:
                yield
            finally:  # after Ctrl-C too
                if self._database is not None:
                    self._save()
                    self._database.close()
                    self._database = None
        except sqlite3.Error as error:
            raise InputError(
                f"The checkpoint {self.path} cannot be used: {error}. Mend that, remove it, or "
                "name another file."
            ) from None

    def has(self, key: str) -> bool:
        found = self._read(key) is not None
        if not self._greeted and self._database is not None:
            if found:
                logging.getLogger("gridsim").warning(f"Resuming from the checkpoint {self.path}.")
            elif self._database.execute("SELECT 1 FROM results").fetchone():
                logging.getLogger("gridsim").warning(
                    f"The checkpoint {self.path} is of other inputs, so this study starts afresh."
                )
        self._greeted = True
        return found

    def get(self, key: str) -> Arrays:
        try:
            return dict(np.load(io.BytesIO(self._read(key) or b""), allow_pickle=False))
        except Exception:  # a zip archive checks its own content, and fails in many ways
            raise sqlite3.DatabaseError("a result in it is damaged") from None

    def put(self, key: str, arrays: Arrays) -> None:
        content = io.BytesIO()
        np.savez(content, **arrays)
        self._waiting[key] = content.getvalue()
        if time.monotonic() >= self._due:
            self._save()

    def remove(self) -> None:
        """Delete the file, if it was opened as a checkpoint."""
        with contextlib.suppress(OSError), self.path.open("rb") as file:
            ours = file.read(72)[68:] == _APPLICATION.to_bytes(4)
            file.close()
            if ours:
                self.path.unlink()

    def _read(self, key: str) -> bytes | None:
        query = "SELECT content FROM results WHERE key = ?"
        row = self._database and self._database.execute(query, (key,)).fetchone()
        return row[0] if row else self._waiting.get(key)

    def _connect(self) -> sqlite3.Connection:
        with contextlib.suppress(OSError):
            self.path.parent.mkdir(parents=True, exist_ok=True)
        database = sqlite3.connect(self.path)
        if not self.path.stat().st_size:
            database.executescript(
                f"BEGIN; PRAGMA application_id = {_APPLICATION}; PRAGMA user_version = {FORMAT};"
                "CREATE TABLE results (key TEXT PRIMARY KEY, content BLOB); COMMIT;"
            )
        marks = [
            database.execute(f"PRAGMA {n}").fetchone()[0]
            for n in ("application_id", "user_version")
        ]
        if marks[0] != _APPLICATION or not 1 <= marks[1] <= FORMAT:
            database.close()
            raise sqlite3.DatabaseError("it is not gridsim's, or is a later release's")
        self._database = database
        return database

    def _save(self) -> None:
        with self._database or self._connect() as database:
            if self._waiting:
                database.execute(f"PRAGMA user_version = {FORMAT}")
            database.executemany(
                "INSERT OR REPLACE INTO results VALUES (?, ?)", self._waiting.items()
            )
        self._waiting.clear()
        self._due = time.monotonic() + _SAVE_EVERY_SECONDS


def digest(*values: Any) -> str:
    """A name for values that is the same in every run, and differs if any of them does."""
    hashed = hashlib.sha256()
    for value in values:
        for part in _parts(value):
            hashed.update(len(part).to_bytes(8) + part)
    return hashed.hexdigest()


def _parts(value: Any) -> Iterator[bytes]:
    if isinstance(value, np.ndarray) and value.dtype != object:
        yield from (f"{value.dtype}{value.shape}".encode(), value.tobytes())
    elif sparse.issparse(value):
        yield from _parts(sparse.find(value))
    elif isinstance(value, pd.DataFrame):
        yield from _parts([value.index.to_numpy(), value.select_dtypes("number").to_numpy(float)])
    elif isinstance(value, Settings):
        yield value.model_dump_json(exclude_defaults=True).encode()
    elif dataclasses.is_dataclass(value):
        fields = [
            (field.metadata, getattr(value, field.name))
            for field in dataclasses.fields(value)
            if field.compare
        ]
        yield from _parts([own for marks, own in fields if own is not None or marks != ADDED])
    elif isinstance(value, list | tuple):
        yield b"%d" % len(value)
        for item in value:
            yield from _parts(item)
    elif isinstance(value, slice):
        yield from _parts([value.start, value.stop])
    else:
        yield str(value).encode()
