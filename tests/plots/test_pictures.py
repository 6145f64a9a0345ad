"""Every kind of picture and the HTML page, with words that look like markup."""

import base64
import io
from html.parser import HTMLParser
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import soundfile
from support import DEMO, hmmkit, rows_of, write_rows

HOSTILE = ["<script>alert(1)</script>", "$x^$ & `y`", "语音", '" onload="x']


def texts_of(name):
    return [element.text for element in ElementTree.parse(name).iter() if element.tag.endswith("}text")]


def hostile_results():
    files = sorted(DEMO.iterdir())[:4]
    write_rows(
        "list", "path word speaker id", [(file, word, word, word) for file, word in zip(files, HOSTILE, strict=True)]
    )
    write_rows("hyp", "id word", zip(HOSTILE, [*HOSTILE[:2], HOSTILE[0], ""], strict=True))
    return files


def test_a_confusion_matrix_from_answers_or_from_json():
    hostile_results()
    hmmkit("plot", "list", "hyp", "-o", "a.svg")
    hmmkit("score", "list", "hyp", "--json", "-o", "scores")
    hmmkit("plot", "scores", "-o", "b.svg")
    assert Path("a.svg").read_bytes() == Path("b.svg").read_bytes()
    assert {*HOSTILE[1:], "(none)"} <= set(texts_of("a.svg"))
    assert texts_of("a.svg").count("1") == 4


def test_traces_and_alignments(demo):
    hmmkit("train", demo / "start.hmm", demo / "test.feats", "--iterations", 3, "--trace", "passes", "-o", "model")
    assert [row["pass"] for row in rows_of(Path("passes"))] == ["1", "2", "3"]
    hmmkit(
        "search-topology",
        demo / "test.feats",
        "--max-states",
        2,
        "--max-new-arcs",
        1,
        "--trace",
        "steps",
        "-o",
        "model",
    )
    hmmkit("align", demo / "words.hmm", demo / "test.feats", "--level", "state", "-o", "states")
    last = rows_of(Path("states"))[-1]
    for line, label in (
        (["passes"], "log likelihood"),
        (["steps", "--word", "go"], "go"),
        (["states", "--recording", last["recording"]], f"{last['recording_word']}[3]"),
    ):
        hmmkit("plot", *line, "-o", "x.svg")
        assert label in texts_of("x.svg")
    hmmkit("plot", "states", "-o", "x.png")
    assert Path("x.png").read_bytes().startswith(b"\x89PNG")


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.texts = [], []
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.texts.append(data)


def test_the_page_keeps_words_as_text_and_holds_each_errors_audio():
    files = hostile_results()
    assert "Accuracy" in hmmkit("score", "list", "hyp", "--html", "page.html").stderr
    assert hmmkit("score", "--html", "list", "hyp").stdout == Path("page.html").read_text("utf8")
    page = Page(Path("page.html").read_text("utf8"))
    assert set(HOSTILE) <= set(page.texts)
    assert not [tag for tag, own in page.tags if tag in ("script", "link") or "onload" in own or "href" in own]
    sources = [own["src"] for _, own in page.tags if "src" in own]
    for source, file in zip(sources, files[2:], strict=True):
        played = soundfile.read(io.BytesIO(base64.b64decode(source.removeprefix("data:audio/wav;base64,"))))[0]
        assert np.array_equal(played, soundfile.read(file)[0])
