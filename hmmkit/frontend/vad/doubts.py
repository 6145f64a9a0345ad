"""The places in a long recording to which a user should listen, as its words could have been grouped in another way."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from hmmkit.frontend.vad.grouping import Group, Pace, pauses_between, pauses_inside
from hmmkit.frontend.vad.sounds import Sounds

NOTABLE_ODDS = 2.0
"""A decision is worth a look if it is won by less than this."""
EDGE_PAUSE_SECONDS = 0.15
"""A weak sound that is this near to a word is its fricative or the release of its stop."""


class Doubt(NamedTuple):
    """A place, and the two things that it may be. The one that it was taken for is named first."""

    seconds: float
    what: str


_WORD_OR_NOISE = "a word or a noise"
_NOISE_OR_WORD = "a noise or a word"
_ONE_OR_TWO = "one word with a pause inside, or two"
_TWO_OR_ONE = "two words close together, or one"


def close_calls(groups: Sequence[Group], sounds: Sounds, pace: Pace) -> list[Doubt]:
    """Lists the decisions that a grouping won narrowly or lost, the most doubtful first."""
    decisions = sorted(_decisions(groups, sounds, pace))
    return [doubt for log_odds, doubt in decisions if log_odds < NOTABLE_ODDS]


def _decisions(groups: Sequence[Group], sounds: Sounds, pace: Pace) -> Iterator[tuple[float, Doubt]]:
    """Yields each decision with the log odds in its favour."""
    is_apart = np.ones(len(sounds), bool)
    for first, last in groups:
        yield sounds.speech_odds[first : last + 1].max(), Doubt(sounds.starts[first], _WORD_OR_NOISE)
        for sound, pause in enumerate(pauses_inside(sounds, Group(first, last)), first):
            yield float(pace.inside(pause) - pace.between(pause)), Doubt(sounds.ends[sound], _ONE_OR_TWO)
        is_before = sounds.ends < sounds.starts[first] - EDGE_PAUSE_SECONDS
        is_after = sounds.starts > sounds.ends[last] + EDGE_PAUSE_SECONDS
        is_apart &= is_before | is_after
    for group, pause in zip(groups[1:], pauses_between(sounds, groups), strict=True):
        yield float(pace.between(pause) - pace.inside(pause)), Doubt(sounds.starts[group.first], _TWO_OR_ONE)
    for sound in np.flatnonzero(is_apart).tolist():
        yield -sounds.speech_odds[sound], Doubt(sounds.starts[sound], _NOISE_OR_WORD)


def forced_by_count(
    groups: Sequence[Group], parts: Sequence[int], free: Sequence[Group], sounds: Sounds
) -> list[Doubt]:
    """Lists the places where the `groups` that meet a count differ from the `free` ones, which need not meet it.

    A label of several `parts` may hold as many free groups.
    """
    doubts = []
    for group, most_held in zip(groups, parts, strict=True):
        held = _overlapping(free, group)
        if not held:
            doubts.append(Doubt(sounds.starts[group.first], _WORD_OR_NOISE))
        elif len(held) > most_held:
            doubts.append(Doubt(sounds.ends[held[0].last], _ONE_OR_TWO))
    for group in free:
        holders = _overlapping(groups, group)
        if not holders:
            doubts.append(Doubt(sounds.starts[group.first], _NOISE_OR_WORD))
        doubts += [Doubt(sounds.starts[holder.first], _TWO_OR_ONE) for holder in holders[1:]]
    return doubts


def _overlapping(groups: Sequence[Group], other: Group) -> list[Group]:
    return [group for group in groups if group.first <= other.last and other.first <= group.last]
