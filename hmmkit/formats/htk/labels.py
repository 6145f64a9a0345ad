"""Label files and master label files (MLFs)."""

import fnmatch
import os
import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from hmmkit.corpus.lexicon import unescaped
from hmmkit.corpus.segments import Segment
from hmmkit.formats.htk.strings import in_quotes, is_silence, tokens, written
from hmmkit.system.errors import HmmkitError, about
from hmmkit.system.text import canonical, read_text

_TIME = re.compile(r"[0-9]{1,18}(\.[0-9]*)?")
_SCORE = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?")


@dataclass(frozen=True, slots=True)
class Label:
    name: str
    start: float | None = None
    """Seconds."""
    end: float | None = None
    score: float = 0
    word: str | None = None
    """The label of the level above, where one starts here."""


Transcription = list[list[Label]]
"""The alternatives, best first."""


def spoken(labels: Sequence[Label]) -> list[Label]:
    """The words among the labels, without silences and sentence markers unless there is nothing else."""
    if any(label.word for label in labels):
        labels = [Label(label.word, label.start, label.end, label.score) for label in labels if label.word]
    return [label for label in labels if not is_silence(label.name)] or list(labels[:1])


def stem_of(name: str) -> str:
    return re.sub(r"\.[A-Za-z0-9*]{1,5}$", "", name.replace("\\", "/"))


def is_mlf(path: str) -> bool:
    if not os.path.isfile(path) or not os.access(path, os.R_OK):
        return False
    with open(path, "rb") as file:
        return b"#!MLF!#" in file.read(64).replace(b"\0", b"")


class MasterLabels:
    """Transcriptions by pattern. Suffixes are ignored, so `*/a.lab` is found for `x/a.mfc` and for `a.rec`."""

    def __init__(self, entries: Mapping[str, Transcription], folders: Sequence[str] = ()) -> None:
        self.entries, self.folders = entries, folders
        self._by_name: dict[str, list[str]] = defaultdict(list)
        for pattern in entries:
            name = pattern.rpartition("/")[2]
            self._by_name["*" if "*" in name or "?" in name else name].append(pattern)

    def pattern_for(self, name: str) -> str | None:
        stem = stem_of(name)
        named = self._by_name.get(stem.rpartition("/")[2], [])
        for pattern in [*named, *self._by_name.get("*", [])]:
            literal = pattern.replace("[", "[[]")
            if pattern == stem or fnmatch.fnmatchcase(f"/{stem}", literal if pattern[:1] in "*/" else f"*/{literal}"):
                return pattern
        return named[0] if len(named) == 1 else None  # Labels are often kept in another folder than the data.

    def find(self, name: str) -> Transcription | None:
        if (pattern := self.pattern_for(name)) is not None:
            return self.entries[pattern]
        files = (os.path.join(folder, os.path.basename(stem_of(name)) + ".lab") for folder in self.folders)
        return next((read_label_file(file) for file in files if os.path.isfile(file)), None)


def read_label_file(path: str) -> Transcription:
    text = read_text(path)
    with about(path):
        return _transcription(enumerate(text.split("\n"), 1))


def parse_mlf(text: str) -> MasterLabels:
    lines = [(number, line.strip()) for number, line in enumerate(text.split("\n"), 1) if line.strip()]
    if not lines or lines[0][1] != "#!MLF!#":
        raise HmmkitError("line 1: expected #!MLF!#")
    entries: dict[str, Transcription] = {}
    folders, place = [], 1
    while place < len(lines):
        number, line = lines[place]
        place += 1
        if line == "#!MLF!#":
            continue
        if not (match := re.fullmatch(r'"([^"]*)"(?:\s*[-=]>\s*"?([^"]*)"?)?|([^"\s]*[./*][^"\s]+)', line)):
            raise HmmkitError(f'line {number}: expected a pattern in quotes, such as "*/name.lab", not {line[:40]!r}')
        if match[2]:
            folders.append(match[2].replace("\\", "/"))
            continue
        end = next(
            (
                n
                for n in range(place, len(lines))
                if lines[n][1] == "." or re.fullmatch(r'".*\.(lab|rec)"', lines[n][1])
            ),
            None,
        )
        if end is None or lines[end][1] != ".":
            raise HmmkitError(
                f"line {lines[end or -1][0]}: expected a line with '.' to end the entry from line {number}"
            )
        entries.setdefault(stem_of(_pattern(match[1] or match[3] or "")), _transcription(lines[place:end]))
        place = end + 1
    return MasterLabels(entries, folders)


def _pattern(text: str) -> str:
    """Backslashes in a pattern are Windows' separators, unless they spell bytes beyond ASCII."""
    return re.sub(r"(\\[23][0-7]{2})+", lambda run: unescaped(run[0]), text).replace("\\\\", "/")


def _transcription(lines: Iterable[tuple[int, str]]) -> Transcription:
    alternatives: Transcription = [[]]
    for number, line in lines:
        if line.strip() == "///":
            alternatives.append([])
        elif fields := tokens(line):
            with about(f"line {number}"):
                alternatives[-1].append(_label(fields))
    return alternatives


def _label(fields: list[str]) -> Label:
    times: list[float] = []
    while len(times) < 2 and len(fields) > 1 and _TIME.fullmatch(fields[0]):
        times.append(float(fields.pop(0)) / 1e7)
    name, *rest = fields
    score = float(rest.pop(0)) if rest and _SCORE.fullmatch(rest[0]) else 0
    above = [field for field in rest if not _SCORE.fullmatch(field)] or rest[:1]
    start, end = times if len(times) == 2 else (None, None)
    return Label(canonical(unescaped(name)), start, end, score, canonical(unescaped(above[-1])) if above else None)


def labels_of(segments: Iterable[Segment], origin: float, word: str | None = None) -> list[Label]:
    """As HVite writes them: with times from `origin`, and `word` on the first segment that is part of it."""
    labels = []
    for segment in segments:
        labels.append(
            Label(
                segment.label,
                segment.start - origin,
                segment.end - origin,
                segment.score,
                word if segment.in_word else None,
            )
        )
        word = None if segment.in_word else word
    return labels


def format_mlf(entries: Mapping[str, Transcription], suffix: str) -> str:
    """By recording id. Patterns are `*/name`, as with HVite -l '*', unless two recordings have one name."""
    stems = [stem_of(id_) for id_ in entries]
    patterns = [f"*/{stem.rpartition('/')[2]}" for stem in stems]
    if len(set(patterns)) < len(patterns):
        patterns = stems if len(set(stems)) == len(stems) else list(entries)
    lines = ["#!MLF!#"]
    for pattern, alternatives in zip(patterns, entries.values(), strict=True):
        lines.append(in_quotes(pattern + suffix))
        for rank, labels in enumerate(alternatives):
            lines += ["///"] * bool(rank) + [_line(label) for label in labels]
        lines.append(".")
    return "\n".join(lines) + "\n"


def _line(label: Label) -> str:
    if label.start is None or label.end is None:
        return written(label.name)
    line = f"{round(label.start * 1e7)} {round(label.end * 1e7)} {written(label.name)} {label.score:.6f}"
    return f"{line} {written(label.word)}" if label.word else line
