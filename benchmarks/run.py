"""Times hmmkit beside hmmlearn and, if it is on PATH, HTK. docs/performance.md describes each job."""

import argparse
import contextlib
import csv
import json
import random
import shlex
import shutil
import sys
import tempfile
from pathlib import Path

from timing import HAS_HTK, fastest, prepare, report, run

PASSES = 20
HVITE = "HVite -H htk/hmmdefs -S mfc/files.scp -l * -i htk.mlf -w htk/wordnet {} htk/dict htk/hmmlist"
PRODUCT = """
import time, numpy as np
a, best = np.ones((1500, 1500), np.float32), 9e9
for _ in range(20):
    start = time.perf_counter(); a @ a; best = min(best, time.perf_counter() - start)
print(2 * 1500**3 / best)
"""


def listed(corpora: Path, name: str) -> str:
    return shlex.quote(str(corpora / name))


def printed(command: str) -> str:
    run(command)
    return Path("last.out").read_text()


def errors(reference: str, hypotheses: str) -> int:
    return int(json.loads(printed(f"hmmkit score {reference} {hypotheses} --json"))["errors"])


def repeated(source: Path, count: int, copy: bool = False) -> list[str]:
    """Writes many.tsv, which goes through a list's rows again and again. With `copy`, each is a file of its own."""
    rows, paths = list(csv.DictReader(source.read_text().splitlines(), delimiter="\t")), []
    with open("many.tsv", "w") as file:
        print("id", "path", "word", sep="\t", file=file)
        for number in range(count):
            row = rows[number % len(rows)]
            paths.append(
                shutil.copy(source.parent / row["path"], f"{number}.wav") if copy else source.parent / row["path"]
            )
            print(number, paths[-1], row["word"], sep="\t", file=file)
    return paths


def trained(recordings: str, shape: str) -> None:
    prepare(
        f"hmmkit extract {recordings} -c mfcc -o train.feats",
        f"hmmkit init train.feats {shape} -o start.hmm",
        "hmmkit train start.hmm train.feats --iterations 4 -o model.hmm",
    )


def digits(corpora: Path) -> None:
    trained(listed(corpora, "fsdd/train.tsv"), "--states 8 --mixtures 4")


def for_htk(recordings: str) -> None:
    prepare("hmmkit export-htk model.hmm -o htk", f"hmmkit extract {recordings} -c model.hmm --format htk -o mfc")


def passes(count: int, features: str = "train.feats") -> str:
    return f"hmmkit train model.hmm {features} --iterations {count} -o new.hmm"


def start_up(corpora: Path) -> None:
    digits(corpora)
    one = shlex.quote(str(min((corpora / "fsdd/audio").iterdir())))
    commands = {
        "--help": "hmmkit --help",
        "decode one recording": f"hmmkit decode model.hmm {one}",
        "show a model": "hmmkit show model.hmm",
        "train, with no pass": passes(0),
    }
    for work, seconds in zip(commands, fastest(*commands.values(), rounds=7), strict=True):
        report(work, seconds)


def training(corpora: Path) -> None:
    digits(corpora)
    rivals: list[str | list[str]] = [passes(PASSES), passes(6 * PASSES)]
    if HAS_HTK:
        for_htk(listed(corpora, "fsdd/train.tsv"))
        Path("new").mkdir()
        herest = "HERest -B -I mfc/words.mlf -t 250 150 1000 -S mfc/files.scp -H {}/hmmdefs -M new htk/hmmlist"
        rivals.append([herest.format("new" if number else "htk") for number in range(PASSES)])
    ours, longer, *theirs = fastest(*rivals)
    a_pass, frames = (longer - ours) / (5 * PASSES), json.loads(printed("hmmkit show train.feats --json"))["frames"]
    peak = float(printed(shlex.join([sys.executable, "-c", PRODUCT])))
    # Scoring and accumulating are each a product of the frames and their squares with a word's 32 Gaussians.
    rate = 2 * frames * (2 * 39) * 32 * 2 / a_pass
    report(f"{PASSES} passes", ours, "HERest" * HAS_HTK, sum(theirs))
    note = f"{rate / 1e9:.0f} GFLOP/s, {rate / peak:.0%} of the {peak / 1e9:.0f} of a matrix product"
    report("one pass, start-up aside", a_pass, "HERest" * HAS_HTK, sum(theirs) / PASSES, note)


def hmmlearn(corpora: Path) -> None:
    digits(corpora)
    peer = shlex.join([sys.executable, str(Path(__file__).with_name("hmmlearn_passes.py"))])
    before, theirs, after = (
        fastest(passes(PASSES)),
        run(f"{peer} model.hmm train.feats {PASSES}"),
        fastest(passes(PASSES)),
    )
    report(f"{PASSES} passes", (before[0] + after[0]) / 2, "hmmlearn", theirs.seconds)


