"""Options that several of the commands that make models share."""

import click

from hmmkit.cli import options
from hmmkit.cli.command import INPUT
from hmmkit.models.rules import UpdateRules

codebook = click.option("--codebook", "codebook_path", type=INPUT, metavar="X.codebook", help="From build-codebook.")
lexicon = click.option(
    "--lexicon", type=INPUT, metavar="FILE", help="Model phones instead of whole words, and recognise all its words."
)


def rules(new_model: bool) -> options.Decorator:
    """A model keeps its rules, so only a new one has defaults to show."""
    return options.settings(
        UpdateRules,
        show_defaults=new_model,
        variance_floor="Least variance, as a fraction of that of all the data.",
        variance_smoothing="Frames of the average variance that each Gaussian sees beside its own.",
        covariance_smoothing="Frames of its own diagonal that a full covariance sees beside its own.",
        weight_floor="Least mixture weight.",
        output_floor="Least probability of a codeword.",
        transition_floor="Least probability of an allowed transition.",
        min_occupancy="Frames below which a Gaussian is starved, and restarted from the fullest in its state.",
    )
