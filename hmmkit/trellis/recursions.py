"""The typed face of the compiled recursions.

Each takes a batch: `log_likelihoods[t, label]` for the frames of several sequences end to end, and the
`offsets` at which the sequences start and the last one ends. A sequence that no path fits scores -inf.
"""

import math
from dataclasses import dataclass

import numpy as np

from hmmkit.core import native
from hmmkit.system import limits
from hmmkit.system.arrays import F32, F64, I32, I64
from hmmkit.trellis.graph import NULL, Graph


@dataclass(frozen=True)
class Occupancies:
    """How much each arc and each density was used."""

    scores: F64
    """(sequences,) log-likelihoods."""
    arc_counts: F64
    """(arcs,) summed over the batch."""
    posteriors: F32
    """(frames, labels); a row sums to one, or to zero where no path fits."""


@dataclass(frozen=True)
class Paths:
    scores: F64
    """(sequences,)"""
    arcs: I32
    """The arcs of each path in order, null arcs included, end to end."""
    offsets: I64
    """(sequences + 1,) into `arcs`."""

    def __getitem__(self, sequence: int) -> I32:
        return self.arcs[self.offsets[sequence] : self.offsets[sequence + 1]]


def final_scores(
    graph: Graph, log_likelihoods: F32, offsets: I64, finals: I32, forward: bool, beam: float = math.inf
) -> F64:
    """(sequences, finals): the forward or else the Viterbi score of ending in each of the states `finals`.

    A path is dropped once its log score is more than `beam` behind the best of its time.
    """
    scores = np.empty((len(offsets) - 1, len(finals)))
    if beam == math.inf:
        native.final_scores(graph.compiled, log_likelihoods, offsets, finals, forward, scores)
    else:
        graph.beam_search.final_scores(log_likelihoods, offsets, finals, forward, beam, scores)
    return scores


def best_paths(graph: Graph, log_likelihoods: F32, offsets: I64) -> Paths:
    """The Viterbi algorithm."""
    _check_size(graph, offsets)
    scores, bounds = np.empty(len(offsets) - 1), np.zeros(len(offsets), np.int64)
    arcs = native.best_paths(graph.compiled, log_likelihoods, offsets, scores, bounds[1:])
    return Paths(scores, np.frombuffer(arcs, np.int32), bounds)


def forward_backward(graph: Graph, log_likelihoods: F32, offsets: I64) -> Occupancies:
    """Occupancies over all paths, as Baum-Welch needs."""
    _check_size(graph, offsets)
    found = Occupancies(np.empty(len(offsets) - 1), np.zeros(len(graph)), np.empty(log_likelihoods.shape, np.float32))
    native.forward_backward(graph.compiled, log_likelihoods, offsets, found.scores, found.arc_counts, found.posteriors)
    return found


def viterbi_occupancies(graph: Graph, log_likelihoods: F32, offsets: I64) -> Occupancies:
    """Occupancies along the best paths alone."""
    paths = best_paths(graph, log_likelihoods, offsets)
    labels = graph.labels[paths.arcs]
    posteriors = np.zeros(log_likelihoods.shape, np.float32)
    posteriors[np.repeat(paths.scores > -np.inf, np.diff(offsets)), labels[labels != NULL]] = 1
    return Occupancies(paths.scores, np.bincount(paths.arcs, minlength=len(graph)).astype(np.float64), posteriors)


def _check_size(graph: Graph, offsets: I64) -> None:
    if int(offsets[-1]) * graph.states > limits.TRELLIS_CELLS:
        cells = int(np.diff(offsets).max()) * graph.states
        limits.check(cells, limits.TRELLIS_CELLS, "frames times states", "cut the longest recording into words")
