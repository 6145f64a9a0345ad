"""The course of training, or of a topology search."""

from hmmkit.plots.canvas import canvas, shortened
from hmmkit.plots.chart import Columns, numbers
from hmmkit.system import log
from hmmkit.system.errors import HmmkitError

_MOST_WORDS = 12


def is_trace(columns: Columns) -> bool:
    return list(columns)[:1] == ["pass"] or columns.keys() >= {"word", "step", "edit", "criterion", "kept"}


def _numbers_in(columns: Columns, name: str) -> list[float]:
    if not (values := numbers(columns[name])):
        raise HmmkitError(f"the column '{name}' holds no numbers; give a table that --trace wrote")
    return values


def draw_trace(columns: Columns, title: str, path: str) -> None:
    searched = "pass" not in columns
    x, y = ("step", "criterion") if searched else ("pass", list(columns)[-1])
    steps, values = _numbers_in(columns, x), _numbers_in(columns, y)
    owners = columns["word"] if searched else [""] * len(steps)
    if len(words := list(dict.fromkeys(owners))) > _MOST_WORDS:
        log.warn("drawing the first %d of %d words; choose others with --word", _MOST_WORDS, len(words))
        words = words[:_MOST_WORDS]
    with canvas(path, 7.5, 4.4, title + "".join(words)) as figure:
        axes, lines = figure.subplots(), []
        for word in words:
            rows = [row for row, owner in enumerate(owners) if owner == word]
            origin = values[rows[0]] * searched
            lines += axes.plot(
                [steps[row] for row in rows],
                [values[row] - origin for row in rows],
                "-" if searched else "o-",
                markersize=4,
            )
            for row in rows * searched:
                mark = "*" if columns["kept"][row] == "1" else "x" if columns["edit"][row].startswith("arc") else "."
                axes.plot(
                    steps[row],
                    values[row] - origin,
                    mark,
                    color=lines[-1].get_color(),
                    markersize=11 if mark == "*" else 4,
                )
        axes.set(title=title, xlabel=x, ylabel=y.replace("_", " "))
        axes.locator_params(axis="x", integer=True)
        axes.grid(axis="y", alpha=0.3)
        if searched:
            axes.set(
                xlabel="step (a dot splits a state, a cross adds an arc, and the star was kept)",
                ylabel="change in the criterion",
            )
            figure.legend(lines, map(shortened, words), loc="outside right upper")
