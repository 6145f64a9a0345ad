"""Labelled stretches of recordings."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from hmmkit.corpus.lists import RecordingList


@dataclass(frozen=True, slots=True)
class Segment:
    label: str
    start: float
    """Seconds from the start of the audio file."""
    end: float
    score: float
    in_word: bool


Tiers = dict[str, list[Segment]]
"""A recording's segments at each level."""


def list_of_segments(recordings: RecordingList, segments: Mapping[int, Sequence[Segment]]) -> RecordingList:
    """A row for each segment of the given rows, with its label as the word."""
    pairs = [(row, number, segment) for row, own in segments.items() for number, segment in enumerate(own, 1)]
    columns = recordings.select(row for row, _, _ in pairs).columns
    changed = {
        "id": [f"{recordings.ids[row]}#{number}" for row, number, _ in pairs],
        "word": [segment.label for _, _, segment in pairs],
        "start": [f"{segment.start:.4f}" for _, _, segment in pairs],
        "end": [f"{segment.end:.4f}" for _, _, segment in pairs],
        "score": [f"{segment.score:.4f}" for _, _, segment in pairs],
        "recording": columns["id"],
        "recording_word": columns["word"],
    }
    return RecordingList(columns | changed, recordings.name)
