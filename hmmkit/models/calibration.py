"""What turns scores into the probability that an answer is right."""

from dataclasses import dataclass, field

import numpy as np

from hmmkit.models.densities.base import check_array
from hmmkit.system.arrays import F64

CUES = ("constant", "margin", "lead", "shortfall", "coverage", "length", "length squared", "fit", "movement")
"""See `decoding/confidence.py`."""
FEW_WORDS = 4
"""A smaller vocabulary knows too few sounds to tell that a word is not its own."""
_USUAL_WEIGHTS = ((1.2, 0.66, 0, -0.05, -1.38, -0.67, -0.83, 0, 0), (6, 0, 0, 0, 0, 0, 0, 0, 0))


@dataclass(frozen=True, eq=False)
class Calibration:
    """A word's confidence is the chance that the recording holds any known word, times the word's share of that.

    The defaults were fitted to plain mixtures on `mfcc`, with held-out speakers of three corpora.
    """

    weights: F64 = field(default_factory=lambda: np.array(_USUAL_WEIGHTS))
    """(2, cues): logistic regressions against other words and against noise. That chance is their product."""
    reach: float = 200.0
    power: float = 8.0
    recordings: int = 0
    """How many held-out recordings it was fitted to."""

    def known(self, cues: F64) -> F64:
        return np.asarray(np.exp(-np.logaddexp(0, -cues @ self.weights.T).sum(axis=1)))

    def shares(self, gaps: F64) -> F64:
        """From (recordings, words) distances behind the best score. A softmax would be far too sure of large ones."""
        odds = (1 + gaps / self.reach) ** -self.power
        return np.asarray(odds / odds.sum(axis=1, keepdims=True))

    def check(self) -> None:
        check_array("confidence weights", self.weights, (2, len(CUES)), -1e12, 1e12)
        check_array("confidence scales", np.array([self.reach, self.power]), (2,), 1e-6, 1e9)
