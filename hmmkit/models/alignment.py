"""A best path, frame by frame."""

from dataclasses import dataclass

from hmmkit.system.arrays import I32, I64, Bools


@dataclass(frozen=True)
class Alignment:
    """What emitted each frame of a batch. Recordings that no path fits have no frames here."""

    recordings: I64
    """(frames,) the place in the batch. The other fields have the same shape."""
    visits: I64
    """Counts up from 0 each time a unit is entered."""
    units: I64
    arcs: I64
    """Numbered as in `Units`."""
    densities: I32
    in_word: Bools
    """False in the silence around the word."""
