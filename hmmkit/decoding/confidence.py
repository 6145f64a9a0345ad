"""Cues for whether a recording holds a word of the vocabulary at all."""

import numpy as np

from hmmkit.core import native
from hmmkit.models.model import Model
from hmmkit.models.network import Network
from hmmkit.system.arrays import F32, F64, I64, owners_of

RIVALS = 10
"""Only so many of the best words share the confidence."""


class Cues:
    """They set the best word against its rival, and against a free choice of the best density for every frame.

    margin: how far the second word is behind.
    shortfall: how far the word is behind the free choice, for each frame of speech.
    coverage: how near each of the word's densities ever comes to being the best. Noise suits only a few of them.
    length: the frames of speech for each of those densities.
    fit: the mean log-likelihood of the free choice, over the frames of speech.
    """

    def __init__(self, model: Model, network: Network) -> None:
        self._model, self._words, self._densities = model, model.words, network.densities
        self._silent = self._columns(model.fillers)
        self._known: dict[int, list[I64]] = {}

    def _columns(self, units: list[int]) -> I64:
        return np.flatnonzero(
            np.isin(self._densities, np.array(self._model.densities_of(units), np.int32), kind="table")
        )

    def columns_of(self, word: int) -> list[I64]:
        """Those of each pronunciation."""
        if word not in self._known:
            ways, numbers = self._model.lexicon[self._words[word]], self._model.units.numbers
            self._known[word] = [self._columns([numbers[name] for name in way.units]) for way in ways]
        return self._known[word]

    def measure(self, log_likelihoods: F32, offsets: I64, scores: F64) -> F64:
        """(recordings, cues), from the (recordings, words) `scores`. Where no word fits they mean nothing."""
        count, owners = len(scores), owners_of(offsets)
        tops, peaks = np.empty(len(owners), np.float32), np.empty((count, log_likelihoods.shape[1]), np.float32)
        native.find_peaks(log_likelihoods, offsets, tops, peaks)
        speech = tops > log_likelihoods[:, self._silent].T.copy().max(axis=0, initial=-np.inf)
        frames = np.bincount(owners, speech, count) + 1
        coverage, sizes = np.empty((2, count))
        for row, word in enumerate(scores.argmax(axis=1).tolist()):
            coverage[row], sizes[row] = min(
                (-float(peaks[row, own].sum()) / max(len(own), 1), len(own)) for own in self.columns_of(word)
            )
        best = scores.max(axis=1).clip(-1e30)
        margins = gaps_of(scores)[:, 1] if scores.shape[1] > 1 else np.full(count, np.inf)
        shortfall = (np.bincount(owners, tops, count) - best) / frames
        length = np.log(frames / np.maximum(sizes, 1) / 3)
        fit = (
            np.bincount(owners, tops * speech, count)
            + np.bincount(owners, tops, count) / np.maximum(np.diff(offsets), 1)
        ) / frames
        logs = np.log([margins.clip(0, 1000) + 10, shortfall.clip(0, 1e4) + 0.1, coverage.clip(0, 1e4) + 0.1])
        return np.column_stack([np.ones(count), *logs, length, length**2, fit.clip(-1e6, 1e6)])


def gaps_of(scores: F64, count: int = RIVALS) -> F64:
    """(recordings, at most `count`): how far the best words are behind the very best, in order."""
    count = min(count, scores.shape[1])
    ranked = np.sort(np.partition(-scores, count - 1)[:, :count])
    ranked[:, 0] = np.minimum(ranked[:, 0], 1e30)
    return np.asarray(ranked - ranked[:, :1])
