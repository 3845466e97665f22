"""Opens a user's file, whatever encoding it was saved in."""

import codecs
from pathlib import Path

from gridsim.errors import InputError, suggestion

MAX_FILE_BYTES = 500_000_000


def read_bytes(path: Path, limit: int = MAX_FILE_BYTES) -> bytes:
    """A file's content, or an InputError that says why it cannot be had."""
    try:
        if path.is_dir():
            raise InputError(f"{path} is a folder. Name a file in it.")
        with path.open("rb") as file:
            content = b"" if path.stat().st_size > limit else file.read(limit + 1)
        if len(content) > limit or path.stat().st_size > limit:
            raise InputError(f"{path} is larger than the {limit / 1e6:g} MB that gridsim reads.")
    except FileNotFoundError:
        raise InputError(f"{path}: no such file. {_nearby(path)}") from None
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None
    if not content.strip():
        raise InputError(f"{path} is empty.")
    return content


def decode(content: bytes, path: Path) -> str:
    """Text with Unix line ends from UTF-8, UTF-16 or UTF-32 and, failing those, Windows-1252."""
    head = content[:400]
    if head.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encodings = ["utf-32"]
    elif head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encodings = ["utf-16"]
    elif head.count(0) > len(head) / 3:
        encodings = ["utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"]
    else:
        encodings = ["utf-8", "cp1252"]
    for encoding in encodings:
        try:
            text = content.decode(encoding)
        except UnicodeError:
            continue
        if "\0" not in text:
            return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
    raise InputError(f"{path} is not a text file that gridsim can read. Save it as UTF-8.")


def read_text(path: Path, limit: int = MAX_FILE_BYTES) -> str:
    return decode(read_bytes(path, limit), path)


def _nearby(path: Path) -> str:
    try:
        names = [other.name for other in path.parent.iterdir()]
    except OSError:
        names = []
    advice = suggestion(path.name, names)
    return advice if advice.startswith("Did") else "Check the path."
