"""Work that is divided among processes."""

import re
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from hmmkit.system.errors import HmmkitError, quoted

_MOST_PARTS = 1_000_000


class Part(NamedTuple):
    number: int = 1
    total: int = 1
    whole: str = ""
    """A fingerprint of what was divided."""

    @classmethod
    def parse(cls, text: str) -> "Part":
        match = re.fullmatch(r"\s*([0-9]{1,9})\s*/\s*([0-9]{1,9})\s*", text)
        if not match or not 1 <= int(match[1]) <= int(match[2]) <= _MOST_PARTS:
            raise HmmkitError(f"'{text}' is not K/N with K from 1 to N, as in 3/16")
        return cls(int(match[1]), int(match[2]))

    @classmethod
    def stored(cls, fields: Sequence[object]) -> "Part":
        number, total, whole = fields
        return cls.parse(f"{number}/{total}").of(str(whole))

    def __str__(self) -> str:
        return f"{self.number}/{self.total}"

    def of(self, whole: str) -> "Part":
        return self._replace(whole=whole)

    def share(self, items: int) -> range:
        """A run of the items. It is empty for some parts if there are more parts than items."""
        return range((self.number - 1) * items // self.total, self.number * items // self.total)


WHOLE = Part()


def complete_order(names: Sequence[str], parts: Sequence[Part]) -> list[int]:
    """The places of the files in the order of their parts. Raises unless they are each part of one whole, once."""
    first, places = parts[0], defaultdict(list)
    for place, (name, part) in enumerate(zip(names, parts, strict=True)):
        if part.whole != first.whole:
            raise HmmkitError(
                f"{name} and {names[0]} were made from different data or settings; make one of them again"
            )
        if part.total != first.total:
            raise HmmkitError(f"{name} is part {part}, but {names[0]} is part {first}; remove those of an older run")
        places[part.number].append(place)
    for number, own in places.items():
        if len(own) > 1:
            raise HmmkitError(
                f"part {number}/{first.total} is given twice, as {quoted(names[n] for n in own)}; keep one"
            )
    if missing := [f"{number}/{first.total}" for number in range(1, first.total + 1) if number not in places]:
        raise HmmkitError(
            f"{names[0]} is part {first}, but part {quoted(missing, 20)} is missing; make and give it too"
        )
    return [places[number][0] for number in sorted(places)]
