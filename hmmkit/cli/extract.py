import click

from hmmkit.cli import options
from hmmkit.cli.command import INPUT, command, refuse_to_replace
from hmmkit.corpus.lists import read_list
from hmmkit.formats.feature_file import save_features
from hmmkit.formats.inputs import open_front_end
from hmmkit.frontend.extraction import extract_in_pieces
from hmmkit.system import log
from hmmkit.system.errors import counted


@command("extract")
@click.argument("list_path", metavar="LIST", type=INPUT)
@options.config("lpcc")
@options.skip_bad
@options.jobs
@options.output("X.feats")
def run(list_path: str, config: str | None, skip_bad: bool, jobs: int, output: str) -> None:
    """Turn the recordings of LIST into one file of feature vectors.

    The list may also name your own vectors or symbols, as .npy or text.

    \b
    Example:
      hmmkit extract train.tsv -c mfcc -o train.feats
    """
    recordings = read_list(list_path)
    front_end = open_front_end(config, recordings, "lpcc")
    refuse_to_replace(output, recordings.column("path"))
    count, frames = save_features(output, extract_in_pieces(recordings, front_end, jobs, skip_bad))
    log.info("%s: %s, %s", output, counted(count, "recording"), counted(frames, "frame"))
