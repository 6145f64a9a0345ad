"""Alignments as labelled stretches of time."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from hmmkit.corpus.segments import Segment, Tiers
from hmmkit.decoding.aligner import AlignedBatch, align
from hmmkit.decoding.examples import Examples
from hmmkit.frontend.features import FeatureSet
from hmmkit.models.model import Model
from hmmkit.system import log
from hmmkit.system.arrays import Array
from hmmkit.trellis.branches import branch_and_state

LEVELS = ("word", "phone", "state", "branch")


def find_boundaries(model: Model, features: FeatureSet, levels: Sequence[str], jobs: int) -> dict[int, Tiers]:
    """The segments of each recording that a path fits, by row. Frame n stands for the time from n steps to n + 1."""
    found: dict[int, Tiers] = {}
    branches, states = (
        np.concatenate(part) for part in zip(*(branch_and_state(u.graph) for u in model.units), strict=True)
    )
    for batch in align(model, Examples(model, features), jobs):
        arcs = batch.alignment.arcs
        for level in levels:
            for row, segment in _segments(batch, level, branches[arcs], states[arcs], model, features):
                found.setdefault(row, {}).setdefault(level, []).append(segment)
    unfit = [id_ for row, id_ in enumerate(features.recordings.ids) if row not in found]
    log.skipped(unfit, "skipped as too short for the model")
    return dict(sorted(found.items()))


def _segments(
    batch: AlignedBatch, level: str, branches: Array, states: Array, model: Model, features: FeatureSet
) -> Iterator[tuple[int, Segment]]:
    path, period = batch.alignment, features.front_end.period
    keys = {
        "word": [path.recordings, np.where(path.in_word, -1, path.visits)],
        "phone": [path.visits],
        "state": [path.visits, states],
        "branch": [path.visits, branches],
    }[level]
    firsts = np.flatnonzero(np.diff(keys, prepend=-2).any(axis=0))
    origins = np.searchsorted(path.recordings, path.recordings)
    for first, end in pairwise([*firsts.tolist(), len(path.arcs)]):
        row, in_word = int(batch.rows[path.recordings[first]]), bool(path.in_word[first])
        unit, names = model.units[path.units[first]].name, model.units[path.units[first]].state_names
        state = (
            [*names, "exit"][
                model.units.joined.targets[path.arcs[first]] - model.units.state_offsets[path.units[first]] - 1
            ]
            if names
            else states[first]
        )
        label = {
            "word": features.words[row] if in_word else unit,
            "phone": unit,
            "state": f"{unit}[{state}]",
            "branch": f"{unit}({branches[first]})",
        }[level]
        times = (float(features.onsets[row] + (frame - origins[first]) * period) for frame in (first, end))
        yield row, Segment(label, next(times), next(times), float(batch.frame_scores[first:end].sum()), in_word)
