"""The one structure that every model is made of."""

import dataclasses
import math
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hmmkit.core import native
from hmmkit.system.arrays import F64, I32, Array, Bools, Ints, log

NULL = -1
"""The label of an arc that consumes no frame."""


class Arc(NamedTuple):
    source: int
    target: int
    probability: float
    label: int = NULL
    fixed: bool = False


@dataclass(frozen=True, eq=False)
class Graph:
    """Weighted arcs between states. State 0 is the entry and the last state is the exit.

    In a unit, an arc's label is the density that emits a frame as the arc is taken; an ordinary HMM gives
    all the arcs into a state the same one. In a network, the label is a unit.
    """

    states: int
    sources: I32
    """(arcs,), as are the fields below."""
    targets: I32
    weights: F64
    """Natural logs."""
    labels: I32
    fixed: Bools
    """Whether the weight stands outside training, the sum of its state's row and the parameter count."""

    @classmethod
    def from_arcs(cls, states: int, arcs: Iterable[Arc]) -> "Graph":
        sources, targets, probabilities, labels, fixed = np.array(list(arcs), np.float64).reshape(-1, 5).T
        return cls.from_arrays(states, sources, targets, log(probabilities), labels, fixed)

    @classmethod
    def from_arrays(
        cls, states: int, sources: Array, targets: Array, weights: Array, labels: Array, fixed: Array
    ) -> "Graph":
        sources, targets, labels = (np.array(array, np.int32) for array in (sources, targets, labels))
        return cls(int(states), sources, targets, np.array(weights, np.float64), labels, np.array(fixed, bool))

    def __len__(self) -> int:
        return len(self.sources)

    @property
    def exit(self) -> int:
        return self.states - 1

    @property
    def trained(self) -> Bools:
        """The arcs that training may change. One of probability zero is forbidden, and stays so."""
        return ~self.fixed & (self.weights > -np.inf)

    @cached_property
    def compiled(self) -> native.Graph:
        return native.Graph(self.states, self.sources, self.targets, self.weights, self.labels)

    @cached_property
    def beam_search(self) -> native.BeamSearch:
        return native.BeamSearch(self.compiled)

    def arcs(self) -> Iterator[Arc]:
        fields = (self.sources, self.targets, np.exp(self.weights), self.labels, self.fixed)
        return (Arc(*arc) for arc in zip(*(field.tolist() for field in fields), strict=True))

    def with_weights(self, weights: F64) -> "Graph":
        return dataclasses.replace(self, weights=weights)

    def relabelled(self, new_labels: Ints) -> "Graph":
        """The graph with each label `n` replaced by `new_labels[n]`."""
        return dataclasses.replace(self, labels=np.append(new_labels, NULL).astype(np.int32)[self.labels])

    def used_labels(self) -> I32:
        """The distinct labels, in rising order."""
        return np.array(sorted(set(self.labels.tolist()) - {NULL}), np.int32)

    def fewest_frames(self) -> list[float]:
        """For each state, the fewest labelled arcs on a path to it from the entry; infinite if there is none."""
        leaving: list[list[Arc]] = [[] for _ in range(self.states)]
        for arc in self.arcs():
            if arc.probability > 0:
                leaving[arc.source].append(arc)
        fewest, queue = [0.0] + [math.inf] * self.exit, deque([0])
        while queue:
            for arc in leaving[queue.popleft()]:
                if (frames := fewest[arc.source] + (arc.label != NULL)) < fewest[arc.target]:
                    fewest[arc.target] = frames
                    queue.append(arc.target)
        return fewest
