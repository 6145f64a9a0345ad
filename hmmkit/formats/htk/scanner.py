"""The tokens of an HMM definition. Text and binary may be mixed: each keyword says how its numbers are coded."""

import codecs
import re
import struct

import numpy as np

from hmmkit.corpus.lexicon import unescaped
from hmmkit.system.arrays import F64
from hmmkit.system.errors import HmmkitError
from hmmkit.system.text import canonical, decode_text

_BINARY_KEYWORDS = {
    0: "BEGINHMM", 2: "ENDHMM", 3: "NUMMIXES", 4: "NUMSTATES", 5: "STREAMINFO", 6: "VECSIZE", 7: "NULLD", 15: "STATE",
    16: "TMIX", 17: "MIXTURE", 18: "STREAM", 19: "SWEIGHTS", 20: "MEAN", 21: "VARIANCE", 22: "INVCOVAR", 24: "GCONST",
    27: "TRANSP", 28: "DPROB", 119: "HMMSETID",
}  # fmt: skip
_SPACE = re.compile(rb"[\s\x1a]*")
_KEYWORD = re.compile(rb"<\s*(\w{1,40})\s*>|~([A-Za-z])|:(.)", re.DOTALL)
_STRING = re.compile(rb"""\s*("(?:\\.|[^"\\\n])*"|'(?:\\.|[^'\\\n])*'|[^\s<"]+)""")
_INTEGER = re.compile(rb"\s*([0-9]{1,9})(?![0-9.])")
_NUMBER = re.compile(rb"\s*([-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)(?![^\s<~:*])")
_NUMBERS = re.compile(rb"[-+0-9.eE\s]*")


class Scanner:
    def __init__(self, data: bytes) -> None:
        if data.startswith((codecs.BOM_UTF8, codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
            data = decode_text(data).encode()
        self.data, self.place, self.binary = data, 0, False

    def error(self, expected: str) -> HmmkitError:
        place = self._after_space() if not self.binary else self.place
        found = (
            "the end of the file"
            if place >= len(self.data)
            else repr(self.data[place : place + 24].split(b"\n")[0])[1:]
        )
        return self.complaint(f"expected {expected}, but found {found}", place)

    def complaint(self, message: str, place: int | None = None) -> HmmkitError:
        place = self.place if place is None else place
        line = self.data.count(b"\n", 0, place) + 1
        return HmmkitError(f"{f'byte {place}' if self.binary else f'line {line}'}: {message}")

    def _after_space(self) -> int:
        match = _SPACE.match(self.data, self.place)
        return match.end() if match else self.place

    def _next(self) -> tuple[str, int, bool]:
        place = self._after_space()
        if not (match := _KEYWORD.match(self.data, place)):
            return ("" if place == len(self.data) else "?"), place, self.binary
        if match[3]:
            return _BINARY_KEYWORDS.get(match[3][0], "?"), match.end(), True
        return match[1].decode().upper() if match[1] else f"~{match[2].decode().lower()}", match.end(), False

    def peek(self) -> str:
        """The next keyword in capitals, or a macro's type such as `~h`; `?` for anything else, and empty at the end."""
        return self._next()[0]

    def accept(self, keyword: str) -> bool:
        found, end, binary = self._next()
        if found == keyword:
            self.place, self.binary = end, binary
        return found == keyword

    def expect(self, keyword: str) -> None:
        if not self.accept(keyword):
            raise self.error(keyword if keyword.startswith("~") else f"<{keyword}>")

    def _text(self, pattern: re.Pattern[bytes], expected: str) -> bytes:
        if not (match := pattern.match(self.data, self.place)):
            raise self.error(expected)
        self.place = match.end()
        return match[1]

    def _bytes(self, count: int, expected: str) -> bytes:
        if self.place + count > len(self.data):
            raise self.complaint(
                f"expected {expected}, but the file ends after {len(self.data) - self.place} more bytes"
            )
        self.place += count
        return self.data[self.place - count : self.place]

    def string(self) -> str:
        raw = self._text(_STRING, "a name")
        try:
            return canonical(unescaped(raw.decode()))
        except (UnicodeDecodeError, HmmkitError) as error:
            raise self.complaint("expected a name in UTF-8; a code page cannot be guessed") from error

    def integer(self, what: str, low: int, high: int) -> int:
        value = int.from_bytes(self._bytes(2, what)) if self.binary else int(self._text(_INTEGER, what))
        if not low <= value <= high:
            raise self.complaint(
                f"expected {what} from {low} to {high}, but found {value}"
                if low < high
                else f"expected {what} of {low}, but found {value}"
            )
        return value

    def numbers(self, count: int, what: str) -> F64:
        """Reads no more than the file holds, whatever `count` is."""
        expected = f"{count} numbers for {what}"
        if self.binary:
            with np.errstate(invalid="ignore"):
                values = np.frombuffer(self._bytes(4 * count, expected), ">f4").astype(np.float64)
        else:
            values = self._text_numbers(count, expected)
        if not (np.abs(values) < 1e30).all():
            raise self.complaint(f"expected finite numbers for {what}")
        return values

    def _text_numbers(self, count: int, expected: str) -> F64:
        run = _NUMBERS.match(self.data, self.place)
        try:
            if run and len(fields := run[0].split()) == count and self.data[run.end() : run.end() + 1] in b"<~:":
                values, self.place = np.array([float(field) for field in fields]), self.place + len(run[0].rstrip())
                return values
        except ValueError:
            pass  # The slow way finds the place.
        return np.array([float(self._text(_NUMBER, expected)) for _ in range(count)])

    def run_lengths(self, count: int, shorts: bool, what: str) -> F64:
        """Weights, or scaled log probabilities if `shorts`, in which `value*n` stands for n repeats."""
        values: list[float] = []
        while len(values) < count:
            if not self.binary:
                value = float(self._text(_NUMBER, f"{count} numbers for {what}"))
                repeated = self.data.startswith(b"*", self.place)
                self.place += repeated
            elif shorts:
                value = int.from_bytes(self._bytes(2, what))
                value, repeated = value % 32768, value >= 32768
            else:
                (value,) = struct.unpack(">f", self._bytes(4, what))
                value, repeated = (value + 2, True) if value < 0 else (value, False)
            repeats = (
                (self._bytes(1, what)[0] if self.binary else int(self._text(_INTEGER, "a count"))) if repeated else 1
            )
            if not (0 < repeats <= count - len(values) and 0 <= value <= (32767 if shorts else 1.001)):
                raise self.complaint(f"expected {count} values for {what}, but found {value:g} times {repeats}")
            values += [value] * repeats
        return np.array(values, np.float64)
