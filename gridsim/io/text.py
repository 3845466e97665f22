"""Opens a user's file, whatever encoding it was saved in."""

import codecs
import difflib
from collections.abc import Iterable
from pathlib import Path

from gridsim.errors import InputError

MAX_FILE_BYTES = 500_000_000
_BYTES_THAT_SHOW_THE_ENCODING = 400
_BYTE_ORDER_MARK = "\ufeff"
_DOS_END_OF_FILE = "\x1a"


def read_text(path: Path, limit: int = MAX_FILE_BYTES) -> str:
    """The text of a file of at most `limit` bytes, with Unix line ends."""
    return decode(read_bytes(path, limit), path)


def read_bytes(path: Path, limit: int = MAX_FILE_BYTES) -> bytes:
    """The content of a file of at most `limit` bytes, or an InputError that says what is wrong."""
    try:
        if path.is_dir():
            raise InputError(f"{path} is a folder. Name a file in it.")
        with path.open("rb") as file:
            # A pipe or a device states no size, so the read itself is limited too.
            content = b"" if path.stat().st_size > limit else file.read(limit + 1)
        if len(content) > limit or path.stat().st_size > limit:
            raise InputError(f"{path} is larger than the {limit / 1e6:g} MB that gridsim reads.")
    except FileNotFoundError:
        raise InputError(f"{path}: no such file. {_advice_on_missing(path)}") from None
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None
    if not content.strip():
        raise InputError(f"{path} is empty.")
    return content


def decode(content: bytes, path: Path) -> str:
    """Text with Unix line ends from UTF-8, UTF-16 or UTF-32 and, failing those, Windows-1252."""
    for encoding in _likely_encodings(content):
        try:
            text = content.decode(encoding)
        except UnicodeError:
            continue
        if "\0" not in text:
            text = text.lstrip(_BYTE_ORDER_MARK).rstrip(_DOS_END_OF_FILE)
            return text.replace("\r\n", "\n").replace("\r", "\n")
    raise InputError(f"{path} is not a text file that gridsim can read. Save it as UTF-8.")


def _likely_encodings(content: bytes) -> list[str]:
    """The encodings to try, in order."""
    head = content[:_BYTES_THAT_SHOW_THE_ENCODING]
    if head.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return ["utf-32"]
    if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return ["utf-16"]
    if head.count(0) > len(head) / 3:
        # UTF-16 with no byte order mark: the high byte of each Latin letter is zero.
        high_byte_is_second = head[1::2].count(0) > head[::2].count(0)
        return ["utf-16-le" if high_byte_is_second else "utf-16-be"]
    return ["utf-8", "cp1252"]


def _advice_on_missing(path: Path) -> str:
    """A sentence that offers the file of the nearest name in the same folder, if one is near."""
    try:
        names = [neighbour.name for neighbour in path.parent.iterdir()]
    except OSError:
        names = []
    meant = nearest(path.name, names)
    return "Check the path." if meant is None else f"Did you mean '{meant}'?"


def nearest(word: str, choices: Iterable[str]) -> str | None:
    """The choice that `errors.suggestion` offers for a mistyped word, or None if none is near."""
    close = difflib.get_close_matches(word.lower(), list(choices), n=1)
    return close[0] if close else None
