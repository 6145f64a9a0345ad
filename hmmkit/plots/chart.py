"""A chart of any table: lines over a numeric column, or bars over any other."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from hmmkit.corpus.table import column_of
from hmmkit.plots.canvas import canvas
from hmmkit.system.errors import HmmkitError

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Columns = dict[str, list[str]]
_USUAL_FIGURES = ("error_rate", "log_likelihood", "errors", "accuracy")


@dataclass(frozen=True)
class Chart:
    """The columns to draw. What is not named is chosen from the table."""

    x: str | None = None
    y: str | None = None
    series: Sequence[str] = ()
    where: Sequence[tuple[str, str]] = ()
    title: str = ""


def draw_chart(columns: Columns, chart: Chart, path: str) -> None:
    """An error rate gets its interval from the columns `low` and `high`, as `score --tsv` writes them."""
    for name, value in chart.where:
        kept = [cell == value for cell in column_of(columns, name)]
        columns = {k: [cell for cell, keep in zip(v, kept, strict=True) if keep] for k, v in columns.items()}
    if not any(columns.values()):
        raise HmmkitError("has no rows to draw" + "; check the values given to --where" * bool(chart.where))
    x, y, series = _chosen_columns(columns, chart)
    values = numbers(column_of(columns, y))
    if values is None:
        raise HmmkitError(f"the column '{y}' does not hold numbers; choose another with --y")
    low, high = ((y == "error_rate" and numbers(columns.get(edge, []))) or values for edge in ("low", "high"))
    groups: dict[str, list[int]] = {}
    for row in range(len(values)):
        groups.setdefault(", ".join(column_of(columns, name)[row] for name in series), []).append(row)

    text = chart.title + "".join([*columns, *groups, *column_of(columns, x)])
    with canvas(path, 7, 4.4, text) as figure:
        axes = figure.subplots()
        _draw_series(axes, column_of(columns, x), values, (low, high), groups)
        label = "errors (%), with 95% interval" if low is not values else y.replace("_", " ")
        axes.set(title=chart.title, xlabel=x.replace("_", " "), ylabel=label)
        axes.grid(axis="y", alpha=0.3)
        axes.set_axisbelow(True)
        if y == "error_rate":
            axes.set_ylim(bottom=0)
        if len(groups) > 1:
            heading = ", ".join(series).replace("_", " ")
            handles: list[Any] = axes.containers
            figure.legend(handles, groups, title=heading, loc="outside right upper", ncols=1 + len(groups) // 18)


def _chosen_columns(columns: Columns, chart: Chart) -> tuple[str, str, list[str]]:
    names = list(columns)
    numeric = [name for name in names if numbers(columns[name])]
    y = (chart.y or next((name for name in _USUAL_FIGURES if name in numeric), (numeric or names)[-1])).lower()
    # The columns before the figures say what each row is.
    figures = min((names.index(name) for name in ("total", y) if name in names), default=0)
    keys = [name for name in names[:figures] if len(set(columns[name])) > 1 and name not in chart.series]
    x = (chart.x or next((name for name in keys if name in numeric), (keys or names)[0])).lower()
    series = list(chart.series)
    for name in keys:  # As many more as it takes to tell the rows apart.
        rows = set(zip(*(column_of(columns, known) for known in [x, *series]), strict=True))
        if len(rows) < len(set(zip(*(column_of(columns, known) for known in [x, *series, name]), strict=True))):
            series.append(name)
    return x, y, series


def numbers(cells: Sequence[str]) -> list[float] | None:
    """The cells as numbers, with NaN for the empty ones; None if any is something else."""
    try:
        return [float((cell.rstrip("%").strip("-") and cell.rstrip("%")) or "nan") for cell in cells] or None
    except ValueError:
        return None


def _draw_series(
    axes: "Axes",
    cells: list[str],
    values: list[float],
    edges: tuple[list[float], list[float]],
    groups: dict[str, list[int]],
) -> None:
    places, ticks = numbers(cells), list(dict.fromkeys(cells))
    for number, rows in enumerate(groups.values()):
        rows = sorted(rows, key=places.__getitem__) if places else rows
        heights = [values[row] for row in rows]
        spread = [[abs(values[row] - edge[row]) for row in rows] for edge in edges] if edges[0] is not values else None
        if places:
            style = "os^Dv"[number % 5] + "-"
            axes.errorbar([places[row] for row in rows], heights, spread, fmt=style, markersize=4, capsize=3)
        else:
            width = 0.8 / len(groups)
            centres = [ticks.index(cells[row]) - 0.4 + (number + 0.5) * width for row in rows]
            axes.bar(centres, heights, width)
            if spread:
                axes.errorbar(centres, heights, spread, fmt="none", color="0.25", capsize=2)
                axes.containers.pop()  # The legend is of the bars.
    if not places:
        crowded = sum(map(len, ticks)) > 50
        axes.set_xticks(range(len(ticks)), ticks, rotation=40 * crowded, ha="right" if crowded else "center")
    elif len(ticks) <= 12:
        known = sorted({place for place in places if not math.isnan(place)})
        if len(known) > 2 and known[0] > 0 and known[-1] >= 1.9 * known[-2]:
            axes.set_xscale("log", base=2)
        axes.set_xticks(known, [f"{place:g}" for place in known])
        axes.minorticks_off()
