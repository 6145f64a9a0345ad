"""The graphs of a new model, and a first alignment of the frames with their states."""

from collections import Counter

import numpy as np

from hmmkit.frontend.features import FeatureSet
from hmmkit.models.model import Model
from hmmkit.models.rules import UpdateRules
from hmmkit.models.topologies import ergodic, left_to_right, margin
from hmmkit.models.units import Unit, Units
from hmmkit.system import limits, log
from hmmkit.system.arrays import I64, offsets_of
from hmmkit.system.errors import HmmkitError, itemised, quoted
from hmmkit.training.aligned import AlignedFrames, flat_mixtures
from hmmkit.training.design import Design
from hmmkit.training.segmentation import label_silence, linear_labels, speech_spans
from hmmkit.trellis.graph import Graph

SILENCE = "<sil>"
_SILENCE_STATES = 3


def outline(features: FeatureSet, design: Design, rules: UpdateRules) -> tuple[Model, AlignedFrames]:
    """Left-to-right units whose densities are still all alike, and a linear segmentation."""
    words = sorted(set(features.words))
    limits.check(len(words), limits.WORDS, "words", "check that the 'word' column holds the labels")
    if design.silence and SILENCE in words:
        raise HmmkitError(f"{features.name}: '{SILENCE}' is the name of the silence model; rename that word")
    spans = speech_spans(features, design.silence)
    graphs = _word_graphs(features, spans, design)
    usable = _usable_rows(features, {word: graph.fewest_frames()[-1] for word, graph in graphs.items()})
    features, spans = features.select(usable), spans[usable]
    if design.silence:
        graphs[SILENCE] = ergodic(_SILENCE_STATES)

    offsets = offsets_of([graph.states - 2 for graph in graphs.values()])
    size = int(offsets[-1]) * design.mixtures * 2 * features.dimensions
    limits.check(size, limits.PARAMETERS, "parameters", "use fewer states or mixtures")
    chains = {name: np.arange(offsets[place], offsets[place + 1]) for place, name in enumerate(graphs)}
    labels = linear_labels(features, spans, chains)
    if design.silence:
        label_silence(features, labels, chains[SILENCE])
    aligned = AlignedFrames(features, labels, int(offsets[-1]))

    units = Units(tuple(Unit(name, graph.relabelled(chains[name])) for name, graph in graphs.items()))
    around = margin(units.numbers[SILENCE] if design.silence else None)
    lexicon = {word: ((word,),) for word in words}
    densities = flat_mixtures(features, aligned.densities)
    return Model("gmm", features.front_end, densities, units, dict(lexicon), around, around, rules), aligned


def _word_graphs(features: FeatureSet, spans: I64, design: Design) -> dict[str, Graph]:
    lengths: dict[str, list[int]] = {word: [] for word in sorted(set(features.words))}
    for word, (first, end) in zip(features.words, spans.tolist(), strict=True):
        if end > first:
            lengths[word].append(end - first)
    graphs = {}
    for word, own in lengths.items():
        typical, states = sorted(own or [1])[len(own) // 2], design.states
        if design.states_per_second:
            wanted = round(typical * features.front_end.period * design.states_per_second)
            states = min(max(wanted, 1), typical, limits.STATES)
        graphs[word] = left_to_right(states, typical / states, design.skips, design.end == "any")
    return graphs


def _usable_rows(features: FeatureSet, fewest_frames: dict[str, float]) -> I64:
    """The recordings that are long enough for their word's model. Every word must keep one."""
    fits = features.lengths >= [max(fewest_frames[word], 1) for word in features.words]
    examples = Counter(word for word, fit in zip(features.words, fits, strict=True) if fit)
    if lost := [word for word in fewest_frames if not examples[word]]:
        raise HmmkitError(
            itemised(
                f"{features.name}: these words have no example that is long enough; use fewer states or skips:",
                (f"'{word}' needs {fewest_frames[word]:g} frames" for word in lost),
            )
        )
    if single := [word for word in fewest_frames if examples[word] == 1]:
        log.warn("there is only one example of %s, so expect errors; record more", quoted(single, 20))
    log.skipped([features.recordings.ids[row] for row in np.flatnonzero(~fits)], "skipped as too short for the model")
    return np.flatnonzero(fits)
