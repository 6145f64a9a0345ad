"""Telling apart, by their content, the kinds of file that a command may be given in the same place."""

import os
from collections.abc import Iterator, Sequence
from itertools import groupby

from hmmkit.corpus.folders import AUDIO_SUFFIXES, recordings_in
from hmmkit.corpus.lists import RecordingList, list_of_files, read_list
from hmmkit.formats.configs import load_front_end
from hmmkit.formats.container import kind_of
from hmmkit.formats.feature_file import load_features
from hmmkit.formats.model_file import load_codebook
from hmmkit.frontend.extraction import extract
from hmmkit.frontend.features import FeatureSet
from hmmkit.frontend.sequences import SUFFIXES, guess_front_end
from hmmkit.frontend.settings import FrontEnd
from hmmkit.models.codebook import Codebook
from hmmkit.models.model import Model
from hmmkit.system.text import is_text_file


def open_recordings(path: str) -> RecordingList:
    """The rows of a list, or those that a feature file was made from."""
    return load_features(path).recordings if kind_of(path) else read_list(path)


def open_features(path: str, model: Model, model_name: str, jobs: int, skip_bad: bool = False) -> FeatureSet:
    """Labelled features for `model`, from a feature file or from the audio of a list."""
    if kind_of(path):
        return load_features(path).matched(model.front_end, model_name)
    recordings = read_list(path)
    model.check_words(recordings)
    return extract(recordings, model.front_end, jobs, skip_bad)


def open_codebook(path: str | None, features: FeatureSet) -> Codebook | None:
    if path is None:
        return None
    codebook, front_end = load_codebook(path)
    features.matched(front_end, path)
    return codebook


def open_front_end(config: str | None, recordings: RecordingList, default: str) -> FrontEnd:
    """The settings in `config` or, without one, those that suit the files of the list."""
    return (
        load_front_end(config) if config else guess_front_end(recordings.column("path")[0]) or load_front_end(default)
    )


def open_inputs(paths: Sequence[str], front_end: FrontEnd) -> Iterator[FeatureSet | RecordingList]:
    """Feature files, lists, audio files and folders of audio. A run of audio files makes one list."""
    suffixes = AUDIO_SUFFIXES if front_end.takes_audio else SUFFIXES
    for is_audio, run in groupby(paths, lambda path: _is_recording(path, suffixes)):
        if is_audio:
            yield list_of_files([file for path in run for file in _files_at(path, suffixes)])
        else:
            yield from (load_features(path) if kind_of(path) else read_list(path) for path in run)


def _files_at(path: str, suffixes: frozenset[str]) -> list[str]:
    return [os.path.join(path, name) for name in recordings_in(path, suffixes)] if os.path.isdir(path) else [path]


def _is_recording(path: str, suffixes: frozenset[str]) -> bool:
    if os.path.isdir(path):
        return True
    if path == "-" or kind_of(path):
        return False
    # Text or nothing under such a name is a broken recording, and should be reported as one.
    if os.path.splitext(path)[1].lower() in suffixes:
        return True
    return os.path.isfile(path) and not is_text_file(path)
