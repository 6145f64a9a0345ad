import dataclasses
import json

import click

from hmmkit.cli import options
from hmmkit.cli.command import INPUT, command
from hmmkit.corpus.hypotheses import read_hypotheses
from hmmkit.corpus.table import write_table
from hmmkit.formats.inputs import open_recordings
from hmmkit.scoring.report import comparison_report, full_report, summary_row
from hmmkit.scoring.results import Comparison, match_answers
from hmmkit.system.text import display_name


@command("score")
@click.argument("reference_path", metavar="REF", type=INPUT)
@click.argument("first_path", metavar="HYP", type=INPUT)
@click.argument("second_path", metavar="[HYP2]", type=INPUT, required=False)
@click.option("--by", metavar="COLUMN", multiple=True, help="Also count errors by this column of REF; repeatable.")
@options.as_json
@click.option("--tsv", is_flag=True, help="Print the main figures as a header and one row.")
def run(
    reference_path: str, first_path: str, second_path: str | None, by: tuple[str, ...], as_json: bool, tsv: bool
) -> None:
    """Score the hypotheses HYP against REF, a list or a feature file.

    With HYP2, also test whether the two systems differ by more than chance.

    \b
    Examples:
      hmmkit score test.tsv test.hyp
      hmmkit score test.tsv lpcc.hyp mfcc.hyp --json
    """
    options.at_most_one(json=as_json, tsv=tsv)
    reference = open_recordings(reference_path)
    for column in ("word", *by):
        reference.column(column)
    columns = list(dict.fromkeys(["word", "speaker", *map(str.lower, by)]))
    paths = [first_path, *([second_path] if second_path else [])]
    first, *others = (match_answers(reference, read_hypotheses(path), display_name(path)) for path in paths)
    if tsv:
        row = summary_row(first, *others)
        write_table("-", list(row), [list(row.values())])
    elif as_json:
        summary = first.to_mapping(columns)
        for second in others:
            comparison = Comparison.of(first, second)
            summary["second"] = second.to_mapping(columns)
            summary["mcnemar"] = {**dataclasses.asdict(comparison), "p_value": comparison.p_value}
        click.echo(json.dumps(summary, ensure_ascii=False, indent=2))
    else:
        click.echo("\n\n".join([full_report(first, columns), *(comparison_report(first, s) for s in others)]))
