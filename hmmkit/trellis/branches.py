"""Naming the branches of a unit from its shape alone."""

from collections import Counter

import numpy as np

from hmmkit.system.arrays import I64
from hmmkit.trellis.graph import NULL, Graph


def branch_and_state(graph: Graph) -> tuple[I64, I64]:
    """For each arc, its branch and the place of its target among that branch's states, both counted from 1.

    Branches are the sub-graphs that meet only at the entry and the exit and, within those, arcs that join the
    same two states.
    """
    leaders = list(range(graph.states))

    def leader(state: int) -> int:
        while leaders[state] != state:
            state = leaders[state]
        return state

    arcs = list(graph.arcs())
    for arc in arcs:
        if arc.source != 0 and arc.target != graph.exit:
            low, high = sorted((leader(arc.source), leader(arc.target)))
            leaders[high] = low
    sizes: Counter[int] = Counter()
    places = []
    for state in range(graph.states):
        sizes[leader(state)] += 1
        places.append(sizes[leader(state)])
    numbers = {first: number for number, first in enumerate(sorted(set(sizes) - {0, graph.exit}))}

    seen: Counter[tuple[int, int]] = Counter()
    ranks = []
    for arc in arcs:
        seen[arc.source, arc.target] += arc.label != NULL
        ranks.append(max(seen[arc.source, arc.target], 1))
    parts = [numbers.get(leader(arc.source or arc.target), 0) for arc in arcs]
    return np.array(parts) * max(ranks) + ranks, np.array(places)[graph.targets]
