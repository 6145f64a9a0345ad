"""What a row of a list holds, whichever kind of file it names."""

import dataclasses
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import TypeVar

from hmmkit.frontend import sequences
from hmmkit.frontend.audio import WHOLE, Audio, Span, read_audio, sample_rate_of
from hmmkit.frontend.settings import FrontEnd
from hmmkit.system.arrays import F32
from hmmkit.system.errors import HmmkitError, counted

T = TypeVar("T")

_FALLBACK_RATE = 16000


@dataclass(frozen=True)
class Source:
    data: F32
    """(samples,) at the front end's rate, or (frames, values)."""
    warning: str = ""
    onset: float = 0
    """Seconds that were cut from the start."""
    narrow: bool = False
    """Whether the recording lacks some of the band that the front end looks at."""


def settled(front_end: FrontEnd, paths: Sequence[str]) -> FrontEnd:
    """Fills in what the settings leave to the data. Among sample rates the commonest wins, then the lowest."""
    if front_end.kind == "symbols" and not front_end.alphabet:
        found = (symbol for symbols in _readable(sequences.read_symbols, paths) for symbol in symbols)
        return dataclasses.replace(front_end, alphabet=sequences.alphabet_of(found) or "0")
    if front_end.kind == "vectors" and not front_end.columns:
        widths = (vectors.shape[1] for vectors in _readable(sequences.read_vectors, paths))
        return dataclasses.replace(front_end, columns=next(widths, 1))
    if not front_end.takes_audio:
        return front_end
    rates = Counter(() if front_end.sample_rate else _readable(sample_rate_of, set(paths)))
    return front_end.at_rate(min(rates, key=lambda rate: (-rates[rate], rate), default=_FALLBACK_RATE))


def _readable(read: Callable[[str], T], paths: Iterable[str]) -> Iterator[T]:
    for path in paths:
        with suppress(HmmkitError):  # It is named with all the others when its turn comes.
            yield read(path)


def audio_source(audio: Audio, settings: FrontEnd, rate: int) -> Source:
    first = 0
    if settings.trim_zeros and audio.samples.any():
        first, last = int((audio.samples != 0).argmax()), int((audio.samples[::-1] != 0).argmax())
        audio = dataclasses.replace(audio, samples=audio.samples[first : len(audio.samples) - last])
    narrow = audio.rate < 2 * (settings.high_hz or rate / 2)
    return Source(audio.resampled(rate), audio.warning, first / audio.rate, narrow)


def read_source(path: str, span: Span, settings: FrontEnd) -> Source:
    """The data of one row, under settled settings. Errors do not repeat the path."""
    if rate := settings.sample_rate:
        audio = read_audio(path, span)
        return audio_source(audio, settings, rate)
    if settings.kind == "symbols":
        frames = sequences.encode_symbols(sequences.read_symbols(path), settings)
    elif (frames := sequences.read_vectors(path)).shape[1] != settings.columns:
        raise HmmkitError(f"has {counted(frames.shape[1], 'value')} in a frame instead of {settings.columns}")
    if span != WHOLE:
        frames = frames[slice(*(round(min(edge * 1000 / settings.step_ms, len(frames))) for edge in span))]
    return Source(frames)
