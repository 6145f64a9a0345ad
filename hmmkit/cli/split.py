import click

from hmmkit.cli import options
from hmmkit.cli.command import INPUT, command
from hmmkit.formats.feature_file import load_features
from hmmkit.formats.model_file import load_model, save_model
from hmmkit.system import limits
from hmmkit.system.errors import about
from hmmkit.training.splitting import split_mixtures


@command("split")
@click.argument("model_path", metavar="M.hmm", type=INPUT)
@click.argument("features_path", metavar="[X.feats]", type=INPUT, required=False)
@click.option(
    "--mixtures",
    type=options.WholeNumber(1, limits.COMPONENTS),
    metavar="N",
    required=True,
    help="Gaussians in each state.",
)
@options.seed
@options.jobs
@options.output("M2.hmm")
def run(model_path: str, features_path: str | None, mixtures: int, seed: int, jobs: int, output: str) -> None:
    """Give a model more Gaussians. Train it afterwards.

    \b
    Example:
      hmmkit split 1.hmm --mixtures 2 -o 2.hmm
    """
    model = load_model(model_path)
    if features_path:
        load_features(features_path).check_made_by(model.front_end, model_path)
    with about(model_path):
        model = split_mixtures(model, mixtures)
    save_model(output, model)