def decoding(corpora: Path) -> None:
    everything = listed(corpora, "arabic-commands/all.tsv")
    trained(listed(corpora, "arabic-commands/train.tsv"), "--states 10 --mixtures 4 --silence")
    prepare(f"hmmkit extract {everything} -c model.hmm -o test.feats")
    for_htk(everything)
    ours, *theirs = fastest("hmmkit decode model.hmm test.feats -o test.hyp", *[HVITE.format("")] * HAS_HTK, rounds=2)
    report("decode 3,600 recordings, 40 words", ours, "HVite" * HAS_HTK, sum(theirs))


def vocabulary(corpora: Path) -> None:
    test, lexicon = listed(corpora, "english-words/test.tsv"), corpora / "english-words/lexicon.txt"
    prepare(
        f"hmmkit fit {listed(corpora, 'english-words/train.tsv')} --lexicon {shlex.quote(str(lexicon))} -o model.hmm",
        f"hmmkit extract {test} -c model.hmm -o test.feats",
        "hmmkit decode model.hmm test.feats --beam 0 -o exact.hyp",
    )
    for_htk(test)
    ours, *theirs = fastest(
        "hmmkit decode model.hmm test.feats -o test.hyp", *[HVITE.format("-t 150")] * HAS_HTK, rounds=2
    )
    note = f"{errors(test, 'test.hyp')} errors, and {errors(test, 'exact.hyp')} without the beam"
    report("decode 601 recordings, 1,729 words", ours, "HVite -t 150" * HAS_HTK, sum(theirs), note)

    # Made-up words, each the start of one real pronunciation and the end of another.
    lines, chance = lexicon.read_text().splitlines(), random.Random(0)
    spellings, made = [line.split("\t")[1].split() for line in lines], set[str]()
    while len(made) < 20_000 - 1729:
        first, second = chance.sample(spellings, 2)
        made.add(" ".join(first[: chance.randint(2, 4)] + second[-chance.randint(1, 4) :]))
    Path("large.txt").write_text("\n".join([*lines, *(f"made{n}\t{phones}" for n, phones in enumerate(sorted(made)))]))
    cost = run("hmmkit decode model.hmm test.feats --lexicon large.txt -o large.hyp")
    speech = json.loads(printed("hmmkit show test.feats --json"))["seconds"]
    report("the same, 20,000 words", cost.seconds, "real time", speech, f"{cost.megabytes:.0f} MB")


def extraction(corpora: Path) -> None:
    paths = repeated(corpora / "fsdd/all.tsv", 10_000, copy=True)
    Path("pairs.scp").write_text("".join(f"{path} {path}.htk\n" for path in paths))
    for kind in ("MFCC_0_D_A", "LPCEPSTRA_E_D_A"):
        settings = f"SOURCEFORMAT=WAV TARGETKIND={kind} TARGETRATE=100000 WINDOWSIZE=250000 NUMCHANS=26 SAVEWITHCRC=F"
        Path("hcopy.cfg").write_text("\n".join(settings.split()) + "\n")
        ours, *theirs = fastest(
            "hmmkit extract many.tsv -c hcopy.cfg -o many.feats", *["HCopy -C hcopy.cfg -S pairs.scp"] * HAS_HTK
        )
        report(f"{kind} of 10,000 files", ours, "HCopy" * HAS_HTK, sum(theirs))


def cores(corpora: Path) -> None:
    digits(corpora)
    repeated(corpora / "fsdd/train.tsv", 27_000)
    commands = {
        "extract": "hmmkit extract many.tsv -c mfcc -o many.feats",
        "train": passes(PASSES, "many.feats"),
        "decode": "hmmkit decode large.hmm many.feats -o many.hyp",
    }
    prepare("hmmkit split model.hmm --mixtures 16 -o large.hmm")
    for name, command in commands.items():
        two, one = fastest(command, command, cores=[2, 1])
        report(f"{name} 10 times FSDD on two cores", two, "one core", one)


def scale(corpora: Path) -> None:
    digits(corpora)
    for times in (1, 10, 100):
        repeated(corpora / "fsdd/train.tsv", 2700 * times)
        commands = {
            "extract": "hmmkit extract many.tsv -c mfcc -o many.feats",
            "init": "hmmkit init many.feats --states 8 --mixtures 4 -o start.hmm",
            "4 passes": passes(4, "many.feats"),
        }
        for name, command in commands.items():
            cost = run(command)
            mapped = Path("many.feats").stat().st_size / 2**20 * (name != "extract")
            report(
                f"{name}, {times} times FSDD",
                cost.seconds,
                note=f"{cost.megabytes - mapped:.0f} MB beyond a mapped {mapped:.0f}",
            )


JOBS = {job.__name__: job for job in (start_up, training, decoding, vocabulary, extraction, cores, scale, hmmlearn)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("corpora", type=Path, help="a folder with fsdd, arabic-commands and english-words")
    parser.add_argument("--only", choices=JOBS, nargs="+", default=list(JOBS))
    given = parser.parse_args()
    corpora = given.corpora.resolve()
    print("work", "seconds", "rival", "its_seconds", "ratio", "note", sep="\t")
    for name in given.only:
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            JOBS[name](corpora)


if __name__ == "__main__":
    main()
