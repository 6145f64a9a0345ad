"""Telling apart, by their content, the kinds of file that a command may be given in the same place."""

import os
from collections.abc import Iterator, Sequence
from itertools import groupby

from hmmkit.corpus.folders import AUDIO_SUFFIXES, recordings_in
from hmmkit.corpus.lists import RecordingList, list_of_files, read_list
from hmmkit.formats.container import kind_of
from hmmkit.formats.feature_file import load_features
from hmmkit.frontend.extraction import extract
from hmmkit.frontend.features import FeatureSet
from hmmkit.models.model import Model
from hmmkit.system.text import looks_like_text


def open_recordings(path: str) -> RecordingList:
    """The rows of a list, or those that a feature file was made from."""
    return load_features(path).recordings if kind_of(path) else read_list(path)


def open_features(path: str, model: Model, model_name: str, jobs: int, skip_bad: bool = False) -> FeatureSet:
    """Labelled features for `model`, from a feature file or from the audio of a list."""
    if kind_of(path):
        features = load_features(path)
        features.check_made_by(model.front_end, model_name)
        return features
    recordings = read_list(path)
    model.check_words(recordings)
    return extract(recordings, model.front_end, jobs, skip_bad)


def open_inputs(paths: Sequence[str]) -> Iterator[FeatureSet | RecordingList]:
    """Feature files, lists, audio files and folders of audio. A run of audio files makes one list."""
    for is_audio, run in groupby(paths, _is_audio):
        if is_audio:
            yield list_of_files([file for path in run for file in _files_at(path)])
        else:
            yield from (load_features(path) if kind_of(path) else read_list(path) for path in run)


def _files_at(path: str) -> list[str]:
    return [os.path.join(path, name) for name in recordings_in(path)] if os.path.isdir(path) else [path]


def _is_audio(path: str) -> bool:
    if os.path.isdir(path):
        return True
    if path == "-" or kind_of(path):
        return False
    # Text or nothing under such a name is a broken recording, and should be reported as one.
    if os.path.splitext(path)[1].lower() in AUDIO_SUFFIXES:
        return True
    if not (os.path.isfile(path) and os.access(path, os.R_OK)):
        return False
    with open(path, "rb") as file:
        return not looks_like_text(file.read(4096))
