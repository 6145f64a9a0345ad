"""References and hypotheses for scoring, from tables or MLFs, under ids that can be joined."""

from collections.abc import Sequence

from hmmkit.corpus.hypotheses import Answers, Hypothesis, parse_hypotheses
from hmmkit.corpus.lists import RecordingList
from hmmkit.formats.htk.labels import Label, MasterLabels, is_mlf, parse_mlf, spoken
from hmmkit.formats.htk.script import read_master_labels
from hmmkit.formats.inputs import open_recordings
from hmmkit.system.errors import HmmkitError, about
from hmmkit.system.text import display_name, read_text


def open_results(path: str, labels: str | None, hypotheses: Sequence[str]) -> tuple[RecordingList, list[Answers]]:
    master = read_master_labels(path) if is_mlf(path) else None
    reference = _references_in(master, path) if master else open_recordings(path, labels)
    if not reference:
        raise HmmkitError(f"{path}: has no entries")
    systems = []
    for file in hypotheses:
        text = read_text(file)
        with about(display_name(file)):
            if text.lstrip().startswith("#!MLF!#"):
                answers = _answers_in(parse_mlf(text), [] if master else reference.ids)
            else:
                answers = parse_hypotheses(text)
        systems.append({master.pattern_for(id_) or id_: own for id_, own in answers.items()} if master else answers)
    return reference, systems


def _said(labels: Sequence[Label]) -> str:
    return " ".join(label.name for label in spoken(labels))


def _references_in(master: MasterLabels, name: str) -> RecordingList:
    """The patterns serve as ids."""
    return RecordingList({"id": list(master.entries), "word": [_said(own[0]) for own in master.entries.values()]}, name)


def _answers_in(master: MasterLabels, ids: Sequence[str]) -> Answers:
    """Under whichever of `ids` an entry's pattern fits, or else under the pattern itself."""
    patterns = {id_: pattern for id_ in ids if (pattern := master.pattern_for(id_)) is not None}
    used = set(patterns.values())
    patterns |= {pattern: pattern for pattern in master.entries if pattern not in used}
    return {
        id_: [
            Hypothesis(_said(labels), sum(label.score for label in labels))
            for labels in master.entries[pattern]
            if labels
        ]
        for id_, pattern in patterns.items()
    }
