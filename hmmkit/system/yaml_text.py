"""YAML as people type it. Every scalar stays text, so that the words `no` and `007` survive."""

import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from hmmkit.system import limits
from hmmkit.system.errors import HmmkitError, about
from hmmkit.system.text import display_name, read_text


def read_yaml(path: str | Path) -> dict[str, Any]:
    text = read_text(path, limits.YAML_BYTES)
    with about(display_name(path)):
        return parse_yaml(text)


def parse_yaml(text: str) -> dict[str, Any]:
    """A mapping of dicts, lists and strings. Tags mean nothing, and aliases and repeated keys are refused."""
    import yaml

    remedy = "indent with spaces, not tabs" if "\n\t" in text else "write each setting as 'name: value'"
    text = re.sub(r"(?m)^\t+", lambda tabs: "    " * len(tabs[0]), text.replace("\xa0", " "))
    try:
        events = yaml.parse(text, getattr(yaml, "CBaseLoader", yaml.BaseLoader))
        documents = [_build(next(events), events, 0) for event in events if _is(event, "DocumentStart")]
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        raise HmmkitError(f"line {line}: is not valid YAML: {error.problem}; {remedy}") from error
    except yaml.YAMLError as error:
        raise HmmkitError(f"is not valid YAML: {str(error).splitlines()[0]}") from error
    documents = [document for document in documents if document != ""]
    if not documents:
        raise HmmkitError("is empty; write settings as 'name: value' lines")
    if len(documents) > 1 or not isinstance(documents[0], dict):
        raise HmmkitError("must be one YAML document of 'name: value' lines, with a space after each colon")
    return documents[0]


def _is(event: object, kind: str) -> bool:
    return type(event).__name__ == f"{kind}Event"


def _build(event: Any, events: Iterator[Any], depth: int) -> Any:
    place = f"line {event.start_mark.line + 1}"
    if depth > limits.YAML_DEPTH:
        raise HmmkitError(f"{place}: is nested deeper than the limit of {limits.YAML_DEPTH}")
    if _is(event, "Alias"):
        raise HmmkitError(f"{place}: aliases (*{event.anchor}) are not supported; write the value out")
    if _is(event, "Scalar"):
        return event.value
    if _is(event, "SequenceStart"):
        items = []
        while not _is(event := next(events), "SequenceEnd"):
            items.append(_build(event, events, depth + 1))
        return items
    mapping: dict[str, Any] = {}
    while not _is(event := next(events), "MappingEnd"):
        key = _build(event, events, depth + 1)
        if not isinstance(key, str) or key in mapping:
            cause = f"'{key}' is given twice; keep one" if isinstance(key, str) else "a name must be plain text"
            raise HmmkitError(f"line {event.start_mark.line + 1}: {cause}")
        mapping[key] = _build(next(events), events, depth + 1)
    return mapping


def dump_yaml(data: dict[str, Any]) -> str:
    import yaml

    flat = not any(isinstance(value, dict | list) for value in data.values())

    class Dumper(yaml.SafeDumper):
        def ignore_aliases(self, data: object) -> bool:
            return True

    return yaml.dump(
        data, None, Dumper, sort_keys=False, allow_unicode=True, default_flow_style=False if flat else None, width=110
    )


def as_number(value: object, name: str) -> float:
    """A finite number, from text or from a value that is one already."""
    try:
        number = float(str(value).replace("\N{MINUS SIGN}", "-"))
    except ValueError:
        number = math.nan
    if not math.isfinite(number):
        hint = "; use a point for the decimal mark and no separator" if "," in str(value) else ""
        raise HmmkitError(f"{name} must be a number, not '{value}'{hint}")
    return number


def as_integer(value: object, name: str) -> int:
    number = as_number(value, name)
    if number != int(number):
        raise HmmkitError(f"{name} must be a whole number, not '{value}'")
    return int(number)


def as_flag(value: object, name: str) -> bool:
    text = str(value).lower()
    if text not in ("true", "yes", "on", "t", "false", "no", "off", "f"):
        raise HmmkitError(f"{name} must be true or false, not '{value}'")
    return text in ("true", "yes", "on", "t")
