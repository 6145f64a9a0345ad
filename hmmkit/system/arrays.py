"""Names for array types, and helpers for ragged data kept end to end with offsets."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

F32 = NDArray[np.float32]
F64 = NDArray[np.float64]
I32 = NDArray[np.int32]
I64 = NDArray[np.int64]
Bools = NDArray[np.bool_]
Ints = NDArray[np.integer[Any]]
Array = NDArray[Any]
Random: TypeAlias = "np.random.Generator"
"""In quotes, as importing that module would slow the start of every command."""


def offsets_of(lengths: Sequence[int] | Ints) -> I64:
    """Where each run starts, and then where the last one ends: [2, 3] gives [0, 2, 5]."""
    offsets = np.zeros(len(lengths) + 1, np.int64)
    np.cumsum(lengths, out=offsets[1:], dtype=np.int64)
    return offsets


def owners_of(offsets: Ints) -> I64:
    """The run that each element is in: [0, 2, 5] gives [0, 0, 1, 1, 1]."""
    return np.repeat(np.arange(len(offsets) - 1), np.diff(offsets))


def ranges(starts: Ints, lengths: Ints) -> I64:
    """Several aranges end to end: [10, 20] and [2, 3] give [10, 11, 20, 21, 22]."""
    offsets = offsets_of(lengths)
    return np.arange(offsets[-1]) + np.repeat(starts - offsets[:-1], lengths)


def runs_of(lengths: Sequence[int] | Ints, budget: int) -> list[slice]:
    """Cuts a sequence of items into runs whose lengths add up to about `budget`, with no run empty."""
    bins = offsets_of(lengths)[:-1] // budget
    edges = [*np.flatnonzero(np.diff(bins, prepend=-1)).tolist(), len(lengths)]
    return [slice(*pair) for pair in pairwise(edges)]


def group_indices(labels: Ints, groups: int) -> list[I64]:
    """For each label from 0 to `groups` - 1, the places where it stands. Negative labels are left out."""
    order = np.argsort(labels, kind="stable")
    edges = np.searchsorted(labels[order], np.arange(groups + 1)).tolist()
    return [order[edges[group] : edges[group + 1]] for group in range(groups)]


def log(probabilities: Array) -> F64:
    """The natural log, with -inf for zero and no warning."""
    with np.errstate(divide="ignore"):
        return np.asarray(np.log(probabilities), np.float64)
