"""Mixtures of Gaussians with diagonal covariances (textbook 8.3.1)."""

import dataclasses
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from hmmkit.core import native
from hmmkit.frontend.features import Batch
from hmmkit.frontend.settings import FrontEnd
from hmmkit.models.densities.base import Densities, Evaluation, Statistics, check_array, draw
from hmmkit.models.rules import UpdateRules, floored_probabilities
from hmmkit.system.arrays import F32, F64, I32, I64, Bools, Ints, log, offsets_of, owners_of, ranges

_SPLIT_STEP = 0.2
"""How far the halves of a split component move apart from its mean, in standard deviations."""
_LEAST_VARIANCE_FLOOR = 1e-10
"""Holds even when floors are off, so that no density is infinite."""


@dataclass(frozen=True, eq=False)
class GaussianMixtures(Densities):
    offsets: I64
    """(densities + 1,): mixture m has the components from offsets[m] up to offsets[m + 1]."""
    weights: F64
    """(components,)"""
    means: F64
    """(components, dimensions)"""
    variances: F64
    """(components, dimensions)"""
    spread: F64
    """(dimensions,) the variance of all the training data, of which the floor is a fraction."""

    def __len__(self) -> int:
        return len(self.offsets) - 1

    @property
    def sizes(self) -> I64:
        return np.diff(self.offsets)

    @cached_property
    def _kernel_arguments(self) -> tuple[F32, F32, F32, I64]:
        scales = np.sqrt(0.5 / self.variances).astype(np.float32)
        constants = log(self.weights) - 0.5 * np.log(2 * np.pi * self.variances).sum(axis=1)
        return scales, (-self.means * scales).astype(np.float32), constants.astype(np.float32), self.offsets

    def evaluate(self, batch: Batch, chosen: I32) -> Evaluation:
        arguments = (*self._kernel_arguments, chosen, batch.frames)
        log_likelihoods = np.empty((len(batch.frames), len(chosen)), np.float32)
        native.score_mixtures(*arguments, log_likelihoods)

        def accumulate(posteriors: F32, into: Statistics) -> None:
            native.accumulate_mixtures(*arguments, posteriors, into["occupancy"], into["sums"], into["squares"])

        return Evaluation(log_likelihoods, accumulate)

    def empty_statistics(self) -> Statistics:
        """The sums are of deviations from each component's present mean, so a large mean costs no precision."""
        shape = self.means.shape
        return {"occupancy": np.zeros(shape[0]), "sums": np.zeros(shape), "squares": np.zeros(shape)}

    def updated(self, statistics: Statistics, rules: UpdateRules) -> Self:
        """Textbook (8.54) to (8.58)."""
        occupancy = statistics["occupancy"]
        fed = occupancy > max(rules.min_occupancy, 1e-6)
        frames = np.where(fed, occupancy, 0)[:, None]
        steps = np.divide(statistics["sums"], frames, out=np.zeros_like(self.means), where=fed[:, None])
        scatter = statistics["squares"] * fed[:, None] - frames * steps**2
        if rules.variance_smoothing and fed.any():
            scatter = scatter + rules.variance_smoothing * scatter.sum(axis=0) / frames.sum()
            frames = frames + rules.variance_smoothing
        variances = np.divide(scatter, frames, out=self.variances.copy(), where=fed[:, None])
        estimate = dataclasses.replace(
            self,
            weights=floored_probabilities(occupancy, owners_of(self.offsets), rules.weight_floor, self.weights),
            means=self.means + steps,
            variances=self.floored(variances, rules),
        )
        return estimate._revived(occupancy, occupancy < rules.min_occupancy, rules)

    def floored(self, variances: F64, rules: UpdateRules) -> F64:
        return np.maximum(variances, self.spread * max(rules.variance_floor, _LEAST_VARIANCE_FLOOR))

    def _revived(self, occupancy: F64, starved: Bools, rules: UpdateRules) -> Self:
        """Gives each starved component half of the fullest one in its mixture, if that has frames to spare."""
        if not starved.any():
            return self
        revived, occupancy, owners = (self.take(np.arange(len(self))), occupancy.copy(), owners_of(self.offsets))
        for component in np.flatnonzero(starved).tolist():
            first, end = self.offsets[owners[component] : owners[component] + 2]
            donor = first + occupancy[first:end].argmax()
            if occupancy[donor] >= 20 * rules.min_occupancy:
                revived._split_in_place(donor, component)
                occupancy[[donor, component]] = occupancy[donor] / 2
        return revived

    def _split_in_place(self, donor: int, spare: int) -> None:
        step = _SPLIT_STEP * np.sqrt(self.variances[donor])
        self.means[spare] = self.means[donor] - step
        self.means[donor] += step
        self.variances[spare] = self.variances[donor]
        self.weights[[donor, spare]] = (self.weights[donor] + self.weights[spare]) / 2

    def split(self, components: int) -> Self:
        """Grows each mixture to `components` by halving its heaviest component, again and again."""
        sizes = np.maximum(self.sizes, components)
        places = ranges(np.zeros_like(sizes), sizes)
        kept = np.repeat(self.sizes, sizes)
        grown = self._with_components(np.repeat(self.offsets[:-1], sizes) + places % kept, sizes)
        grown.weights[places >= kept] = 0
        for spare in np.flatnonzero(places >= kept).tolist():
            first = spare - places[spare]
            grown._split_in_place(first + grown.weights[first:spare].argmax(), spare)
        return grown

    def heaviest(self, components: int) -> Self:
        """Keeps no more than `components` in each mixture."""
        sizes = np.minimum(self.sizes, components)
        order = np.lexsort((-self.weights, owners_of(self.offsets)))
        kept = self._with_components(order[ranges(self.offsets[:-1], sizes)], sizes)
        kept.weights[:] /= np.repeat(np.add.reduceat(kept.weights, kept.offsets[:-1]), sizes)
        return kept

    def take(self, indices: Ints) -> Self:
        return self._with_components(ranges(self.offsets[indices], self.sizes[indices]), self.sizes[indices])

    def concatenated(self, other: Self) -> Self:
        weights, means, variances, sizes = (
            np.concatenate([getattr(self, name), getattr(other, name)])
            for name in ("weights", "means", "variances", "sizes")
        )
        return dataclasses.replace(self, offsets=offsets_of(sizes), weights=weights, means=means, variances=variances)

    def as_single_gaussians(self) -> Self:
        """A density for each component."""
        count = len(self.weights)
        return dataclasses.replace(self, offsets=np.arange(count + 1), weights=np.ones(count))

    def _with_components(self, rows: Ints, sizes: Ints) -> Self:
        return dataclasses.replace(
            self,
            offsets=offsets_of(sizes),
            weights=self.weights[rows],
            means=self.means[rows],
            variances=self.variances[rows],
        )

    def sample(self, indices: Ints, rng: np.random.Generator) -> F32:
        components = draw(self.weights, self.offsets, indices, rng)
        return rng.normal(self.means[components], np.sqrt(self.variances[components])).astype(np.float32)

    def entropies(self, rules: UpdateRules) -> F64:
        """Above that of a Gaussian at the variance floor, which makes them free of the features' scale."""
        excess = 0.5 * np.log(np.maximum(self.variances / self.floored(np.zeros(1), rules), 1)).sum(axis=1)
        return np.add.reduceat(self.weights * excess, self.offsets[:-1])

    def parameter_count(self, rules: UpdateRules) -> int:
        return self.means.size + self.variances.size + len(self.weights) - len(self)

    def summary(self) -> dict[str, Any]:
        return {"gaussians": len(self.weights), "mixtures": int(self.sizes.max())}

    def check(self, front_end: FrontEnd) -> None:
        components, dimensions = len(self.weights), front_end.dimensions
        check_array("mixture sizes", self.sizes, (len(self),), 1)
        check_array("mixture bounds", self.offsets[[0, -1]] - [0, components], (2,), 0, 0)
        check_array("mixture weights", self.weights, (components,), 0, 1.001)
        check_array("means", self.means, (components, dimensions))
        check_array("variances", self.variances, (components, dimensions), 1e-36)
        check_array("overall variances", self.spread, (dimensions,), 1e-36)
