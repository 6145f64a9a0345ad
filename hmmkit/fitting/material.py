"""The recordings that `fit` works with, under any front end, and perturbed."""

import dataclasses
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from hmmkit.corpus.lists import RecordingList
from hmmkit.frontend.audio import Reading
from hmmkit.frontend.augmentation import Perturbation, perturbed
from hmmkit.frontend.extraction import Listener, extract
from hmmkit.frontend.features import FeatureSet
from hmmkit.frontend.settings import FrontEnd
from hmmkit.frontend.sources import guess_front_end, settled
from hmmkit.frontend.spectra import FRAMES_AT_ONCE, features_from, spectra_for, vectors_from
from hmmkit.system.arrays import I64, runs_of


@dataclass(frozen=True)
class Material:
    features: FeatureSet
    spectra: FeatureSet | None
    """With the same rows, if the features can be made from log-mel spectra."""

    @classmethod
    def read(
        cls, recordings: RecordingList, front_end: FrontEnd, reading: Reading, listener: Listener, jobs: int
    ) -> "Material":
        paths = recordings.column("path")
        front_end = settled(front_end, paths, reading)
        if guess_front_end(paths[0]) or not (halfway := spectra_for(front_end)):
            return cls(extract(recordings, front_end, jobs, reading, listener=listener), None)
        spectra = extract(recordings, halfway, jobs, reading, listener=listener)
        return cls(features_from(spectra, front_end, jobs), spectra)

    def under(self, front_end: FrontEnd, jobs: int) -> "Material":
        if not self.spectra or front_end == self.features.front_end:
            return self
        return dataclasses.replace(self, features=features_from(self.spectra, front_end, jobs))

    def perturbed(
        self, rows: I64, spans: I64, amounts: Perturbation, rng: np.random.Generator
    ) -> Iterator[tuple[FeatureSet, I64]]:
        """A changed copy of the recordings `rows`, in pieces, with the row of the frames behind each new frame.

        `spans` says where the word lies in each of all the recordings. Without spectra, nothing is changed.
        """
        front_end = self.features.front_end
        for run in runs_of(self.features.lengths[rows], FRAMES_AT_ONCE):
            own, sources = self.features.select(rows[run]), self.features.frame_rows(rows[run])
            if self.spectra:
                batch, places = perturbed(
                    self.spectra.batch(rows[run]), spans[rows[run]], self.spectra.front_end, amounts, rng
                )
                lengths, sources = np.diff(batch.offsets), sources[places]
                own = FeatureSet.end_to_end(
                    front_end, own.recordings, vectors_from(batch.frames, lengths, front_end), lengths
                )
            yield own, sources
