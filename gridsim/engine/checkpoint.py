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

from gridsim import compat
from gridsim._types import PathLike
from gridsim.errors import InputError
from gridsim.settings import Settings

Arrays: TypeAlias = dict[str, Any]

#: Format 2 adds multipliers and residuals to the results. A file of format 1 takes the new number
#: when a result is added to it, and keeps its own.
FORMAT = 2
#: SQLite keeps this number in a database's header, at this offset, to say whose file it is.
_APPLICATION_ID = int.from_bytes(b"grds")
_APPLICATION_ID_OFFSET = 68
_SAVE_EVERY_SECONDS = 0.5


class Filing(NamedTuple):
    """How the results of one kind of task are kept."""

    inputs: Callable[[], list[Any]]  # gives all that they depend on, the task itself aside
    store: Callable[[Any], Arrays]  # from a result
    restore: Callable[[Any, Arrays], Any]  # from the task and its arrays, of any format
    name: Callable[[Any], Any] = lambda task: task  # what stands for a task in its key


class Checkpoint:
    """A file of finished tasks. A study that ends before `after_seconds` leaves none."""

    def __init__(self, path: PathLike, after_seconds: float = 0) -> None:
        self.path = Path(path)
        self._next_save = time.monotonic() + after_seconds
        self._database: sqlite3.Connection | None = None
        self._unsaved: dict[str, bytes] = {}
        self._has_announced = False

    @classmethod
    def of(cls, given: "PathLike | Checkpoint | None") -> "Checkpoint | None":
        """The checkpoint at a path. One that is a checkpoint already, or None, is returned."""
        if given is None or isinstance(given, Checkpoint):
            return given
        return cls(given)

    @contextlib.contextmanager
    def opened(self) -> Iterator[None]:
        """Keep the file open for a stage of the study, and save what waits when that ends."""
        try:
            if self.path.exists() or time.monotonic() >= self._next_save:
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
        """Whether a result is filed under the key. The first answer is logged for the user."""
        is_filed = self._read(key) is not None
        if not self._has_announced:
            self._announce(is_filed)
            self._has_announced = True
        return is_filed

    def get(self, key: str) -> Arrays:
        """The arrays of a result that the checkpoint has."""
        content = io.BytesIO(self._read(key) or b"")
        try:
            return dict(np.load(content, allow_pickle=False))
        except Exception:  # a zip archive checks its own content, and fails in many ways
            raise sqlite3.DatabaseError("a result in it is damaged") from None

    def put(self, key: str, arrays: Arrays) -> None:
        """File a result. It reaches the disk with the next save."""
        content = io.BytesIO()
        np.savez(content, **arrays)
        self._unsaved[key] = content.getvalue()
        if time.monotonic() >= self._next_save:
            self._save()

    def remove(self) -> None:
        """Delete the file, if it is one of gridsim's checkpoints."""
        with contextlib.suppress(OSError):
            with self.path.open("rb") as file:
                file.seek(_APPLICATION_ID_OFFSET)
                is_ours = file.read(4) == _APPLICATION_ID.to_bytes(4)
            if is_ours:
                self.path.unlink()

    def _announce(self, is_resuming: bool) -> None:
        if self._database is None:
            return
        logger = logging.getLogger("gridsim")
        if is_resuming:
            logger.warning(f"Resuming from the checkpoint {self.path}.")
        elif self._database.execute("SELECT 1 FROM results").fetchone():
            logger.warning(
                f"The checkpoint {self.path} is of other inputs, so this study starts afresh."
            )

    def _read(self, key: str) -> bytes | None:
        if self._database is not None:
            query = "SELECT content FROM results WHERE key = ?"
            row = self._database.execute(query, (key,)).fetchone()
            if row:
                return row[0]
        return self._unsaved.get(key)

    def _connect(self) -> sqlite3.Connection:
        """Open the file, or make it. Raises sqlite3.DatabaseError if it is not one to be read."""
        with contextlib.suppress(OSError):
            self.path.parent.mkdir(parents=True, exist_ok=True)
        database = sqlite3.connect(self.path)
        if not self.path.stat().st_size:
            database.executescript(
                f"BEGIN; PRAGMA application_id = {_APPLICATION_ID}; PRAGMA user_version = {FORMAT};"
                "CREATE TABLE results (key TEXT PRIMARY KEY, content BLOB); COMMIT;"
            )
        (application_id,) = database.execute("PRAGMA application_id").fetchone()
        (file_format,) = database.execute("PRAGMA user_version").fetchone()
        if application_id != _APPLICATION_ID or not 1 <= file_format <= FORMAT:
            database.close()
            raise sqlite3.DatabaseError("it is not gridsim's, or is a later release's")
        self._database = database
        return database

    def _save(self) -> None:
        with self._database or self._connect() as database:
            if self._unsaved:
                database.execute(f"PRAGMA user_version = {FORMAT}")
            database.executemany(
                "INSERT OR REPLACE INTO results VALUES (?, ?)", self._unsaved.items()
            )
        self._unsaved.clear()
        self._next_save = time.monotonic() + _SAVE_EVERY_SECONDS


def digest(*values: Any) -> str:
    """A name for values that is the same in every run, and differs if any of them does."""
    hashed = hashlib.sha256()
    for value in values:
        for part in _parts(value):
            hashed.update(len(part).to_bytes(8) + part)
    return hashed.hexdigest()


def _parts(value: Any) -> Iterator[bytes]:
    """The bytes that stand for a value. A list, a tuple and a dataclass of equal values agree."""
    if isinstance(value, np.ndarray) and value.dtype != object:
        yield f"{value.dtype}{value.shape}".encode()
        yield value.tobytes()
    elif sparse.issparse(value):
        yield from _parts(sparse.find(value))
    elif isinstance(value, pd.DataFrame):
        yield from _parts([value.index.to_numpy(), value.select_dtypes("number").to_numpy(float)])
    elif isinstance(value, Settings):
        yield value.model_dump_json(exclude_defaults=True).encode()
    elif dataclasses.is_dataclass(value):
        yield from _parts(compat.filed_fields(value))
    elif isinstance(value, list | tuple):
        yield b"%d" % len(value)
        for member in value:
            yield from _parts(member)
    elif isinstance(value, slice):
        yield from _parts([value.start, value.stop])
    else:
        yield str(value).encode()
