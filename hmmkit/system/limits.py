"""Sizes far above real use. Past them hmmkit refuses at once, instead of running out of memory later."""

from hmmkit.system.errors import HmmkitError

TEXT_BYTES = 512 << 20
YAML_BYTES = 16 << 20
YAML_DEPTH = 20
SAMPLES = 200_000_000
"""In one recording, over all its channels."""
SAMPLE_RATE = 768_000
DIMENSIONS = 4096
STATES = 10_000
"""In one unit."""
COMPONENTS = 4096
"""In one mixture."""
CODEWORDS = 65_536
WORDS = 500_000
TRELLIS_CELLS = 250_000_000
"""Frames of one recording times the states, or the densities, that it is scored against."""
PARAMETERS = 250_000_000


def check(count: int, limit: int, what: str, remedy: str) -> None:
    if count > limit:
        raise HmmkitError(f"{count:,} {what} are over the limit of {limit:,}; {remedy}")
