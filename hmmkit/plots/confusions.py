"""A confusion matrix."""

from collections.abc import Mapping

import numpy as np

from hmmkit.plots.canvas import canvas, shortened
from hmmkit.scoring.report import NO_ANSWER
from hmmkit.scoring.results import matrix_of

_MOST_WORDS = 42


def draw_confusions(confusions: Mapping[str, Mapping[str, int]], title: str, path: str) -> None:
    """Right answers are blue and errors red, each shaded on its own scale, or the errors would be too faint to see."""
    said, answers, cells = matrix_of(confusions, _MOST_WORDS)
    counts, right = np.array(cells), np.array([[word == answer for answer in answers] for word in said])
    side = max(0.24 * len(answers), 3.2) + 1.8
    with canvas(path, side, side, title + "".join(answers)) as figure:
        axes = figure.subplots()
        for shown, colours in ((right, "Blues"), (~right, "Reds")):
            top = max(counts[shown].max(initial=0), 1)
            values = np.where(shown & (counts > 0), counts, np.nan)
            axes.imshow(values, cmap=colours, vmin=-0.3 * top, vmax=1.9 * top, interpolation="nearest")
        for row, column in zip(*np.nonzero(counts), strict=True):
            axes.text(
                column, row, str(counts[row, column]), ha="center", va="center", fontsize=7 if len(said) > 14 else 9
            )
        axes.set_xticks(
            range(len(answers)), [shortened(name or NO_ANSWER) for name in answers], rotation=90, fontsize=9
        )
        axes.set_yticks(range(len(said)), map(shortened, said), fontsize=9)
        axes.grid(color="0.5", alpha=0.12)
        note = f" (of {len(confusions):,} words, those of the commonest errors)" * (len(said) < len(confusions))
        axes.set(title=title, xlabel="answered", ylabel="said" + note)
