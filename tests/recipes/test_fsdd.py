import functools
import http.server
import tarfile
import threading
from pathlib import Path

import pytest
from support import ROOT, rows_of, run, shared

RECIPE = ROOT / "recipes/fsdd"


def test_the_recipe_runs_resumes_and_refuses_other_inputs(demo):
    printed = run(RECIPE / "run.sh", "--quick", demo / "all.tsv", "my work").stdout
    rows = rows_of(Path("my work/results.tsv"))
    assert [(row["test"], row["total"]) for row in rows] == [("official", "64")] * 2 + [("new-speaker", "48")] * 2
    assert int(rows[1]["errors"]) <= 1

    kept, lost = Path("my work/official/1/mfcc/1.hmm"), Path("my work/official/1/mfcc/test.hyp")
    made = kept.stat().st_mtime_ns
    lost.unlink()
    assert run(RECIPE / "run.sh", "--quick", demo / "all.tsv", "my work").stdout == printed
    assert kept.stat().st_mtime_ns == made
    assert "choose a new folder" in run(RECIPE / "run.sh", demo / "all.tsv", "my work", status=1).stderr


def test_a_failed_step_stops_the_recipe():
    Path("list").write_text("path\tword\ttake\na.wav\tx\t1\nb.wav\tx\t2\n")
    assert "no such file" in run(RECIPE / "run.sh", "--quick", "list", "work", status=1).stderr
    assert not [*Path("work").rglob("*.feats"), *Path("work").glob("results.tsv")]


@pytest.fixture
def server(tmp_path):
    handler = functools.partial(http.server.SimpleHTTPRequestHandler, directory=tmp_path)
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), handler) as httpd:
        threading.Thread(target=httpd.serve_forever, daemon=True).start()
        yield {"FSDD_URL": f"http://127.0.0.1:{httpd.server_port}/fsdd.tar.gz", "no_proxy": "127.0.0.1"}
        httpd.shutdown()


def pack(folder):
    def writable(member):
        member.mode = 0o755  # TarInfo.replace needs Python 3.11.4, and Debian 12 has 3.11.2.
        return member

    with tarfile.open("fsdd.tar.gz", "w:gz", compresslevel=1) as archive:
        archive.add(folder, "dataset/recordings", filter=writable)


def test_the_download_gives_the_pinned_corpus(server):
    pack(shared("corpora/fsdd/audio"))
    run(RECIPE / "download.sh", "fsdd", env=server)
    expected = shared("corpora/fsdd/all.tsv").read_text().splitlines()
    assert sorted(Path("fsdd/all.tsv").read_text().splitlines()) == sorted(expected)


def test_a_missing_or_altered_download_leaves_nothing(server):
    assert "could not download" in run(RECIPE / "download.sh", "fsdd", env=server, status=1).stderr
    pack(ROOT / "demo/audio")
    assert "checksum" in run(RECIPE / "download.sh", "fsdd", env=server, status=1).stderr
    assert not list(Path("fsdd").iterdir())
