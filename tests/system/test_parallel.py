import math
import sys

import pytest
from support import run

from hmmkit.system.parallel import cpu_quota, ordered_map


def test_results_come_in_order_and_errors_reach_the_caller():
    assert list(ordered_map(abs, range(0, -100, -1), 3)) == list(range(100))
    with pytest.raises(ZeroDivisionError):
        list(ordered_map(lambda n: 1 / n, [1, 0, 2], 2))


@pytest.mark.parametrize(
    ("groups", "files", "cores"),
    [
        ("0::/a/b", {"a/b/cpu.max": "max 100000", "a/cpu.max": "150000 100000"}, 1.5),
        ("3:cpu,cpuacct:/", {"cpu,cpuacct/cpu.cfs_quota_us": "50", "cpu,cpuacct/cpu.cfs_period_us": "100"}, 0.5),
        ("3:cpu:/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100"}, math.inf),
    ],
)
def test_container_limits(tmp_path, groups, files, cores):
    for name, text in {"proc/self/cgroup": groups, **{f"sys/fs/cgroup/{k}": v for k, v in files.items()}}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    assert cpu_quota(tmp_path) == cores


def test_forked_work_comes_in_order_and_its_faults_reach_the_parent():
    script = """
import os
from hmmkit.system.forks import forked_map
found = list(forked_map(lambda n: (n, os.getpid()), range(20), 3))
print([n for n, _ in found] == list(range(20)), len({pid for _, pid in found} - {os.getpid()}))
for work in (lambda n: 1 / (n - 7), lambda n: os.kill(os.getpid(), 9)):
    try:
        list(forked_map(work, range(20), 2))
    except Exception as error:
        print(type(error).__name__)
"""
    assert run(sys.executable, "-c", script).stdout.split() == ["True", "3", "ZeroDivisionError", "HmmkitError"]
