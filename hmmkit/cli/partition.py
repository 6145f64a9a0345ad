import os

import click

from hmmkit.cli import options
from hmmkit.cli.command import INPUT, OUTPUT_FOLDER, command
from hmmkit.corpus import partition
from hmmkit.corpus.lists import format_list
from hmmkit.formats.inputs import open_list
from hmmkit.system import log
from hmmkit.system.errors import HmmkitError, quoted
from hmmkit.system.outputs import refuse_to_replace, write_texts


@command("partition")
@click.argument("list_path", metavar="LIST", type=INPUT)
@options.labels
@click.option("--by", metavar="COLUMN", help="Keep rows with the same value together, as of speaker or take.")
@click.option("--folds", type=click.IntRange(2), metavar="N", help="Make N folds.  [default: one for each value]")
@click.option(
    "--hold-out",
    type=click.FloatRange(0, 1, min_open=True, max_open=True),
    metavar="FRACTION",
    help="Make one division, with this share of the values for testing.",
)
@click.option("--test", metavar="VALUE", multiple=True, help="Make one division that tests on this value; repeatable.")
@click.option("--in-order", is_flag=True, help="Take the values in their natural order instead of shuffling them.")
@options.seed
@click.option("-o", "--output", type=OUTPUT_FOLDER, metavar="DIR", required=True, help="Folder to write into.")
def run(
    list_path: str,
    labels: str | None,
    by: str | None,
    folds: int | None,
    hold_out: float | None,
    test: tuple[str, ...],
    in_order: bool,
    seed: int,
    output: str,
) -> None:
    """Divide LIST into training and test lists.

    Folds are written as DIR/1/train.tsv, DIR/1/test.tsv and so on; one division as DIR/train.tsv and
    DIR/test.tsv. Without --by, single recordings are dealt out so that the words stay in balance.

    \b
    Examples:
      hmmkit partition all.tsv --by speaker --folds 5 -o folds/
      hmmkit partition all.tsv --by take --hold-out 0.2 -o split/
    """
    options.at_most_one(folds=folds, hold_out=hold_out, test=test)
    if not by and not (folds or hold_out):
        raise click.UsageError("give --by COLUMN, or --folds or --hold-out to divide single recordings")
    recordings, shuffle = open_list(list_path, labels), None if in_order else seed
    if hold_out:
        divisions = {output: partition.hold_out(recordings, by, hold_out, shuffle)}
    elif by and test:
        divisions = {output: partition.rows_with(recordings, by, test)}
    else:
        parts = partition.folds(recordings, by, folds, shuffle)
        divisions = {os.path.join(output, str(number)): rows for number, rows in enumerate(parts, 1)}
        if os.path.exists(stale := os.path.join(output, str(len(parts) + 1), "test.tsv")):
            raise HmmkitError(f"{stale}: is left from a partition with more folds; remove it or choose another -o")
    for folder, rows in divisions.items():
        if len(rows) == len(recordings):
            raise HmmkitError(f"{recordings.name}: every recording would be a test; name fewer values")
        for name in ("train.tsv", "test.tsv"):
            refuse_to_replace(os.path.join(folder, name), [list_path])
    for folder, rows in divisions.items():
        training, testing = recordings.select(partition.other_rows(recordings, rows)), recordings.select(rows)
        lists = {os.path.join(folder, "train.tsv"): training, os.path.join(folder, "test.tsv"): testing}
        write_texts({path: format_list(path, own) for path, own in lists.items()})
        log.info("%s: %d to train, %d to test", folder, len(training), len(testing))
        if unseen := sorted(set(testing.optional("word")) - set(training.optional("word"))):
            log.warn("%s: no training recording has the word %s", folder, quoted(unseen, 5))
