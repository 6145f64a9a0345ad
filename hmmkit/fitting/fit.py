"""From recordings to a recogniser. docs/fit.md gives the reasons for each step."""

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from hmmkit.corpus.lists import RecordingList
from hmmkit.fitting.bootstrap import Bootstrap, train_bootstrap
from hmmkit.fitting.cross_validation import FoldedModels, Validation, cross_validate, folds_of, folds_to_validate_on
from hmmkit.fitting.duplicates import find_duplicates
from hmmkit.fitting.encoder_stream import add_encoder_streams, with_encoder_copies_chosen, with_encoder_if_it_fits
from hmmkit.fitting.front_end_selection import with_selected_front_end
from hmmkit.fitting.label_checks import LabelCheck, check_labels
from hmmkit.fitting.mixtures import train_mixtures, with_copies_chosen
from hmmkit.fitting.mlps import add_mlp_streams, check_mlp_size, with_epochs_chosen
from hmmkit.fitting.sequences import with_insertion_penalty
from hmmkit.fitting.settings import FitJob, FitSettings
from hmmkit.fitting.suspects import Suspect, check_sound, faults_looked_for
from hmmkit.fitting.training_data import TrainingData, read_training_data
from hmmkit.frontend.features.feature_set import FeatureSet
from hmmkit.models.calibration import BackgroundCalibration
from hmmkit.models.model import Model
from hmmkit.training.confidence.defaults import with_default_calibration

StreamTrainer = Callable[[FoldedModels, Bootstrap, FitJob], FoldedModels]
"""A step that gives the states of the models one more set of densities, whose scores add to those they have."""


@dataclass(frozen=True)
class FitResult:
    model: Model
    settings: FitSettings
    """The settings that were used, with those that were left open filled in."""
    validation: Validation | None
    """None if nothing could be held out."""
    label_check: LabelCheck
    sound_suspects: list[Suspect]
    recordings: int
    """How many were read."""
    sound_checks: list[str]
    """The faults of sound that were looked for. Features cannot be checked for clipping or, as a rule, for silence."""

    @property
    def suspects(self) -> list[Suspect]:
        return [*self.label_check.suspects, *self.sound_suspects]


def fit(source: RecordingList | FeatureSet, job: FitJob) -> FitResult:
    """Trains a recogniser, estimates its accuracy, and names the recordings that look wrong."""
    data = read_training_data(source, job)
    job.steps.resume(lambda: _inputs_of(data, job))
    bootstrap = train_bootstrap(data, job)
    check_mlp_size(bootstrap.model, job)
    job = with_encoder_if_it_fits(job, bootstrap)
    originals = find_duplicates(data.features)
    folds = folds_of(bootstrap, originals, job.seed)
    bootstrap = with_selected_front_end(bootstrap, folds, job)

    job = with_copies_chosen(with_encoder_copies_chosen(job, bootstrap), bootstrap.data)
    models, bootstrap = train_mixtures(bootstrap, folds_to_validate_on(folds, bootstrap.data, job), job)
    mixtures = models.final
    job = with_epochs_chosen(job, bootstrap)
    for add_stream in _further_streams(job):
        models = add_stream(models, bootstrap, job)

    label_check = check_labels(models, mixtures, bootstrap, folds, job.jobs)
    sound_suspects = check_sound(data.features, originals)

    recordings = bootstrap.data.features.recordings
    models = dataclasses.replace(models, final=with_default_calibration(models.final, recordings))
    validation = cross_validate(models, bootstrap.data, job)
    model = _calibrated(models.final, validation, recordings)
    sound_checks = faults_looked_for(data.features, are_stored=data.stored is not None)
    return FitResult(model, job.settings, validation, label_check, sound_suspects, len(recordings), sound_checks)


def _inputs_of(data: TrainingData, job: FitJob) -> dict[str, Any]:
    """Returns all that the results of the steps depend on."""
    return {
        "fit": [job.settings.changes(), job.selects_front_end, job.lexicon, job.seed],
        "front_end": data.features.front_end.changes(),
        "encoder": job.encoder and [job.encoder.checksum, job.encoder.sample_rate, job.encoder_pitch],
        "data": [data.features.recordings.columns, (data.stored or data.features).digest()],
    }


def _further_streams(job: FitJob) -> list[StreamTrainer]:
    trainers: list[StreamTrainer] = []
    if job.settings.preset == "best":
        trainers.append(add_mlp_streams)
    if job.encoder:
        trainers.append(add_encoder_streams)
    return trainers


def _calibrated(model: Model, validation: Validation | None, recordings: RecordingList) -> Model:
    """Takes the calibration from the held-out recordings, unless the default one knows strangers better."""
    if not validation:
        return model
    if validation.insertion_penalty is not None:
        return with_insertion_penalty(model, validation.insertion_penalty)
    names_speakers = any(recordings.optional("speaker"))
    if isinstance(model.calibration, BackgroundCalibration) and names_speakers and not validation.by_speaker:
        return model
    return dataclasses.replace(model, calibration=validation.calibration)
