"""Lists made from a folder of recordings and a pattern for their names."""

import os
import re
from collections.abc import Iterator

from hmmkit.corpus.lists import RecordingList, list_from_table
from hmmkit.corpus.table import Table
from hmmkit.system import log
from hmmkit.system.errors import HmmkitError, about, quoted
from hmmkit.system.text import natural_order

AUDIO_SUFFIXES = frozenset(
    {".3gp", ".aac", ".aif", ".aifc", ".aiff", ".amr", ".au", ".caf", ".flac", ".m4a", ".mka", ".mp3", ".mp4"}
    | {".nist", ".oga", ".ogg", ".opus", ".pcm", ".raw", ".snd", ".sph", ".w64", ".wav", ".wave", ".webm"}
    | {".wma", ".wv1", ".wv2"}
)
HTK_SUFFIXES = frozenset({".htk", ".mfc", ".mfcc", ".plp", ".fea"})


def recordings_in(folder: str, suffixes: frozenset[str] = AUDIO_SUFFIXES) -> list[str]:
    """The files with one of `suffixes` at any depth, relative to `folder`.

    Hidden ones are left out, and so is all else if there is audio.
    """
    if not os.path.isdir(folder):
        cause = "is a file, not a folder" if os.path.exists(folder) else "no such folder"
        raise HmmkitError(f"{folder}: {cause}; name the folder that holds the recordings")
    found = [path for path in _walk(folder, "", ()) if os.path.splitext(path)[1].lower() in suffixes]
    if not found:
        raise HmmkitError(f"{folder}: holds no recordings; looked for {quoted(sorted(suffixes))}")
    found = [path for path in found if os.path.splitext(path)[1].lower() in AUDIO_SUFFIXES] or found
    for path in found:
        if not path.isprintable() and re.search("[\t\r\n\ud800-\udfff]", path):
            raise HmmkitError(f"{folder}: the name {path!a} is not UTF-8 or holds a tab or line break; rename it")
    return sorted(found, key=natural_order)


def _walk(folder: str, prefix: str, above: tuple[str, ...]) -> Iterator[str]:
    real = os.path.realpath(folder)
    if real in above:  # A link to one of its own parents.
        return
    with os.scandir(folder) as entries:
        visible = [entry for entry in entries if not entry.name.startswith(".")]
    for entry in visible:
        if entry.is_dir():
            yield from _walk(entry.path, f"{prefix}{entry.name}/", (*above, real))
        else:
            yield prefix + entry.name


def compile_pattern(pattern: str) -> re.Pattern[str]:
    """Matches the end of a path without its suffix. `{name}` captures a column and `*` ignores some text."""
    pieces = re.split(r"\{([^{}]*)\}", pattern.replace("\\", "/"))
    literals, names = pieces[0::2], [name.lower() for name in pieces[1::2]]
    if any("{" in literal or "}" in literal for literal in literals):
        raise HmmkitError(f"the pattern '{pattern}' has an unmatched brace; write fields as {{word}}")
    if not names:
        raise HmmkitError(f"the pattern '{pattern}' has no field; try '{{word}}_{{speaker}}_{{take}}'")
    expression = ""
    for place, literal in enumerate(literals):
        expression += re.escape(literal).replace(r"\*", "[^/]*")
        if place < len(names):
            name = names[place]
            if not name.isidentifier() or name == "path":
                raise HmmkitError(f"the pattern '{pattern}' cannot have a field called '{name}'; rename it")
            expression += f"(?P={name})" if name in names[:place] else f"(?P<{name}>[^/]+)"
    return re.compile(f"(?:^|/){expression}$")


def list_folder(folder: str, pattern: str) -> RecordingList:
    """A row for each recording whose name fits `pattern`, with a column for each of its fields."""
    stem, suffix = os.path.splitext(pattern)
    if re.fullmatch(r"\.[A-Za-z][A-Za-z0-9]*", suffix):
        paths = recordings_in(folder, frozenset([suffix.lower()]))
    else:
        stem, paths = pattern.removesuffix(".*"), recordings_in(folder, AUDIO_SUFFIXES | HTK_SUFFIXES | {".npy"})
    expression = compile_pattern(stem)
    matches = {path: expression.search(os.path.splitext(path)[0]) for path in paths}
    fitting = {path: match for path, match in matches.items() if match}
    if not fitting:
        raise HmmkitError(f"{folder}: no name fits the pattern '{pattern}'; the names are like {quoted(paths, 3)}")
    log.skipped([path for path in paths if path not in fitting], "skipped, as the name does not fit the pattern")
    fields = {name: [match[name] for match in fitting.values()] for name in expression.groupindex}
    table = Table({"path": list(fitting), **fields}, list(range(1, len(fitting) + 1)))
    with about(folder):
        return list_from_table(table, folder, folder)
