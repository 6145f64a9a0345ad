"""The recipes on a real Slurm of one node, and under make."""

import os
import shutil
import socket
import subprocess
import time
from pathlib import Path

import pytest
from support import BIN, ENVIRONMENT, ROOT, rows_of, run

RECIPE = ROOT / "recipes/slurm/run.sh"
SETTINGS = """ClusterName=hmmkit SlurmctldHost={host}(127.0.0.1) SlurmctldPort={0} SlurmdPort={1} SlurmUser=root
AuthType=auth/none CredType=cred/none CommunicationParameters=NoCtldInAddrAny,NoInAddrAny MpiDefault=none
ProctrackType=proctrack/linuxproc TaskPlugin=task/none SelectType=select/cons_tres SelectTypeParameters=CR_CPU
SlurmdParameters=config_overrides SchedulerParameters=batch_sched_delay=0,sched_interval=1
StateSaveLocation={folder} SlurmdSpoolDir={folder}/spool SlurmctldPidFile={folder}/c.pid SlurmdPidFile={folder}/d.pid"""


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


@pytest.fixture
def slurm(tmp_path_factory):
    """Private, on loopback and without authentication."""
    if not (shutil.which("slurmctld") and os.geteuid() == 0):
        (pytest.fail if os.environ.get("REQUIRE_SLURM") else pytest.skip)("needs root and Slurm's daemons")
    folder, host = tmp_path_factory.mktemp("slurm"), socket.gethostname().partition(".")[0]
    (folder / "spool").mkdir()
    lines = SETTINGS.format(free_port(), free_port(), host=host, folder=folder).split()
    lines += [f"NodeName={host} NodeAddr=127.0.0.1 CPUs=2", "PartitionName=main Nodes=ALL Default=YES State=UP"]
    (folder / "slurm.conf").write_text("\n".join(lines) + "\n")
    env = {"SLURM_CONF": str(folder / "slurm.conf")}
    with open(folder / "log", "w") as log:
        daemons = [
            subprocess.Popen([name, "-D"], env=ENVIRONMENT | env, stdout=log, stderr=log)
            for name in ("slurmctld", "slurmd")
        ]
    try:
        for _ in range(120):
            if subprocess.run(["sinfo", "-ho", "%t"], env=ENVIRONMENT | env, capture_output=True).stdout == b"idle\n":
                break
            time.sleep(0.25)
        yield env
    finally:
        for daemon in daemons:
            daemon.kill()
            daemon.wait()


def outputs(folder):
    return {
        path.relative_to(folder): path
        for kind in ("feats", "acc", "hmm", "hyp")
        for path in Path(folder).rglob(f"*.{kind}")
    }


def test_after_a_killed_task_only_what_is_missing_is_redone(demo, slurm):
    Path("bin").mkdir()
    trap = 'case "$*" in accumulate*sums/2.1/2.acc) scancel "$SLURM_JOB_ID"; sleep 99; esac'
    Path("bin/hmmkit").write_text(f'#!/bin/sh\n{trap}\nexec {BIN}/hmmkit "$@"\n')
    Path("bin/hmmkit").chmod(0o755)
    line = RECIPE, "--quick", demo / "all.tsv"
    assert (
        "run the recipe again"
        in run(
            *line, "my work", env=slurm | {"PATH": f"{Path('bin').resolve()}:{ENVIRONMENT['PATH']}"}, status=1
        ).stderr
    )
    made = {name: path.stat().st_mtime_ns for name, path in outputs("my work").items()}
    assert Path("sums/1.1/2.acc") in made
    assert not {Path("sums/2.1/2.acc"), Path("models/2.1.hmm")} & made.keys()

    printed = run(*line, "my work", env=slurm).stdout
    assert {name: outputs("my work")[name].stat().st_mtime_ns for name in made} == made
    assert len(list(Path("my work/slurm").glob("*.done"))) == len(outputs("my work")) - 2, "all but merging ran there"
    assert run(*line, "local", env={"CELLS": "2"}).stdout == printed
    assert Path("local/models/2.1.hmm").read_bytes() == Path("my work/models/2.1.hmm").read_bytes()


def test_a_papers_cells_run_as_an_array(demo, slurm):
    run(
        ROOT / "recipes/parallel-branch/run.sh",
        "--quick",
        demo / "all.tsv",
        "work",
        env=slurm | {"CELLS": "slurm", "LEXICON": str(ROOT / "demo/lexicon.txt")},
    )
    assert len(rows_of(Path("work/results.tsv"))) == len(list(Path("work/slurm").glob("*.done"))) == 4


def test_make_rebuilds_just_what_depends_on_a_change(demo):
    def make():
        line = "make", "-j2", "-f", ROOT / "recipes/make/Makefile", f"TRAIN={demo}/train.tsv", f"TEST={demo}/test.tsv"
        printed = run(*line, "CONFIGS=mfcc mine", "STATES=4").stdout.splitlines()
        assert sum("Accuracy" in own for own in printed) == 2
        return [own.split()[-1] for own in printed if own.startswith("hmmkit")]

    Path("mine.yaml").write_text("kind: plp\n")
    assert len(make()) == 10
    assert make() == []
    Path("mine.yaml").write_text("kind: plp\ndeltas: true\n")
    assert make() == [f"work/mine/{name}" for name in ("train.feats", "4.start", "4.hmm", "4.hyp", "4.score")]
