"""Kaldi data folders as lists."""

import os

from hmmkit.corpus.lists import RecordingList, list_from_table
from hmmkit.corpus.table import Table
from hmmkit.formats.foreign_paths import located
from hmmkit.system.errors import HmmkitError, about, itemised
from hmmkit.system.text import read_text


def is_kaldi_folder(path: str) -> bool:
    return os.path.isfile(os.path.join(path, "wav.scp"))


def read_kaldi_folder(folder: str) -> RecordingList:
    """From wav.scp and, where they exist, segments, text and utt2spk. A command in wav.scp is never run."""
    script = os.path.join(folder, "wav.scp")
    files = _keyed(script)
    if commands := [
        f"line {line}: {value}" for line, value in files.values() if value.endswith("|") or value.startswith("|")
    ]:
        raise HmmkitError(
            itemised(f"{script}: hmmkit never runs a command from a list; name the audio files instead:", commands[:10])
        )
    paths = dict(zip(files, located([value for _, value in files.values()], script), strict=True))
    if os.path.exists(source := os.path.join(folder, "segments")):
        rows = _keyed(source)
        fields = [value.split() for _, value in rows.values()]
        for (line, _), own in zip(rows.values(), fields, strict=True):
            if len(own) not in (3, 4) or own[0] not in paths:
                raise HmmkitError(
                    f"{source}: line {line}: expected an utterance, a recording of wav.scp, a start and an end"
                )
        ends = [own[2] if own[2].removesuffix(".0") != "-1" else "" for own in fields]
        columns = {"path": [paths[own[0]] for own in fields], "start": [own[1] for own in fields], "end": ends}
    else:
        source, rows, columns = script, files, {"path": list(paths.values())}
    for column, name in (("word", "text"), ("speaker", "utt2spk")):
        if os.path.exists(file := os.path.join(folder, name)):
            values = _keyed(file)
            columns[column] = [values.get(id_, (0, ""))[1] for id_ in rows]
    with about(source):
        return list_from_table(Table({"id": list(rows), **columns}, [line for line, _ in rows.values()]), "", folder)


def _keyed(path: str) -> dict[str, tuple[int, str]]:
    """Each line's number and the rest of its text, by its first field."""
    found: dict[str, tuple[int, str]] = {}
    for number, line in enumerate(read_text(path).split("\n"), 1):
        if fields := line.split(None, 1):
            if fields[0] in found:
                raise HmmkitError(
                    f"{path}: line {number}: '{fields[0]}' is also on line {found[fields[0]][0]}; keep one"
                )
            found[fields[0]] = number, "".join(fields[1:]).strip()
    return found
