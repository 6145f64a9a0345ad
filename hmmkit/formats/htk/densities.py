"""HTK's states as hmmkit's densities."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from hmmkit.formats.htk.definitions import Gaussian, State
from hmmkit.models.codebook import Codebook
from hmmkit.models.densities.base import Densities
from hmmkit.models.densities.discrete import Discrete
from hmmkit.models.densities.full_gaussian import FullGaussianMixtures
from hmmkit.models.densities.gaussian import GaussianMixtures
from hmmkit.models.densities.mixtures import UNTIED, Mixtures
from hmmkit.models.densities.semi_continuous import SemiContinuous
from hmmkit.models.rules import UpdateRules
from hmmkit.system import limits
from hmmkit.system.arrays import F64, offsets_of
from hmmkit.system.errors import HmmkitError

_LEAST_WEIGHT = 1e-5
"""HTK skips a tied component whose weight is no more than this."""


def densities_of(states: Sequence[State], floor: F64 | None, codebook: Codebook | None) -> tuple[str, Densities]:
    """The kind of model and its densities."""
    forms = {
        (state.form, *([] if state.form == "mixture" else [len(state.weights), *state.gaussians[:1]]))
        for state in states
    }
    if len(forms) > 1:
        raise HmmkitError(
            "the states are not all of one form, or do not all share one codebook; import them separately"
        )
    books = np.zeros(len(states), np.int64)
    if states[0].form == "mixture":
        gaussians = [gaussian for state in states for gaussian in state.gaussians]
        sizes, weights = [len(state.weights) for state in states], np.concatenate([state.weights for state in states])
        return "gmm", _mixtures(gaussians, sizes, weights, floor)
    weights = np.array([state.weights for state in states])
    if states[0].form == "discrete":
        return "discrete", Discrete(weights, books, codebook)
    count = weights.shape[1]
    codewords = _mixtures(states[0].gaussians, [1] * count, np.ones(count), floor)
    return "semi-continuous", SemiContinuous(weights * (weights > _LEAST_WEIGHT), books, codewords, count)


def _mixtures(gaussians: Sequence[Gaussian], sizes: list[int], weights: F64, floor: F64 | None) -> Mixtures:
    full = any(gaussian.variance.ndim == 2 for gaussian in gaussians)
    limits.check(
        len(gaussians) * len(gaussians[0].mean) ** (1 + full), limits.PARAMETERS, "parameters", "import fewer models"
    )
    means = np.array([gaussian.mean for gaussian in gaussians])
    variances = np.array([np.diag(g.variance) if full and g.variance.ndim == 1 else g.variance for g in gaussians])
    diagonals = np.diagonal(variances, 0, 1, 2) if full else variances
    spread = diagonals.mean(axis=0) + means.var(axis=0) if floor is None else floor / UpdateRules.variance_floor
    ties = np.array([groups_of([g.mean for g in gaussians]), groups_of([g.variance for g in gaussians])]).T
    family = FullGaussianMixtures if full else GaussianMixtures
    return family(offsets_of(sizes), weights, means, variances, spread, ties if (ties != UNTIED).any() else None)


def groups_of(parts: Sequence[object]) -> list[int]:
    """A number for each object that occurs more than once, and UNTIED for the others."""
    uses = Counter(map(id, parts))
    numbers = {identity: number for number, identity in enumerate(key for key in uses if uses[key] > 1)}
    return [numbers.get(id(part), UNTIED) for part in parts]
