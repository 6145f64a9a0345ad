from typing import Any

import click

from hmmkit.cli import model_options, options
from hmmkit.cli.command import INPUT, command
from hmmkit.formats.feature_file import load_features
from hmmkit.formats.model_file import save_model
from hmmkit.models.rules import UpdateRules
from hmmkit.training.initialise import Design, initialise


@command("init")
@click.argument("features_path", metavar="X.feats", type=INPUT)
@options.settings(
    Design,
    states="Emitting states in each word.",
    states_per_second="Give each word states in proportion to its median length instead.",
    skips="States that a transition may jump over.",
    end="Where a path may end: after the last state, or in any.",
    mixtures="Gaussians in each state.",
    silence="Add one silence model, optional before and after every word.",
)
@model_options.rules(new_model=True)
@options.seed
@options.jobs
@options.output("M.hmm")
def run(features_path: str, seed: int, jobs: int, output: str, **given: Any) -> None:
    """Make a left-to-right model for each word, from a linear segmentation and k-means.

    \b
    Example:
      hmmkit init train.feats --states 10 --silence -o 0.hmm
    """
    options.at_most_one(states=given["states"], states_per_second=given["states_per_second"])
    design, rules = options.applied(Design(), given), options.applied(UpdateRules(), given)
    save_model(output, initialise(load_features(features_path), design, rules, seed, jobs))
