"""Word networks in the standard lattice format, where each path holds one word between silences."""

import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from hmmkit.corpus.lexicon import unescaped
from hmmkit.formats.htk.strings import TOKEN, written
from hmmkit.system import log
from hmmkit.system.errors import HmmkitError, about, quoted
from hmmkit.system.text import canonical, read_text
from hmmkit.trellis.graph import NULL, Graph

_FIELD = re.compile(rf"\s*(\w+)=({TOKEN})")
_LONG_NAMES = {"NODES": "N", "LINKS": "L", "WORD": "W", "START": "S", "END": "E", "language": "l"}
_NO_WORD = "!NULL"
START, END = "start", "end"
_MOST_SILENCES = 200

Links = list[tuple[str, str]]


@dataclass(frozen=True)
class WordNetwork:
    words: list[str]
    silences: dict[str, str]
    """The dictionary word at each node that is not a word of the vocabulary."""
    before: Links
    """Between those nodes, START and END, where END is the word."""
    after: Links
    """The same, where START is the word."""


def read_network(path: str, is_filler: Callable[[str], bool]) -> WordNetwork:
    text = read_text(path)
    with about(path):
        return _isolated(*_parse(text), is_filler)


def _parse(text: str) -> tuple[dict[str, str], Links]:
    """The word at each node, and the links. A word on a link gets a node of its own."""
    header: dict[str, str] = {}
    nodes: dict[str, str] = {}
    links: dict[int, dict[str, str]] = {}
    for number, line in enumerate(text.split("\n"), 1):
        if not line.strip() or line.lstrip().startswith("#"):
            continue
        if _FIELD.sub("", line).strip():
            hint = "; compile a grammar with HParse first" * bool(re.match(r"\s*[$(]", line))
            raise HmmkitError(f"line {number}: expected fields such as I=0 W=word, not {line.strip()[:40]!r}{hint}")
        fields = {_LONG_NAMES.get(name, name): canonical(unescaped(value)) for name, value in _FIELD.findall(line)}
        if "SUBLAT" in fields or ("I" in fields and "L" in fields):
            raise HmmkitError(f"line {number}: sub-lattices are not supported; expand them with HBuild -x")
        if "I" in fields:
            nodes[fields["I"]] = fields.get("W", _NO_WORD)
        elif "J" in fields:
            links[number] = fields
        else:
            header |= fields
    if (header.get("N"), header.get("L")) != (str(len(nodes)), str(len(links))):
        raise HmmkitError(
            f"line {number}: expected the N={header.get('N')} nodes and L={header.get('L')} links of the header, "
            f"but found {len(nodes)} and {len(links)}"
        )
    pairs = []
    for number, link in links.items():
        if link.get("S") not in nodes or link.get("E") not in nodes:
            raise HmmkitError(f"line {number}: expected S= and E= to name nodes that exist")
        nodes[middle := f"link {number}"] = link.get("W", _NO_WORD)
        pairs += [(link["S"], middle), (middle, link["E"])]
    if any(link.get("l", "0").strip("-+0.") for link in links.values()):
        log.warn("the network's language-model scores (l=) are left out, as hmmkit's scores have no word prior")
    return nodes, pairs


def _isolated(nodes: dict[str, str], links: Links, is_filler: Callable[[str], bool]) -> WordNetwork:
    starts, ends = (
        [node for node in nodes if node not in linked] for linked in ({b for _, b in links}, {a for a, _ in links})
    )
    if (len(starts), len(ends)) != (1, 1):
        raise HmmkitError(f"expected one start node and one end node, but found {len(starts)} and {len(ends)}")
    links = [*links, (START, starts[0]), (ends[0], END)]
    named = [node for node, word in nodes.items() if word != _NO_WORD]
    following, preceding = (
        _neighbours(links, {*named, START, END}),
        _neighbours([(b, a) for a, b in links], {*named, START, END}),
    )
    words = {node for node in named if not is_filler(nodes[node])}
    # A sentence marker by another name stands next to most of the words.
    words -= {node for node in words if len((following[node] | preceding[node]) & words) > max(len(words) / 2, 1)}
    leading, trailing = _reached(START, following, words), _reached(END, preceding, words)
    if (
        not words
        or len({(frozenset(preceding[node]), frozenset(following[node])) for node in words}) > 1
        or not all(preceding[node] <= leading and following[node] <= trailing for node in words)
    ):
        raise HmmkitError("expected isolated words: one on each path, with the same silences around every one")
    if len(leading | trailing) > _MOST_SILENCES:
        raise HmmkitError(f"has over {_MOST_SILENCES} silences around its words, such as {quoted(sorted(leading), 3)}")
    word = min(words)
    before = [
        (a, END if b == word else b)
        for a in sorted(leading - {END})
        for b in sorted(following[a] & (leading | {word}) - {END})
    ]
    after = [
        (START if a == word else a, b)
        for b in sorted(trailing - {START})
        for a in sorted(preceding[b] & (trailing | {word}) - {START})
    ]
    silences = {node: nodes[node] for node in named if node in leading | trailing}
    return WordNetwork(list(dict.fromkeys(nodes[node] for node in named if node in words)), silences, before, after)


def _neighbours(links: Links, real: set[str]) -> dict[str, set[str]]:
    """For each real node, the real nodes that it reaches through null nodes alone."""
    direct = defaultdict(list)
    for source, target in links:
        direct[source].append(target)
    found = {}
    for node in real:
        seen, waiting = set(), list(direct[node])
        while waiting:
            if (other := waiting.pop()) not in seen:
                seen.add(other)
                waiting += [] if other in real else direct[other]
        found[node] = seen & real
    return found


def _reached(origin: str, neighbours: dict[str, set[str]], barred: set[str]) -> set[str]:
    seen, waiting = {origin}, [origin]
    while waiting:
        new = neighbours[waiting.pop()] - barred - seen
        seen |= new
        waiting += new
    return seen


def format_network(words: Sequence[str], before: Graph, after: Graph, silences: Sequence[str]) -> str:
    """`silences` has the dictionary word for each unit number."""
    nodes, links = [_NO_WORD] * (before.states + after.states), []

    def connect(source: int, target: int, word: str | None) -> None:
        if word is None:
            links.append((source, target))
        else:
            links.extend([(source, len(nodes)), (len(nodes), target)])
            nodes.append(written(word))

    for first, graph in ((0, before), (before.states, after)):
        for arc in graph.arcs():
            connect(first + arc.source, first + arc.target, None if arc.label == NULL else silences[arc.label])
    for word in words:
        connect(before.exit, before.states, word)
    lines = ["VERSION=1.0", f"N={len(nodes)} L={len(links)}", *(f"I={n} W={word}" for n, word in enumerate(nodes))]
    return "\n".join([*lines, *(f"J={n} S={a} E={b}" for n, (a, b) in enumerate(links))]) + "\n"
