"""The whole chain of training."""

from hmmkit.corpus.lexicon import Lexicon
from hmmkit.frontend.features import FeatureSet
from hmmkit.models.model import Model
from hmmkit.models.rules import UpdateRules
from hmmkit.system import log
from hmmkit.training.design import Design
from hmmkit.training.initialise import initialise
from hmmkit.training.loop import Schedule, train
from hmmkit.training.splitting import split_mixtures

_PASSES = Schedule(iterations=5)


def fit(features: FeatureSet, design: Design, mixtures: int, seed: int, jobs: int, lexicon: Lexicon | None) -> Model:
    """Starts with one Gaussian in a state, and doubles that up to `mixtures`, training at each size."""
    model = initialise(features, design, UpdateRules(variance_smoothing=10), seed, jobs, lexicon=lexicon)
    model, size = train(model, features, _PASSES, jobs), 1
    while size < mixtures:
        size = min(2 * size, mixtures)
        log.info("splitting to %d Gaussians in a state", size)
        model = train(split_mixtures(model, size), features, _PASSES, jobs)
    return model
