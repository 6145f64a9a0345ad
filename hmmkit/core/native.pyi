"""The compiled core. Arrays are C-contiguous, outputs come last, and a bad shape raises ValueError."""

from hmmkit.system.arrays import F32, F64, I32, I64

class Graph:
    def __init__(self, states: int, sources: I32, targets: I32, weights: F64, densities: I32) -> None: ...

class BeamSearch:
    def __init__(self, graph: Graph) -> None: ...
    def final_scores(self, scores: F32, offsets: I64, finals: I32, sum: bool, beam: float, out: F64) -> None:
        """As the function below, but a path that falls more than `beam` behind the best is dropped."""

def final_scores(graph: Graph, scores: F32, offsets: I64, finals: I32, sum: bool, out: F64) -> None:
    """Each sequence's forward (if `sum`) or Viterbi score at each of the states `finals`."""

def best_paths(graph: Graph, scores: F32, offsets: I64, totals: F64, path_ends: I64) -> bytes:
    """The arcs of each sequence's best path, end to end, as int32."""

def forward_backward(graph: Graph, scores: F32, offsets: I64, totals: F64, counts: F64, posteriors: F32) -> None:
    """Sets `totals` and `posteriors`, and adds to `counts`."""

def score_mixtures(
    scales: F32, shifts: F32, constants: F32, offsets: I64, chosen: I32, frames: F32, scores: F32
) -> None:
    """See kernels.h."""

def accumulate_mixtures(
    scales: F32,
    shifts: F32,
    constants: F32,
    offsets: I64,
    chosen: I32,
    frames: F32,
    posteriors: F32,
    occupancy: F64,
    sums: F64,
    squares: F64,
) -> None:
    """See kernels.h."""

def find_nearest(centres: F32, frames: F32, nearest: I32, distances: F32) -> None:
    """Each frame's nearest centre and the squared distance to it."""

def cut_frames(
    samples: F32, starts: I64, window: F64, remove_dc: bool, preemphasis: float, frames: F64, means: F64, energies: F64
) -> None:
    """See kernels.h."""

def find_peaks(scores: F32, offsets: I64, tops: F32, peaks: F32) -> None:
    """Each frame's best score and, for each sequence and column, the least shortfall from the best, negated."""

def add_rows(rows: F32, labels: I32, sums: F64) -> None:
    """Adds each row to `sums[label]`."""

def keep_freed_memory() -> None:
    """Stops glibc from handing each batch's arrays back to the system, only to fault their pages in again."""
