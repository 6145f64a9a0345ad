"""Estimating how long states last."""

import dataclasses

import numpy as np

from hmmkit.decoding.aligner import align
from hmmkit.decoding.examples import Examples
from hmmkit.frontend.features import FeatureSet
from hmmkit.models.duration_penalty import BINS, DurationPenalty, state_shares
from hmmkit.models.model import Model

_ADDED_COUNT = 0.5


def with_duration_penalty(model: Model, features: FeatureSet, weight: float, jobs: int) -> Model:
    counts = np.full((model.units.joined.states, BINS), _ADDED_COUNT)
    for batch in align(model, Examples(model, features), jobs):
        _, states, bins = state_shares(batch.alignment, model.units)
        np.add.at(counts, (states, bins), 1)
    penalty = DurationPenalty(counts / counts.sum(axis=1, keepdims=True), weight)
    return dataclasses.replace(model, duration_penalty=penalty if weight else None)
