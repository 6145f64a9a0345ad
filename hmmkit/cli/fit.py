from typing import Any

import click

from hmmkit.cli import model_options, options
from hmmkit.cli.command import INPUT, command
from hmmkit.corpus.lexicon import training_lexicon
from hmmkit.fitting.fit import fit
from hmmkit.formats.configs import load_front_end
from hmmkit.formats.inputs import open_list
from hmmkit.formats.model_file import save_model
from hmmkit.frontend.extraction import extract
from hmmkit.training.design import Design


@command("fit")
@click.argument("list_path", metavar="LIST", type=INPUT)
@options.labels
@options.config("mfcc")
@options.settings(Design, states="Emitting states in each word.")
@click.option("--mixtures", type=click.IntRange(1, 4096), default=4, metavar="N", help="Gaussians in each state.")
@model_options.lexicon
@options.skip_bad
@options.seed
@options.jobs
@options.output("M.hmm")
def run(
    list_path: str,
    labels: str | None,
    config: str,
    mixtures: int,
    skip_bad: bool,
    seed: int,
    jobs: int,
    output: str,
    **given: Any,
) -> None:
    """Train a recogniser for the words of LIST.

    \b
    Example:
      hmmkit fit train.tsv -o words.hmm
    """
    front_end, recordings = load_front_end(config or "mfcc"), open_list(list_path, labels)
    words = recordings.column("word")
    lexicon = training_lexicon(given["lexicon"], words) if given["lexicon"] else None
    features = extract(recordings, front_end, jobs, skip_bad)
    save_model(
        output,
        fit(
            features,
            options.applied(Design(states=3 if lexicon else 10, silence=True), given),
            mixtures,
            seed,
            jobs,
            lexicon,
        ),
    )
