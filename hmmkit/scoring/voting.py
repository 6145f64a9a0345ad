"""Combining several systems' answers (textbook 8.4.3)."""

from collections.abc import Sequence

from hmmkit.corpus.hypotheses import Answers, Hypothesis


def vote(systems: Sequence[Answers]) -> Answers:
    """Each recording's words, by their first places, then their second places and so on, then the earliest system.

    Systems' scores cannot be compared, so a word keeps the score of the first system that ranked it highest.
    """
    ids = dict.fromkeys(id_ for answers in systems for id_ in answers)
    return {id_: _ranked([answers.get(id_, []) for answers in systems]) for id_ in ids}


def _ranked(ballots: Sequence[Sequence[Hypothesis]]) -> list[Hypothesis]:
    depth = max(map(len, ballots))
    found: dict[str, tuple[Hypothesis, list[int]]] = {}
    for rank in range(depth):
        for ballot in ballots:
            if rank < len(ballot) and ballot[rank].word:
                found.setdefault(ballot[rank].word, (ballot[rank], [0] * depth))[1][rank] -= 1
    return [hypothesis for hypothesis, _ in sorted(found.values(), key=lambda entry: entry[1])]
