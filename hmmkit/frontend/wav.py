"""The header of a WAV file.

libsndfile reads these too, but opening a file with it takes longer than analysing a spoken word, and it
does not tell when a file has been cut short.
"""

import struct
from dataclasses import dataclass

HEADER_BYTES = 4096
_PCM, _EXTENSIBLE = 1, 0xFFFE


@dataclass(frozen=True)
class WavHeader:
    rate: int
    channels: int
    is_16_bit_pcm: bool
    data_offset: int
    data_bytes: int | None
    """None if the writer did not know, as when it wrote to a pipe."""


def parse_wav_header(head: bytes) -> WavHeader | None:
    """None unless `head` is the start of a WAV file and reaches its samples."""
    if head[:4] != b"RIFF" or head[8:12] != b"WAVE":
        return None
    place, layout = 12, None
    while place + 8 <= len(head):
        name, size = struct.unpack_from("<4sI", head, place)
        place += 8
        if name == b"fmt " and size >= 16 and place + size <= len(head):
            coding, channels, rate, _, block, bits = struct.unpack_from("<HHIIHH", head, place)
            if coding == _EXTENSIBLE and size >= 26:
                (coding,) = struct.unpack_from("<H", head, place + 24)
            layout = rate, channels, coding == _PCM and bits == 16 and block == 2 * channels > 0
        elif name == b"data" and layout:
            return WavHeader(*layout, place, size if 0 < size < 0x7FFF0000 else None)
        place += size + size % 2
    return None
