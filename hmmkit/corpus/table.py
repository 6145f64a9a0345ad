"""Tables with a header: read as spreadsheets save them, written as plain TSV."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from hmmkit.system.errors import HmmkitError, counted, quoted, suggestion
from hmmkit.system.outputs import write_text

_SEPARATORS = "\t,;|"
_TITLE_LINES = 50
_QUOTED = re.compile(r'"((?:[^"]|"")*)"')


@dataclass(frozen=True)
class Table:
    columns: dict[str, list[str]]
    """By name, in lower case. All have the same length."""
    lines: list[int]
    """The line of the file that each row came from."""
    separator: str = "\t"

    def __len__(self) -> int:
        return len(self.lines)


def column_of(columns: Mapping[str, list[str]], name: str) -> list[str]:
    if name.lower() not in columns:
        raise HmmkitError(f"has no column '{name}'; {suggestion(name, columns)}")
    return columns[name.lower()]


def parse_table(text: str, required: Sequence[str]) -> Table:
    """The table whose header is the first line with the `required` columns; lines above it are titles."""
    lines = text.split("\n")
    start, separator, names = _find_header(lines, required)
    repeated = [name for name, count in Counter(names).items() if name and count > 1]
    if repeated:
        raise HmmkitError(f"line {start + 1}: the header has {quoted(repeated)} twice; rename or remove one")
    named = [place for place, name in enumerate(names) if name]
    rows, numbers = [], []
    for number, line in enumerate(lines[start + 1 :], start + 2):
        cells = split_cells(line, separator)
        if not any(cells) or not line.strip(_SEPARATORS + " ") or (line[0] == "#" and not any(cells[1:])):
            continue
        if line == lines[start]:  # The header again, as when files are joined with cat.
            continue
        if line.count('"') % 2 and _breaks_in_quotes(line, lines[number : number + 1], separator):
            raise HmmkitError(f"line {number}: a quoted cell runs on to the next line; remove the line break")
        if any(cells[len(names) :]):
            raise HmmkitError(
                f"line {number}: has {counted(len(cells), 'cell')} but the header has {len(names)}; "
                "remove the extra ones, or put a value that holds the separator in double quotes"
            )
        rows.append(cells + [""] * (len(names) - len(cells)))
        numbers.append(number)
    return Table({names[place]: [row[place] for row in rows] for place in named}, numbers, separator)


def has_header(text: str, required: Sequence[str]) -> bool:
    try:
        return bool(_find_header(text.split("\n", _TITLE_LINES), required))
    except HmmkitError:
        return False


def _find_header(lines: list[str], required: Sequence[str]) -> tuple[int, str, list[str]]:
    for start, line in enumerate(lines[:_TITLE_LINES]):
        for separator in sorted(_SEPARATORS, key=lambda mark: mark not in line):
            names = _names(split_cells(line, separator))
            if any(names) and set(required) <= set(names):
                return start, separator, names
    first = next((line.strip() for line in lines if line.strip()), None)
    found = "the file is empty" if first is None else f"the first line is '{first[:80]}'"
    raise HmmkitError(f"needs a header row with {quoted(required) or 'names'}, and tabs between the columns; {found}")


def _breaks_in_quotes(line: str, following: list[str], separator: str) -> bool:
    opens = line.rpartition(separator)[2].startswith('"')
    return opens and any(after.partition(separator)[0].endswith('"') and after.count('"') % 2 for after in following)


def _names(cells: list[str]) -> list[str]:
    return [cell.lower().lstrip("# ") for cell in cells]


def split_cells(line: str, separator: str) -> list[str]:
    if '"' not in line:
        return [cell.strip() for cell in line.split(separator)]
    if separator == "\t" or len(line) > csv.field_size_limit():
        return [_unquoted(cell) for cell in line.split(separator)]
    return [_unquoted(cell) for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True))]


def _unquoted(cell: str) -> str:
    # Every layer of quotes comes off, so that a cell reads the same after hmmkit has written it unquoted.
    while match := _QUOTED.fullmatch(cell.strip()):
        cell = match[1].replace('""', '"')
    return cell.strip()


def format_row(row: Sequence[object]) -> str:
    line = "\t".join(map(str, row))
    if line.count("\t") != len(row) - 1 or "\n" in line or "\r" in line:
        raise HmmkitError(f"a value in {list(row)} holds a tab or a line break, which TSV cannot; rename it")
    return line + "\n"


def write_table(path: str | Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    write_text(path, "".join(map(format_row, (header, *rows))))
