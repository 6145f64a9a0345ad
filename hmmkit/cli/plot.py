import click

from hmmkit.cli import options
from hmmkit.cli.command import INPUT, command
from hmmkit.corpus.table import read_table
from hmmkit.formats.container import kind_of
from hmmkit.formats.model_file import load_model
from hmmkit.plots.chart import Chart, draw_chart
from hmmkit.plots.topology import draw_topologies
from hmmkit.system import log
from hmmkit.system.errors import HmmkitError, about, suggestion

_MOST_UNITS = 16


@command("plot")
@click.argument("path", metavar="FILE", type=INPUT)
@click.option("--x", metavar="COLUMN", help="Table: the horizontal axis.")
@click.option("--y", metavar="COLUMN", help="Table: the vertical axis.")
@click.option("--series", metavar="COLUMN", multiple=True, help="Table: a line for each of its values; repeatable.")
@click.option("--where", nargs=2, multiple=True, metavar="COLUMN VALUE", help="Table: only these rows; repeatable.")
@click.option("--word", metavar="NAME", multiple=True, help="Model: only this word or phone; repeatable.")
@click.option("--title", default="", help="A heading.")
@options.output("PICTURE")
def run(
    path: str,
    x: str | None,
    y: str | None,
    series: tuple[str, ...],
    where: tuple[tuple[str, str], ...],
    word: tuple[str, ...],
    title: str,
    output: str,
) -> None:
    """Draw FILE, a table of results or a model, as PNG, SVG or PDF.

    \b
    Examples:
      hmmkit plot results.tsv --x codewords --series test --where model discrete -o figure.png
      hmmkit plot searched.hmm --word seven -o seven.svg
    """
    if kind_of(path) or path.lower().endswith((".yaml", ".yml")):
        units = load_model(path).units
        if unknown := [name for name in word if name not in units.numbers]:
            raise HmmkitError(f"{path}: has no unit '{unknown[0]}'; {suggestion(unknown[0], units.numbers)}")
        if not word and len(units) > _MOST_UNITS:
            log.warn("drawing the first %d of %d units; choose others with --word", _MOST_UNITS, len(units))
        draw_topologies([units[units.numbers[name]] for name in word] or units.members[:_MOST_UNITS], title, output)
        return
    table = read_table(path, [])
    with about(path):
        draw_chart(table.columns, Chart(x, y, series, where, title), output)
