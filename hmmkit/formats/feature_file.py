"""Feature files."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np

from hmmkit.corpus.lists import RecordingList
from hmmkit.formats import container
from hmmkit.frontend.features import FeatureSet
from hmmkit.frontend.settings import FrontEnd
from hmmkit.system.arrays import offsets_of


def save_features(path: str | Path, pieces: Iterable[FeatureSet]) -> tuple[int, int]:
    """Writes the pieces as one set, without holding their frames. Returns the recordings and frames written."""
    with container.writing(path, "features") as writer:
        columns: dict[str, list[str]] = {}
        frames, levels, lengths, onsets = None, [], [], []
        for piece in pieces:
            rows = piece.frame_rows()
            frames = frames or writer.array(piece.frames[:0])
            writer.extend(frames, piece.frames.take(rows, axis=0))
            levels.append(piece.levels[rows])
            lengths.append(piece.lengths)
            onsets.append(piece.onsets)
            for name, cells in piece.recordings.columns.items():
                columns.setdefault(name, []).extend(cells)
        writer.finish(
            {
                "front_end": piece.front_end.to_mapping(),
                "columns": columns,
                "frames": frames,
                "levels": np.concatenate(levels),
                "lengths": np.concatenate(lengths),
                "onsets": np.concatenate(onsets),
            }
        )
    return len(columns["id"]), sum(map(len, levels))


def load_features(path: str | Path) -> FeatureSet:
    def build(stored: container.Stored) -> FeatureSet:
        content = stored.content
        front_end = FrontEnd.from_mapping(content["front_end"])
        recordings = RecordingList(content["columns"], str(path))
        frames, levels, lengths, onsets = (content[name] for name in ("frames", "levels", "lengths", "onsets"))
        offsets = offsets_of(lengths)
        if (
            (frames.shape, levels.shape) != ((offsets[-1], front_end.dimensions), (offsets[-1],))
            or (frames.dtype, lengths.dtype) != (np.float32, np.int64)
            or {len(onsets), *map(len, recordings.columns.values())} != {len(lengths), len(recordings)}
            or len(lengths) != len(recordings)
            or not 0 <= lengths.min() <= lengths.max() <= len(frames)
        ):
            raise ValueError("the sizes of its arrays disagree")
        return FeatureSet(front_end, recordings, frames, levels, offsets[:-1], lengths, onsets)

    return container.load(path, "features", build)
