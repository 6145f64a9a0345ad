import dataclasses
from typing import Any

import click

from hmmkit.cli import model_options, options
from hmmkit.cli.command import INPUT, command
from hmmkit.formats.inputs import open_features
from hmmkit.formats.model_file import load_model, save_model
from hmmkit.models.rules import NO_FLOORS
from hmmkit.training.loop import Schedule, train


@command("train")
@click.argument("model_path", metavar="M.hmm", type=INPUT)
@click.argument("features_path", metavar="X.feats", type=INPUT)
@options.settings(
    Schedule,
    method="Count all paths, or the best one alone.",
    iterations="Run exactly N passes instead of stopping on convergence.",
    tolerance="Stop when a pass gains less than this in log-likelihood per frame.",
    recluster="With viterbi: cluster each state's frames afresh in every pass.",
    max_iterations="Stop after N passes even without convergence.",
)
@model_options.rules(new_model=False)
@click.option("--no-floors", is_flag=True, help="Turn off all floors and smoothing, except those given here.")
@options.labels
@options.seed
@options.jobs
@options.output("M2.hmm")
def run(
    model_path: str,
    features_path: str,
    no_floors: bool,
    labels: str | None,
    seed: int,
    jobs: int,
    output: str,
    **given: Any,
) -> None:
    """Re-estimate a model from labelled features.

    Floors and smoothing are the model's own unless given here, and the new model keeps them.

    \b
    Example:
      hmmkit train 0.hmm train.feats --iterations 4 -o 1.hmm
    """
    model = load_model(model_path)
    features = open_features(features_path, model, model_path, jobs, labels=labels)
    model = dataclasses.replace(model, rules=options.applied(NO_FLOORS if no_floors else model.rules, given))
    save_model(output, train(model, features, options.applied(Schedule(), given), jobs, seed))
