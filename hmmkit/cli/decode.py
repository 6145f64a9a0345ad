import math
from collections import Counter

import click

from hmmkit.cli import options
from hmmkit.cli.command import INPUT, command
from hmmkit.corpus.hypotheses import Answers, write_hypotheses
from hmmkit.corpus.lexicon import read_lexicon
from hmmkit.corpus.segments import Segment
from hmmkit.decoding.boundaries import word_segments
from hmmkit.decoding.decoder import DEFAULT_BEAM, LARGE_VOCABULARY, Decoder
from hmmkit.decoding.terms import without_term
from hmmkit.formats.htk.labels import format_mlf, labels_of
from hmmkit.formats.inputs import open_inputs
from hmmkit.formats.model_file import load_model
from hmmkit.frontend.audio import Reading
from hmmkit.frontend.extraction import extract_in_pieces
from hmmkit.frontend.features import FeatureSet
from hmmkit.system import log
from hmmkit.system.errors import HmmkitError, about, quoted
from hmmkit.system.outputs import write_text


@command("decode")
@click.argument("model_path", metavar="M.hmm", type=INPUT)
@click.argument("inputs", metavar="INPUT...", type=INPUT, nargs=-1, required=True)
@click.option("--nbest", type=click.IntRange(1), metavar="N", help="Give the N likeliest words, with their ranks.")
@click.option(
    "--scoring",
    type=click.Choice(["viterbi", "forward"]),
    default="viterbi",
    show_default=True,
    help="Score a word by its best path, or by the sum of all its paths.",
)
@click.option(
    "--drop-term",
    type=click.Choice(["quantisation", "discrete"]),
    help="Score a multi-VQ model without one of its two terms.",
)
@click.option("--lexicon", type=INPUT, metavar="FILE", help="Recognise this lexicon's words instead of the model's.")
@click.option(
    "--beam",
    type=options.Number(0, math.inf),
    metavar="X",
    help="Drop paths this far behind the best in log-likelihood; 0 drops none.  "
    f"[default: {DEFAULT_BEAM:g} for over {LARGE_VOCABULARY} words, or else 0]",
)
@options.reading
@options.jobs
@options.output("HYP.tsv", required=False)
def run(
    model_path: str,
    inputs: tuple[str, ...],
    nbest: int | None,
    scoring: str,
    drop_term: str | None,
    lexicon: str | None,
    beam: float | None,
    reading: Reading,
    jobs: int,
    output: str,
) -> None:
    """Recognise each recording in INPUT: feature files, lists, audio files or folders.

    An output named *.mlf is an MLF, as from HVite.

    \b
    Examples:
      hmmkit decode words.hmm new.wav
      hmmkit decode words.hmm test.feats --nbest 3 -o test.hyp
    """
    model = load_model(model_path)
    sources = [
        s.matched(model.front_end, model_path) if isinstance(s, FeatureSet) else s
        for s in open_inputs(inputs, model.front_end)
    ]
    if lexicon:
        model = model.with_lexicon(read_lexicon(lexicon), lexicon)
    if drop_term:
        with about(model_path):
            model = without_term(model, drop_term)
    lists = [source.recordings if isinstance(source, FeatureSet) else source for source in sources]
    ids = Counter(id_ for recordings in lists for id_ in recordings.ids)
    if repeated := [id_ for id_, count in ids.items() if count > 1]:
        raise HmmkitError(f"more than one input has the id {quoted(repeated, 5)}; decode them separately")

    pieces = (
        piece
        for source in sources
        for piece in (
            [source] if isinstance(source, FeatureSet) else extract_in_pieces(source, model.front_end, jobs, reading)
        )
    )
    decoder, as_mlf = (
        Decoder(model, scoring == "forward", math.inf if beam == 0 else beam),
        output.lower().endswith(".mlf"),
    )
    answers: Answers = {}
    segments: dict[str, list[Segment]] = {}
    for features in pieces:
        answers |= decoder.decode(features, nbest or 1, jobs)
        if as_mlf:
            segments |= word_segments(model, features, answers, jobs)
    if as_mlf:
        starts = {id_: start for own in lists for id_, (start, _) in zip(own.ids, own.spans(), strict=True)}
        write_text(
            output,
            format_mlf(
                {id_: [labels_of([word], starts[id_]) for word in segments.get(id_, [])] for id_ in ids}, ".rec"
            ),
        )
    else:
        write_hypotheses(output, {id_: answers.get(id_, []) for id_ in ids}, ranked=nbest is not None)
    log.skipped([id_ for id_, found in answers.items() if not found], "no answer, as no word's model fits")
