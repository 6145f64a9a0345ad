"""How much the encoder's streams count against the spectral ones."""

import dataclasses
from collections.abc import Sequence
from typing import cast

import numpy as np

from hmmkit.decoding.rivals import correct_word_gaps, gaps_of
from hmmkit.fitting.bootstrap import Bootstrap
from hmmkit.fitting.cross_validation import FoldedModels, held_out_scores
from hmmkit.fitting.sequences import best_insertion_penalty
from hmmkit.fitting.settings import FitJob
from hmmkit.models.densities.base import Ability
from hmmkit.models.densities.streams import Streams
from hmmkit.models.model import Model
from hmmkit.system import log
from hmmkit.training.confidence.calibration import fit_word_shares, word_losses

_WEIGHT_FOR_ONE_TAKE = 4.0
"""With one recording of each word, the embeddings count this many times as much as the cepstra.

The weight falls as the square root of the recordings, since the mixtures gain more from them.
"""
_LEAST_WEIGHT = 0.7
_SHARES_BESIDE_MLPS = (1, 0.4, 0.15)
"""MLPs make the cepstra stronger, so held-out speakers then choose how much of that weight is left."""
_CANDIDATE_WEIGHTS = (1, 0.3, 0.1, 0.03, 0.003)
"""Cross-validation chooses from these, for phones and for a user's own encoder, of which nothing is known."""
_WEIGHT_OF_AN_UNKNOWN_ENCODER = 0.3
"""This serves for those where nothing can be held out."""
_SCALE_OF_EMBEDDINGS = 5
"""A frame's score under the embeddings tells words apart this many times as strongly as under the cepstra.

The weights are divided so that the sum stays on the cepstra's scale, which transitions and beams are set for.
"""


def with_encoder_weight(models: FoldedModels, bootstrap: Bootstrap, job: FitJob) -> FoldedModels:
    """Weights the streams of models in which the embeddings so far have a weight of one."""
    weight = job.settings.encoder_weight
    weight = weight or job.steps.result("encoder weight", lambda: _chosen_weight(models, bootstrap, job))
    return _all_weighted(models, weight)


def _chosen_weight(models: FoldedModels, bootstrap: Bootstrap, job: FitJob) -> float:
    is_default_encoder = Ability.VERIFY in models.final.densities.abilities
    can_compare = bool(models.by_fold) and len(models.final.lexicon) > 1
    if not is_default_encoder or job.lexicon or bootstrap.data.has_sequences:
        if not can_compare:
            return _WEIGHT_OF_AN_UNKNOWN_ENCODER
        return _cross_validated_weight(_CANDIDATE_WEIGHTS, models, bootstrap, job)

    takes = len(bootstrap.usable_rows) / len(models.final.lexicon)
    weight = float(max(_WEIGHT_FOR_ONE_TAKE / takes**0.5, _LEAST_WEIGHT))
    if job.settings.preset == "best" and can_compare and models.folds.by_speaker:
        return _cross_validated_weight([weight * share for share in _SHARES_BESIDE_MLPS], models, bootstrap, job)
    return weight


def _cross_validated_weight(
    candidates: Sequence[float], models: FoldedModels, bootstrap: Bootstrap, job: FitJob
) -> float:
    """Returns the candidate under which the held-out recordings' own words are likeliest."""
    data = bootstrap.data

    def word_errors(weight: float) -> float:
        log.info("encoder weight %g", weight)
        by_fold = _all_weighted(models, weight).by_fold
        _, results = best_insertion_penalty(by_fold, models.tests(data, job.jobs), job.jobs)
        return results.word_tally().errors

    def word_loss(weight: float) -> float:
        rows, scores = held_out_scores(_all_weighted(models, weight), data, job.jobs)
        gaps = gaps_of(scores)
        correct_gaps = correct_word_gaps(scores, models.final.word_numbers(data.features.select(rows).words))
        loss = float(word_losses(fit_word_shares(gaps, correct_gaps), gaps, correct_gaps).mean())
        log.info("encoder weight %g: loss %.4f, %d errors in %d", weight, loss, (correct_gaps > 0).sum(), len(gaps))
        return loss

    return min(candidates, key=word_errors if data.has_sequences else word_loss)


def _all_weighted(models: FoldedModels, encoder_weight: float) -> FoldedModels:
    by_fold = [_weighted(model, encoder_weight) for model in models.by_fold]
    return FoldedModels(_weighted(models.final, encoder_weight), models.folds, by_fold)


def _weighted(model: Model, encoder_weight: float) -> Model:
    streams = cast(Streams, model.densities)
    first_columns = np.array([streams.columns_of(stream).start for stream in range(len(streams.parts))])
    factors = np.where(first_columns >= model.front_end.encoder_columns.start, encoder_weight, 1)
    weights = streams.weights * factors / (1 + _SCALE_OF_EMBEDDINGS * encoder_weight)
    return dataclasses.replace(model, densities=dataclasses.replace(streams, weights=weights))
