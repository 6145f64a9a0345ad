"""The `hmmkit` command. It imports a subcommand only to run it, so that `--help` is instant."""

import gc
import os
from importlib import import_module

import click
from click.shell_completion import CompletionItem

COMMANDS = {
    "fit": "Train a recogniser from a list of recordings, in one step.",
    "decode": "Recognise recordings.",
    "score": "Count a recogniser's errors, or compare two recognisers.",
    "prepare": "Make a list from a folder of recordings.",
    "partition": "Divide a list into training and test lists.",
    "select": "Keep some of a list's recordings.",
    "lexicon": "Keep some of a lexicon's words.",
    "extract": "Turn recordings into feature vectors.",
    "build-codebook": "Make codebooks for vector quantisation.",
    "init": "Make a first model from features.",
    "train": "Re-estimate a model.",
    "accumulate": "Gather one pass's statistics from a part of the data.",
    "update": "Re-estimate a model from the parts' statistics.",
    "split": "Give a model more Gaussians, branches or history.",
    "search-topology": "Find each word's states and transitions.",
    "durations": "Give a model knowledge of how long its states last.",
    "adapt": "Adapt a model to a speaker.",
    "interpolate": "Blend general and specific models.",
    "calibrate": "Fit a model's confidence to held-out recordings.",
    "vote": "Combine several systems' answers.",
    "merge": "Join the parts of a cluster job.",
    "align": "Find where words, phones, states and branches begin and end.",
    "likelihood": "Measure how well a model fits labelled recordings.",
    "sample": "Draw sequences from a model.",
    "plot": "Draw results, a topology, a trace, an alignment or confusions.",
    "import-htk": "Make a model from HTK's files.",
    "export-htk": "Write a model as HTK's files.",
    "show": "Describe any hmmkit file.",
}


class LazyGroup(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            if ctx.resilient_parsing:
                return None
            from hmmkit.system.errors import suggestion

            ctx.fail(f"no such command '{cmd_name}'; {suggestion(cmd_name, COMMANDS)}")
        command: click.Command = import_module(f"hmmkit.cli.{cmd_name.replace('-', '_')}").run
        return command

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl(list(COMMANDS.items()))

    def shell_complete(self, ctx: click.Context, incomplete: str) -> list[CompletionItem]:
        found = [CompletionItem(name, help=text) for name, text in COMMANDS.items() if name.startswith(incomplete)]
        return found + click.Command.shell_complete(self, ctx, incomplete)


@click.group(cls=LazyGroup, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100})
@click.version_option(package_name="hmmkit", message="hmmkit %(version)s")
@click.option("--debug", is_flag=True, help="Show a traceback with any error.")
@click.option("-q", "--quiet", is_flag=True, help="Log only warnings and errors.")
def hmmkit(debug: bool, quiet: bool) -> None:
    """Isolated-word speech recognition with hidden Markov models.

    \b
    Example:
      hmmkit prepare recordings/ --pattern '{word}_{speaker}_{take}' -o all.tsv
      hmmkit fit all.tsv -o words.hmm
      hmmkit decode words.hmm new.wav
    """


def main() -> None:
    # Before NumPy loads: hmmkit runs its own threads, and starting BLAS's would only cost time.
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    gc.set_threshold(100_000)  # Imports and lists make many objects, and hardly any cycles.
    try:
        hmmkit(prog_name="hmmkit")
    finally:
        gc.freeze()  # Python then leaves the heap to the system, instead of searching it for cycles at exit.
