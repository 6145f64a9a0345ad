"""Files that appear whole or not at all."""

import os
import re
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from hmmkit.system.errors import HmmkitError

planned: list[str] = []
"""The outputs of the running command."""


def protect(inputs: Sequence[str]) -> None:
    """For inputs that come to light late, such as the recordings of a list."""
    for output in planned:
        refuse_to_replace(output, inputs)


def refuse_to_replace(output: str, inputs: Sequence[str]) -> None:
    if os.path.isfile(output):
        identity = os.stat(output)
        for path in inputs:
            with suppress(OSError, ValueError):  # An input that is not there is reported when it is read.
                if os.path.samestat(identity, os.stat(path)):
                    raise HmmkitError(f"{output}: is also an input, which would be lost; choose another output name")


@contextmanager
def atomic_output(path: str | Path, durable: bool = True) -> Iterator[BinaryIO]:
    """A file that takes the place of `path` only when the block ends well. `-` is standard output.

    If `durable`, it is on the disk by then, and so survives a loss of power.
    """
    if str(path) == "-":
        yield sys.stdout.buffer
        sys.stdout.buffer.flush()
        return
    try:
        if os.path.exists(path) and not os.path.isfile(path):
            with open(path, "wb") as device:
                yield device
        else:
            with _replacing(Path(os.path.realpath(path)), durable) as file:
                yield file
    except BrokenPipeError:
        raise
    except OSError as error:
        raise HmmkitError(
            f"{path}: cannot be written: {error.strerror}; any earlier file of that name is unchanged"
        ) from error


@contextmanager
def _replacing(target: Path, durable: bool) -> Iterator[BinaryIO]:
    target.parent.mkdir(parents=True, exist_ok=True)
    # Random, because machines that share a folder also share process numbers.
    draft = target.with_name(f".hmmkit-{os.urandom(8).hex()}.tmp")
    nameless = _open_nameless(target.parent)
    try:
        with open(draft, "xb") if nameless is None else open(nameless, "wb") as file:
            yield file
            file.flush()
            if durable:
                os.fsync(file.fileno())
            if nameless is not None:
                # The path is absolute, so the descriptor serves only to select linkat, which follows the link.
                os.link(f"/proc/self/fd/{nameless}", draft, src_dir_fd=nameless)
        os.replace(draft, target)
    finally:
        with suppress(OSError):
            draft.unlink()


def _open_nameless(folder: Path) -> int | None:
    """A file without a name, which even SIGKILL cannot leave behind, where the system has such files."""
    if hasattr(os, "O_TMPFILE") and os.path.isdir("/proc/self/fd"):
        with suppress(OSError):
            return os.open(folder, os.O_TMPFILE | os.O_WRONLY, 0o666)
    return None


def write_text(path: str | Path, text: str) -> None:
    with atomic_output(path) as file:
        file.write(text.encode())


def write_texts(texts: Mapping[str, str]) -> None:
    """Files that belong together. None takes its place until all have been written."""
    with ExitStack() as stack:
        for path, text in texts.items():
            file = stack.enter_context(atomic_output(path))
            file.write(text.encode())
            file.flush()


def file_names(ids: Sequence[str], suffix: str) -> list[str]:
    """A distinct, harmless name in one folder for each id: its last part where those differ, or else all of it."""

    def harmless(text: str) -> str:
        name = re.sub(r'[\x00-\x1f/\\:*?"<>|]+', "_", text).lstrip("._-") or "_"
        return name.encode()[-200:].decode(errors="ignore")

    def stem(id_: str) -> str:
        return re.sub(r"\.[A-Za-z][A-Za-z0-9]{1,4}$", "", id_)

    for names in ([harmless(stem(id_.rpartition("/")[2])) for id_ in ids], [harmless(stem(id_)) for id_ in ids]):
        if len({name.casefold() for name in names}) == len(names):
            return [name + suffix for name in names]
    return [f"{name}-{number}{suffix}" for number, name in enumerate(names, 1)]
