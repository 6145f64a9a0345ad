"""The branches of a unit: sub-graphs that meet only at the entry and the exit, and arcs that join the same states."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from hmmkit.system.arrays import I64
from hmmkit.trellis.graph import NULL, Arc, Graph


def state_branches(graph: Graph) -> I64:
    """For each state, the sub-graph that it is in, counted from 0. The entry and the exit get -1."""
    leaders = list(range(graph.states))

    def leader(state: int) -> int:
        while leaders[state] != state:
            state = leaders[state]
        return state

    for arc in graph.arcs():
        if arc.source != 0 and arc.target != graph.exit:
            low, high = sorted((leader(arc.source), leader(arc.target)))
            leaders[high] = low
    numbers: dict[int, int] = {}
    return np.array([-1, *(numbers.setdefault(leader(state), len(numbers)) for state in range(1, graph.exit)), -1])


def arc_branches(graph: Graph) -> I64:
    branches = state_branches(graph)
    return np.maximum(branches[graph.sources], branches[graph.targets])


def branch_and_state(graph: Graph) -> tuple[I64, I64]:
    """For each arc, its branch of either sort and the place of its target in its sub-graph, both from 1."""
    places = _running_counts(state_branches(graph).tolist())
    ranks = _running_counts([(arc.source, arc.target, arc.label == NULL) for arc in graph.arcs()])
    return np.maximum(arc_branches(graph), 0) * ranks.max() + ranks, places[graph.targets]


def _running_counts(keys: Sequence[object]) -> I64:
    seen: Counter[object] = Counter()
    counts = []
    for key in keys:
        seen[key] += 1
        counts.append(seen[key])
    return np.array(counts)


def in_parallel(branches: Sequence[Graph], probabilities: Sequence[float]) -> Graph:
    """The graphs between one entry and one exit. Each one's arcs from the entry are scaled by its probability."""
    exit_ = 1 + sum(branch.states - 2 for branch in branches)
    arcs: list[Arc] = []
    first = 1
    for branch, probability in zip(branches, probabilities, strict=True):
        number = [0, *range(first, first + branch.states - 2), exit_]
        arcs += [
            Arc(number[i], number[j], p * (probability if i == 0 else 1), label, fixed)
            for i, j, p, label, fixed in branch.arcs()
        ]
        first += branch.states - 2
    return Graph.from_arcs(exit_ + 1, arcs)


def separated(graph: Graph) -> list[Graph]:
    """The sub-graphs, which `in_parallel` puts together again with probabilities of one."""
    of_states, of_arcs = state_branches(graph), np.maximum(arc_branches(graph), 0)
    branches = []
    for branch in range(of_states.max() + 1):
        number, own = np.cumsum(of_states == branch), of_arcs == branch
        number[-1] += 1
        fields = (
            field[own]
            for field in (number[graph.sources], number[graph.targets], graph.weights, graph.labels, graph.fixed)
        )
        branches.append(Graph.from_arrays(number[-1] + 1, *fields))
    return branches
