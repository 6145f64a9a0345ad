"""A picture of each unit's graph: states in a row, forward arcs above and backward arcs below."""

from collections import Counter
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from hmmkit.models.units import Unit
from hmmkit.plots.canvas import canvas
from hmmkit.system import limits
from hmmkit.trellis.graph import NULL

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_RADIUS, _SPACING_INCHES, _REACH = 0.2, 0.7, 1.15
_FAINTEST = 0.001


def draw_topologies(units: Sequence[Unit], title: str, path: str) -> None:
    widest = max(unit.graph.states for unit in units)
    limits.check(
        widest - 2,
        200,
        "states in a picture",
        "choose a smaller unit with --word, or draw the model before it was expanded",
    )
    text = title + "".join(unit.name + "".join(unit.state_names) for unit in units)
    height = 2 * _REACH * _SPACING_INCHES * len(units) + 0.8
    with canvas(path, max((widest + 1) * _SPACING_INCHES, 6), height, text) as figure:
        for axes, unit in zip(figure.subplots(len(units), squeeze=False)[:, 0], units, strict=True):
            axes.set(xlim=(-0.6, widest - 0.4), ylim=(-_REACH + 0.2, _REACH), aspect="equal", anchor="W")
            axes.axis("off")
            axes.text(-0.5, 0.85, unit.name, fontsize=12)
            _draw_arcs(axes, unit)
            _draw_states(axes, unit)
        figure.suptitle(title)
        figure.supxlabel(
            f"Width shows probability; arcs below {_FAINTEST} are left out. Dashed arcs emit nothing.", fontsize=8
        )


def _draw_states(axes: "Axes", unit: Unit) -> None:
    from matplotlib.patches import Circle

    graph = unit.graph
    endings = set(graph.sources[graph.fixed & (graph.targets == graph.exit)].tolist())
    for state, name in enumerate(unit.names_of_states()):
        inner = 0 < state < graph.exit
        axes.add_patch(Circle((state, 0), _RADIUS, facecolor="#dbe9f6" if inner else "0.93", edgecolor="0.2", zorder=3))
        if state in endings:  # The usual sign for a state in which a path may end.
            axes.add_patch(Circle((state, 0), 0.82 * _RADIUS, fill=False, edgecolor="0.2", linewidth=0.6, zorder=3))
        axes.text(state, 0, name, ha="center", va="center", fontsize=8 if len(name) < 4 else 5.5, zorder=4)


def _draw_arcs(axes: "Axes", unit: Unit) -> None:
    from matplotlib.patches import FancyArrowPatch
    from matplotlib.path import Path

    drawn: Counter[tuple[int, int]] = Counter()
    for source, target, probability, label, fixed in unit.graph.arcs():
        if probability < _FAINTEST or (fixed and target == unit.graph.exit):
            continue
        span, twin = target - source, drawn[source, target]
        drawn[source, target] += 1
        middle: tuple[float, float]
        if span == 0:
            size = 0.55 + 0.1 * twin
            points = [
                (source - 0.1, -0.17),
                (source - size / 2, -size),
                (source + size / 2, -size),
                (source + 0.1, -0.17),
            ]
            middle = (source, -0.75 * size - 0.17)
        else:
            rise = np.sign(span) * (1.35 * (1 - 1 / np.sqrt(span if span > 0 else 1 - span)) + 0.13 * twin)
            slope = np.array([span / 4, rise])
            out = _RADIUS * slope / np.hypot(*slope)
            points = [
                (source + out[0], out[1]),
                (source + span / 4, rise),
                (target - span / 4, rise),
                (target - out[0], out[1]),
            ]
            middle = (source + span / 2, 0.78 * rise + 0.13)
        style: dict[str, Any] = {"linewidth": 0.4 + 1.8 * probability, "linestyle": "--" if label == NULL else "-"}
        curve = Path(points, [Path.MOVETO, *[Path.CURVE4] * 3])
        colour = "#b2432f" if span < 0 else "#27567b"
        axes.add_patch(
            FancyArrowPatch(None, None, path=curve, arrowstyle="-|>", mutation_scale=7, color=colour, **style)
        )
        if probability >= 0.05 and not twin:
            axes.text(middle[0], middle[1], f"{probability:.2f}".lstrip("0"), ha="center", va="center", fontsize=6.5)
