"""Growing a trained model."""

import dataclasses

from hmmkit.models.densities.gaussian import GaussianMixtures
from hmmkit.models.model import Model
from hmmkit.system import limits
from hmmkit.system.errors import HmmkitError


def gaussians_of(model: Model, purpose: str) -> GaussianMixtures:
    if not isinstance(model.densities, GaussianMixtures):
        raise HmmkitError(f"{purpose} needs Gaussian mixtures, but this is a {model.kind} model; use --kind gmm")
    return model.densities


def split_mixtures(model: Model, components: int) -> Model:
    """Gives every state `components` Gaussians by splitting its heaviest ones (textbook 8.4.1)."""
    mixtures = gaussians_of(model, "splitting mixtures")
    if components < mixtures.sizes.min():
        raise HmmkitError(f"every state already has more than {components} Gaussians; splitting cannot remove any")
    size = len(mixtures) * components * 2 * len(mixtures.spread)
    limits.check(size, limits.PARAMETERS, "parameters", "use fewer mixtures")
    return dataclasses.replace(model, densities=mixtures.split(components))
