import click

from hmmkit.cli import options
from hmmkit.cli.command import INPUT, command
from hmmkit.formats.inputs import open_features
from hmmkit.formats.model_file import load_model, save_model
from hmmkit.training.durations import with_duration_penalty


@command("durations")
@click.argument("model_path", metavar="M.hmm", type=INPUT)
@click.argument("features_path", metavar="X.feats", type=INPUT)
@click.option(
    "--weight",
    type=options.Number(0, 1000),
    default=1.0,
    metavar="X",
    help="Of the post-processor's term; 0 removes it.  [default: 1]",
)
@options.jobs
@options.output("M2.hmm")
def run(model_path: str, features_path: str, weight: float, jobs: int, output: str) -> None:
    """Give a trained model of any kind the state-duration post-processor.

    `decode` then adds to each word's score a term for how its best path shares the time among the states.

    \b
    Example:
      hmmkit durations 1.hmm train.feats -o 2.hmm
    """
    model = load_model(model_path)
    features = open_features(features_path, model, model_path, jobs)
    save_model(output, with_duration_penalty(model, features, weight, jobs))
