"""Small text files, in whichever encoding and with whichever line ends they were saved."""

from __future__ import annotations

import codecs
import re
from pathlib import Path

from erasureframes._core.files import PathLike
from erasureframes.errors import InputError, TooLargeError

LINE_END = re.compile(r"\r\n|\r|\n")

_MARKS = (  # UTF-32's little-endian mark starts with UTF-16's
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: PathLike, name: str, limit: int) -> bytes:
    """The whole file, of at most `limit` bytes. Errors call it `name`."""
    try:
        with Path(path).open("rb") as file:
            data = file.read(limit + 1)
    except OSError as error:
        raise InputError(f"cannot read {name}: {error.strerror}") from error
    if len(data) > limit:
        raise TooLargeError(f"{name} is over the limit of {limit >> 20} MiB")
    return data


def decoded(data: bytes, name: str) -> str:
    """The text, without the mark that DOS puts at its end."""
    encoding = next((codec for mark, codec in _MARKS if data.startswith(mark)), None)
    if encoding is None and b"\0" in data[:2] and max(data[:2]) >= ord("\t"):
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    if encoding is None:  # a header or a comment may be in any 8-bit encoding
        return data.decode("utf-8-sig", errors="replace").rstrip("\x1a")
    try:
        return data.decode(encoding).rstrip("\x1a")
    except UnicodeDecodeError as error:
        line = len(LINE_END.split(data[: error.start].decode(encoding, errors="replace")))
        raise InputError(f"{name}, line {line}: not valid {encoding.upper()} text") from error
