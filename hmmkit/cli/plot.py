import click

from hmmkit.cli import options
from hmmkit.cli.command import INPUT, command
from hmmkit.corpus.table import read_table
from hmmkit.plots.chart import Chart, draw_chart
from hmmkit.system.errors import about


@command("plot")
@click.argument("path", metavar="FILE", type=INPUT)
@click.option("--x", metavar="COLUMN", help="Table: the horizontal axis.")
@click.option("--y", metavar="COLUMN", help="Table: the vertical axis.")
@click.option("--series", metavar="COLUMN", multiple=True, help="Table: a line for each of its values; repeatable.")
@click.option("--where", nargs=2, multiple=True, metavar="COLUMN VALUE", help="Table: only these rows; repeatable.")
@click.option("--title", default="", help="A heading.")
@options.output("PICTURE")
def run(
    path: str,
    x: str | None,
    y: str | None,
    series: tuple[str, ...],
    where: tuple[tuple[str, str], ...],
    title: str,
    output: str,
) -> None:
    """Chart a table of results, as PNG, SVG or PDF.

    \b
    Example:
      hmmkit plot results.tsv --x codewords --series test --where model discrete -o figure.png
    """
    table = read_table(path, [])
    with about(path):
        draw_chart(table.columns, Chart(x, y, series, where, title), output)
