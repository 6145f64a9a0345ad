"""A recogniser's answers set against the truth."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from hmmkit.corpus.hypotheses import Answers
from hmmkit.corpus.lists import RecordingList
from hmmkit.scoring.statistics import mcnemar, wilson_interval
from hmmkit.system import log
from hmmkit.system.errors import HmmkitError
from hmmkit.system.text import natural_order


@dataclass(frozen=True)
class Tally:
    total: int
    correct: int

    @property
    def errors(self) -> int:
        return self.total - self.correct

    @property
    def accuracy(self) -> float:
        return self.correct / self.total

    @property
    def interval(self) -> tuple[float, float]:
        return wilson_interval(self.correct, self.total)

    def to_mapping(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in ("total", "correct", "errors", "accuracy", "interval")}


@dataclass(frozen=True)
class Results:
    name: str
    reference: RecordingList
    candidates: list[list[str]]
    """For each recording of the reference, the words that were offered, best first."""

    @cached_property
    def truth(self) -> list[str]:
        return self.reference.column("word")

    @cached_property
    def answers(self) -> list[str]:
        return [words[0] if words else "" for words in self.candidates]

    @cached_property
    def right(self) -> list[bool]:
        return [word == answer for word, answer in zip(self.truth, self.answers, strict=True)]

    @property
    def depth(self) -> int:
        return max(1, *map(len, self.candidates))

    def top(self, depth: int = 1) -> Tally:
        """Counts a recording as correct if its word is among the first `depth`."""
        found = sum(word in words[:depth] for word, words in zip(self.truth, self.candidates, strict=True))
        return Tally(len(self.truth), found)

    def by(self, column: str) -> dict[str, Tally]:
        values = self.reference.optional(column)
        totals = Counter(value for value in values if value)
        correct = Counter(value for value, right in zip(values, self.right, strict=True) if right)
        return {value: Tally(totals[value], correct[value]) for value in sorted(totals, key=natural_order)}

    def confusions(self) -> dict[str, Counter[str]]:
        """For each word that was said, how often each answer was given. No answer is the empty word."""
        counts: dict[str, Counter[str]] = {word: Counter() for word in sorted(set(self.truth), key=natural_order)}
        for word, answer in zip(self.truth, self.answers, strict=True):
            counts[word][answer] += 1
        return counts

    def commonest_errors(self) -> list[tuple[str, str, int]]:
        """(word, answer, count), with the commonest first."""
        pairs = [(word, *item) for word, row in self.confusions().items() for item in row.items() if item[0] != word]
        return sorted(pairs, key=lambda pair: -pair[2])

    def to_mapping(self, columns: Sequence[str]) -> dict[str, Any]:
        groups = {f"by_{c}": {value: tally.to_mapping() for value, tally in self.by(c).items()} for c in columns}
        return {
            **self.top().to_mapping(),
            "unanswered": self.answers.count(""),
            "top": {str(depth): self.top(depth).to_mapping() for depth in range(1, self.depth + 1)},
            **groups,
            "confusions": self.confusions(),
        }


def matrix_of(confusions: Mapping[str, Mapping[str, int]], most: int) -> tuple[list[str], list[str], list[list[int]]]:
    """The words said, the answers and their counts: all of them or, past `most`, those of the commonest errors."""
    said = list(confusions)
    answers = [*said, *sorted({a for row in confusions.values() for a in row} - set(said), key=natural_order)]
    if len(answers) > most:
        errors = sorted(
            ((w, a, n) for w, row in confusions.items() for a, n in row.items() if a != w), key=lambda e: -e[2]
        )
        kept = set(list(dict.fromkeys([*(name for error in errors for name in error[:2]), *said]))[:most])
        said, answers = ([name for name in names if name in kept] for names in (said, answers))
    return said, answers, [[confusions[word].get(answer, 0) for answer in answers] for word in said]


@dataclass(frozen=True)
class Comparison:
    only_first: int
    """Recordings that the first system got right and the second wrong."""
    only_second: int

    @classmethod
    def of(cls, first: Results, second: Results) -> "Comparison":
        pairs = Counter(zip(first.right, second.right, strict=True))
        return cls(pairs[True, False], pairs[False, True])

    @property
    def p_value(self) -> float:
        return mcnemar(self.only_first, self.only_second)


def match_answers(reference: RecordingList, answers: Answers, name: str) -> Results:
    """Joins answers to the reference by id. A missing answer is a wrong one."""
    known = set(reference.ids)
    if answers and known.isdisjoint(answers):
        raise HmmkitError(
            f"{name} and {reference.name} have no id in common: one has '{next(iter(answers))}' and the other "
            f"'{reference.ids[0]}'. Decode the list that you score against, or features made from it"
        )
    log.skipped([id_ for id_ in answers if id_ not in known], f"in {name} but not in the reference, so ignored")
    log.skipped([id_ for id_ in reference.ids if id_ not in answers], f"missing from {name}, so counted as wrong")
    return Results(name, reference, [[found.word for found in answers.get(id_, [])] for id_ in reference.ids])
