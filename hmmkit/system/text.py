"""The one place where text enters, as editors and spreadsheets save it, and small helpers for words."""

import codecs
import os
import re
import sys
import unicodedata
from contextlib import nullcontext
from pathlib import Path
from typing import Any

from hmmkit.system import limits
from hmmkit.system.errors import HmmkitError, about

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NOT_TEXT = (
    (b"hmmkit ", "it is one of hmmkit's binary files; check the order of the arguments"),
    (b"PK\x03\x04", "it is a workbook or a zip archive; save the sheet as 'CSV UTF-8'"),
    (b"\xd0\xcf\x11\xe0", "it is an Excel or Word file; save the sheet as 'CSV UTF-8'"),
    (b"\x1f\x8b", "it is compressed; unpack it with gunzip"),
)


def display_name(path: str | Path) -> str:
    return "standard input" if str(path) == "-" else str(path)


def explain_unreadable(error: OSError) -> str:
    if isinstance(error, FileNotFoundError):
        return "no such file; check the path"
    if isinstance(error, IsADirectoryError):
        return "is a folder, not a file; name a file in it"
    return f"cannot be read: {error.strerror}"


def read_bytes(path: str | Path, most: int) -> bytes:
    """The content of a file, or of standard input for `-`, which must not exceed `most` bytes."""
    data = bytearray()
    try:
        with nullcontext(sys.stdin.buffer) if str(path) == "-" else open(path, "rb") as file:
            while len(data) <= most and (piece := file.read(1 << 22)):
                data += piece
    except OSError as error:
        raise HmmkitError(f"{display_name(path)}: {explain_unreadable(error)}") from error
    if len(data) > most:
        raise HmmkitError(f"{display_name(path)}: is over the limit of {most >> 20} MB for a file of this kind")
    return bytes(data)


def read_text(path: str | Path, most: int = limits.TEXT_BYTES) -> str:
    data = read_bytes(path, most)
    with about(display_name(path)):
        return decode_text(data)


def decode_text(data: bytes) -> str:
    """UTF-8, UTF-16 or UTF-32, with any line ends, as text with \\n. A code page is never guessed."""
    for magic, cause in _NOT_TEXT:
        if data.startswith(magic) and b"\0" in data[:1024]:
            raise HmmkitError(f"is not text: {cause}")
    if data.startswith((b"RIFF", b"fLaC", b"OggS")) and b"\0" in data[:1024]:
        raise HmmkitError("is audio, not text; name it in a list, or pipe it to decode - as WAV or raw samples")
    encoding = _encoding_of(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        if encoding == "utf-8" and b"\0" in data.rstrip(b"\0"):
            raise HmmkitError("is not text: it holds binary data") from error
        line = data[: error.start].decode(encoding).count("\n") + 1
        raise HmmkitError(
            f"line {line}: byte 0x{data[error.start]:02x} is not {encoding.upper()}. The file may be in a "
            "legacy code page, which cannot be told from the bytes; save it as UTF-8"
        ) from error
    text = text.replace("\ufeff", "").rstrip("\0\x1a")
    if "\0" in text:
        raise HmmkitError("is not text: it holds binary data")
    if "\r" in text:
        text = re.sub(r"\r+\n|\r", "\n", text)
    return re.sub(r"(?m)^```\w*$", "", text) if "```" in text else text  # Pasted with its Markdown fence.


def is_text_file(path: str | Path) -> bool:
    """Whether a file on disk starts as text, or as a document that someone might take for text."""
    if not (os.path.isfile(path) and os.access(path, os.R_OK)):
        return False
    with open(path, "rb") as file:
        head = file.read(4096)
    if head.startswith(tuple(magic for magic, _ in _NOT_TEXT)):
        return True
    text = head.decode(_encoding_of(head), "ignore").rstrip("\0\x1a")
    return not re.search(r"[\x00-\x08\x0e-\x1f]", text) and not head.startswith(b"NIST_1A")


def _encoding_of(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero half of each ASCII character, of which every line has some.
    even, odd = data[0:4096:2].count(0), data[1:4096:2].count(0)
    if max(even, odd) > max(len(data[:4096]) // 16, 8 * min(even, odd)):
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8"


def canonical(word: str) -> str:
    """One spelling for words that look the same: composed (NFC), with plain single spaces inside only."""
    if not word.isascii():
        word = unicodedata.normalize("NFC", word).strip("\u200b\u200e\u200f")
    return " ".join(word.split())


def natural_order(name: str) -> list[Any]:
    """A sort key that puts take 2 before take 10."""
    parts = re.split(r"([0-9]{1,18})", name)
    return [[int(part) if place % 2 else part for place, part in enumerate(parts)], name]


def width_of(text: str) -> int:
    """The columns that `text` takes in a terminal."""
    if text.isascii():
        return len(text)
    visible = (char for char in text if unicodedata.category(char) not in ("Mn", "Me", "Cf"))
    return sum(2 if unicodedata.east_asian_width(char) in "WF" else 1 for char in visible)


def aligned(rows: list[list[str]], left: int = 1) -> str:
    """A table for reading, with the first `left` columns to the left and the rest to the right."""
    widths = [max(map(width_of, column)) for column in zip(*rows, strict=True)]

    def padded(place: int, cell: str) -> str:
        padding = " " * (widths[place] - width_of(cell))
        return cell + padding if place < left else padding + cell

    return "\n".join("  ".join(padded(*cell) for cell in enumerate(row)).rstrip() for row in rows)
