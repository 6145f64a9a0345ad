"""Finding the files that another tool's list names, perhaps on another machine."""

import os
import re
from collections.abc import Sequence


def located(paths: Sequence[str], list_path: str) -> list[str]:
    """HTK and Kaldi read paths from the folder that they run in. That may be here, or at or above the list.

    A Windows path loses its drive and as many folders as it takes to find the file.
    """
    folder = os.path.dirname(list_path) or "."
    bases = [".", *(os.path.join(folder, *[".."] * up) for up in range(4))]
    recent = (bases[0], 0)

    def locate(path: str) -> str:
        nonlocal recent
        parts = path.split("/")
        drops = range(1, len(parts)) if re.match(r"[A-Za-z]:/|//", path) else [0]
        for base, drop in [recent, *((base, drop) for drop in drops for base in bases)]:
            if drop in drops and os.path.exists(found := os.path.join(base, "/".join(parts[drop:]))):
                recent = base, drop
                return found
        return path

    return [locate(re.sub(r"\\+", "/", path) if "\\" in path else path) for path in paths]
