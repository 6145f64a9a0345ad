"""The features of a list of recordings."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hmmkit.corpus.lists import RecordingList
from hmmkit.frontend.settings import FrontEnd
from hmmkit.system.arrays import F32, F64, I64, Ints, offsets_of, ranges
from hmmkit.system.errors import HmmkitError, itemised


@dataclass(frozen=True)
class Batch:
    """The frames of a few recordings, end to end in memory."""

    frames: F32
    """(frames, dimensions)"""
    offsets: I64
    """(recordings + 1,)"""


@dataclass(frozen=True)
class FeatureSet:
    """`frames` may be a mapped file far larger than memory, so work takes a `batch` at a time."""

    front_end: FrontEnd
    recordings: RecordingList
    frames: F32
    """(frames, dimensions)"""
    levels: F32
    """(frames,) in dB."""
    starts: I64
    """(recordings,) each one's first row in `frames`."""
    lengths: I64
    """(recordings,) in frames; zero where there was no sound."""
    onsets: F64
    """(recordings,) seconds from the start of the audio file to the first frame."""

    def __len__(self) -> int:
        return len(self.lengths)

    @property
    def name(self) -> str:
        return self.recordings.name

    @property
    def dimensions(self) -> int:
        return int(self.frames.shape[1])

    @cached_property
    def words(self) -> list[str]:
        """Each recording's label; it is an error if any lacks one."""
        return self.recordings.column("word")

    def select(self, rows: Sequence[int] | Ints) -> "FeatureSet":
        """Some of the recordings. No frames are copied."""
        chosen = np.asarray(rows, np.int64)
        spans = self.starts[chosen], self.lengths[chosen], self.onsets[chosen]
        return FeatureSet(self.front_end, self.recordings.select(chosen.tolist()), self.frames, self.levels, *spans)

    def frame_rows(self, rows: Ints | slice = slice(None)) -> I64:
        """Where in `frames` the recordings `rows` are."""
        return ranges(self.starts[rows], self.lengths[rows])

    def batch(self, rows: Ints | slice) -> Batch:
        return Batch(self.frames.take(self.frame_rows(rows), axis=0), offsets_of(self.lengths[rows]))

    def levels_of(self, row: int) -> F32:
        return self.levels[self.starts[row] : self.starts[row] + self.lengths[row]]

    def check_made_by(self, front_end: FrontEnd, owner: str) -> None:
        """Refuses features whose settings differ from those of `owner`, a model or a codebook."""
        if differences := self.front_end.differences(front_end):
            raise HmmkitError(
                itemised(f"{self.name} and {owner} come from different front ends:", differences)
                + f"\nExtract the features again with: hmmkit extract LIST -c {owner}"
            )
