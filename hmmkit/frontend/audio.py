"""Reading recordings. The format is told from the content, never from the name."""

import math
import os
import stat
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from hmmkit.frontend.htk_files import HEADER_BYTES as HTK_HEADER_BYTES
from hmmkit.frontend.htk_files import check_size, parse_htk_header, rate_of
from hmmkit.frontend.wav import HEADER_BYTES, WavHeader, parse_wav_header
from hmmkit.system import limits
from hmmkit.system.arrays import F32, Array
from hmmkit.system.errors import HmmkitError
from hmmkit.system.text import explain_unreadable

FULL_SCALE = 32768
Span = tuple[float, float]
WHOLE: Span = (0, math.inf)


class NotAudioError(HmmkitError):
    """The file holds features."""


@dataclass(frozen=True)
class Audio:
    samples: F32
    """(samples,) on the scale of 16-bit audio, whatever the file's coding."""
    rate: int
    warning: str = ""

    def resampled(self, rate: int) -> F32:
        if rate == self.rate:
            return self.samples
        limits.check(len(self.samples) * rate // self.rate, limits.SAMPLES, "samples", _CUT_IT)
        import soxr

        # Padding with zeros would turn a DC offset into a click at each end.
        offset = self.samples.mean()
        return np.asarray(soxr.resample(self.samples - offset, self.rate, rate) + offset, np.float32)


_CUT_IT = "list its words with 'start' and 'end' columns"


@dataclass(frozen=True)
class _File:
    descriptor: int
    size: int
    head: bytes
    wav: WavHeader | None


def read_audio(path: str, span: Span = WHOLE) -> Audio:
    """One channel of the stretch `span`, in seconds, of a file. Errors do not repeat the path."""
    with _opened(path) as file:
        if file.wav and file.wav.is_16_bit_pcm:
            channels, rate = _read_shorts(
                file, span, file.wav.rate, file.wav.channels, "<", file.wav.data_offset, file.wav.data_bytes
            )
        elif htk := parse_htk_header(file.head, file.size):
            if htk.kind.base != "WAVEFORM":
                raise NotAudioError(f"holds HTK's {htk.kind} parameters, not audio")
            check_size(htk, file.size)
            channels, rate = _read_shorts(file, span, rate_of(htk.period), 1, htk.byte_order, HTK_HEADER_BYTES, None)
        else:
            channels, rate = _read_with_libsndfile(file, span)
    warning = ""
    if file.wav and (promised := file.wav.data_bytes) and promised > file.size - file.wav.data_offset:
        held = (file.size - file.wav.data_offset) / promised
        warning = f"is cut off: the header promises more samples than the file holds; using the {held:.0%} there"
    return Audio(to_mono(channels), rate, warning)


def sample_rate_of(path: str) -> int:
    with _opened(path) as file:
        if file.wav:
            return _checked_rate(file.wav.rate)
        if file.head.startswith(b"fLaC"):  # Twenty bits of STREAMINFO, which is always the first block.
            return _checked_rate(int.from_bytes(file.head[18:21]) >> 4)
    return read_audio(path, (0, 0.01)).rate


def to_mono(channels: Array) -> F32:
    """The mean of (samples, channels) or, where they cancel or some are dead, the strongest channel."""
    if not len(channels):
        raise HmmkitError("holds no samples; record it again")
    if channels.dtype.kind == "f" and not (np.abs(channels) < 1e15).all():
        raise HmmkitError("holds samples that are NaN or infinite; mend whatever wrote it")
    if channels.shape[1] == 1:
        return channels[:, 0].astype(np.float32)
    mean, powers = channels.mean(axis=1, dtype=np.float32), channels.var(axis=0, dtype=np.float64)
    strongest = channels[:, powers.argmax()].astype(np.float32)
    return np.asarray(mean) if mean.var() > powers.max() / 3 else strongest


@contextmanager
def _opened(path: str) -> Iterator[_File]:
    try:
        descriptor = _open(path)
        try:
            status = os.fstat(descriptor)
            if stat.S_ISDIR(status.st_mode):
                raise IsADirectoryError
            if not stat.S_ISREG(status.st_mode):
                raise HmmkitError("is a pipe or a device; save the audio to a file first")
            if not status.st_size:
                raise HmmkitError("is an empty file (0 bytes); copy or record it again")
            head = os.pread(descriptor, HEADER_BYTES, 0)
            yield _File(descriptor, status.st_size, head, parse_wav_header(head))
        finally:
            os.close(descriptor)
    except OSError as error:
        raise HmmkitError(explain_unreadable(error)) from error


def _open(path: str) -> int:
    flags = os.O_RDONLY | os.O_NONBLOCK  # Opening a pipe must not wait for a writer.
    try:
        return os.open(path, flags)
    except FileNotFoundError:
        # Files that have been through macOS may spell their accents in the other way from the list.
        composed = unicodedata.normalize("NFC", path)
        return os.open(composed if os.path.exists(composed) else unicodedata.normalize("NFD", path), flags)


def _checked_rate(rate: int) -> int:
    if not 1000 <= rate <= limits.SAMPLE_RATE:
        raise HmmkitError(f"has a sample rate of {rate} Hz; 1,000 to {limits.SAMPLE_RATE:,} Hz can be read")
    return rate


def _stretch(span: Span, rate: int, length: int, channels: int) -> tuple[int, int]:
    """The first sample of `span` and the number of samples in it."""
    first, end = (round(min(edge * _checked_rate(rate), length)) for edge in span)
    if first == length > 0:
        raise HmmkitError(f"ends at {length / rate:.3f} s, before the start of {span[0]:g} s; times are seconds")
    limits.check((end - first) * channels, limits.SAMPLES, "samples", _CUT_IT)
    return first, end - first


def _read_shorts(
    file: _File, span: Span, rate: int, channels: int, order: str, offset: int, size: int | None
) -> tuple[Array, int]:
    block = 2 * channels
    first, count = _stretch(span, rate, min(size or file.size, file.size - offset) // block, channels)
    data = os.pread(file.descriptor, count * block, offset + first * block)
    return np.frombuffer(data, f"{order}i2").reshape(-1, channels), rate


def _read_with_libsndfile(file: _File, span: Span) -> tuple[Array, int]:
    import soundfile

    try:
        # By descriptor, so that the name cannot sway the format. A copy, as it is closed when opening fails.
        with soundfile.SoundFile(os.dup(file.descriptor)) as sound:
            first, count = _stretch(span, sound.samplerate, sound.frames, sound.channels)
            if first:
                sound.seek(first)
            return sound.read(count, "float32", always_2d=True) * FULL_SCALE, sound.samplerate
    except soundfile.SoundFileError as error:
        raise HmmkitError(_explain_unknown(file.head)) from error


def _explain_unknown(head: bytes) -> str:
    if all(byte >= 32 or byte in b"\t\r\n" for byte in head):
        return "is text, not audio; a failed download often leaves such a file"
    return "is not audio in a known format, or is damaged; convert it to WAV or FLAC"
