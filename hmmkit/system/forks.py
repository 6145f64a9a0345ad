"""Processes, for work of so many small Python steps that threads would only queue for the GIL."""

import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, suppress
from typing import NoReturn, TypeVar

from hmmkit.system.errors import HmmkitError
from hmmkit.system.parallel import one_blas_thread, ordered_map

T = TypeVar("T")
R = TypeVar("R")

_ITEMS_FOR_A_PROCESS = 3
_PIPE_BYTES, _MOST_WAITING = 1 << 20, 16


def forked_map(work: Callable[[T], R], items: Sequence[T], jobs: int) -> Iterator[R]:
    """As `ordered_map`, for work with no effect but its result. Where forking is not safe, threads serve."""
    workers = min(jobs, len(items) // _ITEMS_FOR_A_PROCESS)
    if workers < 2 or sys.platform != "linux" or threading.active_count() > 1:
        yield from ordered_map(work, items, jobs)
        return
    import fcntl
    import pickle

    with one_blas_thread(), ExitStack() as stack:
        pipes = []
        for number in range(workers):
            reader, writer = os.pipe()
            pipes.append(stack.enter_context(open(reader, "rb")))
            with suppress(OSError):
                fcntl.fcntl(writer, fcntl.F_SETPIPE_SZ, _PIPE_BYTES)
            if not (child := os.fork()):
                _serve(work, items[number::workers], writer, [pipe.fileno() for pipe in pipes])
            stack.callback(_end, child)
            os.close(writer)
        for place in range(len(items)):
            try:
                result, error = pickle.load(pipes[place % workers])
            except (EOFError, pickle.UnpicklingError) as cause:
                raise HmmkitError("a worker process died, perhaps for lack of memory; try --jobs 1") from cause
            if error:
                raise error
            yield result


def _serve(work: Callable[[T], R], items: Sequence[T], writer: int, readers: list[int]) -> NoReturn:
    """It never returns into the parent's code, and ends at its next write if the parent is gone."""
    import pickle

    def message(item: T) -> bytes:
        try:
            return pickle.dumps((work(item), None), pickle.HIGHEST_PROTOCOL)
        except Exception as error:
            return pickle.dumps((None, error))

    try:
        from concurrent.futures import Future, ThreadPoolExecutor

        for reader in readers:
            os.close(reader)
        # A thread writes, so that the work can run ahead while the parent is busy or waits for another worker.
        with open(writer, "wb") as pipe, ThreadPoolExecutor(1) as sender:

            def send(data: bytes) -> None:
                pipe.write(data)
                pipe.flush()

            waiting: list[Future[None]] = []
            for item in items:
                waiting.append(sender.submit(send, message(item)))
                if len(waiting) > _MOST_WAITING:
                    waiting.pop(0).result()
    finally:
        os._exit(0)


def _end(child: int) -> None:
    with suppress(ProcessLookupError, ChildProcessError):
        os.kill(child, signal.SIGKILL)
        os.waitpid(child, 0)
