"""Running and timing whole processes."""

import os
import shlex
import shutil
import subprocess
import sys
import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

HAS_HTK = shutil.which("HERest") is not None
_ONE_THREAD = dict.fromkeys(["OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"], "1")


@dataclass(frozen=True)
class Cost:
    seconds: float
    megabytes: float
    """The most that was resident, mapped files included."""


def run(command: str, cores: int = 1) -> Cost:
    """Runs a command, without a shell, on so many cores. Its standard output is left in last.out."""
    allowed = sorted(os.sched_getaffinity(0))[-cores:]
    with open("last.out", "wb") as output, open("last.err", "wb") as log:
        start = time.perf_counter()
        process = subprocess.Popen(
            shlex.split(command),
            stdout=output,
            stderr=log,
            env=os.environ | _ONE_THREAD,
            preexec_fn=lambda: os.sched_setaffinity(0, allowed),
        )
        _, status, usage = os.wait4(process.pid, 0)
        seconds, process.returncode = time.perf_counter() - start, status
    if status:
        sys.exit(f"failed: {command}\n{Path('last.out').read_text()[-500:]}{Path('last.err').read_text()}")
    return Cost(seconds, usage.ru_maxrss / 1024)


def prepare(*commands: str) -> None:
    for command in commands:
        run(command, len(os.sched_getaffinity(0)))


def fastest(*rivals: str | Sequence[str], cores: Sequence[int] = (), rounds: int = 3) -> list[float]:
    """The least seconds of each rival, a command or several. They take turns, so a slow spell hits all alike."""
    chains = [[rival] if isinstance(rival, str) else rival for rival in rivals]
    pairs = list(zip(chains, cores or [1] * len(chains), strict=True))
    times = [[sum(run(command, own).seconds for command in chain) for chain, own in pairs] for _ in range(rounds)]
    return [min(column) for column in zip(*times, strict=True)]


def report(work: str, seconds: float, rival: str = "", theirs: float = 0, note: str = "") -> None:
    against = [rival, f"{theirs:.2f}", f"{theirs / seconds:.1f}"] if rival else [""] * 3
    print(work, f"{seconds:.3f}", *against, note, sep="\t", flush=True)
