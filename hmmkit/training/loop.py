"""The training loop."""

import dataclasses
import math
from dataclasses import dataclass

from hmmkit.decoding.examples import Examples
from hmmkit.frontend.features import FeatureSet
from hmmkit.models.model import Model
from hmmkit.system import log
from hmmkit.system.errors import HmmkitError, quoted
from hmmkit.system.settings import Settings, between, one_of
from hmmkit.training.accumulators import RECURSIONS, Accumulators, accumulate, update
from hmmkit.training.splitting import gaussians_of, recluster


@dataclass(frozen=True)
class Schedule(Settings):
    method: str = one_of(*RECURSIONS)
    iterations: int | None = between(None, 0, 1e6)
    """Exactly this many passes. Otherwise training stops on convergence, or after `max_iterations`."""
    tolerance: float = between(0.005, 0, 1e6)
    """Training has converged when a pass gains less than this in log-likelihood for each frame."""
    max_iterations: int = between(40, 1, 1e6)
    recluster: bool = False
    """Whether a Viterbi pass fits each state's Gaussians by k-means instead of by their posteriors."""

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.recluster and self.method != "viterbi":
            raise HmmkitError("--recluster is part of segmental k-means; use it with --method viterbi")


def train(model: Model, features: FeatureSet, schedule: Schedule, jobs: int, seed: int = 0) -> Model:
    """Maximum-likelihood re-estimation. Each pass logs the likelihood of the model that it started from."""
    components = int(gaussians_of(model, "--recluster").sizes.max()) if schedule.recluster else 0
    examples, previous = Examples(model, features), -math.inf
    for number in range(1, 1 + (schedule.max_iterations if schedule.iterations is None else schedule.iterations)):
        sums = accumulate(model, examples, RECURSIONS[schedule.method], jobs)
        if number == 1:
            _report_unused(model, features, sums)
        log.info("pass %d: log-likelihood %.5f per frame", number, sums.per_frame)
        updated = update(model, sums)
        if schedule.recluster:
            updated = dataclasses.replace(
                updated, densities=recluster(model, examples, components, seed, jobs).densities
            )
        model = updated
        if schedule.iterations is None and sums.per_frame - previous < schedule.tolerance:
            break
        previous = sums.per_frame
    return model


def _report_unused(model: Model, features: FeatureSet, sums: Accumulators) -> None:
    if not sums.frames:
        raise HmmkitError(f"{features.name}: every recording is too short for its model; use fewer states or skips")
    log.skipped(sums.skipped, "skipped as too short for the model")
    offsets = model.units.arc_offsets
    idle = [
        unit.name for n, unit in enumerate(model.units) if sums.arc_counts[offsets[n] : offsets[n + 1]].sum() < 1e-9
    ]
    if idle:
        log.warn("%s has no usable example of %s, left as before", features.name, quoted(idle, 20))
