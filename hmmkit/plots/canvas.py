"""Making a figure and saving it."""

import logging
import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from hmmkit.system import log
from hmmkit.system.errors import HmmkitError
from hmmkit.system.outputs import atomic_output

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_STYLE: dict[Any, Any] = {
    "text.parse_math": False,  # A word such as $5 is text.
    "svg.fonttype": "none",
    "svg.hashsalt": "hmmkit",
    "axes.spines.top": False,
    "axes.spines.right": False,
}
_NO_DATE: dict[str, dict[str, Any]] = {"png": {}, "svg": {"Date": None}, "pdf": {"CreationDate": None}}


@contextmanager
def canvas(path: str, width: float, height: float, text: str = "") -> Iterator["Figure"]:
    """A figure of that many inches, saved to `path` at the end of the block, with fonts that can show `text`."""
    kind = os.path.splitext(path)[1].lower().lstrip(".")
    if kind not in _NO_DATE:
        raise HmmkitError(f"{path}: the name of a picture must end in .png, .svg or .pdf")
    try:
        import matplotlib
        from matplotlib.figure import Figure
    except ImportError as error:
        raise HmmkitError("drawing needs matplotlib; install it with: pip install matplotlib") from error
    logging.getLogger("matplotlib").setLevel(logging.ERROR)
    families, missing = _fonts_for(text)
    if missing and kind != "svg":
        log.warn("no installed font has '%s'; install one, such as Noto, or write SVG", "".join(sorted(missing)[:10]))
    with matplotlib.rc_context({**_STYLE, "font.family": [*families, "sans-serif"]}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph|Matplotlib currently does not support")
        figure = Figure(figsize=(width, height), dpi=130, layout="constrained")
        yield figure
        with atomic_output(path) as file:
            figure.savefig(file, format=kind, metadata=_NO_DATE[kind])


def shortened(label: str) -> str:
    return label if len(label) <= 24 else label[:23] + "\N{HORIZONTAL ELLIPSIS}"


def _fonts_for(text: str) -> tuple[list[str], set[str]]:
    """Families that between them have the characters of `text`, and the characters that none has."""
    from matplotlib import font_manager, ft2font

    missing = {char for char in text if not char.isascii() and char.isprintable()}
    families = ["DejaVu Sans"]
    if not missing:
        return families, missing
    # The system is searched afresh, as matplotlib's cache misses fonts that were installed after it was made.
    installed = sorted(
        font_manager.findSystemFonts(), key=lambda name: ("Sans" not in name, "Regular" not in name, name)
    )
    for file in [str(font_manager.findfont(families[0])), *installed]:
        try:
            font = ft2font.FT2Font(file)
            if covered := {char for char in missing if font.get_char_index(ord(char))}:
                font_manager.fontManager.addfont(file)
                families.append(font.family_name)
                missing -= covered
        except (OSError, RuntimeError, NotImplementedError):
            continue
        if not missing:
            break
    return families, missing
